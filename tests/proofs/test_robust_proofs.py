"""Sabotage of the proofs under uncertainty, and their bounds against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from sabotage import assert_proofs_are_checked, certificate_with, forgeries, objective, second_best
from scipy.special import erf

import contract_opt as co
from contract_opt.design.result import evidence_of
from contract_opt.engine.proof import Branch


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
