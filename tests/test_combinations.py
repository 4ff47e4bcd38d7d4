"""Every pair of options that is accepted solves, and the answers obey what economics requires."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from combinations import BURDENS, FREEDOMS, OPTIONS, Recipe, accepted_pairs, pairs_in
from oracles import assert_equilibrium, least_error

import contract_opt as co

PROVED, SEARCHED = 2e-6, 1e-3  # by how much a design may be beaten
SEEDS = 20  # tried in turn, until one makes a problem that has a design

# Chosen greedily, so that they hold every accepted pair.
COVERING = [
    "batch checked levels max_payment min_payment shared_variance",
    "batch functions max_effort max_payment min_payment panel_size",
    "batch identical max_payment min_payment posted prior",
    "batch max_payment min_payment recruit weights",
    "batch s_shaped",
    "max_payment min_payment s_shaped",
    "checked functions identical max_effort recruit weights",
    "checked levels panel_size posted s_shaped shared_variance",
    "checked functions max_effort prior shared_variance weights",
    "functions identical max_effort menu panel_size shared_variance",
    "functions max_effort posted regression risk_aversion shared_variance",
    "functions identical max_payment min_payment shared_variance uncertainty",
    "identical levels recruit regression s_shaped weights",
    "identical max_payment min_payment recruit regression risk_aversion",
    "levels posted prior recruit shared_variance",
    "identical panel_size risk_aversion",
    "max_effort risk_aversion s_shaped",
    "max_effort panel_size posted uncertainty",
    "panel_size prior",
    "risk_aversion weights",
]
# The searches that those leave to identical sensors, or do not reach.
SEARCHES = [
    "menu",
    "uncertainty",
    "max_payment uncertainty",
    "max_payment posted",
    "max_payment posted recruit",
    "max_payment risk_aversion",
    "posted recruit",
    "posted risk_aversion",
    "recruit regression",
    "recruit regression weights",
    "max_payment regression",
    "batch checked max_payment panel_size prior",
]


def test_every_accepted_pair_is_covered():
    covered = set().union(*(pairs_in(options.split()) for options in COVERING))
    assert covered == accepted_pairs() and len(covered) > len(pairs_in(OPTIONS)) / 2


@cache
def outcome(recipe):
    """A design; or None for a refusal that names one of the options, or for a goal truly out of reach."""
    try:
        return co.solve(recipe.problem())
    except (co.InputError, co.NotApplicableError) as refusal:
        assert any(option in str(refusal) for option in (*recipe.options, "levels")), refusal
    except co.InfeasibleError as error:
        assert_out_of_reach(recipe.problem(), error)
    return None


def assert_out_of_reach(problem, error):
    """By the formulas where they settle it. Otherwise no budget, however large, may buy the target."""
    assert error.best >= problem.mse
    is_plain = problem.weights == "equal" and not problem.recruit and problem.panel_size != "optimal"
    if is_plain and least_error(problem) > problem.mse:
        return
    try:
        utmost = co.solve(problem.replace(budget=problem.sensors.n * (problem.max_payment or 1e12) + 1))
    except co.InfeasibleError:
        return
    assert_equilibrium(utmost)
    assert utmost.worst_mse > problem.mse and utmost.worst_mse >= error.best * (1 - PROVED)


def allowance(design):
    return PROVED if design.certificate.proved else SEARCHED


def assert_no_dearer(freer, other):
    assert freer.certificate.bound <= other.worst_budget * (1 + 1e-7)
    assert freer.worst_budget <= other.worst_budget * (1 + allowance(freer))


@pytest.fixture(params=[*COVERING, *SEARCHES])
def recipe(request):
    recipes = (Recipe.of(request.param.split(), seed) for seed in range(SEEDS))
    return next(recipe for recipe in recipes if outcome(recipe))


def test_options(recipe, tmp_path):
    design = outcome(recipe)
    assert_equilibrium(design)
    # A posted offer cannot turn a volunteer away, and aversion to risk sharpens its incentive.
    two_sided = {"recruit", "risk_aversion"} if "posted" in recipe.options else set()
    if "uncertainty" in recipe.options:  # a limit also stops the keenest case from earning more
        two_sided.add("max_effort")
    if "**4" in repr(design.problem.sensors):  # the premium holds a sensor at efforts that it would jump over
        two_sided.add("risk_aversion")
    if "**4" in repr(design.problem.sensors) or "levels" in recipe.options:  # and so can a bonus
        two_sided.add("max_payment")
    for option in recipe.options & {*FREEDOMS, *BURDENS} - two_sided:
        if other := outcome(recipe.without(option)):
            assert_no_dearer(*((design, other) if option in FREEDOMS else (other, design)))

    backwards = outcome(replace(recipe, backwards=True))
    assert_no_dearer(design, backwards)
    assert_no_dearer(backwards, design)

    inverse = co.solve(design.problem.replace(budget=design.worst_budget * (1 + 1e-7)))
    assert_equilibrium(inverse)
    assert inverse.certificate.bound <= design.worst_mse * (1 + 1e-7)
    assert inverse.worst_mse <= design.worst_mse * (1 + allowance(inverse))

    co.save(design, tmp_path / "design.json")
    loaded = co.load_design(tmp_path / "design.json")
    assert loaded.certificate.ok and np.array_equal(loaded.payment, design.payment)
    assert loaded.certificate.proved == design.certificate.proved


@pytest.mark.parametrize(
    "options",
    [
        "max_effort",
        "max_effort regression",
        "levels",
        "max_payment",
        "max_payment posted",
        "max_payment recruit",
    ],
)
def test_a_goal_that_is_said_to_be_out_of_reach_is(options):
    problem = Recipe.of(options.split(), seed=2).problem().replace(mse=1e-3)
    with pytest.raises(co.InfeasibleError) as refusal:
        co.solve(problem)
    assert_out_of_reach(problem, refusal.value)
