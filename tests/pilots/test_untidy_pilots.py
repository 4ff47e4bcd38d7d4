"""Pilots as the field sends them: with offsets, slips, gaps and short rounds."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import t

import contract_opt as co
from contract_opt.pilots.intervals import Uncertainty

CURVE = {"floor": 1, "s": 8}


def pilot(offsets=(0,) * 6, each_round=None, rounds=600, seed=0):
    """Noise 1 + 8/a and a shared variance of 2, around a truth that moves."""
    rng, each_round = np.random.default_rng(seed), each_round or len(offsets)
    who = np.concatenate([rng.choice(len(offsets), each_round, replace=False) for _ in range(rounds)])
    round_, effort = np.arange(len(who)) // each_round, rng.choice([1, 2, 4, 16], len(who))
    truth, shared = rng.normal(50, 10, rounds)[round_], rng.normal(0, 2**0.5, rounds)[round_]
    value = truth + shared + rng.normal(np.asarray(offsets)[who], np.sqrt(1 + 8 / effort))
    columns = {"round": round_, "sensor": [f"w{i}" for i in who], "effort": effort}
    return pd.DataFrame(columns | {"value": value, "truth": truth})


def assert_recovered(fit):
    frame = fit.to_frame()
    expected = pd.Series(CURVE | {"shared_variance": 2})[frame.index]
    assert ((frame["estimate"] - expected).abs() < 3 * frame["standard_error"]).all(), frame
    assert (frame["standard_error"] < 0.3 * expected).all(), frame


def named(fit):
    return list(fit.offsets.index[fit.offsets["clear"]])


@pytest.mark.parametrize("truth", ["truth", None])
@pytest.mark.parametrize(("offset", "each_round"), [(8, 6), (-800, 6), (8, 3), (800, 2)])
def test_one_offset_is_named_and_spares_the_curve(offset, each_round, truth):
    fit = co.fit_noise(pilot([0, 0, offset, 0, 0, 0], each_round, 900), truth=truth)
    assert_recovered(fit)
    assert named(fit) == ["w2"] and "'w2'" in fit.notes[0]
    assert fit.offsets["offset"].sort_index().tolist() == pytest.approx([0, 0, offset, 0, 0, 0], abs=0.5)
    # It is in each_round / 6 of the rounds, and moves their average by offset / each_round.
    assert fit.offset_mse == pytest.approx(offset**2 / (6 * each_round), rel=0.2)


def test_an_offset_that_all_have_needs_the_truth():
    data = pilot([3] * 4)
    fit = co.fit_noise(data, truth="truth")
    assert_recovered(fit)
    assert len(named(fit)) == 4 and fit.offset_mse == pytest.approx(9, rel=0.15)
    assert co.fit_noise(data).offset_mse == 0


def test_the_truth_shows_when_the_majority_is_off():
    assert sorted(named(co.fit_noise(pilot([5, 5, 5, 0, 0]), truth="truth"))) == ["w0", "w1", "w2"]


def test_teams_that_never_meet_cannot_be_compared():
    data = pilot([0, 0, 8], rounds=100)
    data["sensor"] += np.where(data["round"] < 50, " north", " south")
    assert "2 teams that never share a round" in co.fit_noise(data).notes[1]


def test_offsets_of_thin_sensors_cost_degrees_of_freedom():
    """With three reports each, subtracting each sensor's own mean would lose a third of the noise."""
    offsets = np.random.default_rng(1).normal(0, 4, 4000)
    fit = co.fit_noise(pilot(offsets, 6, 2000), truth="truth")
    assert_recovered(fit)
    assert fit.own_variance == pytest.approx(np.mean(1 + 8 / np.array([1, 2, 4, 16])), rel=0.06)
    assert fit.offset_mse == pytest.approx(16 / 6, rel=0.2)


def test_a_full_panel_agrees_with_the_two_way_analysis_of_variance():
    data = pilot([0, 9, -7, 20], rounds=30).drop(columns="effort")
    table = data.pivot(index="round", columns="sensor", values="value").to_numpy()
    residual = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    fit = co.fit_noise(data)
    assert fit.own_variance == pytest.approx((residual**2).sum() / (29 * 3), rel=0.02)
    means = table.mean(axis=0)
    assert fit.offsets["offset"].sort_index().tolist() == pytest.approx(means - np.median(means), rel=0.005)


def test_a_noisy_sensor_and_sensors_seen_once_have_no_offset():
    data = pilot()
    noisy = data["value"].where(data["sensor"] != "w1", data["truth"] + 4 * (data["value"] - data["truth"]))
    for changed in data.assign(value=noisy), data.assign(sensor=range(len(data))):
        fit = co.fit_noise(changed, truth="truth")
        assert fit.offset_mse == 0 and not named(fit)


@pytest.mark.parametrize("each_round", [6, 3, 2, 1])
@pytest.mark.parametrize("slips", [{7: -999}, {7: -900}, {7: 500, 90: 9000, 301: -900}])
def test_slips_reach_neither_the_curve_nor_the_offsets(slips, each_round):
    data = pilot([0, 0, 8, 0, 0, 0], max(each_round, 2), 900)
    if each_round == 1:  # only the truth can show a lone report's slip
        data = data.drop([6, 91, 300], errors="ignore")
    data.loc[list(slips), "value"] = list(slips.values())
    fit = co.fit_noise(data, truth="truth")
    assert_recovered(fit)
    assert named(fit) == ["w2"] and "7" in fit.notes[0].split("column")[0]


