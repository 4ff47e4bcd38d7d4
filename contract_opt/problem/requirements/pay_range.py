"""Every payment, in every round, lies between a floor and a cap."""

from __future__ import annotations

from typing import TYPE_CHECKING

from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement, first_fault, latex_number

if TYPE_CHECKING:
    from contract_opt.programs.program import Program

_ROUNDING = 1e-12  # by which a base and a bonus may add up to more than the cap


class PayRange(Requirement):
    """The limits that `min_payment` and `max_payment` set."""

    name = "payment range"

    def __init__(self, floor: float, cap: float) -> None:
        self.floor, self.cap = floor, cap

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """The first hired sensor whose pay can leave them."""
        least, most = replay.kind.pay_range(replay.contract)
        outside = (least < self.floor) | (most > self.cap + _ROUNDING * (self.cap - min(self.floor, 0)))
        limits = "[min_payment, max_payment]" if self.floor else "[0, max_payment]"
        return first_fault(replay, outside & replay.hired, f"the pay of sensor {{}} can leave {limits}")

    def pose(self, program: Program) -> None:
        """The floor is a bound on the contract's own variables."""
        program.rows("payment_cap", lambda i: program.most_pay[i] <= self.cap)

    def leave_room(self, program: Program, share: float) -> None:
        """Lowers the cap."""
        for row in program.model.payment_cap.values():
            row.set_value(row.body <= self.cap - share * (self.cap - self.floor))

    def latex(self, over: str) -> list[tuple[str, str]]:
        """The limits on the base and the bonus."""
        floor, cap = latex_number(self.floor), latex_number(self.cap)
        return [(self.name, rf"b_i \ge {floor}, \quad B_i \ge 0, \quad b_i + B_i \le {cap}")]
