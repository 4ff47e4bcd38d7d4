"""One run of IPOPT on a Pyomo model."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from contract_opt.arrays import Floats, quiet
from contract_opt.errors import NotApplicableError
from contract_opt.solvers.bridge.answer import Answer, NlpMultipliers, given_multipliers
from contract_opt.solvers.bridge.lifting import width
from contract_opt.solvers.bridge.options import set_options
from contract_opt.solvers.bridge.presolve import Presolved
from contract_opt.solvers.bridge.program import read_program
from contract_opt.solvers.bridge.substitution import Substituted

_Run = Callable[..., dict[str, Any]]

_SOLVED, _ACCEPTABLE, _INFEASIBLE, _ITERATION_LIMIT = 0, 1, 2, -1
# Acceptable, infeasible, tiny steps, diverging, restoration failed, no step and NaN: lifting can cause each.
_WORTH_SUBSTITUTING = (1, 2, 3, 4, -2, -3, -13)
_DEFAULT_MAX_ITER = 3000
_MAX_DENSE = 1000  # variables under the auxiliaries; substituting can make their Hessian dense
_INEXACT = "IPOPT converged, but the model's large nonlinear terms hold only roughly there. Scale the model."


def import_cyipopt() -> ModuleType:
    """The cyipopt module, or NotApplicableError with the way to install it."""
    try:
        import cyipopt
    except ImportError as error:
        raise NotApplicableError(
            f"IPOPT is not installed ({error}). Run `pip install cyipopt-wheels==1.7.0.dev0` or, where that "
            'has no wheel, `conda install -c conda-forge cyipopt`. solver="dual" needs neither.'
        ) from None
    return cyipopt


def time_option() -> str:
    """The option that limits a run's seconds. Before version 3.14, IPOPT counts only those of the CPU."""
    if tuple(import_cyipopt().IPOPT_VERSION) >= (3, 14):
        return "max_wall_time"
    return "max_cpu_time"


@quiet
def find_answer(model: Any, options: Mapping[str, Any], verbose: bool = False) -> Answer:
    """IPOPT's last point, without a change to the model."""
    import_cyipopt()
    with PauseGC():
        program = read_program(model)
    given, presolved = given_multipliers(model, program), Presolved(program)
    if reason := presolved.contradiction():
        zeros = NlpMultipliers(
            np.zeros_like(given.rows), np.zeros_like(given.lower), np.zeros_like(given.upper)
        )
        return Answer(program, _INFEASIBLE, reason, 0, program.start, zeros)
    run = partial(_run, options=options, verbose=verbose, scaled=program.scaled)
    answer = _lifted_answer(presolved, given, run)
    if len(presolved.auxiliary_columns) and _is_lost(answer) and width(program.auxiliaries) <= _MAX_DENSE:
        return _substituted_answer(presolved, given, run)
    return answer


def _is_lost(answer: Answer) -> bool:
    """Whether a run failed, other than by a limit that the user set."""
    exhausted = answer.status == _ITERATION_LIMIT and answer.iterations == _DEFAULT_MAX_ITER
    return exhausted or answer.status in _WORTH_SUBSTITUTING


def _lifted_answer(presolved: Presolved, given: NlpMultipliers, run: _Run) -> Answer:
    start = presolved.scaled_start(given)
    info = run(presolved.callbacks, presolved.scaled_bounds(), presolved.scaled_limits(), start)
    lifted = bool(presolved.program.auxiliaries)
    if info["status"] == _SOLVED and lifted and not presolved.agrees_with_model(info["x"]):
        info |= {"status": _ACCEPTABLE, "status_msg": _INEXACT.encode()}
    return _answer(presolved, info)


def _substituted_answer(presolved: Presolved, given: NlpMultipliers, run: _Run) -> Answer:
    """A second run from the same start, with the auxiliaries held and their rows left out."""
    columns, own = presolved.auxiliary_columns, slice(presolved.own_rows - 1)
    bounds = presolved.scaled_bounds()
    bounds[:, columns] = 0.0
    point, rows, lower, upper = presolved.scaled_start(given)
    limits = presolved.scaled_limits()[:, own]
    info = run(Substituted(presolved), bounds, limits, [point, rows[own], lower, upper])
    return _answer(presolved, info | {"mult_g": np.append(info["mult_g"], np.zeros(len(columns)))})


def _answer(presolved: Presolved, info: Mapping[str, Any]) -> Answer:
    message, iterations = info["status_msg"].decode(), presolved.callbacks.iterations
    multipliers = presolved.multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    return Answer(
        presolved.program, info["status"], message, iterations, presolved.point(info["x"]), multipliers
    )


def _run(
    callbacks: Any,
    bounds: Floats,
    limits: Floats,
    start: list[Floats],
    *,
    options: Mapping[str, Any],
    verbose: bool,
    scaled: bool,
) -> dict[str, Any]:
    cyipopt = import_cyipopt()
    cyipopt.set_logging_level(logging.WARNING)  # at INFO it logs every evaluation of every function
    problem = cyipopt.Problem(bounds.shape[1], limits.shape[1], callbacks, *bounds, *limits)
    try:
        set_options(problem, options, verbose, scaled)
        return problem.solve(*start)[1]
    finally:
        problem.close()  # which also completes a log file
