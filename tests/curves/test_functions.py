"""The functions that formulas may call. Expected values come from Python's math module and calculus."""

import math
import pickle
import re

import numpy as np
import pytest
import sympy
from sympy.codegen import cfunctions

import contract_opt as co
from contract_opt.curves.formula import formula
from contract_opt.curves.intervals import INTERVALS
from contract_opt.curves.kernel import NUMPY, Kernel
from contract_opt.curves.language import EFFORT

# formula: its value and its slope
CURVES = {
    "expm1(a)": (math.expm1, math.exp),
    "np.log1p(a)": (math.log1p, lambda a: 1 / (1 + a)),
    "math.log10(a)": (math.log10, lambda a: 1 / (a * math.log(10))),
    "numpy.log2(a)": (math.log2, lambda a: 1 / (a * math.log(2))),
    "ln(a)": (math.log, lambda a: 1 / a),
    "log(a, 3)": (lambda a: math.log(a, 3), lambda a: 1 / (a * math.log(3))),
    "tanh(a)": (math.tanh, lambda a: math.cosh(a) ** -2),
    "1 - tanh(a)": (lambda a: math.exp(-a) / math.cosh(a), lambda a: -(math.cosh(a) ** -2)),
    "sinh(a)": (math.sinh, math.cosh),
    "cosh(a)": (math.cosh, math.sinh),
    "np.arcsinh(a)": (math.asinh, lambda a: 1 / math.hypot(1, a)),
    "atanh(a / 400)": (lambda a: math.atanh(a / 400), lambda a: 400 / (400**2 - a**2)),
    "np.arctan(a)": (math.atan, lambda a: 1 / (1 + a**2)),
    "exp2(a)": (math.exp2, lambda a: math.log(2) * 2**a),
    "exp10(-a)": (lambda a: 10**-a, lambda a: -math.log(10) * 10**-a),
    "np.power(a, 2.5) + pow(2, 3) * np.square(a)": (
        lambda a: a**2.5 + 8 * a**2,
        lambda a: 2.5 * a**1.5 + 16 * a,
    ),
    "cbrt(-a)": (lambda a: -(a ** (1 / 3)), lambda a: -(a ** (-2 / 3)) / 3),
    "hypot(a, 2)": (lambda a: math.hypot(a, 2), lambda a: a / math.hypot(a, 2)),
    "reciprocal(a)": (lambda a: 1 / a, lambda a: -(a**-2)),
    "sigmoid(-a)": (lambda a: 1 / (1 + math.exp(a)), lambda a: -0.25 / math.cosh(a / 2) ** 2),
    "np.pi * np.e**a": (lambda a: math.pi * math.exp(a), lambda a: math.pi * math.exp(a)),
}


@pytest.mark.parametrize("text", CURVES)
@pytest.mark.parametrize("effort", [1e-30, 0.7, 150.0])
def test_values_and_slopes_keep_their_digits(text, effort):
    expression = formula(text, "cost").expression
    found = Kernel(expression, expression.diff(EFFORT)).bind({})(np.float64(effort))
    assert found == pytest.approx([function(effort) for function in CURVES[text]], rel=1e-12, abs=0)


@pytest.mark.parametrize("text", CURVES)
def test_a_function_of_numbers_is_worked_out(text):
    constant = formula(re.sub(r"\ba\b", "0.7", text), "cost").expression
    assert float(constant) == pytest.approx(CURVES[text][0](0.7), rel=1e-12)


@pytest.mark.parametrize(
    "name", ["expm1", "log1p", "log2", "log10", "cbrt", "sinh", "cosh", "tanh", "asinh", "atanh", "atan"]
)
def test_an_interval_holds_every_value_or_is_refused(name):
    random, held = np.random.default_rng(0), 0
    for ends in np.sort(random.choice([-1, 1], (200, 2)) * 10 ** random.uniform(-6, 3.5, (200, 2))):
        with np.errstate(all="ignore"):
            values = NUMPY[name](np.linspace(*ends, 50))
        if np.isnan(values).any():
            with pytest.raises(ArithmeticError):
                INTERVALS[name](tuple(ends))
            continue
        low, high = INTERVALS[name](tuple(ends.tolist()))
        assert low - 1e-14 * abs(low) <= values.min() and values.max() <= high + 1e-14 * abs(high)
        held += 1
    assert held > 20


