"""Designs with `batch`, `kurtosis`, `prior` and `checked`, against brute force and algebra."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from crowd_oracles import Workers, assert_holds, chance, forecast_error, least_pay
from scipy import stats

import contract_opt as co
import contract_opt.pyomo_plugin
from contract_opt.arrays import quiet
from contract_opt.design.result import evidence_of, judged

PRIOR = {"mean": 3.0, "variance": 2.0}
UNLIKE = Workers("0.3 + c * a", "0.1 + s / a", c=(0.8, 1.0, 1.3), s=(1.2, 0.9, 1.0))
ALIKE = replace(UNLIKE, c=(1.0,) * 4, s=(1.0,) * 4)
LEVELS = Workers("0.3 + c * a", "s / (1 + a)", UNLIKE.c, UNLIKE.s, levels=(0, 1, 2, 4))
SAFEGUARDS = {
    "batch": {"batch": 12, "kurtosis": 4},
    "prior": {"prior": PRIOR},
    "all": {"batch": 12, "prior": PRIOR, "checked": 6, "check_cost": 0.5, "shared_variance": 0.02},
}


def problem_of(workers, **options):
    return co.Problem(workers.sensors(), mse=0.16).replace(**options)


@pytest.mark.parametrize(
    ("cost", "noise", "at_limit", "options"),
    [
        ("0.3 + c * a", "0.1 + s / a", False, {"batch": 3}),
        ("0.01 + c * a", "0.1 + s / a", False, {"batch": 20, "prior": PRIOR}),
        ("exp(c * a)", "s / (1 + a)", False, {"batch": 8, "kurtosis": 6, "min_payment": 2}),
        ("c * a**2", "s / a", False, {"batch": 6, "prior": {"mean": 0, "variance": 0.4}}),
        ("c * a", "s / (1 + a**4)", False, {"batch": 10, "prior": PRIOR}),
        ("c * a", "s * exp(-a)", True, {"batch": 5}),
        ("c * a", "s * exp(-a)", False, {"kurtosis": 7}),
    ],
)
def test_the_bonus_for_an_effort_is_the_cheapest(cost, noise, at_limit, options):
    effort, rounds = 1.5, options.get("batch", 1)
    workers = Workers(cost, noise, (1.0, 1.0), (1.0, 1.0), max_effort=effort if at_limit else None)
    problem = problem_of(workers, mse=workers.noise(0, effort) / 2 + 0.05, shared_variance=0.05)
    problem = problem.replace(max_payment=150, checked=rounds, **options)
    design = co.solve(problem.replace(offer="posted"))
    assert_holds(workers, design)
    searched = least_pay(
        workers,
        problem,
        design.effort[0],
        rounds,
        lambda a: forecast_error(problem, workers.noise(0, a), True),
    )
    assert design.payment[0] == pytest.approx(searched, rel=2e-3)


@pytest.mark.parametrize("safeguard", SAFEGUARDS)
@pytest.mark.parametrize("cap", [None, 40])
@pytest.mark.parametrize(
    ("workers", "options"),
    [
        (UNLIKE, {"weights": "optimal"}),
        (UNLIKE, {"recruit": True, "mse": 0.3}),
        (UNLIKE, {"budget": 14}),
        (LEVELS, {}),
    ],
)
def test_each_safeguard_combines_with_the_other_options(workers, options, cap, safeguard):
    design = co.solve(problem_of(workers, max_payment=cap, **options, **SAFEGUARDS[safeguard]))
    assert_holds(workers, design)
    assert design.certificate.gap < 1e-3


@pytest.mark.parametrize(
    ("workers", "options"),
    [
        (ALIKE, {"offer": "posted", "prior": PRIOR}),
        (ALIKE, {"panel_size": 3, "prior": PRIOR, "batch": 10, "max_payment": 40}),
        (UNLIKE, {"offer": "posted", "checked": 1, "shared_variance": 0.02}),
        (UNLIKE, {"panel_size": 2, "prior": PRIOR}),
        (UNLIKE, {"panel_size": 2, "max_payment": 40, "batch": 10, "checked": 5}),
        (LEVELS, {"panel_size": 2, "max_payment": 40, "batch": 10, "checked": 5}),
    ],
)
def test_posted_offers_and_drawn_panels(workers, options):
    assert_holds(workers, co.solve(problem_of(workers, **options)))


@pytest.mark.parametrize("solver", ["dual", "ipopt", "cvxpy"])
def test_with_fines_a_prior_steepens_the_contract_and_costs_nothing(solver):
    plain, shrunk = (co.solve(problem_of(UNLIKE, prior=prior), solver) for prior in (None, PRIOR))
    assert shrunk.budget == pytest.approx(plain.budget, rel=1e-7) and shrunk.certificate.proved
    assert shrunk.contract.gamma == pytest.approx(
        plain.contract.gamma * (1 + plain.variance / 2) ** 2, rel=1e-4
    )
    assert shrunk.shrinkage == pytest.approx(2 / (2 + shrunk.variance))


def test_the_certificate_checks_effort_and_report_together():
    """The paper's contract holds its efforts only against sensors who cannot shade their reports."""
    plain = co.solve(problem_of(UNLIKE))
    played = co.evaluate(problem_of(UNLIKE, prior=PRIOR), plain.contract, plain.effort)
    assert "would choose another effort" in played.certificate.faults[0]
    assert (co.evaluate(played.problem, plain.contract).effort < plain.effort).all()


