"""Tracing: a Python function is called once on symbols, which record what it does with them."""

import math
import operator
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import sympy

from contract_opt.curves.functions import FUNCTIONS, SYNONYMS, hint
from contract_opt.curves.language import EFFORT
from contract_opt.errors import InputError, quoted

_LEVELS = "For a few settings of effort, each with its own cost and noise, use Sensors.from_levels"
_CORNERS = ("maximum", "minimum", "fmax", "fmin", "clip")
_JUMPS = ("floor", "ceil", "round", "around", "rint", "trunc", "mod", "remainder", "sign", "heaviside")
_TABLES = ("interp", "piecewise", "select", "where", "digitize", "searchsorted", "choose", "take")
_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
_ARITHMETIC: dict[str, Callable[..., sympy.Expr]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "logaddexp": lambda x, y: sympy.log(sympy.exp(x) + sympy.exp(y)),
}
# The corners and jumps that the trace under way has refused. The function's own `except` cannot undo them.
_corners: ContextVar[list[InputError]] = ContextVar("corners")


def trace(call: Callable[[Any, Mapping[str, Any]], Any], symbols: Mapping[str, sympy.Symbol]) -> sympy.Expr:
    """What `call(effort, parameters)` computes. Errors give the reason alone.

    A function may catch the refusal to become a float or an array, and then take another way to the same
    value. It may not catch the refusal of a corner, for the curve would go on as if there were none.
    """
    corners: list[InputError] = []
    token = _corners.set(corners)
    try:
        value = call(_Tracer(EFFORT), {name: _Tracer(symbol) for name, symbol in symbols.items()})
    except Exception as error:  # the user's own code, which may raise anything
        if corners:
            raise corners[0] from None
        if isinstance(error, InputError):
            raise
        raise _failed(error) from error
    finally:
        _corners.reset(token)
    if corners:
        raise corners[0]
    return _expression(value)


def _failed(error: Exception) -> InputError:
    """The refusal of a function that raised an error of its own."""
    if isinstance(error, KeyError):
        return InputError(f"it looks up {error}, which has no value. Add it to parameters")
    return InputError(
        f"it raised {type(error).__name__}: {str(error).replace('_Tracer', 'symbol')}. Write it for "
        "one effort and an argument for each parameter, with arithmetic and functions such as np.exp. "
        f"{_LEVELS}"
    )


def _corner(reason: str) -> InputError:
    """A refusal that stands even if the function catches it."""
    refusal = InputError(reason)
    _corners.get([]).append(refusal)
    return refusal


def _operation(name: str, reflected: bool = False) -> Callable[..., "_Tracer"]:
    """The tracer's method for an operator. A `reflected` one has the tracer on its right."""

    def method(*operands: Any) -> "_Tracer":
        return _applied(name, operands[::-1] if reflected else operands)

    return method


class _Tracer:
    """Stands in for a number. Whatever would need that number's value raises InputError, with the remedy."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression

    __add__, __radd__ = _operation("add"), _operation("add", True)
    __sub__, __rsub__ = _operation("subtract"), _operation("subtract", True)
    __mul__, __rmul__ = _operation("multiply"), _operation("multiply", True)
    __truediv__, __rtruediv__ = _operation("divide"), _operation("divide", True)
    __pow__, __rpow__ = _operation("pow"), _operation("pow", True)
    __neg__, __pos__, __abs__ = _operation("negative"), _operation("positive"), _operation("abs")
    __floordiv__ = __rfloordiv__ = __floor__ = _operation("floor")
    __mod__ = __rmod__ = _operation("mod")
    __ceil__, __round__, __trunc__ = _operation("ceil"), _operation("round"), _operation("trunc")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "_Tracer":
        if method != "__call__" or options:
            raise InputError(f"it calls {ufunc.__name__} with options. Call it on its operands alone")
        return _applied(ufunc.__name__, operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.polyval and len(operands) == 2:
            coefficients, x = operands
            return sum(factor * x**power for power, factor in enumerate(list(coefficients)[::-1]))
        if function in (np.ones_like, np.zeros_like):
            return float(function is np.ones_like)
        raise _unsupported(function.__name__)

    def _compared(self, *_: Any) -> NoReturn:
        """Refuses a test, since a trace can follow only one of its branches."""
        raise _corner(
            f"it tests {self._subject} (if, max, min or a comparison), and a curve must be one smooth "
            f"formula. {self._instead_of_cases}"
        )

    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _compared

    def __float__(self) -> NoReturn:
        raise InputError(
            f"it turns {self._subject} into a plain number, as float() and the math module do. "
            "Drop float(), and write np.exp for math.exp, np.log for math.log, and so on"
        )

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"it turns {self._subject} into an array, as np.asarray and interpolation do. "
            f"Use the argument as it is, in arithmetic and functions such as np.exp. {_LEVELS}"
        )

    def _looked_up(self) -> NoReturn:
        """Refuses a use as an index, which needs the value itself."""
        remedy = _LEVELS if self.expression.has(EFFORT) else self._instead_of_cases
        raise InputError(f"it uses {self._subject} as a whole number, an index or a key. {remedy}")

    __int__ = __index__ = __hash__ = _looked_up

    @property
    def _subject(self) -> str:
        """What a message calls this value."""
        return "the effort" if self.expression.has(EFFORT) else f"the parameter {self.expression}"

    @property
    def _instead_of_cases(self) -> str:
        """The remedy for a function that branches on this value."""
        if self.expression.has(EFFORT):
            return f"To limit effort, set max_effort. To give noise a floor, add one. {_LEVELS}"
        return (
            "Work the result out beforehand as a parameter, or join a group for each case with Sensors.concat"
        )


def _applied(name: str, operands: tuple[Any, ...]) -> _Tracer:
    """The trace of an operator or of one of NumPy's functions, by name."""
    if name in _COMPARISONS:
        bool(next(operand for operand in operands if isinstance(operand, _Tracer)))
    known = FUNCTIONS.get(SYNONYMS.get(name, name))
    function = known.symbolic if known else _ARITHMETIC.get(name)
    if function is None:
        raise _unsupported(name)
    return _Tracer(function(*map(_expression, operands)))


def _unsupported(name: str) -> InputError:
    """The error for a function that formulas do not have, with the remedy that suits it."""
    if name in _TABLES:
        return _corner(f"it calls np.{name}, and a curve must be one smooth formula. {_LEVELS}")
    reason = f"it calls {name}, which formulas do not have. {hint(name, called=True)}"
    if name in _CORNERS:
        return _corner(f"{reason}. {_LEVELS}")
    if name in _JUMPS:
        return _corner(reason)
    return InputError(reason)


def _expression(value: Any) -> sympy.Expr:
    """An operand as SymPy holds it."""
    if isinstance(value, _Tracer):
        return value.expression
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real):
        number = float(value)
        if not math.isfinite(number):
            raise InputError(f"it uses the number {number}. Use only finite numbers")
        return (
            sympy.Integer(int(number)) if number.is_integer() and abs(number) < 1e6 else sympy.Float(number)
        )
    if hasattr(value, "__len__") and not isinstance(value, str):
        raise InputError(
            "it works with several numbers at once. Write it for one sensor: make what differs between "
            "sensors an argument, and give its values in parameters"
        )
    raise InputError(f"it gives {quoted(value)} where a number is needed. Return the curve's value")
