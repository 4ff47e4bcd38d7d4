"""How a model was posed, and what a user has changed in it since."""

from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from contract_opt.programs.members import range_of


@dataclass(frozen=True)
class Original:
    """A model as it was handed over. Pyomo's expressions do not change, so references to them suffice."""

    components: dict[str, Any]
    formulas: dict[str, dict[Any, Any]]  # of each row and named expression, by its name and then its index
    ranges: dict[str, dict[Any, tuple[float, float]]]  # of each variable, likewise

    @classmethod
    def of(cls, model: Any) -> "Original":
        """The model as it stands."""
        components = dict(model.component_map())
        formulas, ranges = {}, {}
        for name, component in components.items():
            if component.ctype in (pyo.Constraint, pyo.Expression):
                formulas[name] = {index: member.expr for index, member in component.items()}
            elif component.ctype is pyo.Var:
                ranges[name] = {index: range_of(member) for index, member in component.items()}
        return cls(components, formulas, ranges)


@dataclass(frozen=True)
class Narrowed:
    """One of the program's own variables, which the user has bounded or fixed."""

    variable: Any
    demanded: tuple[float, float]  # infinite at an end that the user left alone
    posed: tuple[float, float]

    @property
    def label(self) -> str:
        """What messages call it."""
        if self.demanded[0] == self.demanded[1]:
            return f"the fixed value of {self.variable.name}"
        return f"the bounds of {self.variable.name}"


@dataclass
class Edits:
    """A user's changes, as they stand in a working copy of the model."""

    rows: list[tuple[str, Any]] = field(default_factory=list)  # added or rewritten, each with its label
    ranges: list[Narrowed] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)  # own rows and expressions that no longer hold as posed
    objective: Any = None  # what the user minimises, if that is not what the problem does
    sense: int = 1  # −1 if the user's objective is the negative of that, maximised
    units: tuple[float, float] | None = (
        None  # of that objective and of the problem's own, once they are known
    )
    # The variables and rows of the user's own model, in its order.
    variables: list[Any] = field(default_factory=list)
    all_rows: list[Any] = field(default_factory=list)

    @property
    def labels(self) -> list[str]:
        """Of all that the user demands."""
        return [label for label, _ in self.rows] + [narrowed.label for narrowed in self.ranges]
