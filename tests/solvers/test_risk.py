"""Sensors who value pay at its mean less r/2 times its variance."""

from itertools import product

import numpy as np
import pytest
from combinations import Recipe
from oracles import assert_equilibrium
from scipy.optimize import minimize

import contract_opt as co
from contract_opt.design.result import replay_of


def pay(effort, k, risk):
    """For cost exp(k·a) and noise 1/(1 + a): C + r·u², where u + 2r·u² is the fine of a neutral sensor."""
    n, noise = len(effort), 1 / (1 + effort)
    neutral = k * np.exp(k * effort) / noise**2 * (noise + (noise.sum() - noise) / (n - 1) ** 2)
    fine = (np.sqrt(1 + 8 * risk * neutral) - 1) / (4 * risk)
    return np.exp(k * effort) + risk * fine**2 * (effort > 0)


def problem(k, risk, **keywords):
    return co.Problem(co.Sensors("exp(k * a)", "1 / (1 + a)", {"k": k}, risk_aversion=risk), **keywords)


@pytest.mark.parametrize("solver", ["dual", "ipopt"])
def test_the_premium_follows_from_algebra(solver):
    design = co.solve(problem(np.ones(10), 0.01, sensor_variance=0.25), solver)
    assert design.payment == pytest.approx(pay(np.full(10, 3.0), 1, 0.01))
    assert design.risk_premium == pytest.approx(design.payment - np.exp(3))
    assert not design.rent.any() and "premium" in repr(design)


@pytest.mark.parametrize("seed", range(3))
def test_who_idles_is_chosen_as_by_brute_force(seed):
    k, risk = np.random.default_rng(seed).lognormal(0, [[0.3], [1.5]], (2, 4))

    def least(works):
        found = minimize(
            lambda a: pay(a * works, k, risk).sum(),
            np.ones(4),
            bounds=[(1e-9, 8)] * 4,
            constraints={"type": "ineq", "fun": lambda a: 0.78 - np.mean(1 / (1 + a * works))},
        )
        return found.fun if found.success else np.inf

    design = co.solve(problem(k, risk, sensor_variance=0.78))
    best = min(least(np.array(works)) for works in product((0, 1), repeat=4) if any(works))
    assert design.budget == pytest.approx(best, rel=1e-4) and design.certificate.proved


def test_among_identical_sensors_some_may_idle():
    def with_workers(count):
        effort = np.r_[np.full(count, count / (count - 40 * 0.1) - 1), np.zeros(40 - count)]
        return pay(effort, 1, 2.0).sum()

    design = co.solve(problem(np.ones(40), 2.0, sensor_variance=0.9))
    assert design.budget == pytest.approx(min(map(with_workers, range(5, 41))), rel=1e-6)
    assert 0 < np.count_nonzero(design.effort) < 40 and design.certificate.proved


def test_the_short_cut_for_a_crowd_is_taken_and_finds_the_same_design(monkeypatch):
    k = np.random.default_rng(0).lognormal(0, 0.7, 1500)
    with monkeypatch.context() as patch:
        patch.setattr("contract_opt.solvers.dual.coupled.structure.CoupledSearch.start_at_the_target", None)
        quick = co.solve(problem(k, 0.3, sensor_variance=0.6))
    monkeypatch.setattr("contract_opt.solvers.dual.coupled.smooth.smooth_plan", lambda game: None)
    assert quick.budget == pytest.approx(co.solve(problem(k, 0.3, sensor_variance=0.6)).budget, rel=1e-5)
    assert quick.payment == pytest.approx(pay(quick.effort, k, 0.3)) and not quick.effort.all()


def test_a_crowd_whose_noise_falls_at_very_different_rates():
    """Sensors who hardly mind risk cost what neutral ones do."""

    def mixed(risk):
        curves = [("exp(a)", "1 / (1 + a)"), ("a", "0.05 + 1 / a"), ("1 + a**2", "1 / (1 + a)**0.1")]
        return co.Problem(
            co.Sensors.concat(co.Sensors(*x, n=5, risk_aversion=risk) for x in curves), mse=0.03
        )

    assert co.solve(mixed(1e-9)).budget == pytest.approx(co.solve(mixed(0)).budget, rel=1e-5)


def test_a_design_for_neutral_sensors_drives_averse_ones_away():
    neutral = co.solve(problem([0.8, 1, 1.2], 0.0, mse=0.15))
    replayed = co.evaluate(problem([0.8, 1, 1.2], 0.05, mse=0.15), neutral.contract)
    assert replayed.opts_out.all() and not replayed.certificate.ok


@pytest.mark.parametrize("options", [{"max_payment": 150}, {"offer": "posted"}])
def test_the_methods_agree_with_other_options(options):
    designs = [co.solve(problem([0.8, 1, 1.2], 0.02, mse=0.15, **options), x) for x in ("dual", "ipopt")]
    assert designs[0].budget == pytest.approx(designs[1].budget, rel=1e-4)
    assert_equilibrium(designs[0])


def test_best_replies_find_a_narrow_peak_far_below_what_could_be_afforded():
    """A grid over all the efforts that the budget allows would step over it."""
    design = co.solve(Recipe.drawn(13).problem())
    assert_equilibrium(design)
    replay = replay_of(design)
    others = replay.estimate.others(replay.noise)
    with np.errstate(all="ignore"):
        replies = replay.kind.replies(
            replay.pool.curves, design.contract, replay.estimate.own_share, others, np.ones(len(others))
        )
    assert replies == pytest.approx(design.effort, rel=1e-6)
