"""A large crowd takes short cuts to a batch's bonus. They must give what the search for each sensor gives."""

import numpy as np
import pytest
from crowd_oracles import Workers, assert_holds

import contract_opt as co
from contract_opt.arrays import quiet
from contract_opt.problem.problem import game_of

PRIOR = {"mean": 0.0, "variance": 10.0}


def crowd(n, cost="exp(c * a)", noise="s / (1 + a)"):
    wage, scale = np.random.default_rng(0).lognormal(0, 0.5, (2, n))
    return Workers(cost, noise, wage, scale)


@pytest.mark.parametrize("batch", [2, 6, 20, 400])
@pytest.mark.parametrize("curves", [(), ("0.2 + c * a", "0.1 + s / a")])
@quiet
def test_the_quick_tests_agree_with_the_search(batch, curves):
    n, random = 3000, np.random.default_rng(batch)
    game = game_of(co.Problem(crowd(n, *curves).sensors(), mse=1, max_payment=60, batch=batch, prior=PRIOR))
    effort, peers = random.lognormal(0, 1.5, n), random.exponential(0.1, n)
    together = game.contract.pay_for(game.pool.curves, effort, peers)
    thirds = np.arange(n).reshape(3, -1)
    apart = [game.contract.pay_for(game.pool.curves.take(rows), effort[rows], peers[rows]) for rows in thirds]
    assert 0.3 < np.isfinite(together).mean() < 0.99
    assert together == pytest.approx(np.concatenate(apart), rel=1e-9)


def test_a_crowd_in_which_few_need_a_rent_is_proved():
    workers = crowd(1500)
    problem = co.Problem(workers.sensors(), sensor_variance=0.35, max_payment=2000, batch=20, prior=PRIOR)
    design = co.solve(problem)
    assert 0 < (design.rent > 0).mean() < 0.2 and design.certificate.gap < 1e-5
    assert design.certificate.bound > co.solve(problem.replace(max_payment=None)).budget * (1 + 1e-5)
    assert_holds(workers, design, every=25)
