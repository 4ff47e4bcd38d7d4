"""Every combination of options solves or is refused by name, and the answers obey what economics requires."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from combinations import BURDENS, FREEDOMS, Recipe
from oracles import assert_equilibrium

import contract_opt as co

SEEDS = range(30)


@cache
def outcome(recipe):
    """A design, or None for a refusal that names one of the options."""
    try:
        return co.solve(recipe.problem())
    except (co.InputError, co.NotApplicableError) as refusal:
        assert any(option in str(refusal) for option in recipe.options), refusal
    except co.InfeasibleError as error:
        assert error.best >= recipe.problem().mse or "max_payment" in recipe.options
    return None


def allowance(design):
    """By how much a design may be beaten: not at all if it is proved, and hardly if it was searched for."""
    gap = design.certificate.gap
    return 2e-6 if design.certificate.proved else min(gap / (1 - gap), 1e-3) + 1e-7


def assert_no_dearer(freer, other):
    assert freer.certificate.bound <= other.worst_budget * (1 + 1e-7)
    assert freer.worst_budget <= other.worst_budget * (1 + (allowance(freer)))


@pytest.fixture(params=SEEDS)
def recipe(request):
    """The first combination that solves, from a seed of its own."""
    recipes = (Recipe.drawn(100 * request.param + attempt) for attempt in range(100))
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
    for option in recipe.options & {*FREEDOMS, *BURDENS} - two_sided:
        if other := outcome(recipe.without(option)):
            assert_no_dearer(*((design, other) if option in FREEDOMS else (other, design)))

    backwards = outcome(replace(recipe, backwards=True))
    assert_no_dearer(design, backwards)
    assert_no_dearer(backwards, design)

    inverse = co.solve(design.problem.replace(budget=design.worst_budget * (1 + 1e-7)))
    assert_equilibrium(inverse)
    assert inverse.certificate.bound <= design.worst_mse * (1 + 1e-7)
    assert inverse.worst_mse <= design.worst_mse * (1 + (allowance(inverse)))

    co.save(design, tmp_path / "design.json")
    loaded = co.load_design(tmp_path / "design.json")
    assert loaded.certificate.ok and np.array_equal(loaded.payment, design.payment)
