"""A curve given as a Python function: how to call it, and whether its trace gives what it gives."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from numbers import Real
from typing import Any

import numpy as np
import sympy

from contract_opt.arrays import Column, Floats, quiet
from contract_opt.curves.kernel import Kernel
from contract_opt.curves.language import EFFORT
from contract_opt.curves.tracing import trace
from contract_opt.errors import InputError

CHECKED_EFFORTS = np.geomspace(1e-6, 1e6, 37)  # further out, rounding alone can part a function and its trace

_RELATIVE_TOLERANCE = 1e-7
_ROUNDING = 1e-12  # of the value at effort 1: a difference such as exp(a) - 1 is exact only to its parts
_PARAMETER_A = sympy.Symbol("(a)")  # a parameter that is named like the effort
_UNNAMED_EFFORT = inspect.Parameter("effort", inspect.Parameter.POSITIONAL_ONLY)
_UNEXPECTED_KEYWORD = re.compile(r"unexpected keyword argument '([^']*)'")


class PythonFunction:
    """A function of the effort, and then of parameters by name. Errors give the reason alone.

    Parameters
    ----------
    function
        Anything that can be called: a function, a partial, a method or an object.
    given
        The names that have values. The function gets each that it can take, whatever its default.
    open_defaults
        Whether an argument that defaults to a number is a parameter, or is held at that number.
    """

    def __init__(self, function: Callable[..., Any], given: Collection[str], open_defaults: bool) -> None:
        self.name = name_of(function)
        self._function = function
        self._effort, self._arguments, takes_any = _signature(function)
        declared = [p.name for p in self._arguments]
        self._needed = [p.name for p in self._arguments if p.default is p.empty or p.name in given]
        self._by_kwargs = []
        if takes_any:
            self._by_kwargs = [name for name in given if name not in (*declared, self._effort.name)]
        self.defaults: dict[str, float] = {}
        self.expression = self._trace()
        for argument in self._arguments:
            if open_defaults and _is_number(argument.default):
                self._open(argument.name, float(argument.default))

    @property
    def effort_name(self) -> str:
        """The argument that takes the effort."""
        return self._effort.name

    @property
    def parameters(self) -> list[str]:
        """The names that are passed to the function. Its other arguments keep their defaults."""
        return list(dict.fromkeys([*self._needed, *self.defaults, *self._by_kwargs]))

    def _open(self, name: str, default: float) -> None:
        """Makes an argument a parameter, unless the function needs its number, as for a switch or a count."""
        self.defaults[name] = default
        try:
            self.expression = self._trace()
        except InputError:
            del self.defaults[name]

    def has_changed(self) -> bool:
        """Whether it now computes something else, as a lambda does once its loop has moved on."""
        try:
            return bool(self._trace() != self.expression)
        except InputError:
            return True

    def check_on_made_up_values(self, written: sympy.Expr, up_to: float) -> None:
        """Raises InputError unless it gives the values of `written`, with each parameter near its default."""
        random, effort = np.random.default_rng(0), CHECKED_EFFORTS[up_to >= CHECKED_EFFORTS]
        values = {
            name: self.defaults.get(name, 1.0) * random.uniform(0.5, 1.5, len(effort))
            for name in self.parameters
        }
        if found := self.first_difference(written, effort, values, must_be_defined=False):
            raise InputError(found[1])

    @quiet
    def first_difference(
        self, written: sympy.Expr, effort: Floats, values: Mapping[str, Column], must_be_defined: bool
    ) -> tuple[int, str] | None:
        """The first case in which the function does not give the value of `written`, and the reason.

        Parameters
        ----------
        written
            The trace, as it was read back from its text.
        effort, values
            An entry for each case. The function is called on one case at a time, as it was written to be.
        must_be_defined
            Whether it is a difference if the function has no finite value at an effort above zero.
        """
        # An argument that leaves no mark on the trace needs no value from the user.
        known = dict.fromkeys(self._needed, 1.0) | self.defaults | dict(values)
        columns = {name: np.full(len(effort), column) for name, column in known.items()}
        formula = _kernel(written).bind(columns)
        [traced], [usual] = formula(effort), formula(np.ones(len(effort)))
        traced, usual = (np.broadcast_to(part, effort.shape) for part in (traced, usual))
        rounding = _ROUNDING * np.abs(np.where(np.isfinite(usual), usual, 0.0))
        passed = [name for name in self.parameters if name in columns]
        for case in np.flatnonzero(np.isfinite(traced)).tolist():
            own = self._value(effort[case], {name: columns[name][case] for name in passed})
            if not math.isfinite(own) and not (must_be_defined and effort[case] > 0):
                continue
            if not math.isclose(own, traced[case], rel_tol=_RELATIVE_TOLERANCE, abs_tol=rounding[case]):
                return case, _difference_in_words(effort[case], own, traced[case])
        return None

    def _value(self, effort: float, values: Mapping[str, float]) -> float:
        """NaN where the function has no value."""
        try:
            return float(self._call(effort, values))
        except Exception:  # the user's own code, which may raise anything outside its domain
            return math.nan

    def _trace(self) -> sympy.Expr:
        """The expression that the function builds when it is given symbols."""
        symbols = {name: sympy.Symbol(name) for name in self.parameters}
        if EFFORT.name in symbols:
            symbols[EFFORT.name] = _PARAMETER_A
        expression = trace(self._call_with_what_it_takes, symbols)
        if expression.has(_PARAMETER_A):
            raise InputError(
                "a is the effort in formulas, so it cannot name a parameter. Rename that argument or, if it "
                "is the effort, make it the first"
            )
        return expression

    def _call_with_what_it_takes(self, effort: Any, values: Mapping[str, Any]) -> Any:
        """A wrapper's **kwargs take every name. Only a call shows which the function inside it takes."""
        while True:
            try:
                return self._call(effort, {name: values[name] for name in self.parameters})
            except TypeError as error:
                unexpected = _UNEXPECTED_KEYWORD.search(str(error))
                if unexpected is None or unexpected[1] not in self._by_kwargs:
                    raise
                self._by_kwargs.remove(unexpected[1])

    def _call(self, effort: Any, values: Mapping[str, Any]) -> Any:
        """Calls the user's function, with each value in the way that its signature asks."""
        keywords = dict(values)
        if self._effort.kind is self._effort.KEYWORD_ONLY:
            return self._function(**{self._effort.name: effort}, **keywords)
        positions = [keywords.pop(p.name, p.default) for p in self._arguments if p.kind is p.POSITIONAL_ONLY]
        return self._function(effort, *positions, **keywords)


