"""A traced function means what it computes when it is called with its parameters, or it is refused."""

import math
import pickle
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest

import contract_opt as co

WAGES = [10.0, 20.0, 30.0]


@dataclass
class Tariff:
    fee: float = 0.0

    def __call__(self, a, w=None):
        return self.fee + (a if w is None else w * a)

    def hourly(self, a, **others):
        return others.get("w", 1) * a


def without_wraps(function):
    return lambda *positions, **keywords: function(*positions, **keywords)


@pytest.mark.parametrize("container", [dict, pd.DataFrame])
@pytest.mark.parametrize(
    "cost",
    [
        lambda a, w=None: a if w is None else w * a,
        lambda a, w=True: w * a,
        lambda a, w="": a if isinstance(w, str) else w * a,
        lambda a, w=None, /: a if w is None else w * a,
        lambda a, *, w=None: a if w is None else w * a,
        lambda *, effort, w: w * effort,
        lambda a, **others: others.get("w", 1) * a,
        lambda a, **others: others["w"] * a,
        partial(lambda a, w: w * a, w=1),
        partial(lambda a, **others: others["w"] * a, w=1),
        Tariff(),
        Tariff().hourly,
        without_wraps(lambda a, w=1: w * a),
    ],
)
def test_a_parameter_reaches_the_function_however_it_is_taken(cost, container):
    sensors = co.Sensors(cost, "w * s / (1 + a)", container({"w": WAGES, "s": [1, 2, 3]}))
    assert sensors.cost_at(2).tolist() == [20, 40, 60]


def test_a_column_that_only_a_function_takes_is_read():
    table = pd.DataFrame({"name": list("xyz"), "W": WAGES, "s": [1, 2, 3], "remark": ["old", "old", "new"]})
    sensors = co.Sensors(Tariff(), lambda a, **others: others.get("s", 9) / a, table)
    assert (sensors.cost_at(1).tolist(), sensors.noise_at(1).tolist()) == (WAGES, [1, 2, 3])
    with pytest.raises(co.InputError, match="Did you mean 'wage'"):
        co.Sensors(lambda a, wage=None: a, "1 / a", pd.DataFrame({"wages": WAGES}))


def test_an_argument_that_is_not_given_keeps_its_default():
    assert co.Sensors(Tariff(3), "1 / a", n=2).cost_at(2).tolist() == [5, 5]
    with pytest.raises(co.InputError, match="looks up 'w', which has no value"):
        co.Sensors(lambda a, **others: others["w"] * a, "1 / a", n=2)


@pytest.mark.parametrize(
    "cost",
    [lambda a, urban=False: 2 * a if urban else a, lambda a, **others: 2 * a if others.get("urban") else a],
)
def test_a_switch_in_a_table_is_refused_and_not_dropped(cost):
    with pytest.raises(co.InputError, match="tests the parameter urban"):
        co.Sensors(cost, "1 / a", pd.DataFrame({"urban": [True, False]}))


@pytest.mark.parametrize("corner", [max, np.maximum, lambda x, y: np.floor(x) + y])
def test_an_except_cannot_hide_a_corner(corner):
    def noise(a):
        try:
            return corner(1e30 / (1 + a), 2.0)
        except BaseException:
            return 1e30 / (1 + a)

    with pytest.raises(co.InputError, match="noise is the function noise"):
        co.Sensors("a", noise, n=3)


def test_an_except_may_find_another_way_to_the_same_value():
    def cost(a):
        try:
            return math.exp(a)
        except (TypeError, ValueError):
            return np.exp(a)

    design = co.solve(co.Problem(co.Sensors(cost, "1 / (1 + a)", n=10), mse=0.025))
    assert design.budget == pytest.approx(10 * math.e**3)


def test_a_trace_is_checked_with_the_sensors_own_parameters():
    def cost(a, w):
        return (min(w, 25) if isinstance(w, float) else w) * a

    with pytest.raises(co.InputError, match="for sensor 'z', at effort"):
        co.Sensors(cost, "1 / a", {"w": WAGES}, names=list("xyz"))


