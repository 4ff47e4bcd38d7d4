"""Every method. A new one is registered here."""

from contract_opt.errors import unknown
from contract_opt.solvers.closed_form import ClosedForm
from contract_opt.solvers.conic.method import Cvxpy
from contract_opt.solvers.dual.method import DualMethod
from contract_opt.solvers.method import Method
from contract_opt.solvers.nlp.method import Ipopt
from contract_opt.solvers.scip.method import Scip

METHODS: dict[str, Method] = {
    method.name: method for method in (ClosedForm(), Ipopt(), Cvxpy(), DualMethod(), Scip())
}


def method_named(solver: str) -> Method:
    solvers = ("auto", *(name for name in METHODS if name != ClosedForm.name))  # which has its own function
    if not isinstance(solver, str) or solver not in solvers:
        raise unknown("solver", solver, solvers)
    return METHODS["dual" if solver == "auto" else solver]
