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


_EFFORT_SLOT = 0


class LogAbs(sympy.Function):  # type: ignore[misc]
    """log|x|, with which a product becomes a sum whatever its factors' signs."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """The derivative, under the name that SymPy calls."""
        return 1 / self.args[0]


class _Step(NamedTuple):
    """An operation on the values in one or two slots."""

    operation: str
    left: int
    right: int | None

    @property
    def operands(self) -> list[int]:
        """The slots that it reads."""
        return [slot for slot in (self.left, self.right) if slot is not None]


class Kernel:
    """Several expressions in the effort, evaluated together.

    Values live in numbered slots. A subexpression that occurs twice has one slot, and so is worked out once.
    """

    def __init__(self, *outputs: sympy.Expr) -> None:
        self._slots: dict[Any, int] = {EFFORT: _EFFORT_SLOT}  # keyed by symbol, number or step
        self._varying = {_EFFORT_SLOT}  # the slots that depend on the effort
        slots = [self._compile(sympy.S(output)) for output in outputs]
        self._outputs = [self._shaped_like_effort(slot) for slot in slots]

        contents = [(slot, key) for key, slot in self._slots.items() if slot != _EFFORT_SLOT]
        self._names = [(slot, key.name) for slot, key in contents if isinstance(key, sympy.Symbol)]
        self._numbers = [(slot, key) for slot, key in contents if isinstance(key, float)]
        steps = [(slot, key) for slot, key in contents if isinstance(key, _Step)]
        self._fixed_steps = [(slot, step) for slot, step in steps if slot not in self._varying]

        last_use = {read: slot for slot, step in steps for read in step.operands if read not in self._outputs}
        self._varying_steps = [
            (slot, *step, [read for read in step.operands if last_use.get(read) == slot])
            for slot, step in steps
            if slot in self._varying
        ]

    def bind(self, parameters: Mapping[str, Any], arithmetic: Arithmetic = NUMPY) -> Bound:
        """A function from effort to the list of outputs."""
        fixed: list[Any] = [None] * len(self._slots)
        for slot, name in self._names:
            fixed[slot] = parameters[name]
        for slot, number in self._numbers:
            fixed[slot] = arithmetic["number"](number)
        for slot, step in self._fixed_steps:
            fixed[slot] = arithmetic[step.operation](*[fixed[read] for read in step.operands])
        steps = [
            (slot, arithmetic[operation], left, right, spent)
            for slot, operation, left, right, spent in self._varying_steps
        ]

        def run(effort: Any) -> list[Any]:
            values = fixed.copy()
            values[_EFFORT_SLOT] = effort
            for slot, apply, left, right, spent in steps:
                if right is None:
                    values[slot] = apply(values[left])
                else:
                    values[slot] = apply(values[left], values[right])
                for old in spent:  # freeing at once keeps the working set in the cache
                    values[old] = None
            return [values[slot] for slot in self._outputs]

        return run

    def _slot(self, key: Any) -> int:
        """The slot of a symbol, a number or a step, which is a new one the first time."""
        return self._slots.setdefault(key, len(self._slots))

    def _step(self, operation: str, left: int, right: int | None = None) -> int:
        """The slot that holds the result of an operation on other slots."""
        slot = self._slot(_Step(operation, left, right))
        if left in self._varying or right in self._varying:
            self._varying.add(slot)
        return slot

    def _shaped_like_effort(self, slot: int) -> int:
        """A slot with the same value, given for each effort even if it does not depend on it."""
        if slot in self._varying:
            return slot
        return self._step("spread", slot, _EFFORT_SLOT)

    def _compile(self, expression: sympy.Expr) -> int:
        """Adds the steps that work out an expression, and gives the slot of its value."""
        if expression.is_Symbol:
            return self._slot(expression)
        if expression.is_number and not expression.has(LogAbs, Intact):
            return self._slot(float(expression) if expression.is_extended_real else np.nan)
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul:
            return self._product(_gathered(expression))
        if _is_divisor(expression):
            return self._product([expression])
        if expression.is_Pow:
            return self._power(self._compile(expression.base), expression.exp)
        argument = self._compile(expression.args[0])
        if isinstance(expression, LogAbs):
            return self._step("log", self._step("abs", argument))
        return self._step(expression.func.__name__.lower(), argument)

    def _sum(self, total: sympy.Expr) -> int:
        """SymPy holds x − y as x + (−1)·y, which would cost a product."""
        if (logistic := _as_logistic(total)) is not None:
            return self._compile(logistic)
        terms = _gathered(total)
        minus = [term for term in terms if term.as_coeff_Mul()[0] == -1]
        plus = [term for term in terms if term not in minus]
        return self._chain("add", plus or [sympy.S.Zero], "subtract", [-term for term in minus])

    def _product(self, factors: Sequence[sympy.Expr]) -> int:
        """SymPy holds x/y as x·y⁻¹, which would cost a power."""
        over = [factor for factor in factors if not _is_divisor(factor)]
        under = [factor.base**-factor.exp for factor in factors if _is_divisor(factor)]
        return self._chain("multiply", over or [sympy.S.One], "divide", under)

    def _chain(self, join: str, joined: Sequence[sympy.Expr], undo: str, undone: Sequence[sympy.Expr]) -> int:
        """Joins some expressions by one operation, and then takes others off by its inverse."""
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


def _is_divisor(factor: sympy.Expr) -> bool:
    """Whether it is a negative power."""
    return bool(factor.is_Pow and factor.exp.is_negative)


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
    if varying and fixed:
        return [expression.func(*fixed), *varying]
    return list(expression.args)
