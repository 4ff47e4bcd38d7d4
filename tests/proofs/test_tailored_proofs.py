"""Sabotage of the proofs for tailored contracts."""

import numpy as np
import pytest
from sabotage import assert_proofs_are_checked

import contract_opt as co
from contract_opt.design.result import evidence_of


def unlike(noise="s / (1 + a)", n=6, **more):
    fee, k, s = np.random.default_rng(3).lognormal(0, 0.4, (3, n))
    return co.Sensors("fee + k * a", noise, {"fee": fee, "k": k, "s": s}, **more)


FIRST_BEST = {
    "recruiting": lambda: co.Problem(unlike(), mse=0.1, recruit=True),
    "recruiting for a budget": lambda: co.Problem(unlike(), budget=9, recruit=True),
    "weights and recruiting": lambda: co.Problem(unlike(), mse=0.1, recruit=True, weights="optimal"),
    "S-shaped": lambda: co.Problem(unlike("s / (1 + a**4)"), mse=0.06),
}


@pytest.mark.parametrize("name", FIRST_BEST)
def test_first_best_pay(name):
    assert evidence_of(assert_proofs_are_checked(FIRST_BEST[name]())).proofs


COUPLED = {
    "a cap": lambda: co.Problem(unlike(n=4), mse=0.12, max_payment=40),
    "a cap and a budget": lambda: co.Problem(unlike(n=4), budget=20, max_payment=40),
    "risk and recruiting": lambda: co.Problem(unlike(n=4, risk_aversion=0.3), mse=0.15, recruit=True),
}


@pytest.mark.parametrize("name", COUPLED)
def test_coupled_pay(name):
    assert "rests on a grid" in assert_proofs_are_checked(COUPLED[name]()).certificate.optimality


def in_levels(n):
    random = np.random.default_rng(1)
    cost = random.lognormal(0, 0.5, (n, 4)).cumsum(axis=1)
    noise = random.lognormal(1, 0.5, (n, 1)) * random.uniform(0.4, 0.9, (n, 4)).cumprod(axis=1)
    table = {"sensor": np.repeat(np.arange(n), 4), "effort": np.tile([1, 2, 3, 4], n)}
    return co.Sensors.from_levels(table | {"cost": cost.ravel(), "noise": noise.ravel()})


LEVELS = {
    "plain": lambda: co.Problem(in_levels(40), mse=0.025),
    "recruiting for a budget": lambda: co.Problem(in_levels(40), budget=40, recruit=True),
    "a cap": lambda: co.Problem(in_levels(12), mse=0.1, max_payment=60),
}


@pytest.mark.parametrize("name", LEVELS)
def test_levels(name):
    assert "grid" not in assert_proofs_are_checked(LEVELS[name]()).certificate.optimality


def test_a_few_levels_under_a_cap_are_listed_by_the_certificate_itself():
    problem = co.Problem(in_levels(4), mse=0.35, max_payment=60)
    worse = co.solve(problem.replace(mse=0.99 * co.solve(problem).mse))
    assert_proofs_are_checked(problem, has_multipliers=False, worse=worse)
