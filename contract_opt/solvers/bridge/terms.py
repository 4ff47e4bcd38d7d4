"""Pyomo expressions split into terms, and the terms grouped by shape.

A shape is a term in prefix order with its constants and variables as slots. A model with a
million terms usually has a handful of shapes, so little needs to be differentiated. A term too
large to differentiate whole is lifted: auxiliary variables stand for its arguments.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyomo.core.expr.numvalue import native_numeric_types, value

from contract_opt.solvers.bridge.nodes import kind_of, lacks_derivatives, smooth_equivalent

CONSTANT = "constant"
_LEAVES = frozenset(["number", "parameter", "variable", "auxiliary"])
_ARITHMETIC = frozenset(["sum", "product", "division", "negation"])
Shape = tuple[Any, ...]
LINEAR: Shape = (0,)
_NO_CONSTANTS: list[float] = []
Term = tuple[Shape, float, list[int], list[float]]  # shape, factor, columns, constants


class _Size(NamedTuple):
    tokens: int
    depth: int
    work: int  # tokens × variables², which is about the size of the Hessian


# What SymPy differentiates in about a second. The pieces of a lifted term are kept smaller still,
# since each piece can have a shape of its own.
_WHOLE = _Size(tokens=200, depth=24, work=8000)
_PIECE = _Size(tokens=40, depth=7, work=400)
_MAX_OPENINGS = 8  # of one sum in one row; sums that share sums would otherwise multiply without end


class _TooLarge(Exception):
    pass


@dataclass
class TermsOfAShape:
    """All the terms of one shape, slots flattened term after term."""

    rows: list[int] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)


@dataclass(eq=False)
class Auxiliary:
    """A variable that stands for the expression `node`, which is the sum of `terms`."""

    node: Any
    column: int
    terms: list[Term] = field(default_factory=list)
    bounds: tuple[float | None, float | None] = (None, None)
    value: float | None = None


class Collector:
    """Gathers the terms of a model's rows, and numbers its free variables as they appear."""

    def __init__(self) -> None:
        self.shapes: dict[Shape, TermsOfAShape] = {}
        self.variables: list[Any] = []
        self.auxiliaries: dict[int, Auxiliary] = {}  # by the id of the node
        self._undefined: list[Auxiliary] = []
        self._columns: dict[int, int] = {}
        self._kinds: dict[type, str] = dict.fromkeys(native_numeric_types, "number")
        self._limit = _WHOLE
        # The objective's terms often recur in the rows. Each node is kept, so that its id stays its own.
        self._remembered: dict[int, tuple[Any, Shape, list[int], list[float]]] = {}

    def add(self, row: int, node: Any) -> None:
        """Adds an expression to a row, as one term for each summand."""
        self.file(row, self._terms(node, _WHOLE, remember=row == 0))
        while self._undefined:
            auxiliary = self._undefined.pop()
            auxiliary.terms = list(self._terms(auxiliary.node, _PIECE))

    def file(self, row: int, found: Iterable[Term]) -> None:
        """Puts each of a row's terms with the others of its shape."""
        for shape, factor, columns, constants in found:
            terms = self.shapes.get(shape) or self.shapes.setdefault(shape, TermsOfAShape())
            terms.rows.append(row)
            terms.factors.append(factor)
            terms.columns += columns
            terms.constants += constants

    def _terms(self, root: Any, limit: _Size, remember: bool = False) -> Iterator[Term]:
        for node, factor in self._summands(root):
            if (column := self._columns.get(id(node))) is not None:  # a lone variable, met before
                shape, columns, constants = LINEAR, [column], _NO_CONSTANTS
            elif known := self._remembered.get(id(node)):
                _, shape, columns, constants = known
            else:
                try:
                    tokens, slots, constants = self._whole(node, limit)
                except _TooLarge:
                    tokens, slots, constants = self._lifted(node)
                shape, columns = tuple(tokens), [*slots]
                if remember:
                    self._remembered[id(node)] = node, shape, columns, constants
            if factor != 0:  # zero times a term is zero, even where the term has no value
                yield shape, factor, columns, constants

    def _summands(self, root: Any) -> Iterator[tuple[Any, float]]:
        """The linear part is taken apart on a stack, since it may be thousands deep."""
        waiting = [(root, 1.0)]
        openings: dict[int, int] = {}
        while waiting:
            node, factor = waiting.pop()
            kind = self._kinds.get(node.__class__) or self._learn(node)
            if kind == "sum":
                key = id(node)
                openings[key] = count = openings.get(key, 0) + 1
                shared = count > _MAX_OPENINGS or (key in self.auxiliaries and node is not root)
                if shared and not self._fits(node):
                    yield self._auxiliary(node), factor
                    continue
                for summand in node.args[::-1]:
                    waiting.append((summand, factor))
            elif kind == "variable":
                yield node, factor
            elif kind == "named":
                waiting.append((node.expr, factor))
            elif kind == "negation":
                waiting.append((node.args[0], -factor))
            elif kind == "product":
                left, right = node.args
                if self._is_constant(left):
                    waiting.append((right, factor * value(left)))
                elif self._is_constant(right):
                    waiting.append((left, factor * value(right)))
                else:
                    yield node, factor
            elif kind == "division" and self._is_constant(node.args[1]):
                waiting.append((node.args[0], factor / value(node.args[1])))
            elif kind not in _ARITHMETIC and lacks_derivatives(node, kind):
                waiting.append((smooth_equivalent(node), factor))
            else:
                yield node, factor

    def _whole(self, node: Any, limit: _Size) -> tuple[list[Any], dict[int, int], list[float]]:
        tokens: list[Any] = []
        slots: dict[int, int] = {}
        constants: list[float] = []
        self._limit = limit
        self._walk(node, tokens, slots, constants, limit.depth)
        if len(tokens) * len(slots) ** 2 > limit.work:
            raise _TooLarge
        return tokens, slots, constants

    def _fits(self, node: Any) -> bool:
        try:
            self._whole(node, _PIECE)
        except _TooLarge:
            return False
        return True

    def _lifted(self, node: Any) -> tuple[list[Any], dict[int, int], list[float]]:
        """The term with an auxiliary variable for each large argument."""
        token, arguments = self._operation(node, self._kinds[node.__class__])
        pieces = [argument if self._fits(argument) else self._auxiliary(argument) for argument in arguments]
        if isinstance(pieces[0], Auxiliary) and self._needs_positive(node, token):
            pieces[0].bounds = (0.0, None)
        tokens: list[Any] = [token]
        slots: dict[int, int] = {}
        constants: list[float] = []
        self._limit = _WHOLE
        for piece in pieces:
            self._walk(piece, tokens, slots, constants, _WHOLE.depth)
        return tokens, slots, constants

    def _needs_positive(self, node: Any, token: Any) -> bool:
        """Whether the first argument is never negative. A bound that says so keeps IPOPT in the domain."""
        if token[0] == "power":
            return self._is_constant(node.args[1]) and value(node.args[1]) % 1 != 0
        return token[0] == "function" and token[1] in ("log", "log10", "sqrt")

    def _auxiliary(self, node: Any) -> Auxiliary:
        while (self._kinds.get(node.__class__) or self._learn(node)) == "named":
            node = node.expr
        if id(node) not in self.auxiliaries:
            self.auxiliaries[id(node)] = auxiliary = Auxiliary(node, len(self.variables))
            self.variables.append(auxiliary)
            self._undefined.append(auxiliary)
        return self.auxiliaries[id(node)]

    def _walk(
        self, node: Any, tokens: list[Any], slots: dict[int, int], constants: list[float], room: int
    ) -> None:
        """Appends a node and all below it, going at most `room` levels down."""
        kind = self._kinds.get(node.__class__) or self._learn(node)
        if not room:
            raise _TooLarge
        if kind in _ARITHMETIC:
            arguments = node.args
            token = kind, len(arguments)
        elif kind == "named":
            return self._walk(node.expr, tokens, slots, constants, room - 1)
        elif kind in _LEAVES:
            return self._leaf(node, kind, tokens, slots, constants)
        else:
            token, arguments = self._operation(node, kind)
        tokens.append(token)
        if len(tokens) + len(arguments) > self._limit.tokens:
            raise _TooLarge
        for argument in arguments:  # the commonest leaves are taken here, to save a call for each
            if argument.__class__ is float:
                tokens.append(CONSTANT)
                constants.append(argument)
            elif (column := self._columns.get(id(argument))) is not None:
                tokens.append(slots.setdefault(column, len(slots)))
            else:
                self._walk(argument, tokens, slots, constants, room - 1)
        return None

    def _leaf(
        self, node: Any, kind: str, tokens: list[Any], slots: dict[int, int], constants: list[float]
    ) -> None:
        if kind == "auxiliary":
            tokens.append(slots.setdefault(node.column, len(slots)))
        elif kind == "variable" and not node.fixed:
            column = self._columns.setdefault(id(node), len(self.variables))
            if column == len(self.variables):
                self.variables.append(node)
            tokens.append(slots.setdefault(column, len(slots)))
        else:
            tokens.append(CONSTANT)
            constants.append(value(node))

    def _operation(self, node: Any, kind: str) -> tuple[tuple[str, Any], Any]:
        """A node's token, and the arguments that follow it."""
        if lacks_derivatives(node, kind):
            return ("sum", 1), [smooth_equivalent(node)]
        arguments = node.args
        if kind == "function":
            return (kind, node.getname()), arguments
        if kind == "power" and self._is_constant(arguments[1]) and value(arguments[1]) in range(-9, 10):
            # A small whole exponent stays in the shape, so that x**2 has a second derivative at zero.
            return ("whole power", int(value(arguments[1]))), arguments[:1]
        return (kind, len(arguments)), arguments

    def _is_constant(self, node: Any) -> bool:
        return (self._kinds.get(node.__class__) or self._learn(node)) in ("number", "parameter")

    def _learn(self, node: Any) -> str:
        self._kinds[node.__class__] = kind = "auxiliary" if isinstance(node, Auxiliary) else kind_of(node)
        return kind
