"""Dates and times in cells, as instants."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from contract_opt.arrays import Flags

_YEAR_FIRST = re.compile(r"([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})(?:[T ]\s*(.+))?", re.IGNORECASE)
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}),?( .+)?")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {name: i for i, month in enumerate(_MONTHS.split(), 1) for name in (month, month[:3])}
_WEEKDAY, _DAY, _MONTH = r"(?:[A-Za-z]{3,9},? +)?", r"(?P<day>[0-9]{1,2})", r"(?P<month>[A-Za-z]{3,9})\.?"
_YEAR, _THEN_A_CLOCK = r"(?P<year>[0-9]{4})", r"(?:(?:,? +|:)(?P<clock>.+))?"
_WITH_A_MONTHS_NAME = (
    re.compile(rf"{_WEEKDAY}{_DAY}[-/ ]{_MONTH}[-/ ]{_YEAR}{_THEN_A_CLOCK}"),  # Mon, 03 Mar 2025 10:00 GMT
    re.compile(rf"{_WEEKDAY}{_MONTH} +{_DAY},? {_YEAR}{_THEN_A_CLOCK}"),  # March 3, 2025 10:00
    re.compile(rf"{_WEEKDAY}{_MONTH} +{_DAY} (?P<clock>.+) {_YEAR}"),  # Mon Mar 03 10:00:03 PST 2025
)
# MTurk writes Pacific time by name. Most other names, such as CST, stand for several zones.
_ZONES = {None: "", "Z": "Z", "UTC": "Z", "GMT": "Z", "PST": "-08:00", "PDT": "-07:00"}
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[T_ ]?(\d\d)(\d\d)(\d\d)(\.\d+)?(Z|[-+][\d:]+)?")
_LOGGED = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?([Zz]?)")
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"000000000")
_CLOCK = re.compile(
    r"(?P<hour>[0-9]{1,2})(?P<rest>:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)\s*(?P<half>[AP]M)?\s*"
    r"(?P<name>Z|UTC|GMT|PST|PDT)?\s*(?P<offset>[+-][0-9]{2}(?::?[0-9]{2})?)?"
)
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=UTC)
_NO_TIME = np.iinfo(np.int64).min  # NumPy's NaT
# Unix time in seconds, from 1973 to 2286. The same span in finer units does not overlap it.
_UNIX_SECONDS = (1e8, 1e10)


@dataclass(frozen=True)
class Times:
    """Arrays over labels."""

    instants: NDArray[np.datetime64]  # in UTC where a zone is given; NaT where the label is no time
    zoned: Flags

    @property
    def known(self) -> Flags:
        """Which labels are times."""
        return ~np.isnat(self.instants)


def instant(text: str) -> datetime | None:
    """The time in a text that starts with the year, such as 2025-03-31 or 2025/03/31T10:00:03z."""
    if text[4:5] not in ("-", "/"):
        return None
    try:
        if text[10:11] in ("T", " ") and text[13:14] == ":" and text[7] == "-":
            return datetime.fromisoformat(text)  # much the quickest, and most times are written so
    except ValueError:
        pass
    found = _YEAR_FIRST.fullmatch(text)
    if not found:
        return None
    year, month, day, clock = found.groups()
    try:
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{_iso_clock(clock or '0:00')}")
    except ValueError:
        return None


def times_of(labels: pd.Index) -> Times:
    """The labels that are times on their own evidence, whatever the others are."""
    if labels.dtype.kind == "M":
        return Times(labels.to_numpy().astype("datetime64[us]"), np.zeros(len(labels), dtype=bool))
    texts = [] if labels.dtype.kind in "iu" else labels.tolist()
    joined = "\n".join(texts) + "\n"
    if "-" not in joined and "/" not in joined:
        return Times(np.full(len(labels), "NaT", dtype="datetime64[us]"), np.zeros(len(labels), dtype=bool))
    return _written_alike(texts, joined) or _as_times([instant(text) for text in texts])


def _written_alike(texts: list[str], joined: str) -> Times | None:
    """The quick way, for a logger's times, which differ only in their digits. Otherwise it is None."""
    width = len(texts[0]) + 1
    found = _LOGGED.fullmatch(texts[0])
    if not found or len(joined) != width * len(texts) or not joined.isascii():
        return None
    shapes = joined.encode().translate(_DIGITS_AS_ZERO)
    if shapes != shapes[:width] * len(texts):
        return None
    # NumPy's own parser can crash the process on an impossible date in a long array.
    stamps = joined.replace("/", "-").upper().replace("Z", "").splitlines()
    instants = pd.to_datetime(np.array(stamps, dtype=object), format="ISO8601", errors="coerce", cache=False)
    if instants.hasnans:
        return None
    return Times(instants.to_numpy().astype("datetime64[us]"), np.full(len(texts), bool(found[1])))


