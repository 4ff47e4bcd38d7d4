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
}


@pytest.mark.parametrize("solver", METHODS)
@pytest.mark.parametrize("name", EXPECTED)
def test_reference_case(name, solver):
    problem, expected, offered = reference(name), EXPECTED[name], OFFERED[name.split("-")[0]]
    if solver not in offered:
        with pytest.raises(co.NotApplicableError, match=f'solver="{offered[0]}"'):
            co.solve(problem, solver)
    elif "best" in expected:
        with pytest.raises(co.InfeasibleError) as caught:
            co.solve(problem, solver)
        assert caught.value.best == pytest.approx(expected["best"])
    else:
        design = co.solve(problem, solver)
        assert (design.budget, design.mse) == pytest.approx(
            (expected["budget"], expected["mse"]), rel=1e-7, abs=0
        )
        in_order = (
            sorted if len(problem.sensors.to_frame().drop_duplicates()) == 1 else list
        )  # twins may swap
        assert in_order(design.effort) == pytest.approx(in_order(expected["effort"]), rel=1e-3, abs=1e-6)
        assert design.certificate.ok and design.certificate.proved and design.solver == solver
        assert_equilibrium(design)
