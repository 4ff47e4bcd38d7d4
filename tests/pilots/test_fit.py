import numpy as np
import pandas as pd
import pytest

import contract_opt as co


def pilot(noise, rounds=3000, seed=0, efforts=(1, 2, 4, 8, 16), shared=2.0):
    """Five sensors, each absent from a fifth of the rounds. `noise` takes effort and the sensor's number."""
    rng = np.random.default_rng(seed)
    round_, sensor = np.divmod(np.arange(5 * rounds), 5)
    effort, truth = rng.choice(efforts, len(sensor)), rng.normal(50, 10, rounds)
    value = (truth + rng.normal(0, shared**0.5, rounds))[round_] + rng.normal(0, noise(effort, sensor) ** 0.5)
    columns = {"round": round_, "sensor": sensor, "value": value, "effort": effort, "truth": truth[round_]}
    return pd.DataFrame(columns)[rng.random(len(sensor)) < 0.8]


def hyperbola(effort, sensor):
    return 1 + 8 / effort


@pytest.mark.parametrize(
    ("formula", "noise", "efforts", "expected"),
    [
        ("floor + s / a", hyperbola, (1, 2, 4, 8, 16), {"floor": 1, "s": 8}),
        ("s * rho / (rho + a)", lambda a, _: 10 / (2 + a), (0, 1, 3, 9), {"rho": 2, "s": 5}),
        ("s * a**p", lambda a, _: 7 * a**-0.7, (1, 3, 9), {"p": -0.7, "s": 7}),
        ("s * exp(-k * a)", lambda a, _: 1e-6 * np.exp(-a / 3e3), (500, 3e3, 6e3), {"k": 1 / 3e3, "s": 1e-6}),
    ],
)
def test_parameters_are_recovered(formula, noise, efforts, expected):
    fit = co.fit_noise(pilot(noise, efforts=efforts), formula, truth="truth")
    assert fit.parameters == pytest.approx(expected, rel=0.12)
    assert fit.shared_variance == pytest.approx(2, rel=0.12) and fit.notes == ()


def test_intervals_cover_as_claimed():
    truth = pd.Series({"floor": 1, "s": 8, "shared_variance": 2})
    frames = [co.fit_noise(pilot(hyperbola, 300, seed), truth="truth").to_frame(0.8) for seed in range(150)]
    covered = pd.DataFrame([(frame["low"] <= truth) & (truth <= frame["high"]) for frame in frames]).mean()
    assert covered.between(0.8 - 0.1, 0.8 + 0.1).all()  # three binomial standard errors


def test_errors_are_clustered_by_round():
    data = pilot(hyperbola)
    stormy = np.random.default_rng(1).choice([0.1, 0.1, 0.1, 0.1, 4.6], 3000)[
        data["round"]
    ]  # the mean is one
    together = data.assign(value=(data["value"] - data["truth"]) * stormy**0.5)
    apart = data.assign(
        value=(data["value"] - data["truth"]) * np.random.default_rng(1).permutation(stormy) ** 0.5
    )
    together, apart = (co.fit_noise(d, "s * (1 + 8 / a)") for d in (together, apart))
    assert (
        together.standard_errors["s"] / together.parameters["s"]
        > apart.standard_errors["s"] / apart.parameters["s"]
    )


def test_without_truth_the_shared_error_is_unknown():
    fit = co.fit_noise(pilot(hyperbola).drop(columns="truth"))
    assert fit.shared_variance is None and "unknown, not zero" in repr(fit)
    assert fit.parameters == pytest.approx({"floor": 1, "s": 8}, rel=0.12)


def test_groups_get_their_own_parameters():
    fits = co.fit_noise(pilot(lambda a, sensor: (1 + sensor) / a), "s / a", by="sensor")
    assert {group: fit.parameters["s"] for group, fit in fits.items()} == pytest.approx(
        {0: 1, 1: 2, 2: 3, 3: 4, 4: 5}, rel=0.15
    )


@pytest.mark.parametrize("noise", [lambda a, _: 3 + 0 * a, lambda a, _: a])
def test_no_gain_from_effort_is_warned_of(noise):
    with pytest.warns(UserWarning, match="no clear gain"):
        co.fit_noise(pilot(noise, 300))


@pytest.mark.filterwarnings("ignore:The data show")
def test_a_wild_value_is_named():
    data = pilot(hyperbola, 200).reset_index(drop=True)
    data.loc[7, "value"] = -999
    assert "row 7, column 'value'" in co.fit_noise(data).notes[0]


def test_the_way_into_sensors_and_the_plot():
    fit = co.fit_noise(pilot(hyperbola))
    with pytest.warns(UserWarning, match="design for 5 sensors"):  # each misses a fifth of the rounds
        sensors = fit.sensors("c * a", {"c": 2})
    assert sorted(sensors.names) == list("01234") and sensors.noise_at(4) == pytest.approx(3, rel=0.05)
    assert fit.sensors("a", n=7).n == 7 and fit.sensors("c * a", {"c": [1, 2]}).n == 2
    effort, variance = fit.plot().containers[0].lines[0].get_data()
    assert variance == pytest.approx(1 + 8 / effort, rel=0.12)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda d: d, {"effort": "efort"}, "Did you mean 'effort'"),
        (lambda d: d, {"noise": "1 / a"}, "from 1 to 6 parameters"),
        (lambda d: d, {"noise": "k * s / a"}, "cannot tell the parameters"),
        (lambda d: d.assign(effort=3), {}, "cannot tell the parameters"),
        (lambda d: d.assign(effort=-d["effort"]), {}, "negative effort"),
        (lambda d: d.assign(effort=d["effort"] - 1), {}, "not finite"),
        (lambda d: d.assign(round=range(len(d))), {}, "no spread"),
        (lambda d: d.assign(sensor=1), {}, "duplicate"),
        (lambda d: d.assign(truth=d["value"]), {"truth": "truth"}, "one truth"),
        (lambda d: d.head(6), {}, "Too few rounds"),
    ],
)
def test_bad_pilots(change, keywords, message):
    with pytest.raises(co.InputError, match=message):
        co.fit_noise(change(pilot(hyperbola, 50)), **keywords)
