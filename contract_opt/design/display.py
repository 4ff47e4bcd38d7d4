"""A design in a few lines, at any number of sensors."""

import sys
from dataclasses import dataclass
from html import escape

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.design.labels import printable as printable
from contract_opt.design.terminal import UNLIMITED, as_lines, fitted, terminal_width, wrapped
from contract_opt.sensors.columns import type_and_number
from contract_opt.sensors.pool import Pool

_HEADINGS = {
    "payment": "mean pay",
    "risk_premium": "premium",
    "payment_std": "sd of pay",
    "negative_chance": "P(pay<0)",
}
_NOT_HIRED = "not hired"
_OTHERS_NAMED = 4  # rows of sensors that are not hired; more would crowd out those that are
_FORMATS = {"negative_chance": ".1%"}


@dataclass(frozen=True)
class Summary:
    headline: str
    columns: dict[str, Floats]
    pool: Pool
    notes: list[str]
    hired: Flags

    def table(self, most: int = 12) -> list[list[str]]:
        """A heading and the rows, the hired first. Like sensors share a row, and a long table is cut."""
        heading = ["sensor", *(_HEADINGS.get(name, name) for name in self.columns)]
        runs = self._runs()
        hired, others = runs[self.hired[runs[:, 0]]], runs[~self.hired[runs[:, 0]]]
        if len(hired) <= most:
            rows = [self._row(*run) for run in hired]
        else:
            half = most // 2 - 1
            top, bottom = ([self._row(*run) for run in part] for part in (hired[:half], hired[-half:]))
            rows = [*top, self._remark(_more(hired[half:-half])), *bottom]
        if len(others) <= _OTHERS_NAMED:
            rows += [self._remark(self._label(*run), _NOT_HIRED) for run in others]
        else:
            rows.append(self._remark(_more(others), _NOT_HIRED))
        return [heading, *rows]

    def as_text(self) -> str:
        blocks = ["\n".join(as_lines(block)) for block in fitted(self.table(), terminal_width())]
        headline, *notes = (wrapped(line, sys.stdout) for line in (self.headline, *self.notes))
        return "\n".join([headline, "\n\n".join(blocks), *notes])

    def as_html(self) -> str:
        [columns] = fitted(self.table(), UNLIMITED)
        heading, *rows = zip(*columns.values(), strict=True)
        head = "".join(f"<th>{_html(cell)}</th>" for cell in heading)
        body = "".join(f"<tr>{''.join(f'<td>{_html(cell)}</td>' for cell in row)}</tr>" for row in rows)
        table = f"<table class='dataframe'><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        notes = "<br>".join(map(_html, self.notes))
        return f"<div><p><b>{_html(self.headline)}</b></p>{table}<p>{notes}</p></div>"

    def _runs(self) -> Indices:
        """The first and last of each run of sensors with the same figures, and no names but their type's."""
        alike = [np.isclose(c[1:], c[:-1], rtol=1e-6, atol=0) for c in self.columns.values()]
        continues = np.all(alike, axis=0) | ~self.hired[1:]
        continues &= self.hired[1:] == self.hired[:-1]
        if self.pool.named:
            names, rows = self.pool.names, np.flatnonzero(continues)
            continues[rows] = [_is_next(names[row], names[row + 1]) for row in rows.tolist()]
        firsts = np.flatnonzero(np.append(True, ~continues))
        return np.column_stack([firsts, np.append(firsts[1:], self.pool.n) - 1])

    def _label(self, first: int, last: int) -> str:
        if not self.pool.named:
            return str(first) if first == last else f"{first}-{last}"
        name = self.pool.names[first]
        return name if first == last else f"{name} to {type_and_number(self.pool.names[last])[1]}"

    def _row(self, first: int, last: int) -> list[str]:
        figures = (format(column[first], _FORMATS.get(name, ".5g")) for name, column in self.columns.items())
        return [self._label(first, last), *figures]

    def _remark(self, *cells: str) -> list[str]:
        """A row with no figures."""
        return [*cells, *[""] * (len(self.columns) + 1 - len(cells))]


def _is_next(name: str, following: str) -> bool:
    """As phone-3 follows phone-2."""
    kind, number = type_and_number(name)
    return number is not None and following == f"{kind}-{number + 1}"


def _more(runs: Indices) -> str:
    return f"... {np.sum(runs[:, 1] - runs[:, 0] + 1):,} more"


def _html(text: str) -> str:
    """A dollar gets an element of its own, or a notebook would typeset what lies between two."""
    return escape(text).replace("$", "<span>$</span>")
