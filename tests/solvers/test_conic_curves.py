"""A CVXPY expression must equal its formula at every effort allowed, in the solver as well as on paper."""

import cvxpy as cp
import numpy as np
import pytest

import contract_opt as co
from contract_opt.curves.curves import Curves
from contract_opt.curves.family import ALPHA, family
from contract_opt.curves.formula import formula
from contract_opt.solvers.conic.curves import convex_terms

TEMPLATES = [
    "c * (a - k)**p",
    "c * (k - a)**p",
    "c * (a**2 - k)**p",
    "c * (k - exp(a))**p",
    "c * (k - sqrt(a))**p",
    "c * ((a - 1)**2 - k / 10)**p",
    "c * a / (k - a)**2",
    "c * a / (1 + k * a)",
    "c * exp(p * a) + k**a",
    "c * log(k + p * a)",
    "c / log1p(a + k) + cosh(p * a)",
    "c * cbrt(k - a)",
]


def curves_of(text, parameters, limits):
    both = family(formula(text, "cost"), formula(text, "noise"))
    return Curves(both, {**parameters, ALPHA: 1.0}, np.array(limits, dtype=float), len(limits))


def in_the_solver(curves, at, typical=None, name="cost"):
    """The value of the conic program with the efforts held, in which a hidden domain shows."""
    effort = cp.Variable(curves.n, nonneg=True)
    program = cp.Problem(cp.Minimize(cp.sum(convex_terms(curves, name, effort, typical))), [effort == at])
    program.solve(cp.CLARABEL)
    return program.solution.opt_val


def by_numpy(text, effort, parameters):
    with np.errstate(all="ignore"):
        return eval(text, {**vars(np), **parameters, "a": effort})


@pytest.mark.parametrize("text", TEMPLATES)
def test_random_sensors_are_translated_exactly_or_refused(text):
    random, accepted = np.random.default_rng(0), []
    while len(accepted) < 6:
        own = {
            "c": random.choice([-2.0, 0, 1.5], p=[0.45, 0.1, 0.45]),
            "k": random.choice([-0.5, 0, 0.5, 1, 3, 9]),
            "p": random.choice([-3, -2, -1, -0.5, -0.3, 0, 0.3, 0.5, 1, 1.5, 1.7, 2, 3, 4, 5, 6]),
        }
        limit = random.choice([0.4, 2])
        values = by_numpy(text, np.linspace(0.01, limit, 400), own)
        if not (np.abs(values) < 1e3).all():
            continue
        try:
            convex_terms(curves_of(text, own, [limit]), "cost", cp.Variable(1, nonneg=True), None)
        except co.NotApplicableError:
            continue
        assert np.diff(values, 2).min() > -1e-9  # what is accepted is convex
        accepted.append(own | {"limit": limit})
    columns = {name: np.array([own[name] for own in accepted]) for name in accepted[0]}
    limits = columns.pop("limit")
    for share, typical in ((0.05, None), (0.55, limits / 3), (1, None)):
        expected = by_numpy(text, share * limits, columns).sum()
        found = in_the_solver(curves_of(text, columns, limits), share * limits, typical)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("cost", "limit", "each"),
    [
        ("(a - 1)**6 + 7 * a", None, 0.5**6 + 3.5),
        ("a / (1 - a)**2", 0.9, 2),
        ("-1 / (a - 1)", 0.9, 2),
        ("(a - 2)**-2", 1.5, 1 / 2.25),
        ("4 * a - (a - 1)**3", 1, 2.125),
    ],
)
def test_a_negative_base_hides_no_domain(cost, limit, each):
    """Identical sensors all work 1/2."""
    problem = co.Problem(co.Sensors(cost, "1 / (1 + a)", n=3, max_effort=limit), sensor_variance=2 / 3)
    assert co.cvxpy_problem(problem).solve() == pytest.approx(3 * each, rel=1e-5)
    assert co.solve(problem, "cvxpy").budget == pytest.approx(3 * each)


@pytest.mark.parametrize("text", ["(a - 1)**3", "(a - 1)**-2", "-log(1 - a)", "((a - 1)**2 - 0.1)**3"])
def test_a_base_that_changes_sign_is_refused_by_name(text):
    with pytest.raises(co.NotApplicableError) as refusal:
        in_the_solver(curves_of(text, {}, [2]), [0.5])
    assert text in str(refusal.value)


@pytest.mark.parametrize("power", [1.0004, 300.25])
def test_an_exponent_is_not_rounded(power):
    effort = cp.Variable(1, nonneg=True)
    total = cp.sum(convex_terms(curves_of(f"a**{power}", {}, [np.inf]), "cost", effort, None))
    assert in_the_solver(curves_of(f"a**{power}", {}, [9]), [1.01]) == pytest.approx(1.01**power, rel=1e-6)
    effort.value = [1.01]
    assert total.value == pytest.approx(1.01**power, rel=1e-12)


def test_flat_curves_and_parameters_that_are_zero_for_some():
    assert in_the_solver(curves_of("5", {}, [1, 1]), [0, 1]) == pytest.approx(10)
    assert in_the_solver(curves_of("5", {}, [1, 1]), [0, 1], name="precision") == pytest.approx(-0.4)
    some = {"s": np.array([0.0, 3.0])}
    assert in_the_solver(curves_of("1 + s / a", some, [9, 9]), [0, 2]) == pytest.approx(3.5)
    precision = in_the_solver(curves_of("1 + s / a", some, [9, 9]), [0, 2], name="precision")
    assert precision == pytest.approx(-1 - 1 / 2.5)
