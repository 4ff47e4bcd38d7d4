"""The shared algorithms, on problems whose answers are known from algebra or by listing."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest

from contract_opt.arrays import quiet
from contract_opt.engine.grids import Windows, minimise
from contract_opt.engine.limit import Limit
from contract_opt.engine.multiplier import search_multiplier
from contract_opt.engine.proof import Branch, Relaxation, checked_bound, require
from contract_opt.engine.roots import find_root
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound


def test_roots_of_several_equations_at_once():
    wanted = np.array([1e-6, 2.0, 3e8])
    found = find_root(lambda x, _: x**3 - wanted, np.ones(3), stride=0.1, width=1e-12)
    nearer = np.where(np.abs(found.at_low) < np.abs(found.at_high), found.low, found.high)
    assert nearer == pytest.approx(np.cbrt(wanted), rel=1e-9)


def test_a_jump_is_enclosed_from_the_side_alone():
    found = find_root(lambda x, _: np.inf if x >= np.pi else -np.inf, 0.0, stride=1.0, width=1e-9)
    assert found.low < np.pi <= found.high and found.width <= 1e-9


def test_a_function_with_no_root_in_range():
    assert find_root(lambda x, _: x - 10, 0.0, stride=1.0, width=1e-9, most=5.0).is_hopeless


@pytest.mark.parametrize("peak", [1e-6, -1e-6])
def test_the_first_root_of_a_concave_function_is_not_stepped_over(peak):
    found = find_root(lambda x, _: peak - (x - 5) ** 2, 0.0, stride=0.1, width=0, miss=1e-12, concave=True)
    assert found.is_hopeless == (peak < 0)
    assert peak < 0 or found.low == pytest.approx(5 - 1e-3, abs=1e-8)


@dataclass
class Totals:
    multiplier: float
    total_pay: float
    total_imprecision: float


@quiet
def square_root_rule(multiplier):
    """Pay a and imprecision 4/a."""
    effort = 2 * np.sqrt(np.float64(multiplier))
    return Totals(multiplier, effort, 4 / effort)


@pytest.mark.parametrize("guess", [1e-30, 1.0, 1e30, np.nan])
@pytest.mark.parametrize(("limit", "bound"), [(Limit(False, 0.5), 8), (Limit(True, 8), 0.5)])
def test_both_goals_have_the_same_multiplier(limit, bound, guess):
    dual = quiet(search_multiplier)(square_root_rule, limit, guess, jumps=lambda *_: False)
    assert (dual.multiplier, dual.bound) == pytest.approx((16, bound), rel=1e-6)


def two_levels(multiplier):
    """They tie at a multiplier of 3."""
    return Totals(multiplier, 7, 1) if multiplier > 3 else Totals(multiplier, 1, 3)


@pytest.mark.parametrize(("allowed", "bound"), [(2.5, 2.5), (4, 1), (0.5, np.inf)])
def test_a_jump_a_slack_limit_and_one_out_of_reach(allowed, bound):
    dual = quiet(search_multiplier)(two_levels, Limit(False, allowed), 100.0)
    assert dual.bound == pytest.approx(bound)
    assert allowed != 2.5 or (dual.multiplier, dual.share) == pytest.approx((3, 0.25))


@quiet
def test_the_error_estimate_holds_at_every_round():
    """For smooth minima, kinks, and the edge of what is feasible. Each least value is 1."""
    where = np.random.default_rng(0).lognormal(0, 1, 30)

    def function(x):
        distance = np.log(x / where)
        shapes = distance**2, np.abs(distance), np.where(distance < 0, np.inf, distance)
        return 1 + np.choose(np.arange(30) % 3, shapes)

    def is_enough(minima):
        assert (minima.bound <= 1 + 1e-15).all() and (minima.value >= 1).all()
        return (minima.error < 1e-9).all()

    assert minimise(
        function, np.geomspace(1e-3, 1e3, 20)[:, None] + 0 * where, is_enough
    ).point == pytest.approx(where, rel=1e-4)


@quiet
def test_a_tie_at_the_edge_of_a_window_does_not_hide_the_minimum_between():
    windows = Windows(np.ones((1, 1)), np.ones((1, 1)), np.full(1, 1e-9), np.full(1, 1e9))
    grid = windows.grid()
    values = (np.log(grid) - np.log(grid[:2]).mean()) ** 2
    values[1] = values[0]
    assert windows.refined(grid, values)[1].bound <= 0


@quiet
def test_a_grid_that_repeats_its_first_point():
    grid = np.array([[1.0], [1.0], [2.0], [4.0]])
    found = minimise(lambda x: (x - 1.2) ** 2, grid, lambda minima: minima.error < 1e-12)
    assert found.point == pytest.approx(1.2, rel=1e-5)


class Subsets(Relaxation):
    """The cheapest items whose weights reach a need. A region fixes the first few choices."""

    name = "subsets"

    def __init__(self, seed):
        self.cost, self.weight = np.random.default_rng(seed).uniform(1, 2, (2, 8))

    def whole(self):
        return ()

    def split(self, region, cut):
        require(len(region) < 8, "an item that is still free")
        return [(*region, 0), (*region, 1)]

    def bound(self, region, multipliers, ceiling):
        require(multipliers[0] >= 0, "a price")
        reduced = self.cost - multipliers[0] * self.weight
        return 6 * multipliers[0] + reduced[: len(region)] @ region + reduced[len(region) :].clip(max=0).sum()


class Covering(Structure):
    most_nodes = 1000

    def __init__(self, seed):
        self.relaxation = Subsets(seed)

    def relax(self, region, parent):
        prices = [0.0, 1e6, *self.relaxation.cost / self.relaxation.weight]
        bound, price = max((self.relaxation.bound(region, [price], np.inf), price) for price in prices)
        return Relaxed(bound, [price], None)

    def repair(self, region, relaxed):
        if self.relaxation.weight[: len(region)] @ region >= 6:
            self.objective = min(self.objective, self.relaxation.cost[: len(region)] @ region)

    def cut(self, region, relaxed):
        return (0,) if len(region) < 8 else None


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_finds_and_proves_what_listing_does(seed):
    search = Covering(seed)
    proof, items = branch_and_bound(search).proof, Subsets(seed)
    least = min(items.cost @ taken for taken in product((0, 1), repeat=8) if items.weight @ taken >= 6)
    assert search.objective == pytest.approx(least)
    assert checked_bound(items, proof, np.inf) == pytest.approx(least, rel=1e-6)
    for faulty in (
        replace(proof, leaves=proof.leaves[1:]),
        replace(proof, leaves=(*proof.leaves[1:], proof.leaves[1])),
        replace(proof, branches=proof.branches[:-1]),
        replace(proof, branches=(*proof.branches, Branch((7,), (0,)))),
    ):
        assert checked_bound(items, faulty, np.inf) == -np.inf
