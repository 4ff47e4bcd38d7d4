"""The prior and the kurtosis of a fit, against simulations whose values are known."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import contract_opt as co

# A level is 10 + 0.6 × the truth + a shared error of variance 20, and the truth is N(50, 300).
KNOWN = {"mean": 40, "variance": 128, "truth_mean": 50, "truth_variance": 300, "covariance": 180}
quietly = pytest.mark.filterwarnings("ignore:A guess would beat", "ignore:The data show no clear gain")


def pilot(rounds=3000, sizes=(5,), noise=60.0, offset=0.0, efforts=None, errors="normal", pool=12, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.normal(50, 300**0.5, rounds)
    level = 10 + 0.6 * truth + rng.normal(0, 20**0.5, rounds)
    present = rng.random((rounds, pool)).argsort(axis=1) < rng.choice(sizes, rounds)[:, None]
    task, worker = np.nonzero(present)
    table = pd.DataFrame({"task": task, "worker": worker, "truth": truth[task]})
    if efforts:
        table["effort"] = rng.choice(efforts, len(table))
        noise = noise / table["effort"]
    error = rng.normal(0, 1, len(table)) if errors == "normal" else rng.laplace(0, 0.5**0.5, len(table))
    steady = offset * np.linspace(-1, 1, pool)
    return table.assign(label=level[task] + steady[worker] + np.sqrt(noise) * error)


def accepted_for_checks(fit):
    sensors = co.Sensors("0.02 + 0.003 * a", f"{fit.own_variance} / a", n=5)
    options = {"prior": fit.prior, "kurtosis": fit.kurtosis, "batch": 20, "checked": 5}
    return co.Problem(sensors, mse=fit.own_variance / 10, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sizes": (1, 2, 3, 12)},
        {"efforts": (0.25, 1, 8), "noise": 40.0},
        {"offset": 25.0},
        {"offset": 25.0, "pool": 3, "sizes": (3,)},
    ],
    ids=str,
)
def test_the_known_values_are_recovered(options):
    table = pilot(**options)
    fit = co.fit_noise(table, truth="truth")
    assert fit.prior == approx(KNOWN, rel=0.08) and fit.prior["mean"] == approx(40, abs=0.8)
    assert fit.kurtosis == approx(3, abs=0.2)
    assert co.fit_noise(table).prior == approx({key: fit.prior[key] for key in ("mean", "variance")})
    assert co.solve(accepted_for_checks(fit)).certificate.gap < 1e-6


def test_heavy_tails_are_diluted_by_the_rest_of_the_round():
    # Cumulants add: a Laplace error, of excess 3, less the mean of four others.
    excess = 3 * (1 + 4 / 4**4) / (1 + 1 / 4) ** 2
    assert co.fit_noise(pilot(8000, errors="laplace")).kurtosis == approx(3 + excess, abs=0.35)


def test_a_few_truths_give_the_forecast_and_its_error():
    table = pilot()
    prior = co.fit_noise(table.assign(truth=table.truth.where(table.task < 300)), truth="truth").prior
    assert prior == approx(KNOWN, rel=0.1)
    unexplained = prior["truth_variance"] - prior["covariance"] ** 2 / prior["variance"]
    assert unexplained == approx(300 - 180**2 / 128, rel=0.25)


@quietly
def test_short_pilots_are_right_on_average_and_always_accepted():
    fits = [co.fit_noise(pilot(8, sizes=(2, 4), seed=seed), truth="truth") for seed in range(100)]
    for fit in fits:
        accepted_for_checks(fit)
    assert np.mean([fit.prior["variance"] for fit in fits]) == approx(128, rel=0.15)
    assert np.mean([fit.kurtosis for fit in fits]) == approx(3, abs=0.3)


@quietly
@pytest.mark.parametrize("scale, shift", [(1e-40, 0), (1e40, 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    table = pilot(200)
    moved = table.assign(label=table.label * scale + shift, truth=table.truth * scale + shift)
    fit, other = co.fit_noise(table, truth="truth"), co.fit_noise(moved, truth="truth")
    assert other.kurtosis == approx(fit.kurtosis, rel=1e-5)
    for key in "variance", "truth_variance", "covariance":
        assert other.prior[key] / scale**2 == approx(fit.prior[key], rel=1e-5)


def test_rounds_that_do_not_differ_get_a_small_variance_and_a_note():
    table = pilot(400)
    flat = table.assign(label=table.label - table.groupby("task").label.transform("mean") + 20, truth=20)
    fit = co.fit_noise(flat, truth="truth")
    assert list(fit.prior) == ["mean", "variance"] and 0 < fit.prior["variance"] < fit.own_variance / 20
    assert any("do not clearly differ" in note for note in fit.notes)
    accepted_for_checks(fit)


def test_a_truth_that_runs_against_the_reports_is_named():
    table = pilot(400)
    fit = co.fit_noise(table.assign(truth=100 - table.truth), truth="truth")
    assert any("do not rise with the truth" in note for note in fit.notes)
    accepted_for_checks(fit)


def test_each_group_has_the_prior_of_its_own_rounds():
    table = pilot()
    late = table.task >= 1500
    fits = co.fit_noise(table.assign(label=table.label * np.where(late, 2, 1), late=1 * late), by="late")
    early, doubled = (fit.prior for fit in fits.values())
    assert early == approx({"mean": 40, "variance": 128}, rel=0.1)
    assert doubled == approx({"mean": 80, "variance": 512}, rel=0.1)


def test_it_warns_only_if_a_guess_is_nearer_than_a_report():
    with pytest.warns(UserWarning, match="A guess would beat honest work.*prior=fit.prior"):
        fit = co.fit_noise(pilot(noise=200.0))
    assert any(note.startswith("A guess") for note in fit.notes)
    assert not any("guess" in note for note in co.fit_noise(pilot(noise=80.0)).notes)


def test_checks_have_a_kurtosis_of_their_own():
    table = pilot(8000, errors="laplace")
    fit = co.fit_noise(table, truth="truth")
    # Only the report's own error has an excess, of 3, and the forecast takes the share c/(S + η) of it.
    own, whole = (180 / 188) ** 2 * 60, 300 - 180**2 / 188
    assert fit.checked_kurtosis == approx(3 + 3 * (own / whole) ** 2, abs=0.15)
    few = co.fit_noise(table.assign(truth=table.truth.where(table.task < 20)).head(1000), truth="truth")
    assert few.checked_kurtosis == few.kurtosis


def test_subtracting_a_common_offset_calls_for_another_mean():
    fit = co.fit_noise(pilot(), truth="truth")
    [note] = [note for note in fit.notes if note.startswith("The prior is for reports as they come")]
    assert float(note.split("design with ")[1].split()[0]) == approx(50, abs=0.8)


@quietly
def test_a_large_group_whose_rounds_are_unanimous_has_no_noise():
    table = pilot(90).assign(easy=lambda table: 1 * (table.task >= 30))
    table["label"] = table.label.where(table.easy == 0, table.truth.round())
    hard, easy = co.fit_noise(table, by="easy").values()
    assert easy.own_variance == approx(0, abs=1e-6) and hard.own_variance == approx(60, rel=0.35)
    assert easy.prior["variance"] == approx(table.query("easy == 1").groupby("task").label.first().var())
    with pytest.raises(co.InputError, match="no spread to fit"):
        co.fit_noise(table[table.task >= 29], by="easy")
