"""Where each member's effort can lie, under the offers of a box: interval branch and prune.

A kind of sensor has a few *runs* of effort, one around each effort that could be its best. Every run is read
at a few nodes. A *cell* between two nodes is dropped if no offer of the box makes an effort in it stationary,
or if another effort is better under all of them. What is left is handed down to the box's parts.

The first test takes the log of the incentive over the price to bend only one way within any three cells,
so these bounds are said to rest on a grid. See "Boxes of offers" in docs/theory/offers.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices, part
from contract_opt.bounds.posted.members import Members
from contract_opt.contracts.posted.form import Span, TermBoxes
from contract_opt.curves.curves import Curves
from contract_opt.curves.measure import NOISE
from contract_opt.curves.search import affordable
from contract_opt.engine.tolerances import CONVERGED

_CELLS = (
    6,
    36,
)  # in a run, at least and at most. Fewer leave runs wide; more cost more than they save in boxes
_CELLS_OF_A_BOX = 200  # are nearly free beside a box's fixed cost, so a few kinds of sensor get finer runs
_CELLS_IF_BENT = 24  # at least, for curves that are not convex, whose price may turn anywhere
_WIDE = 4.0  # a run whose ends differ by more has its nodes crowded toward the lower
_CROWDING = 30.0  # the last cell of such a run over the first, roughly


@dataclass(frozen=True)
class Runs:
    """Intervals of effort. `slot` numbers each one's box and kind, as box·kinds + kind, in rising order."""

    slot: Indices
    low: Floats
    high: Floats

    @classmethod
    def up_to(cls, members: Members, most_cost: float) -> "Runs":
        """For one box: every effort that costs no more, in runs on which the price does not turn."""
        pool, first = members.game.pool, members.kinds.first
        most = members.curves.map(affordable, most_cost)
        ends = np.array([np.zeros(len(most)), most])
        if pool.envelope is not None:
            turns = pool.convex_pieces(NOISE)[..., first].reshape(-1, len(first))
            ends = np.sort(np.minimum(np.vstack([ends, turns]), most), axis=0)
        is_new = ends[1:] > ends[:-1]
        is_new[0] |= ~is_new.any(axis=0)
        low, high = ends[:-1], ends[1:]
        if pool.levels is not None:  # each level is a run of no width
            has_levels = np.isin(first, np.arange(pool.n)[pool.levels[0]])
            levels = np.sort(turns, axis=0)
            is_level = has_levels & (np.diff(levels, axis=0, prepend=-np.inf) > 0)
            low, high = np.vstack([low, levels]), np.vstack([high, levels])
            is_new = np.vstack([is_new & ~has_levels, is_level])
        kind, row = np.nonzero(is_new.T)
        return cls(kind, low[row, kind], high[row, kind])


