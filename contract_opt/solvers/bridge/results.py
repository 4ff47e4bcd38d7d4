"""An answer as Pyomo's `SolverResults`, and as the record that `model.solutions` keeps."""

from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, TerminationCondition

from contract_opt.solvers.bridge.answer import Answer

_CONDITIONS = {
    0: TerminationCondition.optimal,
    1: TerminationCondition.feasible,  # IPOPT's looser, "acceptable" tolerances
    2: TerminationCondition.infeasible,
    3: TerminationCondition.minStepLength,
    4: TerminationCondition.unbounded,
    6: TerminationCondition.optimal,  # a square system, solved
    -1: TerminationCondition.maxIterations,
    -4: TerminationCondition.maxTimeLimit,
    -5: TerminationCondition.maxTimeLimit,
}
_SOLUTION_STATUSES = {
    TerminationCondition.optimal: SolutionStatus.optimal,
    TerminationCondition.feasible: SolutionStatus.feasible,
    TerminationCondition.infeasible: SolutionStatus.infeasible,
    TerminationCondition.unbounded: SolutionStatus.unbounded,
    TerminationCondition.error: SolutionStatus.error,
}


def solver_results(model: Any, answer: Answer) -> SolverResults:
    """The description of the problem and of how the run ended, with no solution."""
    program, results = answer.program, SolverResults()
    results.problem.name = model.name
    results.problem.number_of_variables = len(program.variables) - len(program.auxiliaries)
    results.problem.number_of_constraints = len(program.constraints)
    results.problem.number_of_objectives = int(program.objective is not None)
    if program.objective is not None:
        results.problem.sense = program.objective.sense
    results.solver.termination_condition = _condition(answer)
    results.solver.status = TerminationCondition.to_solver_status(_condition(answer))
    results.solver.message = answer.message
    results.solver.return_code = answer.status
    results.solver.error_rc = 0
    results.solver.iterations = answer.iterations
    return results


def named_solution(answer: Answer, suffixes: Iterable[str]) -> Solution:
    """A solution for `load_from`. It goes by names, so it also loads into a copy of the model."""
    return _solution(answer, suffixes, lambda component: component.name)


def record(model: Any, answer: Answer, suffixes: Iterable[str]) -> None:
    """Makes the answer the model's one solution, for `store_to`. A plain Block keeps none."""
    if not hasattr(getattr(model, "solutions", None), "add_solution"):
        return
    symbols = SymbolMap(labeler=lambda component: str(id(component)))  # quicker to make than names
    solution = _solution(answer, suffixes, symbols.getSymbol)
    model.solutions.clear(clear_symbol_maps=False)
    model.solutions.add_symbol_map(symbols)
    model.solutions.index = model.solutions.add_solution(solution, id(symbols))


def _condition(answer: Answer) -> Any:
    return _CONDITIONS.get(answer.status, TerminationCondition.error)


def _solution(answer: Answer, suffixes: Iterable[str], label: Callable[[Any], str]) -> Solution:
    solution = Solution()
    solution._cuid = False  # Pyomo's loader asks this of every solution: the labels are not ComponentUIDs
    solution.status = _SOLUTION_STATUSES.get(_condition(answer), SolutionStatus.stoppedByLimit)
    solution.message = answer.message
    variables, constraints = solution.variable, solution.constraint
    for variable, found in answer.values():
        variables[label(variable)] = {"Value": found}
    for name in suffixes:
        for component, number in answer.suffix(name):
            if name == "dual":
                constraints[label(component)] = {"Dual": number}
            else:
                variables[label(component)][name] = number
    return solution
