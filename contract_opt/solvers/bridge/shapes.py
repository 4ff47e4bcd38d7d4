"""Each shape differentiated once by SymPy, as NumPy functions of its slots."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy

from contract_opt.solvers.bridge.nodes import SMOOTH_FUNCTIONS
from contract_opt.solvers.bridge.terms import CONSTANT, Shape

_FUNCTIONS = {name: getattr(sympy, name) for name in SMOOTH_FUNCTIONS - {"log10"}}
_FUNCTIONS["log10"] = lambda x: sympy.log(x) / sympy.log(10)
_OPERATORS: dict[str, Callable[..., sympy.Expr]] = {
    "sum": sympy.Add,
    "product": sympy.Mul,
    "power": sympy.Pow,
    "division": lambda over, under: over / under,
    "negation": lambda x: -x,
}


@dataclass(frozen=True)
class Derivatives:
    """Each function takes the variable slots and then the constant slots, and returns a list."""

    value: Callable[..., list[Any]]
    gradient: Callable[..., list[Any]]
    hessian: Callable[..., list[Any]]
    pairs: list[tuple[int, int]]  # the slots of each second derivative that is not zero
    algebra: Callable[..., sympy.Expr]  # the term itself, in SymPy


@lru_cache(maxsize=1024)
def derivatives(shape: Shape) -> Derivatives:
    constants: list[sympy.Symbol] = []
    variables = sympy.symbols(f"x:{len({token for token in shape if isinstance(token, int)})}")
    term = _rebuilt(iter(shape), variables, constants)
    gradient = [_slope(term, x) for x in variables]
    second = {(i, j): _slope(slope, variables[j]) for i, slope in enumerate(gradient) for j in range(i + 1)}
    second = {pair: entry for pair, entry in second.items() if entry != 0}
    modules = ["scipy", "numpy"] if term.has(sympy.erf) else ["numpy"]
    value, first, hessian = (
        sympy.lambdify([*variables, *constants], outputs, modules, cse=True, docstring_limit=0)
        for outputs in ([term], gradient, list(second.values()))
    )
    return Derivatives(value, first, hessian, list(second), sympy.Lambda((*variables, *constants), term))


def _slope(expression: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """SymPy writes the slope of x**c as c·x**c/x, which is 0/0 at zero; powsimp joins the powers."""
    slope = expression.diff(variable)
    general_power = any(not power.exp.is_Number for power in slope.atoms(sympy.Pow))
    return sympy.powsimp(slope, combine="exp") if general_power else slope


def _rebuilt(
    tokens: Iterator[Any], variables: tuple[sympy.Symbol, ...], constants: list[sympy.Symbol]
) -> sympy.Expr:
    token = next(tokens)
    if isinstance(token, int):
        return variables[token]
    if token == CONSTANT:
        constants.append(sympy.Symbol(f"c{len(constants)}"))
        return constants[-1]
    kind, detail = token
    if kind == "whole power":
        return _rebuilt(tokens, variables, constants) ** detail
    if kind != "function":
        return _OPERATORS[kind](*(_rebuilt(tokens, variables, constants) for _ in range(detail)))
    return _FUNCTIONS[detail](_rebuilt(tokens, variables, constants))
