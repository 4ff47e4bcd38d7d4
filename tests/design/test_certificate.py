"""Tampering with a design must show."""

import numpy as np
import pytest
from instances import paper, s_shaped, three

import contract_opt as co
from contract_opt.contracts.kind import Allocation
from contract_opt.solvers.dual.method import SEARCHES
from contract_opt.solvers.method import priced

PROBLEMS = [three(), three(weights="optimal"), three(mse=0.3, recruit=True), s_shaped()]


def tampered(design, gamma=1.0, delta=1.0, effort=1.0):
    contract = design.contract
    changed = co.QuadraticContract(contract.gamma * gamma, contract.delta * delta, contract.weight)
    return co.evaluate(design.problem, changed, design.effort * effort).certificate


@pytest.mark.parametrize("problem", PROBLEMS)
def test_each_fault_is_found(problem):
    design = co.solve(problem)
    assert tampered(design).ok
    for certificate, violation in [
        (tampered(design, gamma=0.99), "ic_violation"),
        (tampered(design, effort=1.01), "ic_violation"),
        (tampered(design, delta=1 - 1e-6), "ir_violation"),
        (tampered(design, effort=1 - 1e-6), "target_violation"),
    ]:
        assert not certificate.ok and not certificate.proved and getattr(certificate, violation) > 1e-8


def test_overpaying_is_valid_but_shows_a_gap():
    design = co.solve(paper())
    certificate = co.evaluate(
        paper(), co.QuadraticContract(design.contract.gamma, design.contract.delta + 2)
    ).certificate
    assert certificate.ok and not certificate.proved
    assert (certificate.bound, certificate.gap) == pytest.approx((10 * np.exp(3), 20 / (20 + 10 * np.exp(3))))


def test_a_stationary_effort_that_is_not_the_best_fails():
    effort = (1 / 0.6 - 1) ** 0.25
    gamma = (1 + effort**4) ** 2 / (4 * effort**3) / 0.81
    claimed = co.evaluate(s_shaped(), co.QuadraticContract(gamma, gamma * 0.54 + effort), effort)
    assert claimed.certificate.faults == ("sensor 0 would choose another effort",)
    assert co.solve(s_shaped()).certificate.bound == pytest.approx(5 * 2**0.5)  # five work, and five idle


def test_a_design_on_a_tie_fails():
    effort = 3**0.25  # where the chord from zero touches the curve
    contract = co.QuadraticContract(effort / 0.75 / 0.81, 9)
    assert "tied" in co.evaluate(s_shaped(), contract, effort).certificate.faults[0]


def test_the_problems_rules_are_checked():
    design = co.solve(three(weights="optimal"))
    assert "weights are not equal" in co.evaluate(three(), design.contract).certificate.faults[0]
    fining = co.evaluate(three(max_payment=400), co.solve(three()).contract)
    assert "can leave [0, max_payment]" in fining.certificate.faults[0]
    limited = co.Problem(co.Sensors("exp(a)", "1 / (1 + a)", n=10, max_effort=2), mse=1)
    assert "outside its limits" in co.evaluate(limited, co.solve(paper()).contract, 3).certificate.faults[0]


@pytest.mark.parametrize(
    ("bonus", "tolerance", "fault"), [(0.9, 1, "another effort"), (1.01, 1, "leave"), (1, 3, "another")]
)
def test_a_tampered_bonus_fails(bonus, tolerance, fault):
    design = co.solve(three(max_payment=400))
    contract = co.BonusContract(0, design.contract.bonus * bonus, design.contract.tolerance * tolerance)
    assert fault in co.evaluate(design.problem, contract, design.effort).certificate.faults[0]


@pytest.mark.parametrize("effort", [2.9, 3.1, np.nan])
def test_solve_returns_nothing_that_a_method_got_wrong(effort, monkeypatch):
    wrong = Allocation(np.full(10, effort), 321.0)
    monkeypatch.setattr(SEARCHES["separable"], "attempts", lambda game: [priced(game, wrong)])
    with pytest.raises(co.SolverError, match="accepted nothing"):
        co.solve(paper())
