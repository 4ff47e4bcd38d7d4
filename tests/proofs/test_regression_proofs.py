"""A regression's bounds against brute force and algebra, and sabotage of its proofs."""

from itertools import combinations, product

import numpy as np
import pytest
from combinations import Recipe, in_levels
from sabotage import assert_proofs_are_checked, certificate_with, forgeries, objective
from scipy.optimize import brentq, minimize
from scipy.stats import norm

import contract_opt as co
from contract_opt.bounds.regression import tangents
from contract_opt.design.result import evidence_of
from contract_opt.estimators.regression.fit import Fits


def drawn(seed, n, width=2):
    """Fees, wages, noise scales and features."""
    random = np.random.default_rng(seed)
    return *random.lognormal(0, 0.4, (3, n)), np.c_[np.ones(n), random.normal(size=(n, width - 1))]


def regression(seed=3, n=6, width=2, noise="s / (1 + a)", levels=False, risk=0.0, most=np.inf, **keywords):
    fee, k, s, features = drawn(seed, n, width)
    sensors = co.Sensors(
        "fee + k * a", noise, {"fee": fee, "k": k, "s": s}, risk_aversion=risk, max_effort=most
    )
    return co.Problem(
        in_levels(sensors) if levels else sensors, regression={"features": features}, **keywords
    )


def fit(features, hired, noise, weighted):
    """The error and each member's peer variance, from the matrices themselves."""
    rows = features[hired]
    lifted = rows.T / noise if weighted else rows.T
    to_coefficients = np.linalg.solve(lifted @ rows, lifted)
    hat = rows @ to_coefficients
    others = hat**2 @ noise - np.diag(hat) ** 2 * noise
    return ((features @ to_coefficients) ** 2 @ noise).mean(), others / (1 - np.diag(hat)) ** 2


PROVED = {
    "least squares": lambda: regression(mse=0.2),
    "S-shaped": lambda: regression(noise="s / (1 + a**4)", mse=0.2),
    "the best weights": lambda: regression(mse=0.2, weights="optimal"),
    "recruiting": lambda: regression(mse=0.2, recruit=True),
    "weights and recruiting for a budget": lambda: regression(budget=9, recruit=True, weights="optimal"),
}


@pytest.mark.parametrize("name", PROVED)
def test_sabotage(name):
    assert evidence_of(assert_proofs_are_checked(PROVED[name]())).proofs


@pytest.mark.parametrize("options", [{}, {"weights": "optimal", "recruit": True}])
def test_sabotage_in_levels(options):
    worse = co.solve(regression(levels=True, mse=0.15, **options))
    assert_proofs_are_checked(regression(levels=True, mse=0.2, **options), has_multipliers=False, worse=worse)


@pytest.mark.parametrize("options", [{"max_payment": 80, "weights": "optimal"}, {"risk": 0.1}])
def test_no_forgery_lifts_the_bound_on_a_rent(options):
    problem = regression(n=5, mse=0.3, **options)
    best, worse = co.solve(problem), co.solve(problem.replace(mse=0.27))
    assert best.certificate.gap < 0.01 and "rests on a grid" in best.certificate.optimality
    for forged in (evidence_of(worse).proofs, *forgeries(evidence_of(best).proofs[:1])):
        assert certificate_with(worse, forged, problem).bound <= best.budget


