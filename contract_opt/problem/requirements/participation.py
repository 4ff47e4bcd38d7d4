"""Individual rationality: no sensor is better off staying out."""

from __future__ import annotations

from typing import TYPE_CHECKING

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import Accounts
from contract_opt.problem.requirements.requirement import Requirement

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start


class Participation(Requirement):
    name, complaint = "participation", "sensor {} would opt out"

    def violations(self, accounts: Accounts) -> Floats:
        return accounts.shortfall

    def pose(self, program: Program) -> None:
        model = program.model
        program.rows("participation", lambda i: model.payment[i] - program.hired[i] * model.cost[i] >= 0)

    def place(self, program: Program, start: Start) -> None:
        program.place(program.model.participation, start.money)

    def latex(self, over: str) -> list[tuple[str, str]]:
        return [(self.name, r"p_i(a_i) \ge f_i(a_i) / \alpha_i")]
