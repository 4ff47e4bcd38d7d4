"""From payments to the file that is uploaded."""

import json
import pickle
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import contract_opt as co

PAIR = co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=2), sensor_variance=0.25)
# In a round of two, each residual is half the gap, so each is paid 1 − gap².
DESIGN = co.evaluate(PAIR, co.QuadraticContract(gamma=4, delta=1))
A, B, C, D, E = (letter * 24 for letter in "abcde")


def settlement_of(**payments):
    rows = [(1, sensor, payment) for sensor, own in payments.items() for payment in own]
    table = pd.DataFrame(rows, columns=["round", "sensor", "payment"])
    any_settlement = co.settle(DESIGN, pd.DataFrame({0: [1], 1: [1]}))
    return replace(any_settlement, payments=table, totals=table.groupby("sensor")["payment"].sum())


@pytest.fixture
def settle(run):
    def settle(pairs, *flags):
        co.save(DESIGN, "design.json")
        rows = [(task, *report) for task, (i, j, gap) in enumerate(pairs) for report in ((i, 0), (j, gap))]
        pd.DataFrame(rows, columns=["task", "worker", "label"]).to_csv("labels.csv", index=False)
        return run("settle", "design.json", "labels.csv", *flags)

    return settle


def test_each_person_is_rounded_once_and_in_decimals():
    payouts = settlement_of(ann=[0.004] * 10, bob=[1.005], cy=[0.1] * 10 + [0.005], dee=[-0.004]).payouts()
    assert payouts.map(str).to_dict() == {"ann": "0.04", "bob": "1.01", "cy": "1.01", "dee": "0.00"}
    assert payouts.sum() == payouts.attrs["total"] == Decimal("2.06")
    assert payouts.attrs["rounding"] == Decimal("0.014") and "+0.014" in payouts.attrs["notes"][0]
    assert pickle.loads(pickle.dumps(payouts)).attrs == payouts.attrs


@pytest.mark.parametrize(("unit", "expected"), [(0.05, "127.45"), (1.0, "127"), ("10", "130")])
def test_other_units(unit, expected):
    assert str(settlement_of(ann=[127.43]).payouts(unit)["ann"]) == expected


@pytest.mark.parametrize("unit", [0, -1, float("nan"), "cent", None, True])
def test_bad_units(unit):
    with pytest.raises(co.InputError, match="unit must be"):
        settlement_of(ann=[1.0]).payouts(unit)


def test_the_bonus_list_holds_positive_amounts_and_no_header(settle):
    pairs = [(A, B, 0.25), (A, C, 0.5), (D, E, 1)]
    code, out, messages = settle(pairs, "--prolific", "bonus.csv", "--payouts", "pay.xlsx", "--json")
    assert code == 0 and Path("bonus.csv").read_bytes().decode() == f"{A},1.69\n{B},0.94\n{C},0.75\n"
    assert f"rounds to zero: '{D}', '{E}'" in messages
    assert list(pd.read_excel("pay.xlsx")["payout"]) == [1.69, 0.94, 0.75, 0, 0]
    assert json.loads(out)["payouts"][0] == {"sensor": A, "payout": 1.69}


def test_a_negative_total_stops_the_list_until_it_is_waived(settle):
    pairs, files = [(A, B, 0), (C, D, 2)], ("--prolific", "bonus.csv", "--payouts", "pay.csv")
    code, _, messages = settle(pairs, *files)
    assert code == 2 and f"'{C}' -3.00" in messages and "--waive-negative" in messages
    assert not Path("bonus.csv").exists() and not Path("pay.csv").exists()
    code, _, messages = settle(pairs, *files, "--waive-negative")
    assert code == 0 and "pays 6.00 more" in messages
    assert Path("bonus.csv").read_text() == f"{A},1.00\n{B},1.00\n"
    assert f"{C},-3.00" in Path("pay.csv").read_text()


@pytest.mark.parametrize(
    ("pair", "flags", "message"),
    [
        (("+1+1", B, 0), [], "cannot hold the IDs '+1+1'"),
        (("Lee, Ann", B, 0), [], "cannot hold the IDs"),
        ((A, B, 0.25), ["--unit", "0.001"], "whole cents"),
        ((A, B, 1), [], "No total is above zero"),
        ((A, B, 0), ["--payouts", "bonus.csv"], "different files"),
        ((A, B, 0), ["--totals", "totals.csv", "--payouts", "folder.csv"], "not a regular file"),
    ],
)
def test_nothing_is_written_unless_all_can_be(settle, pair, flags, message):
    Path("folder.csv").mkdir()
    code, _, messages = settle([pair], "--prolific", "bonus.csv", *flags)
    assert code == 2 and message in messages
    assert {path.name for path in Path().iterdir()} == {"design.json", "labels.csv", "folder.csv"}
