"""Designs with safeguards, played out with random errors, put into words, saved, and given as flags."""

import json
import re

import numpy as np
import pytest
from instances import ROOT

import contract_opt as co

PRIOR = {"mean": 40.0, "variance": 150.0}
TRUTH = PRIOR | {"truth_mean": 45.0, "truth_variance": 300.0, "covariance": 200.0}
FIXTURE = ROOT / "tests" / "fixtures" / "format-1-safeguards.json"


def crowd(**options):
    sensors = co.Sensors("0.02 + 0.003 * a", "30 + 1200 / a", n=5)
    return co.Problem(sensors, mse=28, shared_variance=4).replace(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"batch": 7, "prior": PRIOR},
        {"batch": 7, "prior": PRIOR, "max_payment": 1, "weights": "optimal"},
        {"batch": 9, "checked": 3, "check_cost": 0.3, "prior": TRUTH, "max_payment": 2},
        {"batch": 9, "checked": 3, "check_cost": 0.3, "panel_size": 3, "mse": 44, "max_payment": 1},
        {"checked": 1, "panel_size": 4},
    ],
)
def test_simulation_confirms_the_design(options):
    design = co.solve(crowd(**options))
    played = co.simulate(design, 120_000, seed=3)
    assert abs(played.mse - design.mse) < 4 * played.mse_se
    assert abs(played.budget - design.budget) < 4 * played.budget_se < 0.08 * design.budget
    assert played.payment_std == pytest.approx(design.payment_std, rel=0.06)
    assert played.negative_share == pytest.approx(design.negative_chance, abs=0.015)


def test_a_guess_beats_the_papers_contract_but_not_one_with_a_prior():
    narrow = {"mean": 40, "variance": 60}  # below the designed noise of 120
    plain = co.simulate(co.solve(crowd()), 40_000, guessers=[0], prior=narrow)
    assert plain.effort[0] == 0 and plain.utility[0] > 0.03
    design = co.solve(crowd(prior=narrow))
    guessed = co.simulate(design, 40_000, guessers=[0])
    fine = design.contract.gamma[0] * (0.8**2 * 60 + 4 * 120 / 25)
    assert abs(guessed.payment[0] - (design.contract.delta[0] - fine)) < 4 * guessed.payment_se[0]
    assert guessed.utility[0] < 0
    assert co.simulate(design, 40_000, deviate={0: 0}).payment[0] == guessed.payment[0]


def test_a_sensor_who_works_less_also_shrinks_its_report_further():
    design = co.solve(crowd(prior=PRIOR))
    played = co.simulate(design, 100_000, deviate={0: 2})  # for a noise of 630
    fine = design.contract.gamma[0] * (0.8**2 * 150 * 630 / 780 + 4 * 120 / 25)
    assert abs(played.payment[0] - (design.contract.delta[0] - fine)) < 4 * played.payment_se[0]


def test_collusion_pays_against_peers_but_not_against_the_truth():
    design = co.solve(crowd())
    agreed = co.simulate(design, 20_000, colluders=range(5), prior=PRIOR)
    assert agreed.payment == pytest.approx(design.contract.delta)
    assert agreed.mse == pytest.approx(150 + 146, rel=0.05)
    checked = co.solve(crowd(batch=10, checked=2))
    together, alone = (co.simulate(checked, 20_000, colluders=some, prior=PRIOR) for some in (range(5), [0]))
    assert together.payment[0] == alone.payment[0] and together.utility[0] < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"guessers": [0]}, "this design has no prior"),
        ({"guessers": [0], "colluders": [0, 1], "prior": PRIOR}, "both guessers and colluders"),
        ({"guessers": [0], "deviate": {0: 1}, "prior": PRIOR}, "Drop it from deviate"),
        ({"guessers": {0: 40}, "prior": PRIOR}, "must be a list of sensors"),
        ({"colluders": [9], "prior": PRIOR}, "sensor"),
        ({"rounds": 15}, "at least 20"),
    ],
)
def test_bad_simulations(arguments, message):
    with pytest.raises(co.InputError, match=message):
        co.simulate(co.solve(crowd(batch=10)), **arguments)


def test_a_worker_can_work_out_its_pay_from_the_offer():
    design = co.solve(crowd(offer="posted", batch=10, prior=PRIOR, max_payment=1))
    offer = design.notes[0]
    assert "batches of 10" in offer and "4/5 of the distance" in offer and "other 4 reports" in offer
    tolerance = float(re.search(r"typical error is at most ([\d.]+\d)", offer)[1])
    assert tolerance == pytest.approx(design.contract.tolerance[0], rel=1e-5)
    assert "40 + 0.555556 * (report - 40)" in offer  # 150 / (150 + 120)
    offer = co.solve(crowd(offer="posted", batch=10, checked=3, prior=TRUTH | {"mean": -2})).notes[0]
    assert "true value" in offer and "Only 3 reports" in offer and "45 + 0.740741 * (report + 2)" in offer


@pytest.mark.parametrize("suffix", [".json", ".toml"])
def test_the_chosen_number_of_checks_is_saved(tmp_path, suffix):
    design = co.solve(crowd(batch=8, kurtosis=4, prior=TRUTH, checked="optimal", check_cost=0.2))
    co.save(design, path := tmp_path / f"design{suffix}")
    loaded = co.load_design(path)
    assert repr(loaded.problem) == repr(design.problem) and loaded.certificate == design.certificate
    assert (loaded.checked, loaded.budget) == (design.checked, design.budget)


def test_a_stored_design_with_safeguards_opens(tmp_path):
    design, stored = co.load_design(FIXTURE), json.loads(FIXTURE.read_text())
    assert design.certificate.ok and design.checked == stored["checked"] and design.problem.prior == TRUTH
    assert design.shrinkage == pytest.approx(np.full(5, 200 / 270))
    (changed := tmp_path / "changed.json").write_text(json.dumps(stored | {"checked": 1}))
    with pytest.raises(co.InputError, match="changed after it was certified"):
        co.load_design(changed)


def test_flags_set_and_lift_each_safeguard(run, tmp_path):
    co.save(crowd(prior=PRIOR), tmp_path / "crowd.toml")
    flags = (
        "--batch",
        10,
        "--kurtosis",
        4,
        "--checked",
        "optimal",
        "--check-cost",
        1,
        "--prior",
        "variance=120",
    )
    design = json.loads(run("solve", "crowd.toml", *flags, "--out", "design.json", "--json")[1])
    assert (design["checked"], design["budget"]) == (1, pytest.approx(0.3 + 0.1))
    assert design["shrinkage"] == pytest.approx([116 / 240] * 5)
    played = json.loads(run("simulate", "design.json", "--guesser", 0, "--colluder", 1, "--json")[1])
    assert played["effort"] == pytest.approx([0, 0, *[40 / 3] * 3])
    assert json.loads(run("solve", "crowd.toml", "--prior", "none", "--json")[1])["shrinkage"] == [1] * 5


def test_a_sweep_varies_the_safeguards():
    table = co.sweep(crowd(batch=10, check_cost=1), {"checked": [0, 2, "optimal"], "prior": [None, PRIOR]})
    assert table["budget"].tolist() == pytest.approx([0.3, 0.3, 0.5, 0.5, 0.4, 0.4])
