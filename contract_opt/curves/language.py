"""The formula language: text becomes a SymPy expression, and is never evaluated as code."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

import sympy

from contract_opt.errors import InputError, near_name, quoted

MAX_LENGTH = 1000
MAX_DEPTH = 20
MAX_EFFORT_MENTIONS = 25
MAX_EXPONENT = 1000

EFFORT = sympy.Symbol("a")

_FUNCTIONS = {"exp": (sympy.exp, math.exp), "log": (sympy.log, math.log), "sqrt": (sympy.sqrt, math.sqrt)}
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|\S")
_LANGUAGE = "A formula has numbers, names, + - * / ** ^, parentheses, exp, log and sqrt"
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
        self.tokens = ["", *reversed(tokens)]
        self.depth = 0

    def whole(self) -> sympy.Expr:
        expression = self.sum()
        self.expect("")
        return expression

    def sum(self) -> sympy.Expr:
        return self.chain(self.product, ("+", "-"))

    def product(self) -> sympy.Expr:
        return self.chain(self.signed, ("*", "/"))

    def chain(self, operand: Callable[[], sympy.Expr], signs: tuple[str, str]) -> sympy.Expr:
        result = operand()
        while self.tokens[-1] in signs:
            result = _checked(_OPERATORS[self.tokens.pop()](result, operand()))
        return result

    def signed(self) -> sympy.Expr:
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
        token = self.tokens.pop()
        if token == "(":
            return self.bracketed()
        if re.match(r"\.?[0-9]", token):
            return _number(float, token)
        if not token.isidentifier():
            raise _unexpected(token)
        if token in _FUNCTIONS and self.tokens[-1] == "(":
            self.tokens.pop()
            symbolic, numeric = _FUNCTIONS[token]
            argument = self.bracketed()
            return _number(numeric, argument) if argument.is_number else _checked(symbolic(argument))
        if self.tokens[-1] == "(":
            near = "log" if token == "ln" else near_name(token, _FUNCTIONS)
            remedy = f"Did you mean {near}?" if near else "To multiply, write *."
            raise InputError(f"{quoted(token)} is not a function. {remedy} {_LANGUAGE}")
        return sympy.Symbol(token)

    def bracketed(self) -> sympy.Expr:
        inside = self.sum()
        self.expect(")")
        return inside

    def expect(self, wanted: str) -> None:
        token = self.tokens.pop()
        if token == wanted:
            return
        if not token:
            raise InputError("a parenthesis is not closed. Add )")
        if token.isidentifier() or token[0].isdigit() or token == "(":
            raise InputError(f"an operator is missing before {quoted(token)}. To multiply, write *")
        raise _unexpected(token)


def _unexpected(token: str) -> InputError:
    return InputError(f"{f'{quoted(token)} is not expected' if token else 'it ends too soon'}. {_LANGUAGE}")


def _number(function: Callable[..., Any], *arguments: Any) -> sympy.Expr:
    """Constants fold in floats: SymPy would work 9**9**9 out to the last digit."""
    try:
        value = float(function(*map(float, arguments)))
    except OverflowError:
        value = math.inf
    except (ValueError, ZeroDivisionError):
        value = math.nan
    return _checked(
        sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e6 else sympy.Float(value)
    )


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base.is_number and exponent.is_number:
        return _number(math.pow, base, exponent)
    if exponent.is_number and abs(exponent) > MAX_EXPONENT:
        raise InputError(f"a power above {MAX_EXPONENT} overflows. Use a smaller exponent")
    return _checked(base**exponent)


def _checked(expression: sympy.Expr) -> sympy.Expr:
    if expression.has(sympy.nan, sympy.zoo, sympy.I):
        raise InputError("it divides by zero or leaves the real numbers. Check its constants")
    if any(math.isinf(float(number)) for number in expression.atoms(sympy.Number)):
        raise InputError("a number in it overflows (the limit is 1e308). Use a larger unit")
    return expression
