"""Settling a regression, against numpy.linalg.lstsq on each round."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from instances import paper

import contract_opt as co

NAMES = list("abcdefgh")
RNG = np.random.default_rng(1)
X = pd.DataFrame({"1": 1.0, "east": RNG.uniform(0, 4, 8), "north": RNG.uniform(0, 3, 8)}, index=NAMES)
AT = pd.DataFrame({"1": 1.0, "east": [1.0, 2, 3], "north": [1.0, 2, 0]})
OPTIONS = [
    {},
    {"weights": "optimal"},
    {"offer": "posted"},
    {"max_payment": 500},
    {"shared_variance": 0.05},
    {"recruit": True, "mse": 1.5},
]


def design_for(features=X, at=AT, s=None, noise="s / (0.2 + a)", **options):
    s = np.linspace(1, 3, len(features)) if s is None else s
    sensors = co.Sensors("1 + a", noise, {"s": s}, names=list(features.index))
    regression = {"features": features} | ({} if at is None else {"at": at})
    return co.solve(co.Problem(sensors, **{"mse": 0.3} | options, regression=regression))


def line(*places, **options):
    return design_for(pd.DataFrame({"1": 1.0, "x": places}, NAMES[: len(places)]), None, **options)


def played(design, rounds, absent=0.0):
    """Wide reports, and each round's true coefficients."""
    rng, features = np.random.default_rng(0), design.problem.regression["features"]
    truth = rng.normal(20, 5, (rounds, features.shape[1]))
    values = truth @ features.T + rng.normal(0, np.sqrt(design.variance), (rounds, len(features)))
    values += rng.normal(0, np.sqrt(design.problem.shared_variance), (rounds, 1))
    values[rng.random(values.shape) < absent] = np.nan
    return pd.DataFrame(values, columns=list(design.problem.sensors.names)), truth


def fitting_matrix(design, present):
    """From the reports of those present to the coefficients."""
    root = np.sqrt(design.weight[present])
    features = design.problem.regression["features"][present]
    return np.linalg.lstsq(features * root[:, None], np.diag(root), rcond=None)[0]


def residual_matrix(design, present):
    features = design.problem.regression["features"][present]
    return features @ fitting_matrix(design, present) - np.eye(len(features))


def rounding_in(design):
    """A posted offer is paid to the six digits of its sentence."""
    return 1e-3 if design.problem.offer == "posted" else 1e-7


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_full_rounds_are_fitted_and_paid_by_the_contract(options):
    design = design_for(**options)
    reports, hired = played(design, 5)[0], design.recruited
    paid = co.settle(design, reports)
    coefficients = reports.to_numpy()[:, hired] @ fitting_matrix(design, hired).T
    pay = design.contract.pay(coefficients @ X.to_numpy().T - reports.to_numpy()) * hired
    assert list(paid.coefficients.columns) == list(X.columns) and paid.coefficients.index.name == "round"
    assert paid.coefficients.to_numpy() == pytest.approx(coefficients)
    assert paid.estimates.to_numpy() == pytest.approx((coefficients @ AT.to_numpy().T).mean(axis=1))
    assert paid.payments["payment"].to_numpy() == pytest.approx(pay.ravel(), abs=rounding_in(design))


@pytest.mark.parametrize("options", OPTIONS[:3], ids=str)
def test_short_rounds_keep_each_slope_and_expected_pay(options):
    design = design_for(**options)
    reports = played(design, 30, absent=0.15)[0].dropna(thresh=5).reset_index(drop=True)
    paid, errors = co.settle(design, reports), []
    slope = design.contract.gamma * residual_matrix(design, design.recruited).diagonal() ** 2
    for round, values in enumerate(reports.to_numpy()):
        present = ~np.isnan(values)
        fit, residual = fitting_matrix(design, present), residual_matrix(design, present)
        excess = (residual @ values[present]) ** 2 - residual**2 @ design.variance[present]
        pay = design.payment[present] - slope[present] / residual.diagonal() ** 2 * excess
        assert paid.payments.query("round == @round")["payment"].to_numpy() == pytest.approx(
            pay, abs=rounding_in(design)
        )
        assert paid.coefficients.loc[round].to_numpy() == pytest.approx(fit @ values[present])
        errors.append(np.mean((AT.to_numpy() @ fit) ** 2 @ design.variance[present]))
    assert paid.implied_mse == pytest.approx(np.mean(errors)) and paid.implied_mse > design.mse


