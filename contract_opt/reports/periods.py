"""Timestamps as rounds: one instant however it is written, or the period in which it falls."""

import re
from datetime import timedelta
from typing import Literal

import numpy as np
import pandas as pd

from contract_opt.arrays import Indices
from contract_opt.errors import InputError, quoted
from contract_opt.reports.reading import Period
from contract_opt.tables.table import Table
from contract_opt.tables.times import Times, clock_times, stated_times, times_of

_UNITS = {
    "w|weeks?": timedelta(weeks=1),
    "d|days?": timedelta(days=1),
    "h|hrs?|hours?": timedelta(hours=1),
    "m|t|mins?|minutes?": timedelta(minutes=1),
    "s|secs?|seconds?": timedelta(seconds=1),
    "ms": timedelta(milliseconds=1),
}
_PERIOD = re.compile(r"\s*([0-9]{1,6}(?:\.[0-9]+)?)?\s*([A-Za-z]+)\s*")
_MONTHS = ("M", "MS")  # as pandas writes them
_SHORTEST, _LONGEST = timedelta(milliseconds=1), timedelta(days=366)
_AT_THE_TURN = 0.1  # of a period, on either side of its start
_NEARLY_ALL, _SEVERAL = 0.9, 4  # of the times, and a count; times spread evenly would be there in a fifth
_A_MONDAY = np.datetime64("2001-01-01", "us")  # periods count from its midnight, so that weeks start on one


def period_of(every: Period | None) -> timedelta | None:
    """The length of time that `every` gives."""
    if every is None:
        return None
    period = every
    if isinstance(every, np.timedelta64) and not np.isnat(every):
        period = every.astype("timedelta64[us]").item()
    if isinstance(every, str) and (found := _PERIOD.fullmatch(every)) and found[2] not in _MONTHS:
        for names, unit in _UNITS.items():
            if re.fullmatch(names, found[2], re.IGNORECASE):
                period = float(found[1] or 1) * unit
    if not isinstance(period, timedelta) or not _SHORTEST <= period <= _LONGEST:
        raise InputError(
            f"`every` must be a period with its unit, such as 30s, 1min, 2h or 1d, and at most a year, not "
            f"{quoted(every)}."
        )
    return period


def in_words(period: timedelta) -> str:
    """Such as "90 s" or "2 min": the same for equal periods."""
    for name, seconds in (("d", 86_400), ("h", 3600), ("min", 60)):
        if not period.total_seconds() % seconds:
            return f"{period.total_seconds() / seconds:.10g} {name}"
    return f"{period.total_seconds():.10g} s"


def same_instants(
    table: Table, position: int, code: Indices, labels: pd.Index
) -> tuple[Indices, pd.Index, bool]:
    """Joins the labels that are one instant, under the first of them. It also says whether any is a time."""
    if labels.dtype.kind in "iuM":
        return code, labels, labels.dtype.kind == "M"
    times = times_of(labels)
    if not times.known.any():
        return code, labels, False
    _require_zones_or_none(table, position, code, times)
    first = np.arange(len(labels))
    timed = np.flatnonzero(times.known)
    _, earliest, family = np.unique(times.instants[timed], return_index=True, return_inverse=True)
    first[timed] = timed[earliest][family]
    kept, new_code = np.unique(first, return_inverse=True)
    return new_code[code], labels[kept], True


def periods(
    table: Table, position: int, code: Indices, labels: pd.Index, period: timedelta, *, alone: bool
) -> tuple[Indices, pd.Index, Indices] | None:
    """For each row the period in which its time falls, the periods' labels, and each row's time as a number.

    A column that does not label the rounds `alone` may hold no times at all. The result is then None.
    """
    times, shown = clock_times(labels[:1]), slice(len("1970-01-01 "), None)
    if times.known.all():
        times = clock_times(labels)
    else:
        times, shown = stated_times(labels), slice(None)
    if not alone and not times.known.any():
        return None
    complaint = (
        "is not a time that `every` can use. Write the year first, as in 2025-03-31 10:00:03, and any zone "
        "as Z or +01:00"
    )
    table.refuse(~times.known[code], position, complaint)
    _require_zones_or_none(table, position, code, times)
    length = np.timedelta64(period // timedelta(microseconds=1), "us")
    family, starts = pd.factorize(times.instants - (times.instants - _A_MONDAY) % length)
    unit: Literal["ms", "s"] = "ms" if period.microseconds else "s"
    zone = "Z" if times.zoned.any() else ""
    texts = [text.replace("T", " ")[shown] + zone for text in np.datetime_as_string(starts, unit).tolist()]
    return family[code], pd.Index(texts), times.instants.view(np.int64)[code]


def straddling_notes(times: Indices, period: timedelta) -> list[str]:
    """A note if reports fall close to both sides of a period's start, as 9:59:58 and 10:00:01 do.

    The `times` are those of `periods`.
    """
    length = period // timedelta(microseconds=1)
    phase = (times - _A_MONDAY.astype(np.int64)) % length / length
    early, late = np.count_nonzero(phase > 1 - _AT_THE_TURN), np.count_nonzero(phase < _AT_THE_TURN)
    if not (early and late) or early + late < max(_NEARLY_ALL * len(times), _SEVERAL):
        return []
    return [
        f"Reports made just before a period starts, while others are made just after: {early:,}. `every` "
        f"puts them in the round before. If they belong with the next, round the times to {in_words(period)}."
    ]


def _require_zones_or_none(table: Table, position: int, code: Indices, times: Times) -> None:
    """A time with no zone cannot be compared with one that has a zone."""
    if times.zoned.any():
        complaint = "has no time zone, though other times have one. Give a zone to all, or to none"
        table.refuse((times.known & ~times.zoned)[code], position, complaint)
