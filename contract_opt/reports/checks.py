"""What is asked of any table's reports: who made them, one a round, and one truth to a round."""

from collections.abc import Container
from dataclasses import replace

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.entries import Entries, without_codes
from contract_opt.reports.headings import round_words, words_in
from contract_opt.reports.ids import lost, why_lost
from contract_opt.reports.names import SKIP_REMEDY

_SEPARATING = {"batch", "session", "wave", "block", "parameter"}
_MARKS_FOR_A_KEY = 20  # a byte each; up to here they take about as much memory as sorting would


def identified(entries: Entries, names: Container[str], *, skip: bool) -> tuple[Entries, Indices, pd.Index]:
    """The entries whose IDs stand for someone, a code for each, and the IDs.

    The others are refused, or if `skip` is true left out with a note. A design's `names` are never lost.
    """
    code, ids = entries.ids(names)
    spoilt = lost(ids, names)
    if not len(spoilt) and code.min() >= 0:
        return entries, code, ids
    nobody = np.isin(code, [-1, *spoilt])
    which = np.flatnonzero(nobody)
    if not len(which):
        return entries, code, ids
    if skip and not nobody.all():
        written = listed([*ids[spoilt], *[""] * bool(code.min() < 0)])
        place = entries.place(which, entries.layout.sensor)
        note = f"{place}: reports whose ID stands for nobody ({len(which):,}) are left out: {written}."
        entries = entries.without(nobody, "no ID", note)
        return entries, *entries.ids(names)
    remedy = "" if nobody.all() else f". {SKIP_REMEDY}"
    first = code[which[0]]
    if first < 0:
        raise entries.fault(which, f"is not a label. Fill it in{remedy}", entries.layout.sensor)
    complaint = f"is nobody's ID: it {why_lost(ids[first])}{remedy}"
    if entries.layout.sensor is None:
        raise InputError(f"{entries.table.source}: the heading {quoted(ids[first])} {complaint}.")
    raise entries.fault(np.flatnonzero(code == first), complaint, entries.layout.sensor)


def once_a_round(entries: Entries, sensor: Indices) -> tuple[Entries, Flags | slice]:
    """The entries, with no sensor twice in a round, and which were kept.

    In a period, a sensor's first report counts: a mean of several would be less noisy than a design expects.
    Any other repeat is refused.
    """
    pair = entries.rounds.code * (sensor.max() + 1)
    pair += sensor
    if _all_differ(pair):
        return entries, slice(None)
    time = entries.rounds.time
    if time is None:
        time = np.zeros(len(pair), dtype=np.intp)
    order = np.lexsort((time, pair))
    follows = np.diff(pair[order]) == 0
    ties = order[1:][follows & (np.diff(time[order]) == 0)]
    if len(ties):
        raise _duplicates(entries, np.flatnonzero((pair == pair[ties[0]]) & (time == time[ties[0]])))
    later = np.zeros(len(pair), dtype=bool)
    later[order[1:][follows]] = True
    note = (
        f"{entries.place(np.flatnonzero(later))}: a sensor reports more than once in a period. Its first "
        f"report counts, and the duplicates ({np.count_nonzero(later):,}) are left out. To use more of them, "
        "give `every` a shorter period."
    )
    return entries.without(later, "not the first in its period", note), ~later


def _all_differ(keys: Indices) -> bool:
    """Whether no key occurs twice. None is negative."""
    if keys.max() < _MARKS_FOR_A_KEY * len(keys):  # marking is quicker than sorting
        seen = np.zeros(keys.max() + 1, dtype=bool)
        seen[keys] = True
        return np.count_nonzero(seen) == len(keys)
    return bool(np.diff(np.sort(keys)).all())


def _duplicates(entries: Entries, which: Indices) -> InputError:
    """The error for one sensor's reports in one round. It names any column that may tell them apart."""
    table, layout, rows = entries.table, entries.layout, entries.row[which]
    if layout.is_wide:
        return entries.fault(which, "is a duplicate round. Give each round one row", layout.round[0])
    remedy = "Keep one"
    for position, heading in enumerate(table.headings):
        is_label = round_words(heading) or words_in(heading) & _SEPARATING
        if is_label and position not in (*layout.round, *layout.values):
            code = table.labels(position, blanks=True)[0]
            if len(set(code[rows])) == len(rows) and code.max() + 1 < len(table):
                remedy += (
                    f", or if {quoted(heading)} tells rounds apart, name it too with `round`, or use `where`"
                )
                break
    return entries.fault(which, f"has duplicate reports in one round. {remedy}", layout.sensor)


def with_truths(entries: Entries, position: int) -> Entries:
    """The entries that have a value, each with the truth of its round, which is NaN if it is not known.

    Given once, even in the row of an absent report, a truth holds for the whole round.
    """
    if len(entries.layout.values) > 1 and entries.layout.by_answer:
        raise InputError(
            f"{entries.table.source} has several answers in a row, and one column of truths cannot serve "
            "them all. Name one answer with value."
        )
    given, notes = without_codes(entries, entries.numbers(position), "unknown truths", position)
    idle = np.isnan(entries.value) & np.isnan(given)
    if idle.all():
        return entries.present()  # which refuses them
    entries, given = entries.noting(*notes).without(idle, "no value"), given[~idle]
    round, known = entries.rounds.code, ~np.isnan(given)
    if entries.rounds.time is not None:  # the truth moves within a period, and its first stands for it
        first = np.full(len(entries.rounds.labels), np.iinfo(np.int64).max)
        np.minimum.at(first, round[known], entries.rounds.time[known])
        known &= entries.rounds.time == first[round]
    truth = np.full(len(entries.rounds.labels), np.nan)
    truth[round[known]] = given[known]
    complaint = "differs from another truth in its round. A round has one truth"
    entries.refuse(known & (given != truth[round]), complaint, position)
    return replace(entries, truth=truth[round]).present()
