"""Leaving the terms out of the search, where they can be worked out afterwards.

A tailored quadratic contract can induce any effort on the envelope, at any expected pay. If no row of the
user's mentions the terms, they restrict nothing, and SCIP would only branch on them in vain.
"""

import numpy as np
from pyomo.core.expr import identify_variables

from contract_opt.contracts.kind import Allocation
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.posing.solution import solved_efforts


def terms_follow_from_efforts(game: Game, program: Program) -> bool:
    """For a program whose pay is already a variable of its own."""
    edits = program.edits
    if (
        not game.contract.is_first_best
        or game.offer != "tailored"
        or game.ranges is not None
        or edits.dropped
    ):
        return False
    expressions = [row.body for _, row in edits.rows] + [narrowed.variable for narrowed in edits.ranges]
    if edits.objective is not None:
        expressions.append(edits.objective)
    used = {id(v.parent_component()) for expression in expressions for v in identify_variables(expression)}
    return not any(id(term) in used for term in program.term_variables)


def leave_out_the_terms(program: Program) -> None:
    """Deactivates the rows that hold them."""
    for rows in (program.model.incentive, program.earnings_rows, program.cuts("slope_range")):
        rows.deactivate()


def fill_in_the_terms(game: Game, program: Program) -> None:
    """Those that induce a solved program's efforts, for the pay that it has."""
    model, hired = program.model, program.panel()
    effort = np.where(hired, solved_efforts(game, program), 0.0)
    allocation = Allocation(effort, np.inf, hired if game.recruit else None)
    contract, _ = game.contract.inducing(game.estimator, allocation)
    factor = program.values(program.factor) if program.factor else 1.0
    program.assign(program.terms["gamma"], np.where(hired, contract.gamma / factor, 0.0))
    rent = np.maximum(program.values(model.payment) - program.values(model.cost), 0.0)
    program.assign(model.delta, np.where(hired, contract.delta + rent, 0.0))
