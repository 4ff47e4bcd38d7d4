import numpy as np
import pandas as pd
import pytest

import contract_opt as co

NOISE = {1: 9.0, 2: 2.0, 5: 3.0}  # no falling formula fits this


@pytest.fixture(scope="module")
def pilot():
    rng, rows = np.random.default_rng(0), np.arange(4000)
    effort, truth = rng.choice(list(NOISE), len(rows)), rng.normal(0, 10, 1000)[rows // 4]
    value = rng.normal(truth + 3 * (rows % 4 == 0), np.sqrt([NOISE[a] for a in effort]))
    columns = {"round": rows // 4, "sensor": np.array([1, 0, 2, 3])[rows % 4], "effort": effort}
    return pd.DataFrame(columns | {"value": value, "truth": truth})


@pytest.fixture(scope="module")
def fit(pilot):
    return co.fit_noise(pilot, "levels", truth="truth")


def test_each_setting_gets_its_own_noise_apart_from_offsets(fit, pilot):
    for effort, noise in NOISE.items():
        name = f"noise at {effort}"
        assert abs(fit.parameters[name] - noise) < 3 * fit.standard_errors[name] < 0.3 * noise
    tested = co.backtest(fit, pilot, truth="truth", holdout="random")
    assert tested.predicted_mse == pytest.approx(14 / 3 / 4 + (3 / 4) ** 2, 0.15)


@pytest.mark.parametrize("cost", [{5: 6, 1: 2, 2: 3}, [2, 3, 6], "1=2, 2=3, 5=6", "1 + a", lambda x: 1 + x])
def test_costs_make_a_table(fit, cost):
    table = fit.sensors(cost, alpha=2).levels()
    assert table["cost"].tolist() == [1, 1.5, 3] * 4
    assert table["inducible"].tolist() == [True, True, False] * 4


def test_groups_keep_their_names_through_the_command_line(pilot, run):
    pilot.to_csv("pilot.csv", index=False)
    flags = ["--noise", "levels", "--by", "sensor", "--cost", "1=2,2=3,5=6", "--mse", "1"]
    assert run("fit", "pilot.csv", *flags, "--out", "fitted.toml")[0] == 0
    assert co.load("fitted.toml").sensors.names == ("1", "0", "2", "3")


def test_what_is_missing_is_named(fit, pilot):
    with pytest.raises(co.InputError, match="once for each of 1, 2, 5"):
        fit.sensors({1: 2, 2: 3})
    with pytest.raises(co.InputError, match="Effort 7 is compared with other reports in 1 of"):
        co.fit_noise(pilot.assign(effort=pilot["effort"].mask(pilot.index == 5, 7)), "levels")
    with pytest.raises(co.InputError, match="at most 12 settings"):
        co.fit_noise(pilot.assign(effort=pilot.index % 13), "levels")
