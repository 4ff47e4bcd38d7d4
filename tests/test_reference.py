"""Instances whose answers were computed independently of the package."""

import json

import pytest
from instances import METHODS, REFERENCE, reference
from oracles import assert_equilibrium

import contract_opt as co

EXPECTED = json.loads((REFERENCE / "expected.json").read_text())
OFFERED = {
    "convex": METHODS,
    "weights": METHODS,
    "recruit": ["dual"],
    "nonconvex": ["dual"],
    "bonus": ["dual", "ipopt"],
    "posted": ["dual", "ipopt"],
    "menu": ["dual", "ipopt"],
    "regression": METHODS,
    "risk": ["dual", "ipopt"],
}


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("name", EXPECTED)
def test_reference_case(name, solver):
    problem, expected, offered = reference(name), EXPECTED[name], OFFERED[name.split("-")[0]]
    if solver not in (["dual"] if problem.recruit else offered):
        with pytest.raises(co.NotApplicableError, match='solver="dual"'):
            co.solve(problem, solver)
    elif "best" in expected:
        with pytest.raises(co.InfeasibleError) as caught:
            co.solve(problem, solver)
        assert caught.value.best == pytest.approx(expected["best"])
    elif "at_most" in expected:  # the best that an independent search found
        design = co.solve(problem, solver)
        assert design.certificate.bound <= design.budget <= expected["at_most"] * (1 + 1e-5)
        assert_equilibrium(design)
    else:
        design = co.solve(problem, solver)
        figures = pytest.approx((expected["budget"], expected["mse"]), rel=1e-7, abs=0)
        assert (design.budget, design.mse) == figures
        twins_may_swap = len(problem.sensors.to_frame().drop_duplicates()) == 1
        in_order = sorted if twins_may_swap else list
        if "effort" in expected:
            assert in_order(design.effort) == pytest.approx(in_order(expected["effort"]), rel=1e-3, abs=1e-6)
        assert design.certificate.ok and design.certificate.proved and design.solver == solver
        assert_equilibrium(design)