@lru_cache(maxsize=256)
def _kernel(expression: sympy.Expr) -> Kernel:
    """Compiled once for each expression."""
    return Kernel(expression)


def name_of(function: Callable[..., Any]) -> str:
    """What to call it in a message."""
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def argument_names(function: Callable[..., Any]) -> list[str]:
    """The names that the function declares, apart from the effort."""
    return [argument.name for argument in _signature(function)[1]]


def _signature(function: Callable[..., Any]) -> tuple[inspect.Parameter, list[inspect.Parameter], bool]:
    """The argument for the effort, the others that have names, and whether there are **kwargs."""
    if isinstance(function, np.ufunc):
        return _UNNAMED_EFFORT, [], False
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # a built-in
        return _UNNAMED_EFFORT, [], False
    by_position = [p for p in arguments if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)]
    by_name = [p for p in arguments if p.kind is p.KEYWORD_ONLY and p.name in (EFFORT.name, "effort")]
    if not by_position and not by_name:
        raise InputError("it has no argument for the effort. Make the effort its first")
    effort = (by_position or by_name)[0]
    named = [p for p in arguments if p is not effort and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return effort, named, any(p.kind is p.VAR_KEYWORD for p in arguments)


def _difference_in_words(effort: float, own: float, traced: float) -> str:
    """For a message: how the function's `own` value differs from its trace's."""
    if not math.isfinite(own):
        return (
            f"at effort {effort:.4g} it has no finite value, but its formula gives {traced:.8g}. Define it "
            "for every effort from zero to max_effort"
        )
    return (
        f"at effort {effort:.4g} it gives {own:.8g}, but its formula gives {traced:.8g}. Make it depend on "
        "its arguments alone, with no random numbers, try or test of their types"
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
