"""Which round each report belongs to, and what is odd about the rounds."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.ids import lost, one_spelling, why_lost
from contract_opt.reports.keys import BETWEEN_PARTS
from contract_opt.reports.layout import Layout
from contract_opt.reports.periods import in_words, periods, same_instants
from contract_opt.tables.cells import as_label
from contract_opt.tables.table import Table

_FAR_LARGER = 1.5  # times the usual size of a round; two rounds that merged lack a report or so of twice


@dataclass(frozen=True)
class RoundLabels:
    """The rounds of some reports."""

    code: Indices  # for each report
    labels: pd.Index
    rule: str  # see `Reports.round_rule`
    are_times: bool
    time: Indices | None  # for each report, if times were gathered into periods


def round_labels(
    table: Table, layout: Layout, period: timedelta | None, row: Indices, column: Indices
) -> RoundLabels:
    """The rounds of the reports in these cells. Every row of the table holds at least one of them."""
    parts, kinds, time = [], [], None
    alone = len(layout.round) == 1 and not layout.is_numbered
    for position in layout.round:
        code, labels = _labels(table, position)
        if period and (found := periods(table, position, code, labels, period, alone=alone)):
            code, labels, times = found
            time, kind = times[row] + (0 if time is None else time), f"time every {in_words(period)}"
        else:
            code, labels, are_times = same_instants(table, position, code, labels)
            kind = "time" if are_times else "label"
        parts.append((for_entries(code, row), labels))
        kinds.append(kind)
    if period and time is None:
        raise InputError(
            f"{table.source}: `every` needs rounds that are times. Name their column with `round`."
        )
    if layout.by_answer:
        code, used = pd.factorize(column)
        parts.append((code, pd.Index([table.headings[layout.values[place]] for place in used])))
        kinds.append("answer")
    rule = "row" if layout.is_numbered else ", ".join(kinds)
    return RoundLabels(*_joined(parts), rule, "time" in rule, time)


def for_entries(code: Indices, row: Indices) -> Indices:
    """Codes over a table's rows, for entries in the order of the rows, of which each holds at least one."""
    if len(row) == len(code):  # then each holds just one
        return code
    return code[row]


def _labels(table: Table, position: int) -> tuple[Indices, pd.Index]:
    """A column's labels. A lost one would merge the rounds that it stands for."""
    code, labels = one_spelling(*table.labels(position))
    if len(spoilt := lost(labels)):
        table.refuse(code == spoilt[0], position, f"is no round's label: it {why_lost(labels[spoilt[0]])}")
    return code, labels


def _joined(parts: list[tuple[Indices, pd.Index]]) -> tuple[Indices, pd.Index]:
    """One code for each combination of labels, which is labelled as "H1 / Answer.a"."""
    code, labels = parts[0]
    for more, names in parts[1:]:
        code, pairs = pd.factorize(code * len(names) + more)
        left = np.array([as_label(label) + BETWEEN_PARTS for label in labels.tolist()], dtype=object)
        right = np.array([as_label(name) for name in names.tolist()], dtype=object)
        labels = pd.Index(left[pairs // len(names)] + right[pairs % len(names)])
    return code, labels


def unanimous_notes(rounds: RoundLabels, value: Floats) -> list[str]:
    """A note on rounds in which all report the same, as they do in an outage or by agreement."""
    anchor = np.empty(len(rounds.labels))
    anchor[rounds.code] = value
    agreeing = rounds.code[value == anchor[rounds.code]]
    if len(agreeing) == len(anchor):
        return []
    size = np.bincount(rounds.code)
    same = np.flatnonzero((np.bincount(agreeing) == size) & (size > 1))
    if not len(same):
        return []
    named = listed(same, show=lambda round: f"{quoted(rounds.labels[round])} (all {anchor[round]:g})")
    return [
        f"Rounds whose values are all the same, which count as perfect agreement: {named}. If such a value "
        "means that there was no report, name it with `missing`."
    ]


def oversize_notes(rounds: RoundLabels, size: Indices, usual: int) -> list[str]:
    """A note on rounds with far more reports than the `usual` number."""
    large = np.flatnonzero(size > max(_FAR_LARGER * usual, usual + 1))
    if not len(large):
        return []
    named = listed(large, show=lambda round: f"{quoted(rounds.labels[round])} ({size[round]:,})")
    return [
        f"Rounds with far more reports than {usual:,}: {named}. If a label stands for several rounds, as "
        "when task numbers restart, name every column that tells them apart: --round batch --round task."
    ]


def split_remedy(rounds: RoundLabels) -> str:
    """What to do if reports that belong together are in different rounds."""
    if rounds.time is not None:
        return "Check which column holds the round, or give `every` a longer period."
    return "Check which column holds the round. If its times differ a little, give `every`, such as 1min."
