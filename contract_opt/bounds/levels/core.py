"""The exact step of the knapsack: dynamic programming over the few sensors whose choice is in doubt.

At the relaxation's multiplier, an option's *reduced value* is how far it is above the sensor's best.
A packing's value is the relaxation's bound, plus its reduced values, plus the worth of the capacity that it
leaves. So only options with a reduced value below the gap can help, and their sensors are the *core*.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.levels.knapsack import Knapsack, Packing
from contract_opt.bounds.regions import OUT
from contract_opt.engine.tolerances import EXACT_GAP, ROUNDING

_MOST_STATES = 40_000  # kept at once; the bound answers for any that are dropped
_MOST_WORK = 6_000_000  # states visited in all
_TIE_BREAK = 1e-4  # the weight of a state's distance from the capacity, beside its bound
_WORK_OF_A_STEP = 600  # what NumPy's overhead for one sensor is worth, in states


@dataclass(frozen=True)
class _States:
    """Packings that differ from the first in the sensors that have had their turn."""

    value: Floats
    weight: Floats
    size: Indices
    reduced: Floats
    origin: Indices  # the earlier state's place times the number of options, plus the option taken

    def __getitem__(self, rows: Indices | Flags) -> "_States":
        return _States(
            self.value[rows], self.weight[rows], self.size[rows], self.reduced[rows], self.origin[rows]
        )


class Core:
    """No packing has a value below `bound`. `best` is the best that was found below the cutoff, if any."""

    def __init__(
        self, knapsack: Knapsack, multiplier: float, cutoff: float, may_move: Flags | None = None
    ) -> None:
        """Packings whose value is not below the `cutoff` are of no interest.

        If only some sensors `may_move`, the bound answers for the others by their reduced values.
        """
        self._knapsack, self._multiplier, self._cutoff = knapsack, multiplier, cutoff
        self._first = knapsack.fullest_at(multiplier)
        self.best: Packing | None = None
        if self._first.weight <= knapsack.capacity and self._first.value < cutoff:
            self.best, self._cutoff = self._first, self._first.value
        self._floor, reduced = self._reduced_values()
        self._tie = ROUNDING / 10 * abs(self._floor)  # values that differ by less count as equal
        self._least_change = self._least_changes(reduced)
        self._dropped = np.inf  # the least bound of anything that was given up
        if may_move is not None:
            self._dropped = self._floor + self._least_change[~may_move].min(initial=np.inf)
            reduced[:, ~may_move] = np.inf
        self._set_moves(reduced)
        self._trail: list[Indices] = []
        self._run()
        self.bound = max(min(self._dropped, self._to_beat), self._floor)

    @property
    def rounding_error(self) -> float:
        """By how much `bound` may be too high. That matters only if the multiplier is extreme."""
        cancelled = abs(self._floor) + self._multiplier * abs(self._knapsack.capacity)
        return ROUNDING * cancelled + self._tie * (len(self._trail) + 1)

    def sensors_in_doubt(self) -> Indices:
        """Those that a proof of the bound must let move."""
        return np.flatnonzero(self._floor + self._least_change < self.bound)

    @property
    def _to_beat(self) -> float:
        return self._cutoff * (1 - EXACT_GAP * np.sign(self._cutoff))

    def _least_changes(self, reduced: Floats) -> Floats:
        """For each sensor, the least reduced value of an option other than its first."""
        others = reduced.copy()
        others[self._first.option, np.arange(reduced.shape[1])] = np.inf
        return others.min(axis=0)

    def _reduced_values(self) -> tuple[float, Floats]:
        """The bound, and reduced values with a last row for being out. A fee for entry holds the size."""
        knapsack = self._knapsack
        priced, (fewest, most) = knapsack.priced(self._multiplier), knapsack.sizes
        n, least = priced.shape[1], priced.min(axis=0)
        fee, size, out = 0.0, n, np.inf
        if fewest < n:
            wanted = np.count_nonzero(least < 0)
            size, out = int(np.clip(wanted, fewest, most)), 0.0
            last_in, first_out = np.append(np.sort(least), np.inf)[[size - 1, size]]
            if wanted != size:
                fee = -last_in if wanted < size else -first_out
        priced = np.vstack([priced + fee, np.full(n, out)])
        least = priced.min(axis=0)
        return float(knapsack.limit.bound(least.sum() - fee * size, self._multiplier)), priced - least

    def _set_moves(self, reduced: Floats) -> None:
        """What each option changes, for the core's sensors in the order of their cheapest move."""
        knapsack, n = self._knapsack, reduced.shape[1]
        first = self._first.option, np.arange(n)  # OUT is −1, the last row
        value, weight = (np.vstack([table, np.zeros(n)]) for table in (knapsack.value, knapsack.weight))
        inside = np.broadcast_to(np.arange(len(value))[:, None] < len(value) - 1, value.shape).astype(np.intp)
        is_move = reduced < self._to_beat - self._floor
        is_move[first] = False
        value, weight, inside = value - value[first], weight - weight[first], inside - inside[first]
        rate = np.where(is_move, np.nan_to_num(reduced / np.abs(weight)), np.inf)
        core = np.flatnonzero(is_move.any(axis=0))
        core = core[np.argsort(rate.min(axis=0)[core], kind="stable")]
        # Those that add weight and those that shed it take turns, so that states stay near the capacity.
        adds = weight[rate[:, core].argmin(axis=0), core] > 0
        self._sensors = core = core[
            np.argsort(np.where(adds, adds.cumsum(), (~adds).cumsum()), kind="stable")
        ]
        self._moves = value[:, core], weight[:, core], inside[:, core], reduced[:, core]

        def least_to_come(table: Floats, among: Flags) -> Floats:
            each = np.where(among & is_move, table, np.inf).min(axis=0)[core]
            return np.append(np.minimum.accumulate(each[::-1])[::-1], np.inf)

        self._least_move = least_to_come(reduced, is_move)
        self._filling_rate = np.minimum(least_to_come(rate, weight > 0), self._multiplier)
        self._emptying_rate = least_to_come(rate, weight < 0)

    def _run(self) -> None:
        """Gives each sensor of the core its turn, and keeps the states that could still beat the cutoff."""
        first, work = self._first, 0
        size = np.count_nonzero(first.option != OUT)
        states = _States(*(np.array([x]) for x in (first.value, first.weight, size, 0.0, 0)))
        for turn in range(len(self._sensors)):
            bounds = self._bounds(states, turn)
            kept = np.flatnonzero(bounds < self._to_beat)
            if not len(kept):
                return
            if (work := work + len(kept) + _WORK_OF_A_STEP) > _MOST_WORK:
                self._dropped = min(self._dropped, float(bounds.min()))
                return
            kept = kept[self._undominated(states[kept])]
            if len(kept) > _MOST_STATES:
                kept = self._most_promising(states, bounds, kept)
            self._trail.append(states.origin[kept])
            states = self._expanded(states[kept], turn)
            self._offer(states)

    def _bounds(self, states: _States, turn: int) -> Floats:
        """The least value of what each state can become by one more move or several."""
        spare = self._knapsack.capacity - states.weight
        to_fit = np.where(spare >= 0, spare * self._filling_rate[turn], -spare * self._emptying_rate[turn])
        return self._floor + states.reduced + np.maximum(to_fit, self._least_move[turn])

    def _most_promising(self, states: _States, bounds: Floats, rows: Indices) -> Indices:
        """By their bounds and, where those are alike, by how near they are to the capacity."""
        distance = self._multiplier * np.abs(self._knapsack.capacity - states.weight[rows])
        ranked = rows[np.argpartition(bounds[rows] + _TIE_BREAK * distance, _MOST_STATES)]
        self._dropped = min(self._dropped, float(bounds[ranked[_MOST_STATES:]].min()))
        return ranked[:_MOST_STATES]

    def _undominated(self, states: _States) -> Indices:
        """Those with a lower value than every lighter state of their size."""
        order = np.lexsort((states.value, states.weight, states.size))
        kept = []
        for rows in np.split(order, np.flatnonzero(np.diff(states.size[order])) + 1):
            value = states.value[rows]
            kept.append(rows[np.append(True, value[1:] < np.minimum.accumulate(value)[:-1] - self._tie)])
        return np.concatenate(kept)

    def _expanded(self, states: _States, turn: int) -> _States:
        """Each state with each option of the sensor whose turn it is."""
        value, weight, size, reduced = (table[:, turn] for table in self._moves)
        state, option = np.nonzero(states.reduced[:, None] + reduced < self._to_beat - self._floor)
        return _States(
            states.value[state] + value[option],
            states.weight[state] + weight[option],
            states.size[state] + size[option],
            states.reduced[state] + reduced[option],
            state * len(reduced) + option,
        )

    def _offer(self, states: _States) -> None:
        """Keeps the best state that fits, if it beats the cutoff."""
        fewest, most = self._knapsack.sizes
        fits = (states.weight <= self._knapsack.capacity) & (states.size >= fewest) & (states.size <= most)
        values = np.where(fits, states.value, np.inf)
        if values.min(initial=np.inf) < self._cutoff - self._tie:
            self.best = self._traced_back(int(states.origin[values.argmin()]))
            self._cutoff = float(values.min())

    def _traced_back(self, origin: int) -> Packing:
        option, count = self._first.option.copy(), len(self._knapsack.value) + 1
        for turn in reversed(range(len(self._trail))):
            state, option[self._sensors[turn]] = divmod(origin, count)
            origin = int(self._trail[turn][state])
        return self._knapsack.packing(np.where(option == count - 1, OUT, option))
