"""Whether a payroll is further from the design's than chance explains."""

import math

from contract_opt.payroll.paying import Paid
from contract_opt.payroll.repricing import Attendance

MATERIAL = 0.1  # of the designed pay; a smaller difference is not worth a new design, however sure it is
_CLEAR = 3.5  # standard deviations; a sum of fines is skewed, and passes 3 about once in a hundred times


def designed_variance(panels: Attendance, paid: Paid) -> float:
    """Of the total pay, if all is as designed.

    The squared residuals of a round of m have the correlation 1/(m − 1)², so their sum varies 1 + 1/(m − 1)
    times as much as if they were independent. Checks share at most the whole of their error.
    """
    size, roles = panels.roles.panel_size, panels.roles
    if panels.score.uses_peers:
        return paid.variance * size / max(size - 1, 1)
    shared = panels.score.others(0.0) / roles.residual_variance[roles.recruited].min()
    return paid.variance * (1 + (size - 1) * float(shared) ** 2)


def spending_notes(panels: Attendance, paid: Paid, expected: float) -> list[str]:
    """A note if clearly more or less is paid than the design expects."""
    spend = float(paid.payment.sum())
    chance = _CLEAR * math.sqrt(designed_variance(panels, paid))
    if not abs(spend - expected) > max(chance, MATERIAL * abs(expected)):
        return []
    direction = "more" if spend > expected else "less"
    figures = f"{spend:.6g}, where the design expects {expected:.6g}"
    if spend > 0 and expected > 0:
        figures = f"{spend / expected:.3g} times the expected {expected:.6g}"
    return [
        f"This pays clearly {direction} than designed: {figures}. The reports do not scatter as the design "
        "assumes. Give them to rehearse, which says why and what to change."
    ]