def test_a_sentinel_among_the_truths():
    data = pilot()
    data.loc[data["round"] == 2, "truth"] = -999
    fit = co.fit_noise(data, truth="truth")
    assert_recovered(fit)
    assert "rows 12, 13, 14, 15, 16 and 1 more, column 'truth'" in fit.notes[0] and not named(fit)


def test_missing_values_and_letter_case():
    data = pilot(rounds=60)
    untidy = data.astype(object)
    untidy.loc[[0, 8], "value"], untidy.loc[20, "effort"] = ["n/a", None], "-"
    untidy.loc[untidy.index % 6 > 0, "truth"] = None  # row 0, which is absent, gives its round's truth
    untidy.loc[30:90, "sensor"] = data["sensor"].str.upper()
    fit, tidy = co.fit_noise(untidy, truth="truth"), co.fit_noise(data.drop([0, 8, 20]), truth="truth")
    pd.testing.assert_frame_equal(fit.to_frame(), tidy.to_frame())
    assert len(fit.offsets) == 6
    assert "absent reports: 2." in fit.notes[0] and "row 20" in fit.notes[1] and "1 more" in fit.notes[2]


def test_spellings_that_meet_in_a_round_are_two_sensors():
    data = pilot(rounds=60).replace({"w1": "W0"})
    assert {"w0", "W0"} <= set(co.fit_noise(data).offsets.index)


def test_thin_groups_do_not_stop_the_others():
    data = pilot().assign(kind="phone")
    data.loc[0, "kind"] = "tablet"
    data.loc[(data["sensor"] == "w3") & (data["effort"] == 4), "kind"] = "one effort"
    fits = co.fit_noise(data, by="kind")
    assert list(fits) == ["phone"] and "'tablet', 'one effort'" in fits["phone"].notes[0]
    assert_recovered(fits["phone"])


def test_without_efforts_the_variances_are_still_given():
    data = pilot([0, 0, 8, 0, 0, 0])
    fit = co.fit_noise(data.drop(columns="effort"), truth="truth")
    assert fit.own_variance == pytest.approx(np.mean(1 + 8 / data["effort"]), rel=0.07)
    assert fit.shared_variance == pytest.approx(2, rel=0.2) and "no effort column" in fit.notes[0]
    assert co.fit_noise(data, effort=None).parameters == pytest.approx({"own_variance": fit.own_variance})
    with pytest.raises(co.InputError, match="no efforts"):
        fit.sensors("a")
    with pytest.raises(co.InputError, match="Did you mean 'efort'"):
        co.fit_noise(data.rename(columns={"effort": "efort"}))


def test_short_rounds_do_not_lead_in_silence_to_a_design_for_all(run):
    data = pilot([0] * 30, 5, 200)
    fit = co.fit_noise(data)
    assert fit.panel_size == 5 and "6 times the design's" in fit.notes[0]
    with pytest.warns(UserWarning, match="design for 30 sensors"):
        fit.sensors("a")
    data.to_csv("pilot.csv")
    command = "fit", "pilot.csv", "--cost", "a", "--mse", 2, "--out", "a.toml"
    assert "a.toml: A round of the pilot holds 5 reports" in run(*command)[2]
    assert "a.toml: " not in run(*command, "--n", 5)[2]


def test_the_command_reports_offsets(run):
    pilot([0, 0, 8, 0], rounds=200).to_csv("pilot.csv")
    assert "\nw2 " in run("fit", "pilot.csv")[1]
    document = json.loads(run("fit", "pilot.csv", "--json")[1])
    assert [row["sensor"] for row in document["offsets"] if row["clear"]] == ["w2"]
    assert document["offset_mse"] == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("effort", ["effort", None])
def test_a_pickled_fit_still_plots(effort):
    fit = co.fit_noise(pilot(rounds=60), effort=effort)
    before, after = (one.plot(Figure().subplots()).lines[0] for one in (fit, pickle.loads(pickle.dumps(fit))))
    assert after.get_xydata().tolist() == before.get_xydata().tolist()


def test_an_interval_for_a_plain_variance_is_students_on_the_log_scale():
    spread = Uncertainty.of(np.array([0.25, -0.25] * 8), rate=1 / 5)  # a standard error of 1
    assert spread.interval(5, 0.95) == pytest.approx(5 * np.exp(t.ppf([0.025, 0.975], 15) / 5))


def test_a_standard_error_that_rests_on_few_rounds_has_few_degrees_of_freedom():
    assert Uncertainty.of(np.r_[1, 1, -1, -1, np.zeros(96)], 0).freedom == pytest.approx(
        2 / (1 / 4 - 1 / 100)
    )


def test_the_jackknife_of_a_mean_square():
    """In rounds of two, the variance is the mean of (y₁ − y₂)² / 2."""
    data = pilot([0, 0], rounds=20).drop(columns="effort")
    halves = data.groupby("round")["value"].var().to_numpy()
    moves = (halves.sum() - halves) / 19 - halves.mean()
    assert co.fit_noise(data).standard_errors["own_variance"] == pytest.approx(
        np.linalg.norm(moves), rel=1e-5
    )
