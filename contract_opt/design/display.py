"""A design in a few lines, at any number of sensors."""

from dataclasses import dataclass
from html import escape

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.sensors.pool import Pool

_HEADINGS = {
    "payment": "mean pay",
    "risk_premium": "premium",
    "payment_std": "sd of pay",
    "negative_chance": "P(pay<0)",
}
_FORMATS = {"negative_chance": ".1%"}


@dataclass(frozen=True)
class Summary:
    headline: str
    columns: dict[str, Floats]
    pool: Pool
    notes: list[str]
    hired: Flags

    def table(self, most: int = 12) -> list[list[str]]:
        """A heading and the rows. Runs of like sensors share a row, and a long table loses its middle."""
        same = np.all([np.isclose(c[1:], c[:-1], rtol=1e-6, atol=0) for c in self.columns.values()], axis=0)
        firsts = np.flatnonzero(np.append(True, ~same | self.pool.named))
        runs = np.column_stack([firsts, np.append(firsts[1:], self.pool.n) - 1])
        heading = ["sensor", *(_HEADINGS.get(name, name) for name in self.columns)]
        if len(runs) <= most:
            return [heading, *(self._row(*run) for run in runs)]
        half = most // 2 - 1
        top, bottom = ([self._row(*run) for run in part] for part in (runs[:half], runs[-half:]))
        skipped = [f"... {runs[-half, 0] - runs[half, 0]:,} more", *[""] * len(self.columns)]
        return [heading, *top, skipped, *bottom]

    def as_text(self) -> str:
        rows = self.table()
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = ["  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in rows]
        return "\n".join([self.headline, *map(str.rstrip, lines), *self.notes])

    def as_html(self) -> str:
        heading, *rows = self.table()
        head = "".join(f"<th>{_html(cell)}</th>" for cell in heading)
        body = "".join(f"<tr>{''.join(f'<td>{_html(cell)}</td>' for cell in row)}</tr>" for row in rows)
        table = f"<table class='dataframe'><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        notes = "<br>".join(map(_html, self.notes))
        return f"<div><p><b>{_html(self.headline)}</b></p>{table}<p>{notes}</p></div>"

    def _row(self, first: int, last: int) -> list[str]:
        label = printable(self.pool.names[first]) if self.pool.named else str(first)
        if last > first:
            label += f"-{last}"
        return [label, *(format(c[first], _FORMATS.get(name, ".5g")) for name, c in self.columns.items())]


def printable(text: str, limit: int = 40) -> str:
    """A user's text with control characters spelt out, so that it cannot steer a terminal."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def _html(text: str) -> str:
    """A dollar gets an element of its own, or a notebook would typeset what lies between two."""
    return escape(text).replace("$", "<span>$</span>")
