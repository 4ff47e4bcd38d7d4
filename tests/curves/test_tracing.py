import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import interp1d
from scipy.special import expit

import contract_opt as co


@pytest.mark.parametrize("solver", ["dual", "cvxpy", "ipopt"])
def test_the_papers_example_from_functions(solver):
    sensors = co.Sensors(np.exp, lambda effort, rho=1: rho / (rho + effort), n=10)
    assert co.solve(co.Problem(sensors, mse=0.025), solver).budget == pytest.approx(10 * math.e**3, 1e-6)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.float64(2) * np.sqrt(x) + np.pi * np.square(x),
        lambda x: 2**x - 1 + np.power(x, 1.5) + x ** (1 / 3),
        lambda x: np.log1p(x) + np.expm1(x / 7) + np.arctan(x) + np.tanh(x) + np.cbrt(x),
        lambda x: np.polyval([2, 0.5, 1], x) + np.ones_like(x),
        lambda x: expit(x - 3) + np.logaddexp(0, x) + np.hypot(x, 2),
        partial(lambda x, /, scale, *, power=2: scale * x**power, scale=0.3),
    ],
)
def test_a_trace_has_the_functions_values(function):
    efforts = np.array([0.1, 1.0, 7.5])
    assert co.Sensors(function, "1 / (1 + a)", n=3).cost_at(efforts) == pytest.approx(
        function(efforts), 1e-12
    )


def test_defaults_yield_to_parameters_and_survive_saving(tmp_path):
    def cost(t, wage=2.0, fee=1.0):
        return fee + wage * t

    sensors = co.Sensors(cost, lambda t: 1 / t, pd.DataFrame({"wage": [1.0, 4.0]}))
    co.save(co.Problem(sensors, mse=0.5), tmp_path / "problem.toml")
    for copy in (sensors, co.load(tmp_path / "problem.toml").sensors, pickle.loads(pickle.dumps(sensors))):
        assert copy.cost_at(3).tolist() == [4, 13]
    with pytest.raises(co.InputError, match="default is 2 in cost and 3 in noise"):
        co.Sensors(cost, lambda t, wage=3: wage / t, n=2)


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda a: a if a > 1 else 1, "tests the effort.*from_levels"),
        (lambda a: max(a, 1), "max_effort"),
        (lambda a: np.where(np.float64(1) < a, a, 1), "tests the effort"),
        (lambda a, k: a if k else 2 * a, "the parameter k.*concat"),
        (lambda a: math.exp(a), "np.exp for math.exp"),
        (lambda a: float(a), r"Drop float\(\)"),
        (lambda a: np.maximum(a, 1), "maximum.*from_levels"),
        (lambda a: np.interp(a, [0, 1], [1, 2]), "interp.*from_levels"),
        (interp1d([0, 1], [1, 2]), "from_levels"),
        (lambda a: {1: 2.0}[a], "key.*from_levels"),
        (lambda a: np.sin(a), "sin.*The functions are"),
        (lambda a: np.array([1.0, 2.0]) * a, "one sensor"),
        (lambda a: None, "None where a number"),
        (lambda: 1, "no argument for the effort"),
        (lambda x, a: a * x, "Rename that argument"),
        (lambda a: a.sum(), "AttributeError"),
        (lambda a: a * (2 if isinstance(a, float) else 1), "but its formula gives"),
    ],
)
def test_what_cannot_be_traced_says_what_to_write(function, advice):
    with pytest.raises(co.InputError, match=f"cost is the function .*{advice}"):
        co.Sensors(function, "1 / a", n=2)


def test_a_fit_holds_defaults_and_fits_the_rest():
    rng = np.random.default_rng(0)
    effort = rng.choice([1, 4], 2000)
    value = rng.normal(0, np.sqrt(0.5 + 4 / effort))
    pilot = pd.DataFrame(
        {"round": np.arange(2000) // 5, "sensor": np.arange(2000) % 5, "effort": effort, "value": value}
    )
    fit = co.fit_noise(pilot, lambda x, s, floor=0.5: floor + s / x)
    assert fit.parameters == {"s": pytest.approx(4, 0.15)}
    assert fit.sensors(lambda x, wage=3: wage * x).cost_at(2).tolist() == [6] * 5
    with pytest.raises(co.InputError, match="s is a fitted parameter"):
        fit.sensors(lambda x, s=3: s * x)
