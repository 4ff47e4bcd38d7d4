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
    """Expected pay covers each hired sensor's cost, and its premium for risk."""

    name, complaint = "participation", "sensor {} would opt out"

    def __init__(self, with_premium: bool) -> None:
        self._premium = r" - \tfrac{r_i}{2} \mathrm{Var}\, p_i" if with_premium else ""

    def violations(self, accounts: Accounts) -> Floats:
        """By how much it falls short, over the pay."""
        return accounts.shortfall

    def pose(self, program: Program) -> None:
        """A row for each sensor, which says nothing of one who is not hired."""
        model = program.model
        burden = program.each(lambda i: program.hired[i] * (model.cost[i] + program.premium[i]))
        program.rows("participation", lambda i: model.payment[i] - burden[i] >= 0)

    def place(self, program: Program, start: Start) -> None:
        """The rows are in money."""
        program.place(program.model.participation, start.money)

    def latex(self, over: str) -> list[tuple[str, str]]:
        """Pay is at least cost."""
        return [(self.name, rf"p_i(a_i){self._premium} \ge f_i(a_i) / \alpha_i")]