def stated_times(labels: pd.Index) -> Times:
    """The labels of a column that is said to hold times. They may also be Unix times, or in other orders.

    A date such as 3/4/2025 is a time only if the column shows whether the day or the month comes first.
    """
    times = times_of(labels)
    if times.known.all():
        return times
    numbers = np.asarray(pd.to_numeric(labels, errors="coerce"), dtype=float)
    if not np.isnan(numbers).all() and not _COMPACT.fullmatch(str(labels[0])):
        return _unix_times(numbers)
    texts = _year_first([str(label) for label in labels.tolist()])
    return _as_times([instant(text) or instant(_in_figures(text)) for text in texts])


def clock_times(labels: pd.Index) -> Times:
    """Times of day, such as 10:00:03, as instants of one day."""
    return _as_times([instant(f"1970-01-01 {label}") for label in labels.tolist()])


def _iso_clock(text: str) -> str:
    """A time of day such as 3:05 PM UTC, as ISO 8601 writes it."""
    found = _CLOCK.fullmatch(text.upper())
    if not found:
        raise ValueError("It is not a time of day.")
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "PM")
    zone = found["offset"] or _ZONES[found["name"]]
    return f"{hour:02d}{found['rest']}{zone}"


def _as_times(moments: Sequence[datetime | None]) -> Times:
    zoned = np.array([moment is not None and moment.tzinfo is not None for moment in moments], dtype=bool)
    ticks = np.array([_microseconds(moment) for moment in moments], dtype=np.int64)
    return Times(ticks.view("datetime64[us]"), zoned)


def _microseconds(moment: datetime | None) -> int:
    """Since 1970, in UTC if the time has a zone."""
    if moment is None:
        return _NO_TIME
    if moment.tzinfo is None:
        return (moment - _EPOCH) // _MICROSECOND
    return (moment - _UTC_EPOCH) // _MICROSECOND


def _unix_times(numbers: NDArray[Any]) -> Times:
    """Seconds since 1970, or thousandths, millionths or billionths of them."""
    ticks = np.full(len(numbers), _NO_TIME)
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (numbers >= _UNIX_SECONDS[0] * per_second) & (numbers < _UNIX_SECONDS[1] * per_second)
        ticks[fits] = np.rint(numbers[fits] * (1e6 / per_second))
    return Times(ticks.view("datetime64[us]"), np.ones(len(numbers), dtype=bool))


def _in_figures(text: str) -> str:
    """A time with a month's name, or one such as 20250331T100003, in the form that `instant` reads."""
    if found := _COMPACT.fullmatch(text):
        return "{}-{}-{} {}:{}:{}{}{}".format(*found.groups(""))
    for pattern in _WITH_A_MONTHS_NAME:
        found = pattern.fullmatch(text)
        if found and (month := _MONTH_NUMBER.get(found["month"].lower())):
            return f"{found['year']}-{month}-{found['day']} {found['clock'] or '0:00'}"
    return text


def _year_first(texts: list[str]) -> list[str]:
    """The texts, with their dates turned round if the order of day and month is plain."""
    matches = [_YEAR_LAST.fullmatch(text) for text in texts]
    day_first = any(found and (found[2] == "." or int(found[1]) > 12) for found in matches)
    month_first = any(found and int(found[3]) > 12 for found in matches)
    turned = []
    for text, found in zip(texts, matches, strict=True):
        if found and (day_first != month_first or int(found[1]) == int(found[3])):
            month, day = found[1], found[3]
            if day_first:
                month, day = day, month
            turned.append(f"{found[4]}-{month}-{day}{found[5] or ''}")
        else:
            turned.append(text)
    return turned