def test_a_bonus_that_is_only_locally_best_is_not_certified():
    """One worker alone: noise 1/a at a = 1, with the first-order condition met at t = 1 by a small bonus."""
    problem = co.Problem(co.Sensors("a", "1 / a", n=2), mse=0.5, max_payment=9, batch=20, checked=20)
    bonus = 1 / (10 * stats.gamma.pdf(10, 10))
    assert bonus * stats.gamma.cdf(10, 10) < 1  # so idling for the base is better
    played = co.evaluate(problem, co.BonusContract(1, bonus, 1), effort=1)
    assert played.certificate.faults == ("sensor 0 would choose another effort",)
    assert not co.evaluate(problem, played.contract).effort.any()


def test_a_contract_of_the_other_kind_is_scored_and_batched_too():
    problem = problem_of(ALIKE, batch=10, checked=4, shared_variance=0.02)
    played = co.evaluate(problem, co.BonusContract(0, 5, 0.8), effort=2)
    assert played.payment == pytest.approx(5 * stats.chi2.cdf(4 * 0.8**2 / 0.62, 4))


def test_the_chance_that_a_batch_is_fined_on_the_whole():
    design = co.solve(problem_of(ALIKE, batch=20))
    fine = design.contract.gamma * 0.75 * design.variance
    assert design.negative_chance == pytest.approx(stats.chi2.sf(20 * design.contract.delta / fine, 20))
    assert design.payment_std == pytest.approx(fine * np.sqrt(2 / 20))


def test_among_terms_that_pay_just_cost_the_steadiest_are_taken():
    """Where the tolerance is the residual's own spread, the incentive does not move with that spread."""
    workers = replace(ALIKE, cost_text="5 + c * a")
    design = co.solve(problem_of(workers, mse=0.15, max_payment=40, batch=6))
    assert design.certificate.proved and design.budget == pytest.approx(4 * (5 + 2), rel=1e-6)
    assert design.contract.tolerance == pytest.approx(np.sqrt(0.75 * design.variance), rel=1e-6)


def test_terms_that_pay_just_cost_keep_clear_of_a_tie_between_levels():
    workers = replace(LEVELS, cost_text="2 + c * a")
    design = co.solve(problem_of(workers, max_payment=40, batch=60, checked=60))
    assert not design.rent.any()
    for error in 0.97, 1.03:
        misjudged = replace(workers, s=tuple(error * s for s in workers.s))
        played = co.evaluate(design.problem.replace(sensors=misjudged.sensors()), design.contract)
        assert np.array_equal(played.effort, design.effort)


