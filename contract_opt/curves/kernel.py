"""SymPy expressions compiled to a short list of array operations.

Unlike `sympy.lambdify`, a kernel works out what does not depend on effort once, when parameters
are bound, and runs in any arithmetic: NumPy's, intervals, or Pyomo's.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from contract_opt.curves.functions import Intact, Tanh
from contract_opt.curves.language import EFFORT

Arithmetic = Mapping[str, Callable[..., Any]]
Bound = Callable[[Any], list[Any]]

NUMPY: Arithmetic = {
    "number": np.float64,
    "spread": lambda value, effort: value + np.zeros_like(effort),
    **{
        name: getattr(np, name)
        for name in ("add", "subtract", "multiply", "divide", "power", "square", "sqrt", "exp", "log", "abs")
    },
    **{name: getattr(np, name) for name in ("expm1", "log1p", "log2", "log10", "cbrt")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh", "asinh", "atanh", "atan")},
}


class LogAbs(sympy.Function):  # type: ignore[misc]
    """log|x|, with which a product becomes a sum whatever its factors' signs."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / self.args[0]


class _Step(NamedTuple):
    operation: str
    left: int
    right: int | None


class Kernel:
    """Several expressions in the effort, evaluated together. Values live in numbered slots."""

    def __init__(self, *outputs: sympy.Expr) -> None:
        self._slots: dict[Any, int] = {EFFORT: 0}  # keyed by symbol, number or step: repeats are shared
        self._varying = {0}
        slots = [self._compile(sympy.S(output)) for output in outputs]
        self._outputs = [slot if slot in self._varying else self._step("spread", slot, 0) for slot in slots]
        self._names = [(i, key.name) for key, i in self._slots.items() if i and isinstance(key, sympy.Symbol)]
        self._numbers = [(i, key) for key, i in self._slots.items() if isinstance(key, float)]
        steps = [(i, key) for key, i in self._slots.items() if isinstance(key, _Step)]
        self._once = [(i, *step) for i, step in steps if i not in self._varying]
        last_use = {slot: i for i, step in steps for slot in step[1:] if slot not in self._outputs}
        self._each = [
            (i, *step, [slot for slot in step[1:] if slot is not None and last_use.get(slot) == i])
            for i, step in steps
            if i in self._varying
        ]

    def bind(self, parameters: Mapping[str, Any], arithmetic: Arithmetic = NUMPY) -> Bound:
        """A function from effort to the list of outputs."""
        fixed: list[Any] = [None] * len(self._slots)
        for slot, name in self._names:
            fixed[slot] = parameters[name]
        for slot, number in self._numbers:
            fixed[slot] = arithmetic["number"](number)
        for slot, name, left, right in self._once:
            fixed[slot] = arithmetic[name](*(fixed[i] for i in (left, right) if i is not None))
        steps = [
            (slot, arithmetic[name], left, right, spent) for slot, name, left, right, spent in self._each
        ]

        def run(effort: Any) -> list[Any]:
            values = fixed.copy()
            values[0] = effort
            for slot, apply, left, right, spent in steps:
                values[slot] = apply(values[left]) if right is None else apply(values[left], values[right])
                for old in spent:  # freeing at once keeps the working set in the cache
                    values[old] = None
            return [values[slot] for slot in self._outputs]

        return run

    def _slot(self, key: Any) -> int:
        return self._slots.setdefault(key, len(self._slots))

    def _step(self, operation: str, left: int, right: int | None = None) -> int:
        slot = self._slot(_Step(operation, left, right))
        if left in self._varying or right in self._varying:
            self._varying.add(slot)
        return slot

    def _compile(self, expression: sympy.Expr) -> int:
        if expression.is_Symbol:
            return self._slot(expression)
        if expression.is_number and not expression.has(LogAbs, Intact):
            return self._slot(float(expression) if expression.is_extended_real else np.nan)
        if expression.is_Add and (logistic := _as_logistic(expression)) is not None:
            return self._compile(logistic)
        if expression.is_Add:
            terms = _gathered(expression)
            minus = [term for term in terms if term.as_coeff_Mul()[0] == -1]
            plus = [term for term in terms if term not in minus]
            return self._chain("add", plus or [sympy.S.Zero], "subtract", [-term for term in minus])
        if expression.is_Mul or (expression.is_Pow and expression.exp.is_negative):
            factors = _gathered(expression) if expression.is_Mul else [expression]
            under = [factor for factor in factors if factor.is_Pow and factor.exp.is_negative]
            over = [factor for factor in factors if factor not in under]
            return self._chain("multiply", over or [sympy.S.One], "divide", [f.base**-f.exp for f in under])
        if expression.is_Pow:
            return self._power(self._compile(expression.base), expression.exp)
        argument = self._compile(expression.args[0])
        if isinstance(expression, LogAbs):
            return self._step("log", self._step("abs", argument))
        return self._step(expression.func.__name__.lower(), argument)

    def _chain(self, join: str, joined: Sequence[sympy.Expr], undo: str, undone: Sequence[sympy.Expr]) -> int:
        result = reduce(lambda left, right: self._step(join, left, right), map(self._compile, joined))
        return reduce(lambda left, right: self._step(undo, left, right), map(self._compile, undone), result)

    def _power(self, base: int, exponent: sympy.Expr) -> int:
        """Small powers avoid `pow`, which costs as much as fifty products."""
        value = float(exponent) if exponent.is_Number else None
        if value == 1:
            return base
        if value == 0.5:
            return self._step("sqrt", base)
        if value in (2, 4):
            return self._step("square", self._power(base, exponent / 2))
        if value in (1.5, 2.5, 3, 3.5):
            return self._step("multiply", base, self._power(base, exponent - 1))
        return self._step("power", base, self._compile(exponent))


def _as_logistic(total: sympy.Expr) -> sympy.Expr | None:
    """c ± c·tanh(x) as 2c/(1 + exp(∓2x)), which keeps its digits as it nears zero. None for other sums."""
    if not total.has(Tanh):
        return None
    level, varying = total.as_independent(EFFORT, as_Add=True)
    factor, function = varying.as_independent(EFFORT, as_Add=False)
    if not isinstance(function, Tanh) or factor not in (level, -level):
        return None
    return 2 * level / (1 + sympy.exp(-2 * factor / level * function.args[0]))


def _gathered(expression: sympy.Expr) -> list[sympy.Expr]:
    """The arguments of a sum or product, those free of effort gathered into one."""
    varying = [argument for argument in expression.args if argument.has(EFFORT)]
    fixed = [argument for argument in expression.args if not argument.has(EFFORT)]
    return [expression.func(*fixed), *varying] if varying and fixed else list(expression.args)