@pytest.mark.parametrize("seed", range(20))
def test_tangents_hold_for_any_design_and_any_reference(seed):
    random = np.random.default_rng(seed)
    basis = np.linalg.qr(drawn(seed, 9, 3)[-1])[0]
    hired, block = np.arange(9) < 7, np.arange(9) < 5
    noise, reference = random.lognormal(0, 0.5, (2, 9))
    target, anywhere = np.eye(3) / 3, np.eye(3) + 0.2 * random.normal(size=(1, 3, 3))
    error, peers = fit(basis, hired, noise[hired], weighted=False)
    for tangent in (
        tangents.least_squares_tangents(
            Fits.of(basis, target, 1.0 * hired[None]), hired[None], reference[None]
        ),
        tangents.best_fit_tangents(Fits(basis, target, anywhere), basis),
        tangents.best_fit_tangents(
            Fits(basis, target, anywhere), tangents.block_rows(basis, (block * reference)[None])
        ),
    ):
        total = tangent.weight[0, hired] @ tangent.measure.imprecision(noise[hired])
        assert total <= tangent.measure.imprecision(error) + 1e-12
        prices = hired * random.lognormal(size=9)
        supplied = tangent.peer_prices(prices[None])[0, hired] @ noise[hired] ** -tangent.power
        assert prices[hired] @ peers**-tangent.power <= supplied


@pytest.mark.parametrize("seed", range(3))
def test_the_best_sites_for_least_squares_among_fourteen(seed):
    """On a panel, 1 + a = max(1, √(λ·share·s/k)), so each panel's cost takes one root."""
    fee, k, s, features = drawn(seed, 14)
    panels = np.array(list(product((False, True), repeat=14)))
    panels = panels[panels.sum(axis=1) > 2]
    inverses = np.linalg.inv(np.einsum("pi,ik,im->pkm", 1.0 * panels, features, features))
    shares = panels * ((features @ inverses @ features.T) ** 2).mean(axis=1)
    low, high = np.full((2, len(panels), 1), [[[-10.0]], [[20.0]]])
    for _ in range(45):
        middle = (low + high) / 2
        precision = np.maximum(1, np.sqrt(np.exp(middle) * shares * s / k))
        is_enough = (shares * s / precision).sum(axis=1, keepdims=True) <= 0.07
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    least = (panels * (fee + k * (precision - 1))).sum(axis=1).min()
    design = co.solve(regression(seed, 14, mse=0.07, recruit=True))
    assert design.certificate.proved and design.budget == pytest.approx(least, rel=1e-6)


def pay_with_risk(cost, fine):
    """The mean fine u solves u + 2r·u² = the risk-neutral one, and the premium is r·u², for r = 0.2."""
    return cost + 0.2 * ((np.sqrt(1 + 1.6 * fine) - 1) / 0.8) ** 2


THRESHOLDS = np.linspace(0, 1, 2001)
STEEPNESS, CHANCE = THRESHOLDS * norm.pdf(THRESHOLDS), 2 * norm.cdf(THRESHOLDS) - 1


def pay_with_a_cap(cost, fine):
    """A bonus of 60 within t deviations, where 60·t·φ(t) is the fine. Beyond the cap's reach it soars."""
    beyond = np.maximum(fine / 60 - STEEPNESS[-1], 0)
    return np.maximum(cost, 60 * np.interp(fine / 60, STEEPNESS, CHANCE)) + 1e5 * beyond


def best_by_every_pattern(seed, pay, weighted, recruit, mse, most):
    """SLSQP on the efforts of each choice of who is hired and who works."""
    fee, k, s, features = drawn(seed, 4)
    least, panels = np.inf, [list(range(4)), *map(list, combinations(range(4), 3))]
    for hired in panels if recruit else panels[:1]:
        for works in map(np.array, list(product((False, True), repeat=len(hired)))[1:]):

            def totals(efforts, hired=hired, works=works):
                effort = np.zeros(len(hired))
                effort[works] = efforts
                noise = s[hired] / (1 + effort)
                error, peers = fit(features, hired, noise, weighted)
                fine = k[hired] * (1 + effort) ** 2 / s[hired] * (noise + peers)
                return np.where(works, pay(fee[hired] + k[hired] * effort, fine), fee[hired]).sum(), error

            if totals(np.full(works.sum(), most))[1] > mse:
                continue
            accuracy = {"type": "ineq", "fun": lambda x, totals=totals: 1 - totals(x)[1] / mse}
            bounds, start = [(0, most)] * works.sum(), np.ones(works.sum())
            found = minimize(
                lambda x, totals=totals: totals(x)[0], start, bounds=bounds, constraints=accuracy
            )
            if totals(found.x)[1] <= mse * (1 + 1e-6):
                least = min(least, found.fun)
    return least


