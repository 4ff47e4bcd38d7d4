"""Tracing: a Python function is called once on symbols, which record what it does with them."""

import inspect
import math
import operator
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import sympy

from contract_opt.curves.functions import FUNCTIONS, SYNONYMS, hint
from contract_opt.curves.kernel import Kernel
from contract_opt.curves.language import EFFORT
from contract_opt.errors import InputError, quoted

_LEVELS = "For a few settings of effort, each with its own cost and noise, use Sensors.from_levels"
_CORNERS = ("maximum", "minimum", "fmax", "fmin", "clip")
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
_CHECKED_EFFORTS = np.geomspace(1e-3, 1e3, 25)


def _operation(name: str, reflected: bool = False) -> Callable[..., "_Tracer"]:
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
        raise InputError(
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
        raise InputError(f"it uses {self._subject} as a whole number, an index or a key. {_LEVELS}")

    __int__ = __index__ = __hash__ = _looked_up

    @property
    def _subject(self) -> str:
        return "the effort" if self.expression.has(EFFORT) else f"the parameter {self.expression}"

    @property
    def _instead_of_cases(self) -> str:
        if self.expression.has(EFFORT):
            return f"To limit effort, set max_effort. To give noise a floor, add one. {_LEVELS}"
        return (
            "Work the result out beforehand as a parameter, or join a group for each case with Sensors.concat"
        )


def _applied(name: str, operands: tuple[Any, ...]) -> _Tracer:
    if name in _COMPARISONS:
        bool(next(operand for operand in operands if isinstance(operand, _Tracer)))
    known = FUNCTIONS.get(SYNONYMS.get(name, name))
    function = known.symbolic if known else _ARITHMETIC.get(name)
    if function is None:
        raise _unsupported(name)
    return _Tracer(function(*map(_expression, operands)))


def _unsupported(name: str) -> InputError:
    if name in _TABLES:
        return InputError(f"it calls np.{name}, and a curve must be one smooth formula. {_LEVELS}")
    advice = hint(name, called=True)
    if name in _CORNERS:
        advice += f". {_LEVELS}"
    return InputError(f"it calls {name}, which formulas do not have. {advice}")


def _expression(value: Any) -> sympy.Expr:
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


class Traceable:
    """A function of the effort, and then of parameters by name. Errors give the reason alone."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._named = function, _parameters_of(function)
        self.defaults = {p.name: float(p.default) for p in self._named if _is_number(p.default)}
        self._names = [p.name for p in self._named if p.default is p.empty or p.name in self.defaults]

    def expression(self, fixed: Mapping[str, float]) -> sympy.Expr:
        """What the function computes, with some of its parameters `fixed` at numbers."""
        if EFFORT.name in self._names and EFFORT.name not in fixed:
            raise InputError(
                "a is the effort in formulas, so it cannot name a parameter. Rename that argument"
            )
        symbols = {name: _Tracer(sympy.Symbol(name)) for name in self._names}
        try:
            return _expression(self._call(_Tracer(EFFORT), {**symbols, **fixed}))
        except InputError:
            raise
        except Exception as error:  # the user's own code, which may raise anything
            raise InputError(
                f"it raised {type(error).__name__}: {str(error).replace('_Tracer', 'symbol')}. Write it for "
                f"one effort, with arithmetic and functions such as np.exp. {_LEVELS}"
            ) from error

    def check(self, expression: sympy.Expr, fixed: Mapping[str, float]) -> None:
        """Raises InputError unless the function gives the expression's values when called on numbers."""
        kernel, rng = Kernel(expression), np.random.default_rng(0)
        for effort in _CHECKED_EFFORTS:
            values = {name: self.defaults.get(name, 1.0) * rng.uniform(0.5, 1.5) for name in self._names}
            numbers = {name: np.float64(value) for name, value in {**values, **fixed}.items()}
            with np.errstate(all="ignore"):
                traced = float(np.ravel(kernel.bind(numbers)(np.array([effort]))[0])[0])
                try:
                    own = float(self._call(effort, numbers))
                except (ArithmeticError, ValueError):  # these made-up parameters are outside its domain
                    continue
            if np.isfinite([own, traced]).all() and not math.isclose(
                own, traced, rel_tol=1e-7, abs_tol=1e-13
            ):
                raise InputError(
                    f"at effort {effort:.4g} it gives {own:.8g}, but its trace gives {traced:.8g}. Make it "
                    "depend on its arguments alone, with no random numbers, try or test of their types"
                )

    def _call(self, effort: Any, values: Mapping[str, Any]) -> Any:
        by_position = [values.get(p.name, p.default) for p in self._named if p.kind is p.POSITIONAL_ONLY]
        keywords = [p.name for p in self._named if p.kind is not p.POSITIONAL_ONLY and p.name in values]
        return self._function(effort, *by_position, **{name: values[name] for name in keywords})


def _parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """The arguments after the effort."""
    if isinstance(function, np.ufunc):
        return []
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # a built-in, which is tried on the effort alone
        return []
    if not arguments or arguments[0].kind in (arguments[0].KEYWORD_ONLY, arguments[0].VAR_KEYWORD):
        raise InputError("it has no argument for the effort. Make the effort its first")
    return [p for p in arguments[1:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
