"""Codes that stand in for a report that was never made, such as −999."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from contract_opt.arrays import Flags, Floats, quiet
from contract_opt.errors import InputError, listed, quoted
from contract_opt.reports.reading import Missing
from contract_opt.tables.cells import readings

_NINES = (999, 9999, 99999, 999999, 999.9, 999.99, 9999.9, 9999.99)
# Runs of nines, the −7999 of some loggers, and the ends of 16-bit and 32-bit integers.
USUAL_CODES = (
    *(-99, -99.9, -99.99, -888, -8888, -7999),
    *(-code for code in _NINES),
    *_NINES,
    *(-32768, -32767, 32767, 65535, -2147483648, 2147483647, 4294967295),
)
_AS_STORED = np.append(USUAL_CODES, np.array(USUAL_CODES, dtype=np.float32))
_LEAST_CODE = min(map(abs, USUAL_CODES))
_TAIL = 0.01  # the share of the values at each end that does not count toward their range
_OFTEN = 3  # times, and at least one value in a hundred
_FINE_SCALE = 10  # distinct values; on a coarser scale, one end may well be the usual answer
_STUCK = 5  # times as often as any value between the ends
_TOP_OF_A_SCALE = 1e6  # a frequent value beyond it, such as 1e30, only fills a gap
_SAMPLE = 20_000  # values, which show whether one is stuck
# Shares of a code's own size, by which it is beyond most values, and from the nearest one.
_BEYOND_MOST, _FROM_THE_NEAREST = 0.5, 0.25


@dataclass(frozen=True)
class Codes:
    """What `missing` says."""

    numbers: tuple[float, ...]
    words: frozenset[str]
    with_usual: bool

    @classmethod
    def given(cls, missing: Missing | None) -> "Codes":
        """The codes that are named join the usual ones. An empty list means that there are none at all."""
        if missing is None:
            return cls((), frozenset(), True)
        items = list(missing) if np.iterable(missing) and not isinstance(missing, str) else [missing]
        numbers, words = [], set()
        for item in items:
            if isinstance(item, bool) or not isinstance(item, Real | str):
                raise InputError(f"`missing` takes numbers or words, such as [-999], not {quoted(item)}.")
            if found := readings(item):
                numbers.append(next(iter(found.values())))
            else:
                words.add(str(item).strip().casefold())
        return cls(tuple(numbers), frozenset(words), bool(items))

    def find(
        self, values: Floats, is_disputed: Callable[[Flags], bool] | None = None
    ) -> tuple[Flags, list[str]]:
        """Which values are codes, and a note on any likely one that has to be taken at its word.

        `is_disputed` says whether other reports of the same rounds contradict some of the values. Without
        that, a frequent 0 or top of the scale may well be real, as 0 is for rain on a dry day.
        """
        coded = np.zeros(len(values), dtype=bool)
        for code in self.numbers:
            coded |= _equal(values, code)
        if not self.with_usual:
            return coded, []
        usual = _are_usual_codes(values)
        suspects = [*np.unique(values[usual & ~coded]), *_stuck_at(values, usual | coded)]
        if not suspects:
            return coded, []
        ordinary = values[~(coded | usual | np.isin(values, suspects) | np.isnan(values))]
        doubtful = []
        for code in suspects:
            has_it = values == code
            is_the_only_negative = code <= -_LEAST_CODE and (ordinary >= 0).all()
            is_code = is_the_only_negative or _stands_apart(code, ordinary)
            if is_code and 0 <= code <= _TOP_OF_A_SCALE and not usual[has_it].any():
                is_code = is_disputed is not None and is_disputed(has_it)
            if is_code:
                coded |= has_it
            elif np.count_nonzero(has_it) >= max(_OFTEN, _TAIL * len(ordinary)):
                doubtful.append(code)
        if not doubtful:
            return coded, []
        return coded, [
            f"Frequent values that may be codes for no report, but are used since they may also be real: "
            f"{as_text(doubtful)}. If they are codes, name them with `missing`."
        ]


def as_text(codes: Floats | list[float]) -> str:
    """The distinct codes, for a message."""
    return listed(np.unique(codes), show="{:.10g}".format)


@quiet
def _equal(values: Floats, code: float) -> Flags:
    """A file of single precision holds a code such as −99.9 only roughly."""
    if float(code).is_integer():
        return values == code
    return (values == code) | (values == float(np.float32(code)))


def _are_usual_codes(values: Floats) -> Flags:
    """Which values are among USUAL_CODES. Only the large ones are looked up, which is much quicker."""
    large = np.flatnonzero((values >= _LEAST_CODE) | (values <= -_LEAST_CODE))
    usual = np.zeros(len(values), dtype=bool)
    usual[large[np.isin(values[large], _AS_STORED)]] = True
    return usual


def _stuck_at(values: Floats, known: Flags) -> list[float]:
    """The least or the greatest value, if it comes up far more often than any other, as a rare code does."""
    step = len(values) // _SAMPLE + 1
    rows = np.arange(0, len(values), step)
    rows = rows + rows // step % step  # so that the sample does not keep to one sensor
    rows = rows[rows < len(values)]
    sample = values[rows][~known[rows] & ~np.isnan(values[rows])]
    distinct, counts = np.unique(sample, return_counts=True)
    if len(distinct) < _FINE_SCALE:
        return []
    often = max(_STUCK * counts[1:-1].max(), _FINE_SCALE)
    return [distinct[end] for end in (0, -1) if counts[end] >= often]


def _stands_apart(code: float, ordinary: Floats) -> bool:
    """Whether no real report could have this value: 999 is a code among ratings, but not among pressures."""
    if not len(ordinary):
        return False
    low, high = np.quantile(ordinary, [_TAIL, 1 - _TAIL], method="nearest")
    beyond = max(low - code, code - high)
    is_far_out = beyond > max(high - low, _BEYOND_MOST * abs(code))
    return bool(is_far_out and np.abs(ordinary - code).min() > _FROM_THE_NEAREST * abs(code))
