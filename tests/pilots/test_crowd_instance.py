"""The safeguards that `fit --out` writes, and the shipped model of a crowd."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import contract_opt as co
from contract_opt.files.examples import example_path, pilot_path

pytestmark = pytest.mark.filterwarnings("ignore:A guess would beat")
GOAL = "--cost", "0.02 + 0.003 * a", "--mse", 24, "--out", "a.toml"


@pytest.fixture(scope="module")
def fit():
    return co.fit_noise(pilot_path("crowd"), truth="truth")


@pytest.mark.parametrize(
    "flags, has_prior, kurtosis",
    [
        ([], False, None),
        (["--prior"], True, None),
        (["--kurtosis"], False, "kurtosis"),
        (["--batch", 20], True, "kurtosis"),
        (["--batch", 20, "--no-prior", "--no-kurtosis"], False, None),
        (["--batch", 20, "--checked", "optimal", "--check-cost", 0.5], True, "checked_kurtosis"),
    ],
)
def test_the_flags_choose_what_is_written(run, fit, flags, has_prior, kurtosis):
    status, _, messages = run("fit", pilot_path("crowd"), "--truth", "truth", *GOAL, *flags)
    problem = co.load("a.toml")
    assert status == 0 and problem.prior == (fit.prior if has_prior else None)
    assert problem.kurtosis == (getattr(fit, kurtosis) if kurtosis else 3)
    assert ("A guess would beat" in messages) != has_prior
    assert problem.batch == (20 if "--batch" in flags else 1)
    assert (problem.checked, problem.check_cost) == (("optimal", 0.5) if "--checked" in flags else (None, 0))


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--batch", 20], "An instance needs --out"),
        ([*GOAL, "--batch", 4, "--checked", 5], "checked"),
        ([*GOAL, "--checked", "some"], "checked"),
        ([*GOAL, "--batch", 20, "--robust", 0.9], "uncertainty"),
        ([*GOAL, "--batch", 20, "--offer", "posted", "--by", "worker"], "--no-prior"),
        ([*GOAL, "--pilot-effort", 10], "this has them"),
        ([*GOAL, "--effort", ""], "--pilot-effort"),
        ([*GOAL, "--effort", "", "--pilot-effort", 0], "pilot_effort"),
    ],
)
def test_what_cannot_be_written_is_refused_by_name(run, tmp_path, flags, words):
    status, _, messages = run("fit", pilot_path("crowd"), *flags)
    assert status == 2 and words in messages.split("Error:")[1] and not (tmp_path / "a.toml").exists()


def test_a_pilot_without_efforts_takes_the_one_that_is_named(run):
    flags = "--effort", "", "--pilot-effort", 10, "--batch", 20, "--checked", 5, "--json"
    _, out, messages = run("fit", pilot_path("crowd"), *GOAL, *flags)
    found = json.loads(out)
    assert "assumed to fall as 1/effort" in messages and "right on average" in messages
    assert co.load("a.toml").prior == found["prior"]
    # Five reports reach an mse of 24 with a noise of 120 each.
    assert co.solve(co.load("a.toml")).effort == approx(10 * found["own_variance"] / 120)


def test_the_shipped_model_survives_its_pilot_and_a_far_longer_one():
    design = co.solve(co.load(example_path("crowd")))
    played = co.rehearse(design, pilot_path("crowd"))
    assert not played.failures and played.guess_gain < 0 and played.pay_ratio == approx(1, abs=0.15)
    # The short pilot could hide a failure. These ratings are rounded to fives, as real ones are.
    rng, (task, worker) = np.random.default_rng(0), np.divmod(np.arange(20_000), 5)
    truth, level = rng.multivariate_normal([51, 52], [[92, 86], [86, 87]], 4000)[task].T
    label = 5 * np.round(rng.normal(level, np.sqrt(design.variance[0])) / 5)
    played = co.rehearse(
        design, pd.DataFrame({"task": task, "worker": worker, "label": label, "truth": truth})
    )
    assert not played.failures and played.guess_gain_interval[1] < 0 and played.agreement_gain < 0
    assert played.pay_ratio == approx(1, abs=0.1)


def test_results_fit_a_narrow_terminal(fit, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("contract_opt.design.frames.sys.stdout.isatty", lambda: True, raising=False)
    design = co.solve(co.load(example_path("crowd")))
    monkeypatch.chdir(pilot_path("crowd").parent)  # a note names the file, and a long path cannot be wrapped
    pilot = pilot_path("crowd").name
    results = fit, co.backtest(fit, pilot), co.settle(design, pilot), co.rehearse(design, pilot)
    for result in results:
        lines = repr(result).splitlines()
        assert len(lines) > 3 and max(map(len, lines)) <= 80
