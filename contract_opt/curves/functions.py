"""The functions that a formula may call, and what to do instead of those that it may not."""

import math
import operator
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import sympy

from contract_opt.errors import near_name


class Intact(sympy.Function):  # type: ignore[misc]
    """A function that SymPy leaves as it is, since its expansion or SymPy's slope would lose digits.

    The name of a subclass, in lower case, is NumPy's.
    """

    nargs = 1
    typeset: ClassVar[str]  # LaTeX, with %s for the argument

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self.typeset % printer.doprint(self.args[0])
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


class Log1p(Intact):
    """log(1 + x)."""

    typeset = r"\log\left(1 + %s\right)"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (1 + self.args[0])


class Expm1(Intact):
    """exp(x) − 1."""

    typeset = r"\left(e^{%s} - 1\right)"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(self.args[0])


class Log2(Intact):
    """The logarithm to base 2."""

    typeset = r"\log_{2}\left(%s\right)"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (math.log(2) * self.args[0])


class Log10(Intact):
    """The logarithm to base 10."""

    typeset = r"\log_{10}\left(%s\right)"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / (math.log(10) * self.args[0])


class Tanh(Intact):
    """tanh(x). SymPy's slope, 1 − tanh², rounds to zero beyond x = 19."""

    typeset = r"\tanh\left(%s\right)"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.cosh(self.args[0]) ** -2


class Cbrt(Intact):
    """The real cube root, which a negative number has too."""

    typeset = r"\sqrt[3]{%s}"

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self**-2 / 3


class Function(NamedTuple):
    """A function of expressions, and the same of floats."""

    symbolic: Callable[..., sympy.Expr]
    numeric: Callable[..., float]
    arguments: tuple[int, ...] = (1,)


def _logistic(x: float) -> float:
    """1/(1 + exp(−x)), in a form that cannot overflow."""
    return math.exp(min(x, 0)) / (1 + math.exp(-abs(x)))


POWER = Function(operator.pow, math.pow, (2,))
FUNCTIONS = {
    "exp": Function(sympy.exp, math.exp),
    "expm1": Function(Expm1, math.expm1),
    "exp2": Function(lambda x: 2**x, math.exp2),
    "exp10": Function(lambda x: 10**x, lambda x: 10**x),
    "log": Function(sympy.log, math.log, (1, 2)),
    "log1p": Function(Log1p, math.log1p),
    "log2": Function(Log2, math.log2),
    "log10": Function(Log10, math.log10),
    "sqrt": Function(sympy.sqrt, math.sqrt),
    "cbrt": Function(Cbrt, math.cbrt),
    "square": Function(lambda x: x**2, lambda x: x**2),
    "reciprocal": Function(lambda x: 1 / x, lambda x: 1 / x),
    "pow": POWER,
    "hypot": Function(lambda x, y: sympy.sqrt(x**2 + y**2), math.hypot, (2,)),
    "sinh": Function(sympy.sinh, math.sinh),
    "cosh": Function(sympy.cosh, math.cosh),
    "tanh": Function(Tanh, math.tanh),
    "asinh": Function(sympy.asinh, math.asinh),
    "atanh": Function(sympy.atanh, math.atanh),
    "atan": Function(sympy.atan, math.atan),
    "expit": Function(lambda x: 1 / (1 + sympy.exp(-x)), _logistic),
}
SYNONYMS = {
    "ln": "log",
    "power": "pow",
    "float_power": "pow",
    "arcsinh": "asinh",
    "arctanh": "atanh",
    "arctan": "atan",
    "sigmoid": "expit",
}

_KNOWN = f"The functions are {', '.join(FUNCTIONS)}"
_BEFOREHAND = "If it involves parameters alone, work it out beforehand and give the result as a parameter"
_HINTS = {
    "min max minimum maximum fmin fmax clip where piecewise if ifelse select relu": (
        "Curves must be smooth, and it can make a corner. To limit effort, set max_effort. "
        f"To give noise a floor, add one, as in floor + s / a. {_BEFOREHAND}"
    ),
    "abs fabs absolute": (
        "Curves must be smooth, and it can make a corner. Where its argument keeps one sign, as a does, "
        f"write the argument or its negative. {_BEFOREHAND}"
    ),
    "floor ceil ceiling round rint trunc int sign heaviside mod": (
        f"Curves must be smooth, and it jumps. A steep expit comes close to a step. {_BEFOREHAND}"
    ),
    "sin cos tan sinc asin acos arcsin arccos acosh arccosh sech csch coth erf erfc logit": (
        f"{_KNOWN}. {_BEFOREHAND}"
    ),
}


def hint(name: str, called: bool = False) -> str:
    """What to do about something that is not one of FUNCTIONS. If Python `called` it, it is no misprint."""
    for names, advice in _HINTS.items():
        if name.casefold() in names.split():
            return advice
    if called:
        return f"{_KNOWN}. {_BEFOREHAND}"
    if near := near_name(name, [*FUNCTIONS, *SYNONYMS], cutoff=0.65):
        return f"Did you mean {near}? If it is a parameter, write * to multiply"
    return f"If it is a parameter, write * to multiply. {_KNOWN}"