class EffortCells:
    """The runs of several boxes, read at their nodes. Arrays are [node, run] or [cell, run]."""

    def __init__(
        self, members: Members, runs: Runs, terms: TermBoxes, ranges: tuple[Span, Span, Span]
    ) -> None:
        """`ranges` are those of each box's error and size, and of each kind's noise in it."""
        self.members, self.slot = members, runs.slot
        self.shape = ranges[2].low.shape  # of an array [box, kind]
        self.box, self.kind = np.divmod(runs.slot, self.shape[1])
        self._curves, self._terms = members.curves.take(self.kind), terms.take(self.box)
        self._risk_aversion = part(members.risk_aversion, self.kind)
        self._leverage_factor = part(members.leverage_factor, self.kind)
        self.effort = _nodes(runs, cells_in_a_run(members))
        self.cost, self.noise = self._curves.values(self.effort)
        self._peers = members.peers(*ranges, (self.box, self.kind), self.noise)
        self._variance = self._variance_of(self.noise, self._peers)
        self._prospect = self._terms.prospect(self._risk_aversion, self._variance)
        # Cost rises across a cell, the mean pay too, and its worth has no peak inside.
        worth = np.fmin(self._prospect.worth.high, np.inf)
        self.most_utility = np.fmax(np.maximum(worth[:-1], worth[1:]) - self.cost[:-1], -np.inf)
        self.least_paid = self._prospect.paid.low[:-1]
        self.kept: Flags = self._may_be_stationary()

    def _variance_of(self, noise: Floats, peers: Span) -> Span:
        """The variance on which the terms act."""
        ends = [self.members.score.distance_variance(noise, end) for end in peers]
        if isinstance(self._leverage_factor, np.ndarray):
            ends = [self._leverage_factor * end for end in ends]
        return Span(*ends)

    def _may_be_stationary(self) -> Flags:
        """Whether the incentive can equal the price of accuracy, or push against the end of the efforts."""

        def log_price(curves: Curves, effort: Floats) -> Floats:
            return self.members.score.curves(curves).value("log_price", effort)

        needed = self._curves.map(log_price, np.maximum(self.effort, TINY)) - np.log(self._leverage_factor)
        offered = self._terms.log_incentive(self._risk_aversion, self._variance, self._prospect)
        may_work_more, may_work_less = (
            _may_reach_zero(offered.high - needed),
            _may_reach_zero(needed - offered.low),
        )
        may_work_more |= self.effort[:-1] == 0
        may_work_less |= self.effort[1:] >= self.members.curves.top[self.kind]
        return may_work_more & may_work_less

    def best_nodes(self, otherwise: Floats) -> Floats:
        """[box, kind]: the effort with the best least utility; `otherwise` for a kind that has no run."""
        utility = np.fmax(self._prospect.worth.low - self.cost, -np.inf)
        node = utility.argmax(axis=0), np.arange(len(self.slot))
        is_best = utility[node] == self._by_slot(np.maximum, utility[node], -np.inf).ravel()[self.slot]
        effort = otherwise.copy()
        effort.ravel()[self.slot[is_best]] = self.effort[node][is_best]
        return effort

    def drop_beaten(self, trials: Floats) -> Floats:
        """Drops the cells that some trial effort [trial, box, kind] beats. Returns each kind's best trial.

        A sensor who deviates does not move the others' noise, so its peers are those of the run it leaves.
        """
        cost, noise = self._curves.values(trials[:, self.box, self.kind])
        peers = Span(self._peers.low[[0, -1]].min(axis=0), self._peers.high[[0, -1]].max(axis=0))
        worth = self._terms.prospect(self._risk_aversion, self._variance_of(noise, peers)).worth.low
        utility = np.fmax(worth - cost, -np.inf)
        best = utility.max(axis=0)
        self.kept &= ~(self.most_utility < best - CONVERGED * (np.abs(best) + self.cost[-1]))
        if self.members.game.contract.is_first_best:
            self._drop_too_noisy()
        best_trials = trials[0].copy()
        best_trials[self.box, self.kind] = trials[utility.argmax(axis=0), self.box, self.kind]
        return best_trials

    def _drop_too_noisy(self) -> None:
        """Compares each cell with its kind's greatest effort, by the least that the difference is worth.

        Unlike the utilities themselves, that is bounded however steep a fine may be.
        """
        score = self.members.score
        cost = self._by_slot(np.maximum, self.cost[-1], -np.inf).ravel()[self.slot]
        noise = self._by_slot(np.minimum, self.noise[-1], np.inf).ravel()[self.slot]
        removed = self._leverage_factor * (score.own_noise(self.noise[1:]) - score.own_noise(noise))
        self.kept &= ~(self._terms.least_difference(removed) > cost * (1 + CONVERGED) - self.cost[:-1])

    def least_burden(self) -> Floats:
        """[cell, run]: a member's cost and its premium for risk, which its pay must cover."""
        if not np.any(self._risk_aversion):
            return self.cost[:-1]
        premium = np.broadcast_to(
            self._terms.least_premium(self._risk_aversion, self._prospect), self.cost.shape
        )
        return self.cost[:-1] + premium[1:]

    def most_shortfall(self) -> Floats:
        """[run]: of the mean pay, below the most pay."""
        return self._terms.most_shortfall(self._variance.high.max(axis=0))

    def least_tailored_pay(self, peers_per_noise: Floats) -> Floats:
        """[cell, run]: what any contract must pay for the effort, if each box's peers are in this proportion.

        Nothing is claimed next to an effort that cannot be induced.
        """
        peers = peers_per_noise[self.box] * self.noise
        pay = self.members.game.contract.pay_for(self._curves, self.effort, peers)
        pay = np.where((pay < np.inf) & (self.effort > 0), pay, np.nan)
        least = -_most_in_cells(-pay)
        return np.where(np.isnan(least), -np.inf, least)

    def twins_work_alike(self, terms: TermBoxes) -> Flags:
        """[box, kind]: whether identical members must be equally noisy.

        Of two that are not, the noisier has the quieter peers. If that makes its incentive the stronger,
        it cannot also be the one that prefers to work less.
        """
        members, score = self.members, self.members.score
        if not score.uses_peers or members.curves.n == members.game.pool.n:
            return np.zeros(self.shape, dtype=bool)
        least_variance = score.distance_variance(
            self.least(self.noise[1:]), self.least(np.minimum(self._peers.low[:-1], self._peers.low[1:]))
        )
        each_kind = terms.take(np.arange(self.shape[0])[:, None])
        return each_kind.incentive_falls(members.risk_aversion, least_variance)

    def keep_noise_within(self, allowed: Span) -> None:
        """Arrays [box, kind]."""
        least, most = (end.ravel()[self.slot] for end in allowed)
        self.kept &= ~((self.noise[:-1] < least) | (self.noise[1:] > most))

    def keep_those_who_stay(self, most_base: Floats) -> None:
        """Drops the cells in which a member would lose, even at the greatest base of its box."""
        self.kept &= ~(self.most_utility + most_base[self.box] < 0)

    def least(self, values: Floats) -> Floats:
        """[box, kind]: the least of the kept cells' values; infinite if there is none."""
        return self._by_slot(np.minimum, np.where(self.kept, values, np.inf).min(axis=0), np.inf)

    def most(self, values: Floats) -> Floats:
        """The greatest; −∞ if there is none."""
        return self._by_slot(np.maximum, np.where(self.kept, values, -np.inf).max(axis=0), -np.inf)

    def _by_slot(self, combine: Any, values: Floats, empty: float) -> Floats:
        """From one value for each run."""
        combined = np.full(self.shape, empty)
        combine.at(combined.ravel(), self.slot, values)
        return combined

    def runs_left(self) -> Runs:
        """Neighbouring cells that are kept make one run."""
        walled = np.zeros((len(self.slot), len(self.effort) + 1), dtype=bool)
        walled[:, 1:-1] = self.kept.T
        run, node = np.divmod(np.flatnonzero(walled[:, 1:] != walled[:, :-1]), len(self.effort))
        ends = self.effort[node, run]
        return Runs(self.slot[run[::2]], ends[::2], ends[1::2])


