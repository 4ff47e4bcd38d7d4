"""The package's own kinds of Pyomo object, which refuse in plain words what Pyomo cannot do with them."""

from typing import Any, NoReturn

import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression

from contract_opt.errors import NotApplicableError


class ContractModel(pyo.ConcreteModel):  # type: ignore[misc]
    """A model that remembers how it was posed, so that `solve` can replay its solution."""

    def write(self, *arguments: Any, **keywords: Any) -> Any:
        """As Pyomo's, but a bonus model is refused before any file is made."""
        if self.contract_program.uses_erf:
            _refuse_to_write()
        return super().write(*arguments, **keywords)


class ErrorFunction(UnaryFunctionExpression):  # type: ignore[misc]
    """erf, which Pyomo can evaluate and print, but for which none of its file formats has a code."""

    __slots__ = ()

    @property
    def name(self) -> str:
        """Pyomo's writers look a function's code up by this. All else asks `getname`."""
        _refuse_to_write()


def _refuse_to_write() -> NoReturn:
    """Says why, in place of a writer's KeyError."""
    raise NotApplicableError(
        "A bonus model cannot be written to a file: the chance of a bonus is the error function erf, which "
        ".nl and Pyomo's other formats lack. Solve it in process, with contract_opt.solve(model)."
    )