# cost, noise, the noise at effort 2, the cost there, and whether CVXPY has the atoms
DESIGNS = [
    ("1 + expm1(a)", "np.exp(-log1p(a))", 1 / 3, math.exp(2), True),
    ("1e13 * expm1(a / 1e13)", "1 / (1 + 1e13 * log1p(a / 1e13))", 1 / 3, 2, None),
    ("cosh(a)", "1 / log2(2 + a)", 1 / 2, math.cosh(2), True),
    ("exp2(a)", "1 / log10(10 + 45 * a)", 1 / 2, 4, True),
    ("square(a)", "1 / cbrt(4 * a)", 1 / 2, 4, True),
    ("sinh(a)", "1 - tanh(a)", 1 - math.tanh(2), math.sinh(2), False),
    ("pow(a, 3)", "np.pi / 2 - atan(a)", math.atan(1 / 2), 8, False),
    ("a + atanh(a / 4)", "1 / asinh(1 + a)", 1 / math.asinh(3), 2 + math.atanh(0.5), False),
    ("a", "-1 / cbrt(-4 - 2 * a)", 1 / 2, 2, False),
]


@pytest.mark.parametrize(("cost", "noise", "variance", "each", "conic"), DESIGNS)
def test_every_method_designs_with_them(cost, noise, variance, each, conic):
    sensors = co.Sensors(cost, noise, n=3, max_effort=3.9 if "atanh" in cost else None)
    problem = co.Problem(sensors, sensor_variance=variance)
    for method in ["dual", "ipopt", "cvxpy"] if conic else ["dual", "ipopt"]:
        assert co.solve(problem, method).budget == pytest.approx(3 * each, rel=1e-6)
    if conic is False:
        with pytest.raises(co.NotApplicableError, match="DCP"):
            co.solve(problem, "cvxpy")


def test_sympy_functions_are_typeset_saved_and_pickled(tmp_path):
    a = sympy.Symbol("a")
    cost = cfunctions.expm1(a) + cfunctions.log1p(a) ** 2 + cfunctions.Cbrt(a) + sympy.log(1 + a, 10)
    problem = co.Problem(co.Sensors(cost, 1 - sympy.tanh(a), n=2), mse=0.1)
    co.save(problem, tmp_path / "problem.toml")
    for copy in (co.load(tmp_path / "problem.toml"), pickle.loads(pickle.dumps(problem))):
        assert copy.sensors.cost_at(1)[0] == pytest.approx(math.e + math.log(2) ** 2 + math.log10(2))
    for piece in (r"\left(e^{a} - 1\right)", r"\log\left(1 + a\right)\right)^{2}", r"\sqrt[3]{a}", r"\tanh"):
        assert piece in problem._repr_latex_()


def test_a_function_name_is_still_free_for_a_parameter():
    sensors = co.Sensors("power * a + tanh + e * np.e", "1 / a", {"power": 2, "tanh": 3, "e": 5}, n=1)
    assert sensors.cost_at(1)[0] == pytest.approx(5 + 5 * math.e)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("max(a, 1)", "corner.*max_effort"),
        ("np.minimum(a, 1)", "corner.*max_effort"),
        ("np.where(a > 1, a, 1)", "corner"),
        ("a if a > 1 else 1", "corner"),
        (sympy.Max(EFFORT, 1), "corner"),
        (sympy.Abs(EFFORT), "keeps one sign"),
        ("floor(a)", "jumps"),
        ("sin(a)", "The functions are exp"),
        ("k(1 + a)", r"write \* to multiply"),
        ("pow(a)", "arguments of pow is 2"),
        ("pow(a, 99999)", "overflows"),
        ("a + log1p(-2)", "real numbers"),
        ("a + np.inf", "neither e nor pi"),
    ],
)
def test_what_cannot_be_called_gets_a_true_hint(text, hint):
    with pytest.raises(co.InputError, match=hint) as refusal:
        co.Sensors(text, "1 / a", n=1)
    assert "Did you mean" not in str(refusal.value)
