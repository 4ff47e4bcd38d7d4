"""The programs that users get, to read and to extend."""

from __future__ import annotations

from typing import TYPE_CHECKING

from contract_opt.arrays import quiet
from contract_opt.design.result import sized_game
from contract_opt.problem.problem import Problem
from contract_opt.solvers.method import Method
from contract_opt.solvers.methods import METHODS

if TYPE_CHECKING:
    import cvxpy
    import pyomo.environ


@quiet
def pyomo_model(problem: Problem) -> pyomo.environ.ConcreteModel:
    """The full program in the problem's own units, with a start and scaling factors.

    It admits every valid contract. Add to it, and hand it to `solve`.

    Parameters
    ----------
    problem : Problem
        Any with a panel of one size. Effort in levels gives binary variables, and takes no `max_payment`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        Its components are indexed by name or, for unnamed sensors, by position.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> model = co.pyomo_model(problem)
    >>> model.cap = pyo.Constraint(expr=model.payment[0] <= 10)
    """
    game = sized_game(problem)
    if not game.contract.is_first_best:
        game.pool.require_formulas("pyomo_model with max_payment")
    Method.load(METHODS["ipopt"])  # a model needs Pyomo, but not IPOPT
    from contract_opt.programs.edits import Original
    from contract_opt.solvers.nlp.extendable import extendable_program

    program = extendable_program(game)
    program.problem, program.original = problem, Original.of(program.model)
    return program.model


@quiet
def cvxpy_problem(problem: Problem) -> cvxpy.Problem:
    """The reduced convex program in the problem's own units. Its variable is named "effort".

    Parameters
    ----------
    problem : Problem
        One whose curves are formulas, and that `solver="cvxpy"` takes.

    Returns
    -------
    cvxpy.Problem

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> print(f"{co.cvxpy_problem(problem).solve():.1f}")
    200.9
    """
    game = sized_game(problem)
    game.pool.require_formulas("cvxpy_problem")
    METHODS["cvxpy"].require(game)
    from contract_opt.solvers.conic.program import reduced_program

    return reduced_program(game)
