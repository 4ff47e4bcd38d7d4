"""The check that IPOPT can take every active part of a model, so that none is dropped."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent

from contract_opt.errors import InputError, listed

_HANDLED = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix)

# By the name of the type, so that Pyomo's extensions need not be imported.
_DISCRETE = "Use a mixed-integer solver, or deactivate it and solve each case in turn."
_DISCRETISE = 'Apply a transformation such as "dae.collocation" first.'
_REMEDIES = {
    "SOSConstraint": _DISCRETE,
    "Disjunct": _DISCRETE,
    "Disjunction": _DISCRETE,
    "LogicalConstraint": _DISCRETE,
    "Complementarity": 'Apply a transformation such as "mpec.simple_nonlinear" first.',
    "Arc": 'Apply the transformation "network.expand_arcs" first.',
    "DerivativeVar": _DISCRETISE,
    "Integral": _DISCRETISE,
}


def require_supported(model: Any) -> None:
    """Raises InputError, naming the components, unless the model is plain algebra."""
    if not isinstance(model, BlockData):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise InputError(
            f"contract_opt.ipopt solves a ConcreteModel or one Block of pyomo.environ, not a {kind}. "
            "Build the model with those."
        )
    if not model.parent_component().is_constructed():
        raise InputError(f"The model {model.name} is abstract. Solve its create_instance().")
    found = list(unhandled(model))
    if not found:
        return
    named = listed(found, show=lambda component: f"{component.name} ({component.ctype.__name__})")
    remedies = (_REMEDIES.get(component.ctype.__name__, "Transform or deactivate it.") for component in found)
    raise InputError(f"IPOPT cannot solve {named}. {' '.join(dict.fromkeys(remedies))}")


def unhandled(model: Any) -> Iterator[Any]:
    """The active components that are not plain algebra."""
    for component in model.component_objects(active=True):
        if component.ctype in _HANDLED:
            continue
        if isinstance(component, ActiveComponent):
            members = component.values() if component.is_indexed() else [component]
            if any(member.active for member in members):
                yield component
        elif component.ctype.__name__ in _REMEDIES:  # discretising makes a Var or an Expression of these
            yield component
