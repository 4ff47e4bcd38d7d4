import pickle

import numpy as np
import pandas as pd
import pytest
from instances import three

import contract_opt as co

GOOD = {"cost": "theta * a", "noise": "1 / (1 + a)", "parameters": {"theta": [1, 2]}, "names": ["x", "y"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": [1, 0]}, "alpha is 0 for sensor 'y'"),
        ({"parameters": {"theta": [np.nan, 1]}}, "'theta' is NaN for sensor 'x'"),
        ({"parameters": {"theta": [1, "two"]}}, "must be a number"),
        ({"parameters": {"thta": 1}}, "Did you mean 'theta'"),
        ({"parameters": {}}, "'theta', which has no value"),
        ({"alpha": [1, 2, 3]}, "lengths do not match"),
        ({"alpha": pd.Series({"x": 1, "z": 2})}, "lacks sensor 'y'"),
        ({"names": ["x", "x"]}, "duplicate"),
        ({"max_efort": 1}, "Did you mean 'max_effort'"),
        ({"max_effort": -1}, "max_effort is -1"),
        ({"n": 10**12}, "n must be a whole number"),
        ({"parameters": {"theta": [1, -1]}}, "sensor 'y' is negative"),
        ({"cost": "theta * exp(-a)"}, "does not rise"),
        ({"cost": "theta * (a - 1)**2"}, "does not rise"),
        ({"noise": "1 - a"}, "noise.*is negative"),
        ({"noise": "1 + a"}, "does not fall"),
        ({"cost": "theta * x"}, "Write the effort as a"),
        ({"cost": "theta / (1 + a)", "noise": "exp(a)"}, "swapped"),
    ],
)
def test_bad_sensors(change, message):
    with pytest.raises(co.InputError, match=message):
        co.Sensors(**GOOD | change)


def test_curves_need_hold_only_up_to_the_limit():
    assert co.Sensors("a", "1 - a", n=2, max_effort=0.9).noise_at(0.5).tolist() == [0.5, 0.5]


def test_labelled_inputs_align():
    sensors = co.Sensors(
        "theta * a", "1 / a", {"theta": pd.Series({"x": 1, "y": 2})}, alpha=pd.Series({"y": 4, "x": 1})
    )
    assert sensors.names == ("x", "y")
    assert sensors.cost_at(1).tolist() == [1, 0.5]


def test_a_frame_gives_names_alpha_and_parameters():
    frame = pd.DataFrame({"name": ["x", "y"], "theta": [3, 8], "alpha": [1, 2], "remark": ["old", "new"]})
    assert co.Sensors("theta * a", "1 / a", frame).cost_at(1).tolist() == [3, 4]


def test_groups_keep_their_order_and_formulas():
    linear = [co.Sensors("k * a", "1 / a", {"k": k}, n=1) for k in (1, 5)]
    sensors = co.Sensors.concat([linear[0], co.Sensors("a**2", "2 / a", n=2), linear[1]])
    assert sensors.cost_at(3).tolist() == [3, 9, 9, 15]
    with pytest.raises(co.InputError, match="duplicate"):
        co.Sensors.concat([co.Sensors(**GOOD)] * 2)


def test_sensors_cannot_be_changed_afterwards():
    theta = np.array([1.0, 2.0])
    sensors = co.Sensors("theta * a", "1 / a", {"theta": theta})
    theta[:] = 9
    assert sensors.cost_at(1).tolist() == [1, 2]
    with pytest.raises(AttributeError):
        sensors.n = 3


def test_a_problem_survives_pickling():
    assert co.solve(pickle.loads(pickle.dumps(three()))).budget == pytest.approx(36.38988986)
