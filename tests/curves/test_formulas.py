import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import contract_opt as co


def cost(formula, effort, **parameters):
    return co.Sensors(formula, "1 / (1 + a)", parameters, n=1).cost_at(effort)[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2 * a^2 + 1", 19),
        ("2**a**2", 512),
        ("10 - -a", 13),
        ("a / 2 / 3", 0.5),
        ("1.5e1 * sqrt(a)", 15 * math.sqrt(3)),
        ("log(1 + a) * pi + e", math.log(4) * math.pi + math.e),
    ],
)
def test_the_language(formula, expected):
    assert cost(formula, 3) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["gamma", "lambda", "E", "S", "N", "I", "θ", "e", "pi", "alpha", "n"])
def test_any_name_can_be_a_parameter(name):
    assert cost(f"{name} * a", 3, **{name: 7}) == pytest.approx(21)


def test_a_sympy_expression_is_accepted():
    a, k = sympy.symbols("a k", positive=True)
    assert cost(sympy.exp(k * a) / 3, 1, k=2) == pytest.approx(math.exp(2) / 3)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("__import__('os').getcwd()", "not a function"),
        ("a.real", "not expected"),
        ("lgo1p(a)", "Did you mean log1p"),
        ("2 a", "operator is missing"),
        ("(a", "not closed"),
        ("", "ends too soon"),
        ("a + 9**9**9", "overflows"),
        ("a**99999", "overflows"),
        ("a / 0", "divides by zero"),
        ("(" * 50 + "a" + ")" * 50, "nested"),
        ("a" + " + 1" * 500, "limit is 1,000"),
        (3, "must be a formula"),
    ],
)
def test_outside_the_language(formula, message):
    with pytest.raises(co.InputError, match=f"cost.*{message}"):
        cost(formula, 1)


@given(st.text("a12.e+-*/^() xplog", max_size=14))
def test_any_text_is_read_or_refused(text):
    try:
        assert not np.isnan(cost(text, 1))
    except co.InputError as error:
        assert str(error).endswith((".", "?"))
