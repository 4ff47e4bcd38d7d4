"""The incentive of a sensor whose effort is at a bound, by an active set.

Inside its bounds an effort needs just its price. At zero any lower offer does too, and at the limit any
higher one. IPOPT nears a bound but never reaches it, so an effort that ends beside one is put on it, its
equation becomes the inequality, and IPOPT goes on from there.
"""

from typing import Any

import numpy as np

from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.running import FROM_NEARBY, Runner

_BESIDE = 1e-7  # of an effort's unit
_ENDLESS_PRICE = 1e20  # times the usual one: no offer makes a sensor leave zero effort gradually


def offer_exact_prices(program: Program) -> None:
    """An offer below a sensor's first price has no slope to lead IPOPT away, so none is made at first."""
    for i, shortfall in program.shortfall.items():
        program.model.incentive[i].set_value(shortfall == 0)


def converges_on_bounds(program: Program, runner: Runner, options: dict[str, Any]) -> bool:
    """Runs IPOPT until no more efforts end beside a bound. Each run but the last holds at least one."""
    while runner.converges(program, options):
        if not hold_at_bounds(program, only_fixed=False):
            return True
        options = FROM_NEARBY
    return False


def hold_at_bounds(program: Program, only_fixed: bool) -> bool:
    """Fixes each effort that is beside a bound, and says whether any was."""
    model, curves, held = program.model, program.pool.curves, False
    inequalities = program.cuts("at_bound")
    finite_price = curves.price(np.zeros(curves.n)) < _ENDLESS_PRICE * curves.price(program.effort_unit)
    for row, i in enumerate(program.keys):
        effort, near = model.effort[i], _BESIDE * program.effort_unit[row]
        if i not in program.shortfall or not model.incentive[i].active or (only_fixed and not effort.fixed):
            continue
        if effort.value <= near and np.isfinite(curves.idle_noise[row]) and not effort.lb:
            effort.fix(0.0)
            if finite_price[row]:
                inequalities.add(program.shortfall[i] >= 0)
        elif effort.value >= curves.max_effort[row] - near:
            effort.fix(float(curves.max_effort[row]), skip_validation=True)
            inequalities.add(program.shortfall[i] <= 0)
        else:
            continue
        model.incentive[i].deactivate()
        held = True
    return held
