"""`time_limit`, `gap` and `progress`. A made-up clock stands in for the real one, so nothing is timed."""

import json
from itertools import count
from threading import Event

import numpy as np
import pytest
from oracles import assert_equilibrium

import contract_opt as co
from contract_opt.design import progress, solve
from contract_opt.engine import watch


def hard(**changes):
    """Its first design is not the best, and its first bound proves nothing."""
    k, s = np.random.default_rng(2).lognormal(0, 0.4, (2, 10))
    sensors = co.Sensors("0.3 + k * a", "s / (1 + a**4)", {"k": k, "s": s})
    return co.Problem(sensors, mse=0.05).replace(**changes)


@pytest.fixture
def ticking(monkeypatch):
    """Each look at the clock takes a second."""
    monkeypatch.setattr(watch, "monotonic", count().__next__)


def test_at_the_time_limit_the_best_design_comes_with_its_true_gap(ticking):
    best, hurried = co.solve(hard()), co.solve(hard(), time_limit=0.5)
    assert_equilibrium(hurried)
    assert best.certificate.proved and not hurried.certificate.proved
    assert hurried.certificate.bound < best.budget <= hurried.budget


def test_a_limit_that_leaves_no_design_is_named(ticking, monkeypatch):
    monkeypatch.setattr("contract_opt.solvers.dual.first_best.structure.FirstBest.repair", lambda *_: None)
    with pytest.raises(co.SolverError, match="time_limit ran out"):
        co.solve(hard(), time_limit=3)


def test_with_no_time_limit_the_clock_is_never_read(monkeypatch):
    monkeypatch.setattr(watch, "monotonic", None)
    assert co.solve(hard(max_payment=50), gap=0.01).certificate.gap <= 0.01


def test_a_search_stops_at_the_gap():
    rough = co.solve(hard(), gap=0.2).certificate
    assert rough.ok and not rough.proved and rough.gap <= 0.2


def test_studies_pass_their_limits_on(tmp_path):
    assert not co.frontier(hard(), [0.05], gap=0.2)["proved"].any()
    assert co.compare(hard(), gap=0.2).loc["dual", "gap"] > 1e-6
    assert not co.sweep(hard(), gap=0.2, out=tmp_path / "rows.csv")["proved"].any()
    assert co.sweep(hard(), out=tmp_path / "rows.csv")["proved"].all()  # and not the rough row again


def test_the_flags(run):
    co.save(hard(), "hard.toml")
    status, out, _ = run(
        "solve", "hard.toml", "--gap", "0.2", "--time-limit", "60", "--no-progress", "--json"
    )
    assert status == 0 and 1e-6 < json.loads(out)["certificate"]["gap"] <= 0.2


@pytest.mark.parametrize(
    "limits",
    [{"time_limit": 0}, {"time_limit": "1 min"}, {"gap": -1}, {"gap": 5}, {"progress": "yes"}],
    ids=str,
)
def test_bad_limits_are_refused_by_name(limits):
    with pytest.raises(co.InputError, match=next(iter(limits))):
        co.solve(hard(), **limits)


@pytest.mark.parametrize("wanted", [True, None])
def test_progress_is_shown_and_then_wiped(wanted, monkeypatch, capsys):
    drawn, show, solved = Event(), progress._Line.show, solve._solved
    monkeypatch.setattr(progress, "DELAY", 0.0)
    monkeypatch.setattr(progress, "REFRESH", 0.01)
    monkeypatch.setattr(progress._Line, "show", lambda *given: (show(*given), drawn.set()))

    def slowly(*given):
        design = solved(*given)
        for _ in range(2 if wanted else 0):  # the first line may have been worded before the search ended
            drawn.clear()
            drawn.wait(30)
        return design

    monkeypatch.setattr(solve, "_solved", slowly)
    co.frontier(hard(), [0.05], progress=wanted)
    shown = capsys.readouterr().err
    if wanted:
        assert "target 1 of 1" in shown and "regions searched" in shown and shown.endswith(" \r")
    else:
        assert not shown  # a test's standard error is no terminal
