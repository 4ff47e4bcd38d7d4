"""Playing a design on a pilot."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import contract_opt as co

PRIOR = {"mean": 40.0, "variance": 60.0}
# At the target, effort is 10 and costs 0.03 more than none. A report's noise is 120, twice the prior's.
FIVE = co.Sensors("0.02 + 0.003 * a", "1200 / a", n=5)


def solved(**options):
    return co.solve(co.Problem(FIVE, mse=24, **options))


def pilot(rounds=2000, effort=10.0, seed=0):
    rng = np.random.default_rng(seed)
    task, worker = np.divmod(np.arange(5 * rounds), 5)
    truth, effort = rng.normal(40, 60**0.5, rounds)[task], rng.choice(np.ravel(effort), len(task))
    label = rng.normal(truth, np.sqrt(1200 / effort))
    return pd.DataFrame({"task": task, "worker": worker, "label": label, "truth": truth, "effort": effort})


PLAIN, PILOT = solved(), pilot()


def test_the_figures_of_a_quadratic_contract():
    """γ·(4/5)² is 0.003/12 = 0.00025, on the squared distance from the others' mean.

    That is 120 + 30 for work and 60 + 30 for a guess of 40, and a report is designed to earn 0.05.
    """
    played = co.rehearse(PLAIN, PILOT)
    low, high = played.pay_ratio_interval
    assert low < 1 < high < 1.05 and played.guess == pytest.approx(40, abs=0.5) and not played.rescaled
    assert played.guess_gain == pytest.approx((0.00025 * 60 + 0.03) / 0.05, abs=0.04)
    assert played.agreement_gain == pytest.approx((0.00025 * 150 + 0.03) / 0.05, abs=0.04)
    assert played.to_frame()["pay"]["agreeing"] == pytest.approx(
        0.05 + 0.00025 * 150,
    )
    assert played.failures == ("guessing", "agreement")
    assert repr(pickle.loads(pickle.dumps(played))) == repr(played)


@pytest.mark.parametrize(
    "options",
    [{"max_payment": 0.6}, {"max_payment": 0.6, "batch": 4, "prior": PRIOR}, {"batch": 4, "checked": 4}],
)
def test_work_and_guesses_earn_what_settle_would_pay(options):
    design, table = solved(**options), PILOT[:200].drop(index=[7, 33])
    played, paid = co.rehearse(design, table), co.settle(design, table)
    assert played.pay_ratio == pytest.approx(paid.spend / paid.expected_spend)
    guessed = [table.assign(label=table["label"].where(table["worker"] != i, played.guess)) for i in range(5)]
    earned = sum(co.settle(design, one).totals[i] for i, one in enumerate(guessed))
    assert played.to_frame()["pay"]["guessing"] == pytest.approx(earned / len(table))
    agreed = co.settle(design, table.assign(label=np.nan_to_num(played.to_frame()["answer"]["agreeing"])))
    assert played.to_frame()["pay"]["agreeing"] == pytest.approx(agreed.spend / len(table))


def cure_in(note):
    return eval(f"dict({re.search(r'The cure is (.*?)[.](?: |$)', note)[1]})")


def test_each_failure_is_cured_by_the_option_that_it_names():
    """Most answers are one round number, so they lie nearer together and further apart than Gaussian ones."""
    table = pilot(3000)
    table["label"] = 40 * np.round(table["label"] / 40)
    noise = table.groupby("task")["label"].var().mean()
    sensors = co.Sensors("0.02 + 0.003 * a", f"{10 * noise} / a", n=5)
    problem = co.Problem(sensors, sensor_variance=noise, max_payment=0.6)
    for failure in "budget", "guessing":
        played = co.rehearse(co.solve(problem), table)
        assert played.failures[0] == failure
        problem = problem.replace(**cure_in(played.notes[0]))
    played = co.rehearse(co.solve(problem), table)
    assert played.failures == ("agreement",)


def test_checks_cure_agreement_and_are_drawn_from_the_truths():
    problem = PLAIN.problem.replace(prior=PRIOR)
    played = co.rehearse(co.solve(problem), PILOT)
    assert played.failures == ("agreement",)
    checked = co.rehearse(co.solve(problem.replace(**cure_in(played.notes[0]))), PILOT)
    assert checked.failures == () and checked.agreement_gain == pytest.approx(checked.guess_gain)
    bonus = co.rehearse(solved(max_payment=0.6, batch=10, checked=2), PILOT)
    assert bonus.pay_ratio == pytest.approx(1, abs=0.06)


def test_a_cure_that_the_problem_cannot_take_says_why():
    sensors = co.Sensors("0.02 + c * a", "1200 / a", {"c": [0.002, 0.003, 0.003, 0.003, 0.004]})
    played = co.rehearse(co.solve(co.Problem(sensors, mse=24, offer="posted")), PILOT)
    assert "but prior cannot be combined" in " ".join(played.notes)


def test_a_wrong_curve_is_told_from_a_wrong_shape():
    played = co.rehearse(PLAIN, pilot(effort=5).drop(columns="effort"))
    assert played.pay_ratio == pytest.approx(1 - 0.00025 * 150 / 0.05, abs=0.05)
    assert played.failures[0] == "budget" and re.search(r"residuals are (1\.9|2\.0)", played.notes[0])


@pytest.mark.parametrize("effort", [3, 40, [2, 5, 40]])
@pytest.mark.parametrize("options", [{"prior": PRIOR}, {"prior": PRIOR, "batch": 2, "checked": 2}])
def test_other_efforts_are_rescaled_to_the_designs(effort, options):
    """With h = 40, γ is nine times as steep, and a guess adds 60 − 40 to the squared distance."""
    played = co.rehearse(solved(**options), pilot(6000, effort))
    assert played.rescaled and "rescaled" in " ".join(played.notes)
    assert played.pay_ratio == pytest.approx(1, abs=0.2)
    assert played.guess_gain == pytest.approx((0.03 - 9 * 0.00025 * 20) / 0.05, abs=0.2)


@pytest.mark.parametrize("options", [{}, {"max_payment": 0.6, "batch": 5}])
def test_the_interval_is_as_wide_as_pilots_differ(options):
    """Some tasks are harder than others, for all who do them."""
    design, ratios, margins = solved(**options), [], []
    for seed in range(20):
        table = pilot(100, seed=seed)
        hard = np.random.default_rng(seed + 99).choice([0.5, 1.32], 100)[table["task"]]
        played = co.rehearse(design, table.assign(label=hard * (table["label"] - table["truth"])))
        ratios.append(played.pay_ratio)
        margins.append(played.pay_ratio_interval[1] - played.pay_ratio)
    assert 0.7 < np.mean(margins) / (2 * np.std(ratios)) < 1.5


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        (PILOT[:10], {}, "at least 3 rounds"),
        (PILOT[:50].assign(effort=0), {}, "no noise at the pilot's efforts 0"),
        (PILOT[:50].assign(effort=-1), {}, "negative effort"),
        (PILOT[:50], {"effort": "seconds"}, "no column 'seconds'"),
        (PILOT[:50], {"seed": "x"}, "seed"),
    ],
)
def test_bad_pilots(table, keywords, message):
    with pytest.raises(co.InputError, match=message):
        co.rehearse(PLAIN, table, **keywords)


def test_the_plot_marks_the_best_guess(ax):
    played = co.rehearse(PLAIN, PILOT[:500])
    marker = played.plot(ax).lines[-1]
    assert marker.get_xydata().tolist() == [[played.guess, played.to_frame()["net"]["guessing"]]]


def test_the_command(run):
    co.save(PLAIN, "design.json")
    PILOT[:500].rename(columns={"effort": "seconds"}).assign(seconds=20).to_csv("pilot.csv", index=False)
    flags = "--effort", "seconds", "--out", "table.csv", "--plot", "plot.png"
    code, out, _ = run("rehearse", "design.json", "pilot.csv", *flags, "--json")
    assert code == 0 and json.loads(out)["rescaled"] and Path("plot.png").exists()
    assert pd.read_csv("table.csv")["conduct"].tolist() == ["designed", "working", "guessing", "agreeing"]
    assert "Guessing pays" in run("rehearse", "design.json", "pilot.csv")[1]