@pytest.mark.parametrize(("seed", "weighted", "recruit"), [(0, 0, 0), (2, 0, 1), (4, 1, 1)])
@pytest.mark.parametrize(
    ("pay", "options"), [(pay_with_risk, {"risk": 0.2}), (pay_with_a_cap, {"max_payment": 60})]
)
def test_a_rent_against_every_pattern(seed, weighted, recruit, pay, options):
    *_, s, features = drawn(seed, 4)
    mse = 0.7 * fit(features, list(range(4)), s, weighted)[0]
    least = best_by_every_pattern(seed, pay, weighted, recruit, mse, most=3)
    weights = "optimal" if weighted else "equal"
    problem = regression(seed, 4, most=3, mse=mse, weights=weights, recruit=bool(recruit), **options)
    design = co.solve(problem)
    assert design.budget == pytest.approx(least, rel=1e-4)
    assert 0.98 * least <= design.certificate.bound <= least * (1 + 1e-5)
    spent = co.solve(problem.replace(budget=design.budget))
    assert spent.certificate.bound <= mse and spent.mse == pytest.approx(mse, rel=1e-4)


def test_a_budget_buys_as_much_as_it_cost_on_s_shaped_curves_with_a_cap_and_recruiting():
    problem = regression(1, 4, noise="s / (1 + a**4)", mse=0.1, max_payment=100, recruit=True)
    assert co.solve(problem.replace(budget=1.002 * co.solve(problem).budget)).mse <= 0.1


def test_a_capped_budget_on_s_shaped_curves_gets_a_design_better_than_flat_pay():
    problem = Recipe(12, frozenset({"max_payment", "regression", "shared_variance"})).problem()
    flat = co.solve(problem.replace(budget=problem.sensors.cost_at(0.0).sum()))
    assert objective(co.solve(problem.replace(budget=40))) < objective(flat) / 2


def test_a_cap_that_only_unequal_weights_could_meet_is_proved_too_low():
    """Three like sensors and a noisy one: least squares does best without it, at the utmost effort."""
    utmost = brentq(lambda a: np.exp(a) * (1 + a) * 1.5 - 100 * STEEPNESS[-1], 0, 9)
    limit = 1 / (1 + utmost) / 3
    sensors = co.Sensors("exp(a)", "s / (1 + a)", {"s": [1, 1, 1, 6]})
    problem = co.Problem(
        sensors, mse=0.98 * limit, max_payment=100, recruit=True, regression={"features": np.ones(4)}
    )
    with pytest.raises(co.InfeasibleError, match="payment cap"):
        co.solve(problem)
    assert co.solve(problem.replace(mse=1.001 * limit)).contract.weight[3] == 0
    assert co.solve(problem.replace(weights="optimal")).certificate.ok


def test_a_crowd_with_a_rent_is_near_its_bound():
    assert co.solve(regression(n=2500, mse=4e-4, risk=0.1)).certificate.gap < 1e-3


def test_no_time_still_gives_a_design_or_says_why():
    design = co.solve(regression(n=30, mse=0.03, recruit=True), time_limit=1e-9)
    assert design.certificate.ok and design.certificate.bound <= co.solve(design.problem).budget


@pytest.mark.parametrize("weights", ["equal", "optimal"])
def test_a_site_whose_features_are_all_zero_idles_under_a_cap(weights):
    sensors, features = co.Sensors("1 + a", "1 / (1 + a)", n=5), np.arange(-2.0, 3.0)
    design = co.solve(
        co.Problem(sensors, mse=0.1, max_payment=50, weights=weights, regression={"features": features})
    )
    assert design.effort[2] == 0 and design.certificate.gap < 0.01
