"""A formula: the one source of a curve's values, slopes, convexity, programs and LaTeX."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from contract_opt.curves.language import EFFORT, parse
from contract_opt.errors import InputError, quoted

CONSTANTS = {"e": math.e, "pi": math.pi}


@dataclass(frozen=True)
class Formula:
    text: str
    expression: sympy.Expr = field(compare=False)
    parameters: tuple[str, ...] = field(compare=False)  # every name but `a`, constants included

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_text, (self.text,)


def formula(source: object, role: str) -> Formula:
    """The formula in `source`, which is text or a SymPy expression. `role` names it in errors."""
    if isinstance(source, sympy.Expr):
        source = _Writer().doprint(source)
    if not isinstance(source, str):
        raise InputError(
            f'{role} must be a formula in the effort a, such as "1 / (1 + a)", not {quoted(source)}.'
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