@pytest.mark.parametrize("options", [OPTIONS[1], OPTIONS[3], OPTIONS[4]], ids=str)
def test_the_implied_error_and_the_expected_spend_come_true(options):
    design = design_for(**options)
    reports, truth = played(design, 20_000)
    reports.iloc[::2, 0] = reports.iloc[::3, 5] = np.nan
    paid = co.settle(design, reports)
    error = np.mean(((paid.coefficients.to_numpy() - truth) @ AT.to_numpy().T) ** 2)
    assert error == pytest.approx(paid.implied_mse, rel=0.03)
    by_round = paid.payments.groupby("round")["payment"].sum()
    assert abs(paid.spend - paid.expected_spend) < 4 * by_round.std() * np.sqrt(len(by_round))
    assert set(paid.audit["verdict"]) == {"as designed"}


def test_a_sensor_without_weight_is_paid_flat_and_moves_nothing():
    design = design_for(noise="s / a", weights="optimal")
    idle = design.weight == 0
    values = np.where(idle, -900, X.to_numpy() @ [1, 2, 3])
    paid = co.settle(design, pd.DataFrame([values], columns=NAMES))
    assert idle.any() and paid.totals[idle].to_numpy() == pytest.approx(1)
    assert paid.coefficients.loc[0].tolist() == pytest.approx([1, 2, 3])


def test_a_round_that_loses_rank_is_paid_but_has_no_coefficients():
    design = line(0, 0, 1, 1, s=1)
    reports = pd.DataFrame({"round": ["mon", "tue"], "a": 1.0, "b": 3.0, "c": [5, None], "d": [7, None]})
    paid = co.settle(design, reports)
    assert paid.coefficients.loc["mon"].tolist() == pytest.approx([2, 4])
    assert paid.coefficients.loc["tue"].isna().all() and np.isnan(paid.estimates["tue"])
    pay = paid.payments["payment"].to_numpy()
    assert pay[4:] == pytest.approx(pay[:2])  # twins check each other, whoever else reports
    assert paid.implied_mse == design.mse
    assert any("every feature" in note and "'tue'" in note for note in paid.notes)


def test_a_report_that_the_fit_passes_through_earns_its_expected_pay():
    design = line(0, 0, 1, 1)
    paid = co.settle(design, pd.DataFrame({"a": [1.0], "b": 1.2, "c": 500.0}))
    assert paid.totals["c"] == pytest.approx(design.payment[2])
    assert paid.flags[["sensor", "flag"]].to_numpy().tolist() == [["c", "lone"]]
    assert paid.audit.loc["c", "verdict"] == "not tested"
    assert any("lone" in note and "sensor 'c'" in note for note in paid.notes)


def test_a_report_that_is_barely_checked_is_named():
    paid = co.settle(line(0, 0.01, 1, 1), pd.DataFrame({"a": [1.0], "b": 1.2, "c": 3.0}))
    assert any("10 times" in note and "sensor 'c'" in note and "'a'" not in note for note in paid.notes)


@pytest.mark.parametrize("offer", ["tailored", "posted"])
def test_even_identical_sensors_go_by_name(offer):
    design = line(0, 0, 1, 1, s=1, offer=offer)
    reports = pd.DataFrame({"round": 1, "sensor": ["d", "a", "c", "b", "z"], "value": [7, 1, 5, 3, 9]})
    with pytest.raises(co.InputError, match=r"'z'.*unknown sensor"):
        co.settle(design, reports)
    assert co.settle(design, reports, skip_unknown=True).coefficients.loc[1].tolist() == pytest.approx([2, 4])


def test_the_audit_names_the_shirker_alone():
    design = design_for()
    reports = played(design, 300)[0]
    reports["c"] += np.random.default_rng(5).normal(0, 1.5 * np.sqrt(design.variance[2]), 300)
    ratio = co.settle(design, reports).audit["residual_ratio"]
    squares = (reports.to_numpy() @ (residual := residual_matrix(design, design.recruited)).T) ** 2
    assert ratio["c"] == pytest.approx(np.mean(squares[:, 2] / (residual**2 @ design.variance)[2]), rel=0.05)
    assert ratio.idxmax() == "c" and co.settle(design, reports).audit.loc["c", "verdict"] == "noisier"


def test_a_slip_is_not_charged_to_the_others():
    design = design_for()
    reports = played(design, 40)[0]
    reports.loc[7, "e"] = -900
    paid = co.settle(design, reports)
    assert paid.audit.query("verdict != 'as designed'").index.tolist() == ["e"]
    assert any("-900 of sensor 'e' in round 7" in note for note in paid.notes)


def test_a_rare_dispute_between_twins_counts_against_neither():
    design = line(0, 0, 1, 1)
    reports = played(design, 40)[0]
    reports.loc[7, "c"] = -900
    paid = co.settle(design, reports)
    assert set(paid.audit["verdict"]) == {"as designed"}
    assert any("sensor 'c' in round 7 against" in note and "sensor 'd'" in note for note in paid.notes)


