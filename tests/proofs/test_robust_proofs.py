"""Sabotage of the proofs under uncertainty, and their bounds against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from sabotage import assert_proofs_are_checked, certificate_with, forgeries, objective, second_best
from scipy.special import erf

import contract_opt as co
from contract_opt.bounds.robust.relaxations import RobustSlopes
from contract_opt.design.result import evidence_of
from contract_opt.engine.proof import Branch, Proof


def unlike(n=4, seed=1, **keywords):
    fee, c, s = np.random.default_rng(seed).lognormal(0, 0.4, (3, n))
    sensors = co.Sensors("fee + c * a", "s / (1 + a)", {"fee": fee, "c": c, "s": s})
    return co.Problem(sensors, mse=0.6 * s.mean() / n, uncertainty={"c": 0.2, "s": 0.1}).replace(**keywords)


@pytest.mark.parametrize("keywords", [{}, {"budget": 12}, {"panel_size": 3, "mse": 0.2}])
def test_tailored_slopes(keywords):
    assert_proofs_are_checked(unlike(**keywords))


def test_a_posted_slope():
    assert_proofs_are_checked(unlike(offer="posted"), has_multipliers=False)


def test_the_cases_that_a_search_adds_are_part_of_its_proof():
    """The cost factor peaks inside the range, at p = 1.05."""
    sensors = co.Sensors("(2 - 4 * (p - 1.05)**2) * a", "1 / a", {"p": 1}, n=3)
    best = co.solve(co.Problem(sensors, sensor_variance=0.5, uncertainty={"p": 0.3}))
    [proof] = evidence_of(best).proofs
    _, *others = proof.branches
    assert best.certificate.proved
    for points in ((), (1.5, 1.5, 1.5)):  # none, and one outside the ranges
        changed = replace(proof, branches=(Branch((), (np.inf, *points)), *others))
        assert not certificate_with(best, [changed]).proved


@pytest.mark.parametrize("keywords", [{}, {"offer": "posted"}])
def test_no_damage_to_a_proof_under_a_cap_raises_its_bound_above_a_valid_design(keywords):
    problem = unlike(3, max_payment=80, **keywords)
    best, worse = co.solve(problem), second_best(problem)
    proofs = evidence_of(best).proofs
    for forged in (proofs, evidence_of(worse).proofs, *forgeries(proofs)):
        assert certificate_with(worse, forged, problem).bound <= objective(best) * (1 + 1e-6)


def worst_of_one_offer(bonus, tolerance, fee, width, n):
    """For identical sensors with cost fee + a and noise s/a, s within the width of 1: the budget and the mse.

    Each sensor's extremes are those of the equilibria in which all have the same s.
    """
    effort, extremes = np.geomspace(0.05, 60, 1500)[:, None, None], []
    for s in (1 + width, 1 - width):
        noise = np.zeros(np.broadcast(bonus, tolerance).shape)
        for _ in range(8):
            pay = bonus * erf(tolerance / np.sqrt(2 * (s / effort + noise / (n - 1))))
            best = (pay - effort).argmax(axis=0)[None]
            noise = s / effort.ravel()[best[0]]
        extremes.append((noise, np.take_along_axis(pay, best, 0)[0], fee + effort.ravel()[best[0]]))
    (most_noise, least_pay, cost), (_, most_pay, _) = extremes
    base = np.maximum(cost - least_pay, 0)
    return np.where(base + bonus <= 40, n * (base + most_pay), np.inf), most_noise / n


@pytest.mark.parametrize("offer", ["tailored", "posted"])
@pytest.mark.parametrize("fee, width", [(0.0, 0.3), (12.0, 0.1)])
def test_no_bonus_on_a_grid_beats_the_bound(fee, width, offer):
    n, bonus, tolerance = 25, np.geomspace(8, 40, 14)[:, None], np.geomspace(0.05, 1.5, 24)
    budget, mse = worst_of_one_offer(bonus, tolerance, fee, width, n)
    # The targets are those of the offers on the grid that cost least for their accuracy.
    place = np.unravel_index(
        np.where(np.abs(np.log(mse * n / 0.5)) < 0.2, budget * mse, np.inf).argmin(), mse.shape
    )
    sensors = co.Sensors("fee + a", "s / a", {"fee": fee, "s": 1.0}, n=n)
    problem = co.Problem(sensors, mse=mse[place], max_payment=40, uncertainty={"s": width}, offer=offer)
    design = co.solve(problem)
    assert design.certificate.bound <= design.worst_budget <= budget[place] * 1.005  # the efforts' spacing
    assert design.certificate.gap < 0.06


def bound_at_the_root(design, numbers):
    """What a proof with one leaf shows of the design's problem."""
    proof = RobustSlopes.proof_of(Proof.at_the_root(RobustSlopes.name, numbers), [])
    return certificate_with(design, [proof]).bound


