"""Settling a posted offer, a menu and drawn panels, and the instance that a pool's pilot gives."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from instances import paper, three

import contract_opt as co
from contract_opt.files.examples import pilot_path

POSTED, MENU = (co.solve(three(offer=offer)) for offer in ("posted", "menu"))


def table(*rows):
    return pd.DataFrame(rows, columns=["task", "worker", "label", "choice"][: len(rows[0])])


def played(design, rounds, size):
    """Each round draws `size` of the design's sensors, who report under IDs of their own."""
    rng = np.random.default_rng(0)
    sensor = rng.random((rounds, len(design.effort))).argsort(axis=1)[:, :size].ravel()
    label = rng.normal(50, np.sqrt(design.variance[sensor]))
    return pd.DataFrame({"task": np.repeat(np.arange(rounds), size), "worker": 100 + sensor, "label": label})


def test_a_full_round_is_paid_exactly_by_the_posted_terms():
    paid = co.settle(POSTED, table((1, "x", 9), (1, "ann", 10), (1, "z", 11)))
    gamma, delta = POSTED.contract.gamma[0], POSTED.contract.delta[0]
    assert paid.totals.to_dict() == pytest.approx({"x": delta - gamma, "ann": delta, "z": delta - gamma})
    assert (paid.expected_spend, paid.implied_mse) == pytest.approx((POSTED.budget, POSTED.mse))


@pytest.mark.parametrize("size", [2, 5])
def test_other_sizes_are_repriced_alike_for_everyone(size):
    rows = [(task, f"w{i}", float(task == 2 and i == 0)) for task in (1, 2) for i in range(size)]
    paid, noise = co.settle(POSTED, table(*rows)), POSTED.variance.mean()
    agreeing, apart = paid.payments["payment"].to_numpy().reshape(2, size)
    slope = agreeing[0] - apart[0]
    assert np.ptp(agreeing) == 0 and slope == pytest.approx(POSTED.contract.gamma[0] * (2 / 3) ** 2)
    # A report's distance from the others' average has variance η + η/(m − 1).
    assert agreeing[0] - slope * noise * size / (size - 1) == pytest.approx(POSTED.budget / 3, abs=1e-4)
    assert paid.implied_mse == pytest.approx(noise / size)


def test_the_audit_of_a_posted_offer_allows_for_every_type():
    sensors = co.Sensors("a", "s / (1 + a)", {"s": [1, 1, 30, 30]})
    design = co.solve(co.Problem(sensors, sensor_variance=0.5, offer="posted"))
    reports = played(design, 500, 4)
    audit = co.settle(design, reports).audit
    assert audit["residual_ratio"][103] > 1.3 and set(audit["verdict"]) == {"as designed"}
    reports.loc[reports["worker"] == 101, "label"] += 2.5
    audit = co.settle(design, reports).audit
    assert audit["verdict"][101] == "noisier"


def test_the_crowds_bonus_costs_what_was_designed():
    workers = co.Sensors("0.02 + 0.003 * a", "30 + 1200 / a", n=24)
    design = co.solve(co.Problem(workers, mse=20, max_payment=0.6, offer="posted", panel_size=5))
    paid = co.settle(design, played(design, 4000, 5))
    assert set(paid.payments["payment"]) == {0, 0.6}
    assert paid.spend == pytest.approx(4000 * design.budget, rel=0.04) and not paid.notes
    assert paid.expected_spend == pytest.approx(4000 * design.budget)


@pytest.mark.parametrize("choices", [("cy", "CY", "ann"), (2, 2, 0), ("cy", 2, "0")])
def test_a_menu_pays_by_each_workers_choice(choices):
    paid = co.settle(MENU, table(*zip([1, 1, 1], "xyz", [9, 10, 11], choices, strict=True)))
    chosen = [2, 2, 0]
    expected = MENU.contract.delta[chosen] - MENU.contract.gamma[chosen] * [1, 0, 1]
    assert paid.totals.to_dict() == pytest.approx(dict(zip("xyz", expected, strict=True)))
    assert paid.implied_mse == pytest.approx(MENU.variance[chosen].sum() / 9)


def test_a_short_round_under_a_menu_keeps_the_chosen_slope_and_pay(run):
    reports = table((1, "x", 5, "cy"), (1, "y", 5, "bob"), (2, "x", 6, "cy"), (2, "y", 5, "bob"))
    co.save(MENU, "design.json")
    reports.rename(columns={"choice": "plan"}).to_csv("reports.csv", index=False)
    assert run("settle", "design.json", "reports.csv", "--choice", "plan", "--out", "pay.csv")[0] == 0
    agreeing, apart = pd.read_csv("pay.csv")["payment"].to_numpy().reshape(2, 2)
    assert agreeing - apart == pytest.approx(MENU.contract.gamma[[2, 1]] * (2 / 3) ** 2)
    assert agreeing - (agreeing - apart) * MENU.variance[1:].sum() == pytest.approx(MENU.payment[[2, 1]])


