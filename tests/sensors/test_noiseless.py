"""A sensor with no noise makes 0/0 of its formula at no effort, which is no concern of the user's."""

import pytest

import contract_opt as co


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"uncertainty": {"c": 0.1}}, {"uncertainty": {"s": 0.1}}])
def test_no_warning_escapes(options):
    sensors = co.Sensors("c * a", "s / a", {"c": [1, 2, 4], "s": [4, 0, 1]})
    assert co.solve(co.Problem(sensors, mse=0.1, **options)).effort[1] == 0
