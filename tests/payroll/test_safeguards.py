"""Settling batches, priors and checks."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import contract_opt as co

PRIOR = {"mean": 40.0, "variance": 150.0}
TRIO = co.Sensors("0.02 + 0.003 * a", "1200 / a", n=3)
BONUS, FINE = co.BonusContract(base=0.1, bonus=0.4, tolerance=9), co.QuadraticContract(gamma=0.001, delta=0.5)


def solved(sensors=TRIO, **options):
    return co.solve(co.Problem(sensors, **{"sensor_variance": 100, "offer": "posted"} | options))


def given(contract, **options):
    cap = {"max_payment": 2} if contract is BONUS else {}
    return co.evaluate(co.Problem(TRIO, sensor_variance=100, offer="posted", **cap, **options), contract)


def gaps(*sizes, **columns):
    """In each round, a and c are so far below and above the mean, and b is on it."""
    rows = [(t, name, 50 + side * gap) for t, gap in enumerate(sizes) for side, name in enumerate("abc", -1)]
    more = {name: np.repeat(column, 3) for name, column in columns.items()}
    return pd.DataFrame(rows, columns=["round", "sensor", "value"]).assign(**more)


def played(design, rounds, present=1.0, seed=0):
    rng, n = np.random.default_rng(seed), len(design.effort)
    task, worker = np.divmod(np.flatnonzero(rng.random(rounds * n) < present), n)
    truth = rng.normal(40, 150**0.5, rounds)[task]
    value = rng.normal(truth, np.sqrt(design.variance[worker]))
    return pd.DataFrame({"round": task, "sensor": worker, "value": value, "truth": truth})


def said(settlement):
    return " ".join(settlement.notes)


def test_a_batch_is_paid_on_its_root_mean_square():
    """√((0 + 12²)/2) is 8.5, within 9; √((6² + 12²)/2) is 9.5."""
    paid = co.settle(given(BONUS, batch=2), gaps(0, 12, 6, 12))
    assert paid.payments.query("sensor == 'a'")["payment"].tolist() == [0.5, 0.5, 0.1, 0.1]
    assert paid.totals["b"] == 2 and "consecutive" in paid.layout
    fined = co.settle(given(FINE, batch=2), gaps(0, 30))
    assert fined.totals["a"] == pytest.approx(2 * 0.5 - 0.9) and fined.flags.empty


@pytest.mark.parametrize("heading", ["batch", "hit"])
def test_labels_make_the_batches(heading):
    design, table = given(BONUS, batch=2), gaps(0, 0, 12, 12, **{heading: list("xyxy")})
    assert co.settle(design, table, batch=heading).totals["a"] == 2
    assert co.settle(design, table, batch=None).totals["a"] == pytest.approx(1.2)
    with pytest.raises(co.InputError, match="no column 'week'"):
        co.settle(design, table, batch="week")


def test_a_short_batch_keeps_its_chance_and_its_expected_pay():
    design = given(BONUS, batch=5)
    variance = design.variance[0] * 2 / 3
    chance = chi2.cdf(5 * 81 / variance, 5)
    tolerance = np.sqrt(variance * chi2.ppf(chance, 2) / 2)
    won, lost = (co.settle(design, gaps(*[tolerance * factor] * 2)) for factor in (0.9999, 1.0001))
    mean = (chance * won.totals["a"] + (1 - chance) * lost.totals["a"]) / 2
    assert mean == pytest.approx(0.1 + 0.4 * chance) and won.totals["a"] > lost.totals["a"] >= 0
    assert "Short batches, of under 5" in said(won)


def test_a_short_batch_keeps_the_incentive_if_the_cap_allows():
    problem = co.Problem(TRIO, sensor_variance=100, offer="posted", max_payment=9, batch=5)
    design = co.evaluate(problem, co.BonusContract(base=3, bonus=0.4, tolerance=9))
    full = 5 * 81 / (design.variance[0] * 2 / 3)
    short = chi2.ppf(chi2.cdf(full, 5), 2)
    bonus = (co.settle(design, gaps(0, 0)).totals["a"] - co.settle(design, gaps(60, 60)).totals["a"]) / 2
    # The chance falls with the log of the variance at the rate x·f(x).
    assert bonus * short * chi2.pdf(short, 2) == pytest.approx(0.4 * full * chi2.pdf(full, 5))


def test_a_worker_can_work_out_a_priors_pay_from_the_sentence():
    design = solved(prior=PRIOR)
    delta, gamma, *_, mean, shrinkage, _ = map(float, re.findall(r"\d+(?:\.\d+)?", design.notes[0]))
    assert (mean, shrinkage) == (40, 0.6)
    paid = co.settle(design, gaps(10))
    errors = 2 / 3 * (np.array([55, 50, 45]) - (40 + 0.6 * np.array([0, 10, 20])))
    assert paid.totals.tolist() == pytest.approx(delta - gamma * errors**2, rel=1e-12)
    assert paid.estimates.tolist() == [50]


def test_only_checked_rounds_count_and_peers_do_not():
    design, table = given(BONUS, batch=2, checked=1), gaps(30, 8, truth=[np.nan, 40])
    assert co.settle(design, table).totals.tolist() == [1, 0.2, 0.2]
    alone = table.query("sensor == 'a'").rename(columns={"truth": "gold"})
    assert co.settle(design, alone, truth="gold").totals.tolist() == [1]


def test_a_batch_without_a_truth_earns_its_expected_pay():
    design = given(BONUS, batch=2, checked=1)
    paid = co.settle(design, gaps(0, 0, 0, 0, truth=[50, np.nan, np.nan, np.nan]))
    assert paid.totals["a"] == pytest.approx(1 + 2 * design.payment[0])
    assert paid.flags["flag"].tolist() == ["unchecked"] * 6
    with pytest.raises(co.InputError, match="blank in every round"):
        co.settle(design, gaps(0, truth=[np.nan]))
    with pytest.raises(co.InputError, match="no column 'truth'"):
        co.settle(design, gaps(0))


def test_columns_that_the_design_has_no_use_for_are_named():
    paid = co.settle(given(FINE), gaps(1, gold=[50], hit=[1]), truth="gold", batch="hit")
    assert "truth is not used" in said(paid) and "batches is not used" in said(paid)
    wide = pd.DataFrame({"round": [1, 2], "a": [1, 2], "b": [2, 3], "c": [1, 3], "gold": [1, 2]})
    assert list(co.settle(given(FINE), wide, truth="gold").totals.index) == list("abc")


UNLIKE = co.Sensors("0.02 + 0.003 * a", "s / (1 + a)", {"s": [600, 900, 1200, 1500]}, max_effort=20)
POOL = co.Sensors("0.02 + 0.003 * a", "1200 / a", n=8)


@pytest.mark.parametrize(
    ("sensors", "options"),
    [
        (TRIO, {"prior": PRIOR, "batch": 4}),
        (TRIO, {"prior": PRIOR, "max_payment": 1}),
        (POOL, {"prior": PRIOR, "batch": 6, "max_payment": 1, "panel_size": 4}),
        (POOL, {"prior": PRIOR, "batch": 6, "checked": 2, "max_payment": 1, "panel_size": 4}),
        (UNLIKE, {"prior": PRIOR, "batch": 4, "max_payment": 1}),
        (
            UNLIKE,
            {"prior": PRIOR, "weights": "optimal", "sensor_variance": None, "mse": 25},
        ),
        (UNLIKE, {"batch": 5, "checked": 2}),
    ],
)
def test_with_absentees_the_pay_is_as_designed_and_honesty_is_best(sensors, options):
    design = solved(sensors, offer="tailored", **options)
    table = played(design, 20_000, present=0.7)
    table.loc[table["round"] % 3 > 0, "truth"] = np.nan
    paid = co.settle(design, table)
    standard_error = paid.payments.groupby("sensor")["payment"].std() * np.sqrt(
        paid.audit["reports"] * design.problem.batch
    )
    assert ((paid.audit["paid"] - paid.audit["expected"]).abs() < 4 * standard_error).all()
    assert set(paid.audit["verdict"]) == {"as designed"} and "clearly" not in said(paid)
    if "prior" in options:
        for shade in 0, 1.6:
            shaded = table["value"].where(table["sensor"] > 0, 40 + shade * (table["value"] - 40))
            assert co.settle(design, table.assign(value=shaded)).totals[0] < paid.totals[0]


@pytest.mark.parametrize("cumulative", [True, False])
@pytest.mark.parametrize("options", [{}, {"checked": 2}, {"labelled": True}])
def test_a_ledger_holds_short_batches_until_they_are_whole(tmp_path, cumulative, options):
    design = given(BONUS, batch=4, checked=options.get("checked"))
    table, ledger = played(design, 14), tmp_path / "ledger.csv"
    table.loc[table["round"] % 2 > 0, "truth"] = np.nan
    if options.get("labelled"):
        table["batch"] = table["round"] // 4
    weeks = [(0, 3), (3, 9), (9, 14), (13, 14)]
    exports = [table[0 if cumulative else 3 * start : 3 * end] for start, end in weeks]
    runs = [co.settle(design, export, ledger=ledger) for export in exports]
    assert [(len(run.payments), len(run.held)) for run in runs] == [(0, 9), (24, 3), (12, 6), (0, 6)]
    assert "held in the ledger" in said(runs[0]) and runs[0].spend == 0
    runs += [co.settle(design, exports[-1], ledger=ledger, final=True) for _ in range(2)]
    assert [len(run.payments) for run in runs[-2:]] == [6, 0]
    assert ["Nothing is new" in said(run) for run in runs[-3:]] == [True, False, True]
    assert sum(run.payouts() for run in runs).to_dict() == co.settle(design, table).payouts().to_dict()
    assert (pd.read_csv(ledger)["entry"] == "run").sum() == 4


def test_held_reports_may_be_rejected_but_not_moved_to_another_design(tmp_path):
    design, ledger, table = given(BONUS, batch=2), tmp_path / "ledger.csv", gaps(0).assign(status="approved")
    co.settle(design, table, ledger=ledger)
    with pytest.raises(co.InputError, match="final=True"):
        co.settle(given(BONUS, batch=3), table, ledger=ledger, new_design=True)
    table.loc[0, "status"] = "rejected"
    assert co.settle(design, table, ledger=ledger).held["sensor"].tolist() == ["b", "c"]
    assert list(co.settle(design, table[1:], ledger=ledger, final=True).totals.index) == ["b", "c"]


def test_the_command_takes_truths_and_batches(run):
    co.save(given(BONUS, batch=2, checked=1), "design.json")
    gaps(30, 8, 0, gold=[np.nan, 40, 50], hit=[1, 1, 2]).to_csv("export.csv", index=False)
    command = "settle", "design.json", "export.csv", "--truth", "gold", "--batch", "hit", "--ledger", "l.csv"
    for flags, payouts in ([], [1, 0.2, 0.2]), (["--final"], [0.5, 0.5, 0.5]):
        assert run(*command, "--payouts", "pay.csv", *flags)[0] == 0
        assert pd.read_csv("pay.csv")["payout"].tolist() == payouts


@pytest.mark.parametrize("options", [{}, {"max_payment": 1}, {"max_payment": 1, "batch": 5}])
@pytest.mark.parametrize(("factor", "word"), [(0.3, "more"), (2, "less")])
def test_a_payroll_far_from_its_design_says_so(options, factor, word):
    design = solved(offer="tailored", **options)
    table = played(design, 300)
    assert "clearly" not in said(co.settle(design, table))
    table["value"] = table["truth"] + factor * (table["value"] - table["truth"])
    paid = co.settle(design, table)
    if abs(paid.spend / paid.expected_spend - 1) > 0.1:
        assert f"clearly {word} than designed" in said(paid)
    else:  # a batch's bonus is nearly certain, so there is little more to pay
        assert (options.get("batch"), word) == (5, "more")


@pytest.mark.parametrize("options", [{}, {"prior": PRIOR}, {"batch": 4, "checked": 4}])
@pytest.mark.parametrize("scatter", [0, 1, 15])
def test_the_audit_names_answers_that_ignore_the_task(options, scatter):
    design = solved(POOL, **options)
    table = played(design, 100)
    table.loc[table["sensor"] == 2, "value"] = np.random.default_rng(1).normal(40, scatter, 100)
    paid = co.settle(design, table)
    assert paid.audit.index[paid.audit["verdict"] == "ignores the task"].tolist() == [2]
    assert "The answers of 2 ignore the task" in said(paid)


def test_nobody_ignores_a_task_that_never_changes_or_has_a_slip():
    design = solved(POOL)
    table = played(design, 200)
    flat = table.assign(value=table["value"] - table["truth"])
    rare = table.assign(value=(table["truth"] > 65) * (table["value"] > 70) * 1.0).head(8 * 12)
    table.loc[5, "value"] = 50_000
    for reports in flat, rare, table:
        assert "ignore" not in said(co.settle(design, reports))


def test_a_large_payroll_still_names_a_guesser_with_many_reports_or_few():
    design = solved(POOL)
    table = played(design, 26_000)
    table.loc[table["sensor"] == 2, "value"] = np.random.default_rng(1).normal(40, 15, 26_000)
    table.loc[table.index[-8 * 30 :: 8], ["sensor", "value"]] = 99, 40
    audit = co.settle(design, table).audit
    assert audit.index[audit["verdict"] == "ignores the task"].tolist() == [2, 99]
