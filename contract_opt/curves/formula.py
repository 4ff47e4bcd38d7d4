"""A formula: the one source of a curve's values, slopes, convexity, programs and LaTeX."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from contract_opt.curves.language import EFFORT, parse
from contract_opt.curves.tracing import Traceable
from contract_opt.errors import InputError, quoted

CONSTANTS = {"e": math.e, "pi": math.pi}


@dataclass(frozen=True)
class Formula:
    text: str
    expression: sympy.Expr = field(compare=False)
    parameters: tuple[str, ...] = field(compare=False)  # every name but `a`, constants included
    defaults: Mapping[str, float] = field(compare=False, default_factory=dict)  # of a traced function

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_text, (self.text,)


def formula(source: object, role: str, *, open_defaults: bool = False) -> Formula:
    """The formula in `source`, which is text, a SymPy expression or a function. `role` names it in errors.

    A function's arguments that have defaults become those numbers or, with `open_defaults`, stay parameters.
    """
    if isinstance(source, sympy.Expr):
        source = _Writer().doprint(source)
    if callable(source):
        return _from_function(source, role, open_defaults)
    if not isinstance(source, str):
        raise InputError(
            f'{role} must be a formula in the effort a, such as "1 / (1 + a)", or a function of the '
            f"effort, not {quoted(source)}."
        )
    try:
        return _from_text(source.strip())
    except InputError as error:
        raise InputError(f"{role} = {quoted(source)} cannot be read: {error}.") from None


def require_effort(curve: Formula, role: str) -> None:
    if EFFORT not in curve.expression.free_symbols:
        trend = "rise" if role == "cost" else "fall"
        raise InputError(
            f"{role} = {quoted(curve.text)} does not {trend} with effort. Write the effort as a."
        )


def shared_defaults(cost: Formula, noise: Formula, given: Mapping[str, Any]) -> dict[str, float]:
    """The functions' defaults for the parameters that are not given."""
    defaults = {
        name: value for name, value in {**cost.defaults, **noise.defaults}.items() if name not in given
    }
    for name, value in defaults.items():
        if cost.defaults.get(name, value) != value:
            raise InputError(
                f"{name} is one parameter of both curves, but its default is {cost.defaults[name]:g} in cost "
                f"and {value:g} in noise. Rename one, or give it in parameters."
            )
    return defaults


def _from_function(function: Callable[..., Any], role: str, open_defaults: bool) -> Formula:
    """The trace goes through text too, and it is that text which is checked against the function."""
    try:
        traceable = Traceable(function)
        fixed = {} if open_defaults else traceable.defaults
        traced = _from_text(_Writer().doprint(traceable.expression(fixed)))
        traceable.check(traced.expression, fixed)
    except InputError as error:
        name = getattr(function, "__name__", type(function).__name__)
        reason = str(error).rstrip(".")
        raise InputError(
            f"{role} is the function {name}, which cannot be traced into a formula: {reason}."
        ) from error.__cause__
    defaults = {name: value for name, value in traceable.defaults.items() if name in traced.parameters}
    return replace(traced, defaults=defaults)


@lru_cache(maxsize=256)
def _from_text(text: str) -> Formula:
    expression = parse(text)
    return Formula(text, expression, tuple(sorted(s.name for s in expression.free_symbols - {EFFORT})))


class _Writer(StrPrinter):  # type: ignore[misc]
    """SymPy expressions go through text, so they meet the same whitelist and can be saved."""

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return repr(math.pi)

    def _print_Sqrt(self, call: sympy.Expr) -> str:
        """sympy.codegen has a few functions with capitals, and so has this package."""
        return f"{call.func.__name__.lower()}({self.doprint(call.args[0])})"

    _print_Cbrt = _print_Log1p = _print_Expm1 = _print_Log2 = _print_Log10 = _print_Tanh = _print_Sqrt

    def _print_Float(self, number: sympy.Expr) -> str:
        return repr(float(number))

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        if not symbol.name.isidentifier():
            raise InputError(f"The symbol {quoted(symbol.name)} needs a name of letters, digits and _.")
        return symbol.name

    def _print_ImaginaryUnit(self, number: sympy.Expr) -> str:
        raise InputError("A formula may hold only finite real numbers. Check its constants.")

    _print_Infinity = _print_NegativeInfinity = _print_ComplexInfinity = _print_NaN = _print_ImaginaryUnit
