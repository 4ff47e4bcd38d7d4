"""The linear program in which each type's slope is a lottery, solved by column and row generation.

A column is the chance that one type gets one slope of the table, and a row keeps one type from another's
terms. Few of either matter, so each round solves a small program, and adds the columns of least reduced cost
and the rows that are broken most. See "Lotteries" in docs/theory/menus.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.menu.lagrangian import Multipliers, Shares, Tangent
from contract_opt.bounds.menu.table import SlopeTable
from contract_opt.engine import watch
from contract_opt.solvers.dual.menu.clarabel_program import incidence, minimised
from contract_opt.solvers.dual.menu.duals import Units, with_bounded_shares
from contract_opt.solvers.dual.menu.pairs import Pairs

# A round's time grows faster than its size, and the first five gain the most. A few types get more.
_FEWEST_ROUNDS, _MOST_ROUNDS, _FURTHER_ROUNDS_TIMES_TYPES = 5, 10, 75
_NEAR_ENOUGH = 5e-4  # of the pay; the table's own spacing costs about as much
_ACCURACY = 1e-5  # of a round's solution, well within that
_ROUGH_ACCURACIES = (1e-3, 1e-3, 1e-3, 1e-4)  # of the first rounds, which mostly show what to add
_BROKEN = 1e-3  # of the mean pay; a row that is broken by less adds next to nothing to the bound
_IN_USE = 1e-2  # a smaller chance is a trace that the interior-point method left
_PENALTY = 1e2  # on the share by which a program is infeasible, as one with too few columns can be
_FIRST_SLOPES = np.array([0.2, 0.55, 1.0, 1.8, 5.0])  # multiples of the typical slope


@dataclass(frozen=True)
class Lotteries:
    """A solution: for each type, a lottery over the table's slopes."""

    chance: Floats  # [type, point]
    ray: Floats  # what a vanishing chance of an endless slope adds to each type's mean slope
    rent: Floats
    multipliers: Multipliers
    least_value: float  # of their Lagrangian, over the slopes that the program could use


