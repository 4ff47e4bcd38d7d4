"""The kinds of node in a Pyomo expression, and which of them are smooth."""

from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_fixed, value

from contract_opt.errors import InputError

_TRIGONOMETRIC = [f"{arc}{name}{h}" for arc in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
SMOOTH_FUNCTIONS = frozenset(["exp", "log", "log10", "sqrt", "erf", *_TRIGONOMETRIC])

_OPERATORS = (
    (nodes.ProductExpression, "product"),
    (nodes.DivisionExpression, "division"),
    (nodes.PowExpression, "power"),
    (nodes.NegationExpression, "negation"),
    (nodes.SumExpression, "sum"),
    (nodes.UnaryFunctionExpression, "function"),
)


def kind_of(node: Any) -> str:
    """What a node is. All the nodes of a class are of one kind."""
    if not hasattr(node, "is_potentially_variable"):
        return "number"
    if node.is_variable_type():
        return "variable"
    if node.is_named_expression_type():
        return "named"
    if not node.is_potentially_variable():
        return "parameter"
    return next((kind for operator, kind in _OPERATORS if isinstance(node, operator)), "other")


def lacks_derivatives(node: Any, kind: str) -> bool:
    """Whether a node is a branch, a function with a corner or a jump, or an external function."""
    return kind == "other" or (kind == "function" and node.getname() not in SMOOTH_FUNCTIONS)


def smooth_equivalent(node: Any) -> Any:
    """What a node that has no derivatives comes to, if fixed values settle it. Otherwise it is refused."""
    if isinstance(node, nodes.Expr_ifExpression) and is_fixed(node.args[0]):
        condition, then, otherwise = node.args
        return then if value(condition) else otherwise
    if node.is_expression_type() and node.is_fixed():
        return value(node)
    if isinstance(node, nodes.ExternalFunctionExpression):
        raise InputError(
            f"the external function {node.getname()} cannot be differentiated. Write it as a Pyomo expression"
        )
    raise InputError(f"{node.getname()} is not smooth, and IPOPT needs a smooth model. Reformulate it")