@pytest.mark.parametrize("solver", ["dual", "cvxpy"])
def test_a_prior_puts_a_level_out_of_reach(solver):
    """Noise 4, 2, 1 at costs 0, 1, 2 is convex. Shrunk by a prior of variance 1 it is 0.8, 0.67, 0.5."""
    workers = Workers("c * a", "s * 2**(2 - a)", (1.0, 1.0), (1.0, 1.0), levels=(0, 1, 2))
    assert co.solve(problem_of(workers, mse=1), solver).effort.tolist() == [1, 1]
    design = co.solve(problem_of(workers, mse=1, prior={"mean": 0, "variance": 1}), solver)
    assert design.effort.tolist() == [2, 2] and design.certificate.proved
    assert_holds(workers, design)


def test_levels_under_checks_are_the_best_of_every_choice():
    problem = problem_of(LEVELS, max_payment=40, batch=6, checked=6, prior=PRIOR)
    pay = np.full((3, 4), 0.3)
    for i, level in product(range(3), range(1, 4)):
        one = replace(LEVELS, c=LEVELS.c[i:], s=LEVELS.s[i:])
        pay[i, level] = least_pay(
            one,
            problem,
            one.levels[level],
            6,
            lambda a, one=one: forecast_error(problem, one.noise(0, a), True),
        )
    choices = [
        pay[range(3), choice].sum()
        for choice in product(range(4), repeat=3)
        if sum(LEVELS.noise(i, LEVELS.levels[k]) for i, k in enumerate(choice)) <= 9 * 0.16
    ]
    assert co.solve(problem).budget == pytest.approx(min(choices), rel=1e-3)


@pytest.mark.parametrize("goal", [{}, {"budget": 14}])
def test_the_best_number_of_checks(goal):
    problem = problem_of(UNLIKE, max_payment=30, batch=6, checked="optimal", check_cost=3, **goal)
    design = co.solve(problem)
    assert_holds(UNLIKE, design)
    objective = "mse" if goal else "budget"
    each = [getattr(co.solve(problem.replace(checked=k)), objective) for k in range(1, 7)]
    assert design.checked == np.argmin(each) + 1 and 1 < design.checked < 6
    assert design.certificate.proved and design.certificate.bound <= min(each) * (1 + 1e-7)


@quiet
def test_another_number_of_checks_cannot_borrow_the_proof():
    problem = problem_of(UNLIKE, max_payment=30, batch=6, checked="optimal", check_cost=3)
    best = co.solve(problem)
    other = co.solve(problem.replace(checked=best.checked + 1))
    for alternatives in {}, evidence_of(best).alternatives:
        evidence = replace(evidence_of(other), alternatives=alternatives)
        certificate = judged(
            problem, other.contract, other.effort, "test", evidence, size=other.checked
        ).certificate
        assert certificate.ok and not certificate.proved and certificate.bound <= best.budget


def test_with_fines_one_check_is_enough_even_if_checks_are_free():
    for check_cost in 0, 2:
        design = co.solve(problem_of(UNLIKE, batch=1000, checked="optimal", check_cost=check_cost))
        assert design.checked == 1 and design.certificate.proved
    with pytest.raises(co.NotApplicableError, match=r"replace\(checked=design.checked\)"):
        co.evaluate(design.problem, design.contract)


def test_checks_are_part_of_the_budget_but_not_of_the_marginal_cost():
    plain = co.solve(problem_of(UNLIKE))
    problem = problem_of(UNLIKE, batch=10, checked=2, check_cost=5)
    design = co.solve(problem)
    assert (design.budget, design.marginal_cost) == pytest.approx((plain.budget + 1, plain.marginal_cost))
    assert co.solve(problem.replace(budget=plain.budget + 1)).mse == pytest.approx(0.16)
    assert co.cvxpy_problem(problem).solve() == pytest.approx(plain.budget + 1, rel=1e-5)
    assert co.sensitivity(design, 1e-9)["budget"].tolist() == pytest.approx([design.budget] * 6)
    with pytest.raises(co.InfeasibleError, match="checks") as refusal:
        co.solve(problem.replace(budget=0.5))
    assert refusal.value.best == pytest.approx(1.9)


