"""The amounts are the posted ones, in the platform's money, under the right names."""

import csv
import json
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import contract_opt as co

IDS = [letter * 24 for letter in "abcde"]


def crowd(scale=1.0, **options):
    pool = co.Sensors(f"{0.02 * scale} + {0.003 * scale} * a", "17.74 + 1446.4 / a", n=5)
    return co.Problem(pool, **({"mse": 17.4, "offer": "posted"} | options))


def task(values, ids=IDS):
    return pd.DataFrame({"task": 1, "worker": ids, "label": values})


def figures_of(design):
    sentence = design.notes[0].partition(". ")[0]
    assert not re.search(r"\de[-+]", sentence)
    return [float(figure) for figure in re.findall(r"\d[\d.]*", sentence)]


@pytest.mark.parametrize("offer", ["posted", "tailored"])
def test_a_cap_of_half_a_cent_rounds_up(offer):
    design = co.solve(crowd(0.1, max_payment=0.075, offer=offer))
    assert set(co.settle(design, task([60] * 5)).payouts()) == {Decimal("0.08")}


@pytest.mark.parametrize("scale", [1e-4, 1, 1e8])
def test_a_worker_can_work_out_a_fine_from_the_sentence(scale):
    design = co.solve(crowd(scale))
    delta, gamma = figures_of(design)
    assert (delta, gamma) == pytest.approx((design.contract.delta[0], design.contract.gamma[0]), rel=5e-6)
    payments = co.settle(design, task([57, 59, 60, 60, 64])).payments["payment"]
    assert payments.tolist() == pytest.approx([delta - gamma * gap**2 for gap in (3, 1, 0, 0, 4)], rel=1e-14)


def test_a_report_at_the_posted_tolerance_is_within_it():
    design = co.solve(crowd(max_payment=0.6))
    bonus, tolerance = figures_of(design)
    assert "average of the round's 5 reports" in design.notes[0]
    for middle in 0.3, 60.1, 1000.7:
        values = middle + np.array([-tolerance, tolerance, 0, -tolerance - 1e-6, tolerance + 1e-6])
        assert co.settle(design, task(values)).totals.tolist() == [bonus] * 3 + [0] * 2


@pytest.fixture
def settle(run):
    def settle(pay, *flags, ids=IDS):
        co.save(co.evaluate(crowd(), co.QuadraticContract(0, pay)), "design.json")
        task([60] * 5, ids).to_csv("export.csv", index=False)
        return run("settle", "design.json", "export.csv", *flags)

    return settle


def test_many_small_bonuses_are_not_taken_for_cents(run):
    co.save(co.evaluate(crowd(), co.QuadraticContract(0, 0.6)), "design.json")
    pd.concat([task([60] * 5).assign(task=number) for number in range(100)]).to_csv("all.csv", index=False)
    assert run("settle", "design.json", "all.csv", "--prolific", "list.csv")[0] == 0
    assert Path("list.csv").read_text().split() == [f"{name},60.00" for name in IDS]


@pytest.mark.parametrize(("pay", "flags"), [(60, []), (7.5, []), (1, ["--unit", 1])])
def test_amounts_that_look_like_cents_are_not_listed(settle, pay, flags):
    code, _, messages = settle(pay, "--prolific", "list.csv", "--ledger", "ledger.csv", *flags)
    assert code == 2 and "hundred times" in messages and "--money" in messages
    assert {path.name for path in Path().iterdir()} == {"design.json", "export.csv"}


@pytest.mark.parametrize(
    ("money", "line", "total"),
    [
        ("cents", "0.08", "0.40 dollars"),
        ("pence", "0.08", "0.40 pounds"),
        ("dollars", "7.50", "37.50 dollars"),
    ],
)
def test_the_list_is_in_prolifics_money(settle, money, line, total):
    code, _, messages = settle(7.5, "--prolific", "list.csv", "--money", money)
    assert code == 0 and total in messages and Path("list.csv").read_text().startswith(f"{IDS[0]},{line}\n")


def test_unknown_money(settle):
    assert "Did you mean 'cents'" in settle(1, "--money", "cent", "--unit", 1)[2]


@pytest.mark.parametrize("first", [894450123456789011, 10**15 + 1, 10**22 + 1])
def test_long_ids_survive_every_file(settle, first):
    ids = [str(first + i) for i in range(5)]
    files = "--out", "a.xlsx", "--totals", "t.json", "--payouts", "p.csv", "--prolific", "list.txt"
    code, out, _ = settle(1, *files, "--ledger", "ledger.csv", "--json", ids=ids)
    assert code == 0 and [row["sensor"] for row in json.loads(out)["payments"]] == ids
    assert [row[1] for row in openpyxl.load_workbook("a.xlsx").active.values][1:] == ids
    assert [row["sensor"] for row in json.loads(Path("t.json").read_text())] == ids
    assert Path("list.txt").read_text() == "".join(f"{name},1.00\n" for name in ids)
    rows = list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    assert [(row["sensor"], row["sensor_as_text"]) for row in rows] == [(name, f'="{name}"') for name in ids]
    assert {f'="{name}"' for name in ids} == set(pd.read_csv("ledger.csv")["sensor"].dropna())