def overpaid(design):
    """A valid design that is far from the best, so that it does not limit the bound."""
    return co.evaluate(
        design.problem, co.QuadraticContract(design.contract.gamma, design.contract.delta + 99)
    )


def test_a_proof_cannot_put_the_grid_of_slopes_on_a_plateau():
    """Effort is free at first, so the shares are flat to the last digit at very gentle slopes."""
    sensors = co.Sensors("1 + c * a**2", "s / (1 + a)", {"c": [1, 2, 3], "s": [1, 2, 1.5]})
    best = co.solve(co.Problem(sensors, mse=0.2, uncertainty={"c": 0.2, "s": 0.1}))
    worse = overpaid(best)
    for multiplier in (1e-20, 70, 1e20):
        for others in ((0,), (1e-20,), (1e20,), (0, 1e-20)):
            assert bound_at_the_root(worse, (multiplier, *others)) <= best.worst_budget
    assert bound_at_the_root(worse, (70, 0)) > 0.8 * best.worst_budget


@pytest.mark.parametrize("width", [0.4, 0.8])
def test_the_bound_sees_the_minimum_where_every_case_is_at_its_effort_limit(width):
    """With all at an effort of 3 there is no spread, so each is paid just its dearest cost."""
    n = 600
    sensors = co.Sensors("c * a", "1 / a", {"c": 1}, n=n, max_effort=3)
    problem = co.Problem(sensors, sensor_variance=1.000001 / 3, uncertainty={"c": width})
    worse, at_the_limit = overpaid(co.solve(problem)), n * 3 * (1 + width)
    bounds = [bound_at_the_root(worse, (multiplier, 0)) for multiplier in np.geomspace(2, 16, 20)]
    assert max(bounds) == pytest.approx(at_the_limit, rel=1e-5) and max(bounds) <= at_the_limit


@pytest.mark.parametrize("keywords", [{}, {"offer": "posted"}])
def test_a_bound_on_fines_does_not_prove_a_bonus_that_beats_it(keywords):
    sensors = co.Sensors("1 + c * a", "s / a", {"c": [1, 2, 6], "s": [1, 2, 1.5]})
    problem = co.Problem(sensors, mse=0.5 / 3, uncertainty={"c": 0.3, "s": 0.3}, **keywords)
    bonus = co.solve(problem.replace(min_payment=-300, max_payment=300))
    dearer = co.BonusContract(bonus.contract.base + 1, bonus.contract.bonus, bonus.contract.tolerance)
    judged = co.evaluate(problem, dearer, bonus.effort)
    assert bonus.worst_budget < judged.worst_budget < co.solve(problem).worst_budget
    assert judged.certificate.ok and not judged.certificate.proved
    assert "another bonus may be" in judged.certificate.optimality


def test_a_bonus_that_pays_only_the_least_cost_is_proved_without_a_cap():
    problem = co.Problem(co.Sensors("1 + a", "1 / a", n=4), mse=0.1)
    bonus = co.solve(problem.replace(min_payment=-300, max_payment=300))
    judged = co.evaluate(problem, bonus.contract, bonus.effort)
    assert judged.budget == pytest.approx(4 * (1 + 2.5)) and judged.certificate.proved
