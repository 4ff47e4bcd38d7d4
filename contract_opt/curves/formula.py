"""A formula: the one source of a curve's values, slopes, convexity, programs and LaTeX."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from contract_opt.curves.language import EFFORT, parse
from contract_opt.curves.python_function import PythonFunction, argument_names, name_of
from contract_opt.errors import InputError, quoted

CONSTANTS = {"e": math.e, "pi": math.pi}

_MODEST_EFFORT = 1e3  # Sensors check larger ones themselves, knowing their own max_effort


@dataclass(frozen=True)
class Formula:
    """A curve's text, and what was read from it."""

    text: str
    expression: sympy.Expr = field(compare=False)
    parameters: tuple[str, ...] = field(compare=False)  # every name but `a`, constants included
    constants: tuple[str, ...] = field(compare=False)  # e and pi, unless they are a function's arguments
    function: PythonFunction | None = field(compare=False, default=None)  # if it was traced from one

    @property
    def unknowns(self) -> list[str]:
        """The parameters that need a value."""
        return [name for name in self.parameters if name not in self.constants]

    @property
    def defaults(self) -> dict[str, float]:
        """The values that a traced function gives its own parameters."""
        if self.function is None:
            return {}
        return {name: value for name, value in self.function.defaults.items() if name in self.parameters}

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.text, self.constants)  # a lambda cannot be pickled


def formula(
    source: object, role: str, *, open_defaults: bool = False, given: Collection[str] = ()
) -> Formula:
    """The formula in `source`, which is text, a SymPy expression or a function. `role` names it in errors.

    A function's arguments that have defaults become those numbers or, with `open_defaults`, stay parameters.
    The names that are `given` values are parameters too, wherever the function can take them.
    """
    if isinstance(source, sympy.Expr):
        source = _Writer().doprint(source)
    if callable(source):
        return _from_function(source, role, open_defaults, given)
    if not isinstance(source, str):
        raise InputError(
            f'{role} must be a formula in the effort a, such as "1 / (1 + a)", or a function of the '
            f"effort, not {quoted(source)}."
        )
    try:
        return _from_text(source.strip())
    except InputError as error:
        raise InputError(f"{role} = {quoted(source)} cannot be read: {error}.") from None


def declared_names(source: object, role: str) -> list[str]:
    """The parameters that a curve may turn out to have, as far as they show before it is traced."""
    if isinstance(source, sympy.Expr) or not callable(source):
        return list(formula(source, role).parameters)
    with _naming(source, role):
        return argument_names(source)


def require_effort(curve: Formula, role: str) -> None:
    """Refuses a curve in which the effort does not appear."""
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
        if name in (*cost.constants, *noise.constants):
            raise InputError(
                f"{name} is the constant in one curve, and an argument with the default {value:g} in the "
                f"other. Rename the argument, or write the constant as np.{name}."
            )
    return defaults


def _from_function(
    source: Callable[..., Any], role: str, open_defaults: bool, given: Collection[str]
) -> Formula:
    """The trace goes through text too, and it is that text which is checked against the function."""
    with _naming(source, role):
        function = PythonFunction(source, given, open_defaults)
        written = _from_text(_Writer().doprint(function.expression))
        function.check_on_made_up_values(written.expression, _MODEST_EFFORT if open_defaults else math.inf)
    return replace(written, constants=(), function=function)


@contextmanager
def _naming(function: Callable[..., Any], role: str) -> Iterator[None]:
    """Says which function a refusal is about."""
    try:
        yield
    except InputError as error:
        raise untraceable(name_of(function), role, str(error)) from error.__cause__


def untraceable(name: str, role: str, reason: str) -> InputError:
    """The error for the function of this name."""
    return InputError(
        f"{role} is the function {name}, which cannot be traced into a formula: {reason.rstrip('.')}."
    )


@lru_cache(maxsize=256)
def _from_text(text: str) -> Formula:
    """Parsed once for each text."""
    expression = parse(text)
    names = tuple(sorted(symbol.name for symbol in expression.free_symbols - {EFFORT}))
    return Formula(text, expression, names, tuple(name for name in names if name in CONSTANTS))


def _restored(text: str, constants: tuple[str, ...]) -> Formula:
    """A formula from its pickle."""
    return replace(_from_text(text), constants=constants)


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