def cells_in_a_run(members: Members) -> int:
    """The same for every box of a game, so that the check repeats the search's figures."""
    cells, pool = int(np.clip(_CELLS_OF_A_BOX // members.curves.n, *_CELLS)), members.game.pool
    if pool.all_in_levels:
        return 1
    return cells if pool.envelope is None else max(cells, _CELLS_IF_BENT)


def _nodes(runs: Runs, cells: int) -> Floats:
    """[node, run], from each run's low end to its high end."""
    even = np.linspace(0, 1, cells + 1)[:, None]
    crowded = (_CROWDING**even - 1) / (_CROWDING - 1)
    nodes = np.where(runs.high > _WIDE * runs.low, crowded, even)
    nodes *= runs.high - runs.low
    nodes += runs.low
    nodes[-1] = runs.high
    return np.minimum(nodes, runs.high, out=nodes)


def _most_in_cells(values: Floats) -> Floats:
    """The most that a function can be in each cell, from its values at the nodes. NaN if that is not known.

    A concave function can rise above both ends of a cell, but not above the lines through the cells on
    either side. A convex one stays below the higher end.
    """
    rise = values[1:] - values[:-1]
    line = np.full(rise.shape, np.nan)
    line[1:] = values[1:-1] + rise[:-1]
    np.fmin(line[:-1], values[1:-1] - rise[1:], out=line[:-1])
    higher_end = np.maximum(values[:-1], values[1:])
    return np.where(higher_end == -np.inf, -np.inf, np.maximum(higher_end, line))


def _may_reach_zero(values: Floats) -> Flags:
    """For each cell, from the values at the nodes."""
    return ~(_most_in_cells(values) < -CONVERGED)
