"""The formula language: text becomes a SymPy expression, and is never evaluated as code."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

import sympy

from contract_opt.curves.functions import FUNCTIONS, POWER, SYNONYMS, hint
from contract_opt.errors import InputError, quoted

# These are far above any real curve, and keep SymPy's work on a formula short.
MAX_LENGTH = 1000
MAX_DEPTH = 20
MAX_EFFORT_MENTIONS = 25
MAX_EXPONENT = 1000
_EXACT_BELOW = 1e6  # a whole number stays exact, so that a**2 is a square; a huge one would only slow SymPy

EFFORT = sympy.Symbol("a")

_PREFIX = r"(?:np|numpy|math|sp|sympy)\."
_CONSTANTS = {"e": sympy.E, "E": sympy.E, "pi": sympy.pi}  # after a prefix; a bare name may be a parameter
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|(?:{_PREFIX})?[^\W\d]\w*|\*\*|\S")
_LANGUAGE = "A formula has numbers, names, + - * / ** ^, parentheses, and functions such as exp, log and sqrt"
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def parse(text: str) -> sympy.Expr:
    """Raises InputError with the reason alone; the caller knows which field it was."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it has {len(text):,} characters and the limit is {MAX_LENGTH:,}. Shorten it")
    tokens = _TOKEN.findall(text)
    if tokens.count("a") > MAX_EFFORT_MENTIONS:
        raise InputError(f"it uses a more than {MAX_EFFORT_MENTIONS} times. Simplify it")
    return _Parser(tokens).whole()


class _Parser:
    """Recursive descent with Python's precedence, `^` being a power."""

    def __init__(self, tokens: list[str]) -> None:
        self.tokens = ["", *reversed(tokens)]  # a stack, at whose bottom "" marks the end
        self.depth = 0

    def whole(self) -> sympy.Expr:
        """A sum, and then the end of the text."""
        expression = self.sum()
        self.expect("")
        return expression

    def sum(self) -> sympy.Expr:
        """Products, joined by + and -."""
        return self.chain(self.product, ("+", "-"))

    def product(self) -> sympy.Expr:
        """Signed powers, joined by * and /."""
        return self.chain(self.signed, ("*", "/"))

    def chain(self, operand: Callable[[], sympy.Expr], signs: tuple[str, str]) -> sympy.Expr:
        """Operands that are joined from left to right by these signs."""
        result = operand()
        while self.tokens[-1] in signs:
            result = _checked(_OPERATORS[self.tokens.pop()](result, operand()))
        return result

    def signed(self) -> sympy.Expr:
        """An atom with any signs before it and any exponent after it. -a**2 is -(a**2)."""
        self.depth += 1
        if self.depth > MAX_DEPTH + 1:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep. Flatten it")
        if self.tokens[-1] in ("+", "-"):
            result = _OPERATORS[self.tokens.pop()](0, self.signed())
        else:
            result = self.atom()
            if self.tokens[-1] in ("**", "^"):
                self.tokens.pop()
                result = _power(result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> sympy.Expr:
        """A number, a name, a call, or a sum in parentheses."""
        token = self.tokens.pop()
        if token == "(":
            return self.bracketed()
        if re.match(r"\.?[0-9]", token):
            return _number(float, token)
        name = _bare(token)
        if not name.isidentifier():
            raise _unexpected(token)
        if self.tokens[-1] == "(":
            return self.call(name)
        if name == token:
            return sympy.Symbol(name)
        if name not in _CONSTANTS:
            raise InputError(
                f"{quoted(token)} is neither e nor pi. Call a function with (), or write a number"
            )
        return _CONSTANTS[name]

    def call(self, name: str) -> sympy.Expr:
        """A function's arguments in parentheses, once its name has been read."""
        function = FUNCTIONS.get(SYNONYMS.get(name, name))
        if function is None:
            raise InputError(f"{quoted(name)} is not a function of formulas. {hint(name)}")
        self.expect("(")
        arguments = [self.sum()]
        while self.tokens[-1] == ",":
            self.tokens.pop()
            arguments.append(self.sum())
        self.expect(")")
        if len(arguments) not in function.arguments:
            wanted = " or ".join(map(str, function.arguments))
            raise InputError(
                f"the number of arguments of {name} is {wanted}, not {len(arguments)}. Correct it"
            )
        if function is POWER:
            return _power(*arguments)
        if all(argument.is_number for argument in arguments):
            return _number(function.numeric, *arguments)
        return _checked(function.symbolic(*arguments))

    def bracketed(self) -> sympy.Expr:
        """A sum and the closing parenthesis, once the opening one has been read."""
        inside = self.sum()
        self.expect(")")
        return inside

    def expect(self, wanted: str) -> None:
        """Takes the next token, which must be this one."""
        token = self.tokens.pop()
        if token == wanted:
            return
        if token == "if":
            raise InputError(f"'if' is not expected. {hint(token)}")
        if not token:
            raise InputError("a parenthesis is not closed. Add )")
        if _bare(token).isidentifier() or token[0].isdigit() or token == "(":
            raise InputError(f"an operator is missing before {quoted(token)}. To multiply, write *")
        raise _unexpected(token)


def _bare(token: str) -> str:
    """A name without its np. or math."""
    return re.sub(f"^{_PREFIX}", "", token)


def _unexpected(token: str) -> InputError:
    """The error for a token that fits nowhere, or for the end of the text."""
    if not token:
        return InputError(f"it ends too soon. {_LANGUAGE}")
    return InputError(f"{quoted(token)} is not expected. {_LANGUAGE}")


def _number(function: Callable[..., Any], *arguments: Any) -> sympy.Expr:
    """Constants fold in floats: SymPy would work 9**9**9 out to the last digit."""
    try:
        value = float(function(*map(float, arguments)))
    except OverflowError:
        value = math.inf
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if value.is_integer() and abs(value) < _EXACT_BELOW:
        return sympy.Integer(int(value))
    return _checked(sympy.Float(value))


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Refuses an exponent that would overflow."""
    if base.is_number and exponent.is_number:
        return _number(math.pow, base, exponent)
    if exponent.is_number and abs(exponent) > MAX_EXPONENT:
        raise InputError(f"a power above {MAX_EXPONENT} overflows. Use a smaller exponent")
    return _checked(base**exponent)


def _checked(expression: sympy.Expr) -> sympy.Expr:
    """Refuses an expression that holds anything but finite real numbers."""
    if expression.has(sympy.nan, sympy.zoo, sympy.I):
        raise InputError("it divides by zero or leaves the real numbers. Check its constants")
    if any(math.isinf(float(number)) for number in expression.atoms(sympy.Number)):
        raise InputError("a number in it overflows (the limit is 1e308). Use a larger unit")
    return expression