@pytest.mark.parametrize(
    "options",
    [
        {"prior": PRIOR, "weights": "optimal"},
        {"prior": PRIOR, "batch": 7, "max_payment": 40},
        {"prior": PRIOR, "batch": 8, "checked": 4, "check_cost": 1, "max_payment": 40, "weights": "optimal"},
    ],
)
def test_the_pyomo_program_has_the_same_optimum(options):
    problem = problem_of(UNLIKE, **options)
    model = co.pyomo_model(problem)
    assert pyo.check_optimal_termination(pyo.SolverFactory("contract_opt.ipopt").solve(model))
    assert pyo.value(model.budget) == pytest.approx(co.solve(problem).budget, rel=1e-5)
    if problem.max_payment and not problem.checked:
        terms = (pyo.value(x[0]) for x in (model.base, model.bonus, model.tolerance, model.residual_variance))
        base, bonus, tolerance, variance = terms
        assert pyo.value(model.payment[0]) == pytest.approx(
            base + bonus * chance(problem, 7, tolerance, variance)
        )


def test_a_chance_with_no_formula_is_refused_by_name():
    problem = problem_of(UNLIKE, batch=10, kurtosis=4, max_payment=40)
    for attempt in co.pyomo_model, lambda problem: co.solve(problem, "ipopt"):
        with pytest.raises(co.NotApplicableError, match="batch and kurtosis has no Pyomo program"):
            attempt(problem)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch": 0}, "batch must be a whole number from 1"),
        ({"batch": 2.5}, "batch must be a whole number"),
        ({"kurtosis": 0.5}, "add 3 to an excess kurtosis"),
        ({"kurtosis": 90, "max_payment": 9}, "Raise batch to 5 or more"),
        ({"kurtosis": 1 + 1e-9, "max_payment": 9}, "Raise it to 1.00004"),
        ({"checked": 3}, "up to batch = 1, not 3"),
        ({"checked": True}, '"optimal" or a whole number'),
        ({"check_cost": -1}, "check_cost must be a finite number"),
        ({"prior": 4}, "prior must give a mean and a variance"),
        ({"prior": {"mean": 1}}, "prior has no variance"),
        ({"prior": PRIOR | {"varaince": 1}}, "Did you mean 'variance'"),
        ({"prior": PRIOR | {"mean": np.nan}}, "prior's mean must be a finite number"),
        ({"prior": PRIOR | {"truth_variance": 9}, "checked": 1}, "allow at most 4.24"),
        ({"prior": PRIOR, "checked": 1, "shared_variance": 2}, "must be above shared_variance"),
        ({"prior": PRIOR, "offer": "posted"}, "for unlike sensors"),
        ({"prior": PRIOR, "sensors": co.Sensors("a", "9 * exp(-a)", n=2)}, "curves of sensor 0"),
        ({"batch": 2, "offer": "menu"}, 'batch cannot be combined with offer="menu"'),
        ({"checked": 1, "uncertainty": {"c": 0.1}}, "checked cannot be combined with uncertainty"),
        ({"prior": PRIOR, "regression": {"features": [1, 2, 3]}}, "prior cannot be combined with regression"),
        ({"kurtosis": 5, "sensors": co.Sensors("a", "1 / a", n=2, risk_aversion=1)}, "with risk_aversion"),
        ({"checked": "optimal", "panel_size": "optimal"}, "Give a number for the other"),
    ],
)
def test_bad_safeguards_are_refused_by_name(options, message):
    with pytest.raises(co.InputError, match=message):
        problem_of(UNLIKE, **options)


def test_a_price_for_checks_that_are_not_made_is_noted():
    assert "check_cost has no effect" in " ".join(co.solve(problem_of(UNLIKE, check_cost=1)).notes)


def test_the_typeset_program_shows_the_score_the_batch_and_the_checks():
    text = problem_of(UNLIKE, max_payment=40, **SAFEGUARDS["all"])._repr_latex_()
    assert all(part in text for part in (r"V - \frac{c^2}{S + \eta_i(a)}", r"\nu = 3", "p_i(a_i) + 0.25"))
    assert r"\frac{S\, \eta_i(a)}{S + \eta_i(a)}" in problem_of(UNLIKE, prior=PRIOR)._repr_latex_()
