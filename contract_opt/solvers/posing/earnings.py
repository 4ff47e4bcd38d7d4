"""Expected pay as a variable of its own.

As posed, the budget is a sum of differences between fixed pay and fines, and each fine is a product. With a
variable for the difference, the budget and participation no longer depend on the terms. A relaxation of the
rows on the terms then still knows that pay covers cost.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import ProductExpression

from contract_opt.programs.program import Program


def state_earnings(program: Program) -> Any:
    """Adds a variable for what each sensor earns if it is hired. Returns it."""
    model = program.model
    earnings = program.attach("earnings", pyo.Var(model.sensors))
    program.earnings_rows = rows = program.attach("earnings_are", pyo.Constraint(model.sensors))
    for i in program.keys:
        pay, hired = model.payment[i].expr, program.hired[i]
        if isinstance(pay, ProductExpression) and pay.args[0] is hired:
            pay = pay.args[1]
        rows[i] = earnings[i] == pay
        earnings[i].set_value(program.value(pay), skip_validation=True)
        model.payment[i].expr = hired * earnings[i]
    program.place(earnings, program.start.money)
    program.place(rows, program.start.money)
    return earnings
