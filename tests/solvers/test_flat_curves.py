"""Sensors whose cost or noise does not change with effort."""

import pytest
from oracles import assert_equilibrium

import contract_opt as co

PHONES = co.Sensors("a", "1 / a", n=2)  # two phones with noise η in all cost 4/η


@pytest.mark.parametrize("solver", ["dual", "ipopt", "cvxpy"])
@pytest.mark.parametrize(
    ("third", "its_cost", "its_noise"),
    [
        (co.Sensors("5", "0.2", n=1), 5, 0.2),
        (co.Sensors("1 + a", "s / (1 + a)", {"s": 0}, n=1), 1, 0),
        (co.Sensors("0", "1 / (1 + a)", n=1, max_effort=3), 0, 0.25),
    ],
    ids=["station", "stratum with no variance", "volunteer"],
)
def test_a_flat_sensor_leaves_the_rest_of_the_target_to_the_others(third, its_cost, its_noise, solver):
    design = co.solve(co.Problem(co.Sensors.concat([PHONES, third]), mse=0.1), solver)
    assert design.budget == pytest.approx(its_cost + 4 / (0.9 - its_noise), rel=1e-6)
    assert_equilibrium(design)