def test_a_change_of_choice_gets_a_note():
    assert "own: 'x'." in co.settle(MENU, table((1, "x", 5, "cy"), (2, "x", 5, "ann"))).notes[0]


def test_a_menu_for_one_type_needs_no_choice():
    assert co.settle(co.solve(paper(sensor_variance=0.25, offer="menu")), table((1, "x", 5))).totals[
        "x"
    ] == pytest.approx(np.exp(3))


@pytest.mark.parametrize(
    ("reports", "message"),
    [
        (table((1, "x", 5)), "no column 'choice'.*'ann', 'bob', 'cy'"),
        (table((1, "x", 5, "ann"), (1, "y", 5, "bobb")), "row 1, column 'choice'.*not on the menu.*'bob'"),
        (table((1, "x", 5, 3)), "3 is not on the menu"),
        (table((1, "x", 5, "ann"), (1, "y", 5, None)), "row 1, column 'choice'.*Fill it in"),
        (pd.DataFrame({"round": [1], "x": 1, "y": 2}), "a row for each report"),
    ],
)
def test_bad_choices(reports, message):
    with pytest.raises(co.InputError, match=message):
        co.settle(MENU, reports)


def test_names_that_are_numbers_are_not_mixed_with_positions():
    design = co.solve(three(names=["1", "2", "3"], offer="menu"))
    with pytest.raises(co.InputError, match="0 is not on the menu"):
        co.settle(design, table((1, "x", 5, 0), (1, "y", 5, 1)))


def test_a_drawn_panel_is_a_full_round_under_tailored_contracts():
    sensors = co.Sensors("a", "s / (1 + a)", {"s": [1, 2, 3, 4, 5]}, names=list("abcde"))
    design = co.solve(co.Problem(sensors, mse=0.1, panel_size=3))
    panels = np.array(list(combinations(range(5), 3)))
    rows = [(task, "abcde"[i], 9 + seat) for task, panel in enumerate(panels) for seat, i in enumerate(panel)]
    paid = co.settle(design, table(*rows))
    expected = design.contract.delta[panels] - design.contract.gamma[panels] * [1, 0, 1]
    assert paid.payments["payment"].to_numpy() == pytest.approx(expected.ravel())
    assert paid.implied_mse == pytest.approx(0.1) and "mse" not in " ".join(paid.notes)
    assert paid.expected_spend == pytest.approx(len(panels) * design.budget)

    short = co.settle(design, table((1, "a", 5), (1, "e", 5), (2, "a", 6), (2, "e", 5)))
    agreeing, apart = short.payments["payment"].to_numpy().reshape(2, 2)
    gap_variance = design.variance[[0, 4]].sum()
    assert agreeing - apart == pytest.approx(design.contract.gamma[[0, 4]] * (2 / 3) ** 2)
    assert agreeing - (agreeing - apart) * gap_variance == pytest.approx(design.payment[[0, 4]])
    assert short.implied_mse == pytest.approx(gap_variance / 4) and "2 of its 3" in " ".join(short.notes)

    honest = played(design, 2000, 3).assign(
        worker=lambda table: np.array(list("abcde"))[table["worker"] - 100]
    )
    assert co.settle(design, honest).audit["residual_ratio"].to_numpy() == pytest.approx(np.ones(5), rel=0.12)


@pytest.mark.parametrize(
    ("flags", "panel_size", "offer"),
    [
        ([], 5, "tailored"),
        (["--panel-size", 8, "--offer", "posted"], 8, "posted"),
        (["--panel-size", "optimal"], "optimal", "tailored"),
        (["--panel-size", "none"], None, "tailored"),
        (["--n", 10], None, "tailored"),
    ],
)
def test_the_instance_takes_its_panel_from_the_pilot(run, flags, panel_size, offer):
    assert run("fit", pilot_path("crowd"), "--cost", "1 + a", "--mse", 24, "--out", "a.toml", *flags)[0] == 0
    assert (co.load("a.toml").panel_size, co.load("a.toml").offer) == (panel_size, offer)


def test_under_a_posted_offer_those_who_stay_out_do_not_count():
    sensors = co.Sensors(
        "entry + a", "1 / (1 + a)", {"entry": [500, 1, 1, 1]}, max_effort=3
    )  # two fall short
    design = co.solve(co.Problem(sensors, mse=0.1, offer="posted", recruit=True))
    paid = co.settle(design, table((1, 0, 5), (1, 1, 5), (1, 7, 5)))
    assert list(design.recruited) == [False, True, True, True]
    assert paid.totals.to_dict() == pytest.approx(dict.fromkeys([0, 1, 7], design.contract.delta[1]))
    assert paid.expected_spend == pytest.approx(design.budget)


def test_terms_that_differ_are_not_a_posted_offer():
    design = co.evaluate(POSTED.problem, co.QuadraticContract([1, 2, 3], 50))
    with pytest.raises(co.InputError, match="terms differ between sensors"):
        co.settle(design, table((1, "x", 5)))
