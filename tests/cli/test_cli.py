import json
import shutil

import pandas as pd
import pytest
from instances import REFERENCE, ROOT, three

import contract_opt as co
from contract_opt.solvers.dual.method import SEARCHES

THREE = REFERENCE / "convex-three.toml"


def test_solve_prints_json_with_the_designs_names(run):
    code, out, messages = run("solve", THREE, "--solver", "ipopt", "--json")
    design = json.loads(out)
    assert (code, messages, design["solver"], design["certificate"]["ok"]) == (0, "", "ipopt", True)
    assert design["budget"] == pytest.approx(36.38988986) == sum(design["payment"])
    assert set(design) - {"names"} <= set(dir(co.solve(three())))


@pytest.mark.parametrize(
    ("options", "budget"),
    [(["--weights", "optimal"], 21.21526388), (["--max-payment", 400], 422.8698169), (["--budget", 30], 30)],
)
def test_options_override_the_file(run, options, budget):
    assert run("solve", THREE, *options, "--out", "design.json", "--plot", "pay.svg")[0] == 0
    assert co.load_design("design.json").budget == pytest.approx(budget)
    played = json.loads(run("simulate", "design.json", "--json")[1])
    assert played["budget"] == pytest.approx(budget, abs=4 * played["budget_se"])


@pytest.mark.parametrize(
    ("arguments", "expected", "message"),
    [
        (["solve", REFERENCE / "convex-infeasible-floor.toml"], 1, "noise floor"),
        (["compare", REFERENCE / "convex-infeasible-cap.toml"], 1, "effort limit"),
        (["frontier", THREE, "--budget", "1"], 1, "participation cost"),
        (["solve", "missing.toml"], 2, "Cannot read"),
        (["solve", THREE, "--solver", "duel"], 2, "Did you mean 'dual'"),
        (["solve", THREE, "--mse", "x"], 2, "--mse"),
        (["solve", THREE, "--out", "nowhere/design.json"], 2, "folder"),
        (["solve", THREE, "--out", THREE], 2, "is an input"),
        (["solve", THREE, "--plot", "picture.doc"], 2, ".png"),
        (["solve", THREE, "--mse", "1e-5"], 1, "Loosen the target"),
        (["settle", "reports.csv", "design.json"], 2, "order"),
        (["example", "papr"], 2, "Did you mean 'paper'"),
        (["frontier", THREE, "--mse", "0.1,x"], 2, "mse must be"),
        (["sweep", "lognormal", "--grid", "n"], 2, "NAME=VALUE"),
        (["sweep", "lognormall"], 2, "Did you mean 'lognormal'"),
        (["simulate", THREE], 2, "not a saved design"),
        (["fit", "pilot.csv", "--out", "a.toml"], 2, "--cost"),
    ],
)
def test_exit_codes_and_messages(run, arguments, expected, message):
    code, _, messages = run(*arguments)
    assert code == expected and message in messages and "Traceback" not in messages


def test_no_command_overwrites_a_users_input(run, tmp_path):
    for name in ("format-1-instance.toml", "format-1-sensors.csv"):
        shutil.copy(ROOT / "tests" / "fixtures" / name, tmp_path)
    before = (tmp_path / name).read_bytes()
    for command in ("solve", "compare", "frontier"):
        assert run(command, "format-1-instance.toml", "--out", name)[0] == 2
    assert run("example", "--pilot", name)[0] == 2 and (tmp_path / name).read_bytes() == before


def test_a_files_cap_can_be_lifted(run):
    assert "36.38988986" in run("solve", REFERENCE / "bonus-three.toml", "--max-payment", "none")[1]


def test_compare_exits_1_when_a_method_fails(run, monkeypatch):
    assert run("compare", THREE)[0] == 0
    monkeypatch.setitem(SEARCHES, "separable", lambda *_: [])
    assert run("compare", THREE)[0] == 1


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_solved_by_ipopt(run, path):
    code, out, _ = run("example", path.stem)
    method = "dual" if path.stem == "levels" else "ipopt"  # IPOPT makes no discrete choice
    assert code == 0 and f"by {method}" in out and "Certified; proved" in out
    assert "invented" in out or "paper" in out or "Farokhi" in out


def test_names_are_not_markup(run):
    co.save(three(names=["[red]x[/]", ":smile:", "=a\x1b[2J"]), "odd.json")
    out = run("solve", "odd.json", "--out", "rows.csv")[1]
    assert "[red]x[/]" in out and ":smile:" in out and "\x1b" not in out
    assert pd.read_csv("rows.csv")["sensor"][2].startswith("'=")


def test_settle_writes_the_payroll_with_flags(run, tmp_path):
    co.save(co.solve(three()), "design.json")
    (tmp_path / "reports.csv").write_text("round,ann,bob,cy\n1,10,10,13\n2,,4,\n")
    code, out, messages = run("settle", "design.json", "reports.csv", "--out", "pay.xlsx", "--json")
    assert code == 0 and "Negative payments" in messages
    assert json.loads(out)["estimates"] == [{"round": 1, "estimate": 11}, {"round": 2, "estimate": 4}]
    assert list(pd.read_excel("pay.xlsx")["flag"]) == ["negative"] * 3 + ["lone"]


def test_the_risk_premium_is_in_the_json(run, tmp_path):
    sensors = '[[sensors]]\nn = 10\ncost = "exp(a)"\nnoise = "1 / (1 + a)"\nrisk_aversion = 0.01\n'
    (tmp_path / "averse.toml").write_text(f"mse = 0.025\n{sensors}")
    design = json.loads(run("solve", "averse.toml", "--json")[1])
    assert design["risk_premium"] == pytest.approx([0.01 * std**2 / 2 for std in design["payment_std"]])


def test_sweep_in_processes(run):
    code, out, _ = run(
        "sweep", "experts", "--grid", "n=5,9", "--grid", "recruit=false,true", "--jobs", 2, "--json"
    )
    assert code == 0 and [(row["n"], row["recruit"]) for row in json.loads(out)] == [
        (n, r) for n in (5, 9) for r in (0, 1)
    ]
