"""Which round each report belongs to, and what is odd about the rounds."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.ids import lost, may_be_meant, one_spelling, why_lost
from contract_opt.reports.keys import BETWEEN_PARTS
from contract_opt.reports.layout import Layout
from contract_opt.reports.periods import in_words, periods, same_instants, straddling_notes
from contract_opt.tables.cells import as_label
from contract_opt.tables.table import Table
from contract_opt.tables.times import stated_times

_CLOCK = re.compile(r"[0-9]:[0-5][0-9]")
_FIRST = 10  # labels, which show how all are written
_FAR_LARGER = 1.5  # times the usual size of a round; two rounds that merged lack a report or so of twice


@dataclass(frozen=True)
class RoundLabels:
    """The rounds of some reports."""

    code: Indices  # for each report
    labels: pd.Index
    rule: str  # see `Reports.round_rule`
    are_times: bool
    time: Indices | None  # for each report, if times were gathered into periods
    notes: tuple[str, ...]  # on labels that may not make the rounds that were meant


def round_labels(
    table: Table, layout: Layout, period: timedelta | None, row: Indices, column: Indices
) -> RoundLabels:
    """The rounds of the reports in these cells. Every row of the table holds at least one of them."""
    parts, kinds, notes, time = [], [], [], None
    alone = len(layout.round) == 1 and not layout.is_numbered
    for position in layout.round:
        code, labels = one_spelling(*table.labels(position))
        notes += _lost_label_notes(table, position, code, labels)
        if period and (found := periods(table, position, code, labels, period, alone=alone)):
            code, labels, times = found
            notes += straddling_notes(times, period)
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
    return RoundLabels(*_joined(parts), rule, "time" in rule, time, tuple(notes))


def for_entries(code: Indices, row: Indices) -> Indices:
    """Codes over a table's rows, for entries in the order of the rows, of which each holds at least one."""
    if len(row) == len(code):  # then each holds just one
        return code
    return code[row]


def _lost_label_notes(table: Table, position: int, code: Indices, labels: pd.Index) -> list[str]:
    """A lost label would merge the rounds that it stands for. It is refused, unless it may be meant."""
    # A task's input may be a record of JSON, which tells it from other tasks as well as any label.
    spoilt = [place for place in lost(labels) if not labels[place].startswith('{"')]
    for place in spoilt:
        if not may_be_meant(labels[place], labels):
            table.refuse(code == place, position, f"is no round's label: it {why_lost(labels[place])}")
    if not spoilt:
        return []
    return [
        f"Labels that are taken as one round each: {listed(labels[spoilt])}. Programs also write these in "
        "place of a label that they lack. If that is so here, fill in the real ones."
    ]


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


def have_clock_times(rounds: RoundLabels) -> bool:
    """Whether the labels are times of day as they were logged, which clocks a little apart would split."""
    first = rounds.labels[:_FIRST]
    if rounds.time is not None:
        return False
    if first.dtype.kind in "iu":
        return bool(stated_times(first).known.all())  # Unix times
    return any(_CLOCK.search(as_label(label)) for label in first.tolist())


def split_remedy(rounds: RoundLabels) -> str:
    """What to do if reports that belong together are in different rounds."""
    if rounds.time is not None:
        return "Check which column holds the round, or give `every` a longer period."
    return "Check which column holds the round. If its times differ a little, give `every`, such as 1min."