class LotteryProgram:
    """Over the slopes [type, point] that are `allowed`, with `Tangent` exact at the anchors."""

    def __init__(self, table: SlopeTable, units: Units, pairs: Pairs, allowed: Flags, anchor: Floats) -> None:
        self._table, self._types, self._units, self._pairs = table, table.types, units, pairs
        self._allowed, self._anchor, self._tangent = allowed, anchor, Tangent(table, anchor)
        self._has_a_ray = table.is_unlimited(allowed)

    def solved(self, like: Lotteries | None) -> Lotteries | None:
        """Starts from the rows and columns of a like program, if any. None if the solver fails on them."""
        rows, columns = self._pairs.first(), self._first_columns()
        accuracies: Iterator[float] = chain(_ROUGH_ACCURACIES, repeat(_ACCURACY))
        if like is not None:
            rows, accuracies = self._pairs.in_use(like.multipliers), repeat(_ACCURACY)
            columns |= self._allowed & (like.chance > _IN_USE)
        found, best_bound = None, -np.inf
        for _ in range(min(_FEWEST_ROUNDS + _FURTHER_ROUNDS_TIMES_TYPES // self._types.n, _MOST_ROUNDS)):
            if (latest := self._round(rows, columns, next(accuracies))) is None:
                break
            # Up to a constant for each type, a column's reduced cost is its share of the Lagrangian.
            shares = np.where(self._allowed, Shares(self._table, latest.multipliers).on_the_table(), np.inf)
            least_value = float(shares.min(axis=1).sum())
            bound = self._units.limit.bound(least_value, latest.multipliers.of_noise)
            if found is None or bound > best_bound:
                found, best_bound = replace(latest, least_value=least_value), bound
            broken = self._pairs.most_broken(self._excess_envy(latest), _BROKEN * self._units.money) & ~rows
            lacks_columns = latest.least_value - least_value > _NEAR_ENOUGH * self._table.most_pay
            if not (lacks_columns or broken.any()) or watch.out_of_time():
                break
            rows, columns = rows | broken, columns | self._entering(shares, latest.chance)
        return found

    def _first_columns(self) -> Flags:
        """A few slopes for all. The two ends of each range keep the duals from being wild in between."""
        allowed, table = self._allowed, self._table
        columns = np.zeros(allowed.shape, dtype=bool)
        columns[:, np.searchsorted(table.slope[:-1], table.centre * _FIRST_SLOPES)] = True
        everyone, first = np.arange(self._types.n), allowed.argmax(axis=1)
        columns[everyone, first] = columns[everyone, first + allowed.sum(axis=1) - 1] = True
        return columns & allowed

    def _entering(self, shares: Floats, chance: Floats) -> Flags:
        """Each type's slope of least share, and the one halfway from there to its lottery's mean."""
        points = np.arange(shares.shape[1])
        best = shares.argmin(axis=1)
        halfway = np.rint((best + chance @ points) / 2)
        return ((points == best[:, None]) | (points == halfway[:, None])) & self._allowed

    def _excess_envy(self, latest: Lotteries) -> Floats:
        """By how much each row [chooser, item] is broken, whether the program held it or not."""
        table, chance, item = self._table, latest.chance, np.arange(self._types.n)
        responses, chooser = table.responses, item[:, None]
        own_part = responses.value - self._types.overlap * table.slope * responses.noise
        envy = (chance * own_part).sum(axis=1) - responses.value @ chance.T
        of_slope = (chance * self._tangent.of_slope(chooser, table.slope)).sum(axis=1)
        of_noise = (chance * self._tangent.of_noise(chooser, responses.noise)).sum(axis=1)
        envy += self._tangent.size(chooser, item) * (of_slope + of_noise[:, None])
        envy += self._table.final_rate_of_envy(chooser, item) * latest.ray
        return envy + latest.rent - latest.rent[:, None]

    def _round(self, rows: Flags, columns: Flags, accuracy: float) -> Lotteries | None:
        """The variables are the chances, the rents, the rays and one shortfall. None is negative."""
        from scipy import sparse

        types, responses, units, n = self._types, self._table.responses, self._units, self._types.n
        (chooser, item), (who, point) = np.nonzero(rows), np.nonzero(columns)
        rays = incidence(item, n, self._table.final_rate_of_envy(chooser, item) / units.noise)[
            :, self._has_a_ray
        ]
        no_rays, sensors = np.zeros(rays.shape[1]), types.count.sum()
        pay = np.r_[types.count[who] * responses.cost[who, point], types.count * units.money, no_rays]
        total = np.r_[types.count[who] * responses.noise[who, point], np.zeros(n), no_rays]
        objective, limited, amount = units.goal_rows(pay, total)
        objective = np.r_[objective, _PENALTY * sensors]
        envy, rents = (
            self._envy_entries(chooser, item, who, point),
            incidence(item, n) - incidence(chooser, n),
        )
        matrix = sparse.vstack(
            [
                sparse.csr_array((np.ones(len(who)), (who, np.arange(len(who)))), (n, len(objective))),
                sparse.csr_array(np.r_[limited, -sensors][None]),
                sparse.hstack([envy, rents, rays, np.full((len(item), 1), -1.0)]),
            ]
        )
        # The column of an extreme slope is far larger than the rest, so each is brought to a size of one.
        scale = 1 / np.maximum(abs(matrix).max(axis=0).toarray().ravel(), np.maximum(np.abs(objective), 1.0))
        matrix = sparse.vstack([matrix @ sparse.diags(scale), -sparse.identity(len(scale))])
        limits = np.r_[np.ones(n), amount, np.zeros(len(item) + len(scale))]
        solution = minimised(0 * scale, objective * scale, matrix, limits, accuracy=accuracy, equalities=n)
        if solution is None:
            return None
        x = np.maximum(solution.x * scale, 0.0)
        of_types, [of_goal], of_pairs, _ = np.split(solution.duals, np.cumsum([n, 1, len(item)]))
        multipliers = units.multipliers(of_goal, chooser, item, of_pairs, self._anchor)
        chance = np.zeros(columns.shape)
        chance[who, point] = x[: len(who)]
        ray = np.zeros(n)
        ray[self._has_a_ray] = x[len(who) + n : -1] * units.money / units.noise
        return Lotteries(
            chance=chance / chance.sum(axis=1, keepdims=True),
            ray=ray,
            rent=units.money * x[len(who) : len(who) + n],
            multipliers=with_bounded_shares(self._table, multipliers, self._allowed),
            least_value=-units.money * of_types.sum() / units.weight_of_pay(of_goal),
        )

    def _envy_entries(self, chooser: Indices, item: Indices, who: Indices, point: Indices) -> Any:
        """A sparse matrix [pair, column]. A type's slope enters the pairs in which it is item or chooser."""
        from scipy import sparse

        value, noise, slope = self._table.responses.value, self._table.responses.noise, self._table.slope
        n, shape = self._types.n, (len(item), len(who))
        pair, column = (incidence(item, n) @ incidence(who, n).T).nonzero()
        i, j, at = chooser[pair], item[pair], point[column]
        envy = value[j, at] - value[i, at] - self._types.overlap * slope[at] * noise[j, at]
        envy += self._tangent.size(i, j) * self._tangent.of_slope(j, slope[at])
        as_item = sparse.csr_array((envy, (pair, column)), shape)
        pair, column = (incidence(chooser, n) @ incidence(who, n).T).nonzero()
        i, j, at = chooser[pair], item[pair], point[column]
        envy = self._tangent.size(i, j) * self._tangent.of_noise(i, noise[i, at])
        as_chooser = sparse.csr_array((envy, (pair, column)), shape)
        return (as_item + as_chooser) / self._units.money