@pytest.mark.parametrize("beyond", [lambda: 2.0, lambda: math.log(-1)], ids=["other value", "no value"])
def test_a_trace_is_checked_at_the_efforts_of_a_design(beyond):
    def noise(a):
        return beyond() if isinstance(a, float) and a > 1e7 else 1e9 / a

    sensors = co.Sensors.concat([co.Sensors("a", "1 / a", n=2), co.Sensors("1e-9 * a", noise, n=2)])
    assert co.solve(co.Problem(sensors, mse=1000)).certificate.ok
    with pytest.raises(co.InputError, match=r"for sensor 2, at effort 2\.5e\+09"):
        co.solve(co.Problem(sensors, mse=0.1))


def test_sensors_keep_a_function_as_it_was_when_they_were_made():
    groups = [co.Sensors(lambda a: wage * a, "1 / a", n=1) for wage in (1, 4)]  # noqa: B023
    assert co.solve(co.Problem(co.Sensors.concat(groups), mse=0.25)).budget == pytest.approx((1 + 2) ** 2)


@pytest.mark.parametrize(
    "cost", [lambda a: 1e9 * (np.exp(a) - 1), lambda a: (a + 0.1) ** 2 - 0.01, lambda a: 1e-20 * a**3]
)
def test_rounding_is_no_difference(cost):
    assert co.solve(co.Problem(co.Sensors(cost, "1 / (1 + a)", n=4), mse=0.25 - 1e-9)).certificate.ok


def test_an_argument_named_like_a_constant_is_a_parameter(tmp_path):
    for cost in (lambda a, e: e * a, lambda a, pi: pi * a):
        with pytest.raises(co.InputError, match="which has no value"):
            co.Sensors(cost, "1 / a", n=2)
    sensors = co.Sensors(lambda a, e, pi=2: e * a + pi, lambda e: np.pi * np.e**-e, {"e": [1, 3]})
    co.save(co.Problem(sensors, mse=1), tmp_path / "problem.toml")
    for copy in (sensors, co.load(tmp_path / "problem.toml").sensors):
        assert copy.cost_at(1).tolist() == [3, 5]
        assert copy.noise_at(1) == pytest.approx(math.pi / math.e)
    with pytest.raises(co.InputError, match=r"write the constant as np\.e"):
        co.Sensors(lambda a, e=3: e * a, "e ** -a", n=2)
    assert co.Sensors(lambda a, e=3: e * a, "np.e ** -a", n=2).noise_at(1) == pytest.approx(1 / math.e)


def test_a_fit_finds_an_argument_named_e():
    random, rows = np.random.default_rng(0), np.arange(2000)
    pilot = pd.DataFrame({"round": rows // 5, "sensor": rows % 5, "effort": random.choice([1, 4], 2000)})
    pilot["value"] = random.normal(0, np.sqrt(9 / pilot["effort"]))
    fit = pickle.loads(pickle.dumps(co.fit_noise(pilot, lambda a, e: e / a)))
    assert fit.parameters == {"e": pytest.approx(9, 0.1)}
    sensors = fit.sensors(lambda a, **others: others["w"] * a, {"w": WAGES})
    assert sensors.cost_at(1).tolist() == WAGES and sensors.noise_at(1) == pytest.approx(9, 0.1)
    assert fit.plot().lines[0].get_ydata()[0] == pytest.approx(9, 0.1)


def test_a_default_that_is_a_switch_or_a_count_is_built_in():
    def cost(a, terms=2, steep=0, wage=3):
        return wage * sum(a**power for power in range(terms + 1 if steep else terms))

    sensors = co.Sensors(partial(cost, steep=1), "1 / a", n=2)
    assert sensors.cost_at(2).tolist() == [21, 21] and "wage" in sensors.to_frame()


def test_what_a_function_does_beyond_the_limit_on_effort_does_not_matter():
    def cost(a):
        return min(a, 5000) if isinstance(a, float) else a

    assert co.Sensors(cost, "1 / a", n=2, max_effort=5000).cost_at(7).tolist() == [7, 7]
    with pytest.raises(co.InputError, match="it gives 5000, but its formula gives 6000"):
        co.Sensors(cost, "1 / a", n=2, max_effort=6000)


@pytest.mark.parametrize(
    ("cost", "message"),
    [(lambda w, t: w * t, "Put the effort first"), (lambda a, w=None: a, "has no effect on cost or noise")],
)
def test_a_parameter_that_goes_nowhere_is_refused(cost, message):
    with pytest.raises(co.InputError, match=message):
        co.Sensors(cost, "1 / a", {"w": WAGES})
