"""The bounds on posted offers hold for equilibria found by brute force, and their proofs are checked."""

import numpy as np
import pytest
from instances import three
from posted_oracles import random_equilibrium
from sabotage import assert_proofs_are_checked, certificate_with

import contract_opt as co
from contract_opt.arrays import quiet
from contract_opt.bounds.posted.boxes import PostedBoxes
from contract_opt.bounds.posted.known import ERROR, SCALE, SHAPE, SIZE
from contract_opt.design.result import evidence_of
from contract_opt.problem.problem import game_of

SLACK = 1e-5  # of the brute force


def unlike(**keywords):
    parameters = {"fee": [1, 1.4, 0.8, 2], "c": [1, 0.7, 1.5, 1], "s": [1, 2, 1.5, 0.8]}
    return co.Sensors("fee + c * a", "s / (1 + a)", parameters, **keywords)


@quiet
def bound_around(found, goal, reference, random):
    """Of a box that closes in on an equilibrium, one cut after another."""
    limit = {"mse": found.error, "budget": found.pay}[goal] * (1 + SLACK)
    relaxation = PostedBoxes(game_of(co.Problem(found.sensors, **{goal: limit}, **found.keywords)))
    box, size = relaxation.whole(), found.hired.sum()
    point = {SHAPE: found.shape, SCALE: found.scale(reference), ERROR: found.error, SIZE: size}
    for width in np.geomspace(2, 3 * SLACK, 6):
        for side in random.permutation([-1, 1]):  # one side at a time, so that the first boxes are open
            for row, value in point.items():
                cut = row, value * np.exp(side * width * random.uniform(0.5, 1))
                box = relaxation.split(box, cut)[int(side < 0)]
    objective = found.pay if goal == "mse" else found.error
    return relaxation.bound(box, np.array([reference, 1.001 * objective]), np.inf) / objective


def test_a_box_keeps_every_equilibrium_in_it_and_its_bound_closes_in():
    ratios = []
    for seed in range(45):
        if found := random_equilibrium(seed):
            reference = found.shape**2 * [0.7, 1, 4][seed % 3]
            ratios.append(
                bound_around(found, ["mse", "budget"][seed % 2], reference, np.random.default_rng(seed))
            )
            assert ratios[-1] <= 1 + 10 * SLACK, seed
    assert len(ratios) > 20 and np.median(ratios) > 0.999


@pytest.mark.parametrize("keywords", [{}, {"recruit": True}], ids=["everyone", "recruiting"])
def test_a_proof_about_slopes_is_checked(keywords):
    problem = co.Problem(unlike(), mse=0.1, offer="posted", **keywords)
    assert_proofs_are_checked(problem, has_multipliers=False)


def test_a_proof_about_boxes_is_checked():
    """Its two numbers can be changed with no harm to the bound, so only the tree is spoiled."""
    problem = co.Problem(unlike(risk_aversion=0.1), mse=0.1, offer="posted")
    best = assert_proofs_are_checked(problem, has_multipliers=False)
    assert "rests on a grid" in best.certificate.optimality


def test_a_proof_about_a_bonus_is_checked():
    sensors = co.Sensors("0.02 + 0.003 * a", "30 + 1200 / a", n=5)
    assert_proofs_are_checked(co.Problem(sensors, mse=24, max_payment=0.6, offer="posted"))


def test_a_proof_about_posted_offers_says_nothing_of_tailored_ones():
    posted = co.solve(three(offer="posted"))
    as_tailored = certificate_with(posted, evidence_of(posted).proofs, three())
    assert as_tailored.ok and not as_tailored.proved and as_tailored.bound < 36.4