def test_map_coordinates_keep_their_digits():
    far = X + np.array([0, 5e5, 5e6])
    reports = played(near := design_for(at=None), 6, absent=0.1)[0]
    paid, expected = co.settle(design_for(far, None), reports), co.settle(near, reports)
    assert paid.totals.to_numpy() == pytest.approx(expected.totals.to_numpy(), rel=1e-6)
    assert paid.estimates.to_numpy() == pytest.approx(expected.estimates.to_numpy(), rel=1e-6)


def test_memory_is_linear_in_the_sensors():
    n = 20_000
    features = pd.DataFrame({"1": 1.0, "x": np.linspace(0, 1, n)}).rename(index=str)
    design = design_for(features, None, mse=1e-3)
    reports = pd.DataFrame({"round": 0, "sensor": features.index[1:], "value": 3 + 2 * features["x"][1:]})
    tracemalloc.start()
    paid, peak = co.settle(design, reports), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert paid.coefficients.loc[0].tolist() == pytest.approx([3, 2]) and peak < 2000 * n


def test_an_average_has_no_coefficients():
    assert co.settle(co.solve(paper()), pd.DataFrame({"0": [1.0], "1": 2.0})).coefficients is None


def test_the_risk_that_repricing_adds_is_stated():
    sensors = co.Sensors("1 + a", "1 / a", n=4, risk_aversion=0.1)
    design = co.solve(co.Problem(sensors, mse=0.1))
    full = pd.DataFrame({"0": [1.0], "1": 1.1, "2": 0.9, "3": 1.0})
    assert not any("risk" in note for note in co.settle(design, full).notes)
    # At one slope k on own noise η, the mean fine in a round of m is k·η·m/(m − 1).
    fine = design.contract.gamma[0] * (3 / 4) ** 2 * design.variance[0]
    added = 2 * 0.1 * ((2 * fine) ** 2 - (4 / 3 * fine) ** 2)
    assert any(f"add {added:.4g} to" in note for note in co.settle(design, full[["0", "1"]]).notes)


def test_the_table_of_places_is_not_overwritten(run):
    Path("places.csv").write_text("k\n1\n3\n")
    sensors = '[[sensors]]\ncost = "k * a"\nnoise = "1 / a"\nparameters = { k = [1, 2, 3, 4] }\n'
    Path("line.toml").write_text(
        f'mse = 1\n[regression]\nfeatures = ["1", "k"]\nat = "places.csv"\n{sensors}'
    )
    status, _, messages = run("frontier", "line.toml", "--out", "places.csv")
    assert status and "is an input" in messages and Path("places.csv").read_text() == "k\n1\n3\n"


@pytest.mark.parametrize("options", [OPTIONS[0], OPTIONS[1], OPTIONS[5]], ids=str)
def test_simulated_coefficients_are_those_of_the_rounds_played(options):
    design = design_for(**options)
    played, fit = co.simulate(design, 60_000), fitting_matrix(design, design.recruited)
    assert played.coefficients.shape == (60_000, 3) and list(played.coefficients) == list(X)
    assert np.mean((played.coefficients.to_numpy() @ AT.to_numpy().T) ** 2) == pytest.approx(played.mse)
    variance = fit**2 @ design.variance[design.recruited]
    assert played.coefficients.var().to_numpy() == pytest.approx(variance, rel=0.05)


def test_simulated_utility_is_net_of_the_risk_premium():
    design = co.solve(co.Problem(co.Sensors("1 + a", "1 / a", n=4, risk_aversion=0.5), mse=0.1))
    played, premium = co.simulate(design, 400_000), design.payment - 1 - design.effort
    assert premium.min() > 0.5 and played.coefficients is None
    assert played.utility == pytest.approx(0, abs=0.05 * premium.min())  # participation binds


@pytest.mark.parametrize("feature", ["x", "round", "payout"])
def test_coefficients_on_the_command_line(feature, run):
    co.save(design_for(pd.DataFrame({"1": 1.0, feature: [0, 0, 1, 1]}, NAMES[:4]), None), "design.json")
    Path("reports.csv").write_text("round,a,b,c,d\nmon,1,3,5,7\ntue,1,3,,\n")
    status, out, _ = run("settle", "design.json", "reports.csv", "--coefficients", "fit.csv", "--json")
    written = pd.read_csv("fit.csv", index_col=0)
    assert status == 0 and written.loc["mon"].to_dict() == pytest.approx({"1": 2, feature: 4})
    assert [row[feature] for row in json.loads(out)["coefficients"]] == [pytest.approx(4), None]
    assert run("simulate", "design.json", "--rounds", 7, "--coefficients", "fit.csv")[0] == 0
    assert pd.read_csv("fit.csv").shape == (7, 3)


def test_the_command_line_refuses_coefficients_of_an_average(run):
    co.save(co.solve(paper()), "design.json")
    for command in (["simulate", "design.json"], ["settle", "design.json", "reports.csv"]):
        status, _, messages = run(*command, "--coefficients", "fit.csv")
        assert status == 2 and "regression" in messages and not Path("fit.csv").exists()
