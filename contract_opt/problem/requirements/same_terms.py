"""A posted offer: one contract for all. With recruiting, whoever stays out would lose by joining."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.terms import columns_of
from contract_opt.errors import NotApplicableError
from contract_opt.problem.equilibria import another_panel, gains_from_joining
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement, first_fault

if TYPE_CHECKING:
    from contract_opt.programs.program import Program


class SameTerms(Requirement):
    name = "same terms"

    def __init__(self, recruit: bool) -> None:
        self.recruit = recruit

    def faults(self, replay: Replay, budget: float) -> list[str]:
        first, differs = int(replay.hired.argmax()), np.zeros(replay.pool.n, dtype=bool)
        for column in _terms(replay).values():
            differs |= column != column[first]
        if faults := first_fault(replay, differs & replay.hired, "sensor {} does not have the posted terms"):
            return faults
        if replay.hired.all():
            return []
        gain = gains_from_joining(replay, replay.hired, replay.noise)
        return first_fault(
            replay, gain > TOLERANCE * abs(budget) / replay.hired.sum(), "sensor {} would join"
        )

    def notes(self, replay: Replay) -> list[str]:
        first = int(replay.hired.argmax())
        terms = {name: float(column[first]) for name, column in _terms(replay).items()}
        notes = [f"The offer to all: {replay.kind.in_words(**terms)}."]
        if self.recruit and (other := another_panel(replay)):
            size, error = other
            notes.append(
                f"The same offer has another equilibrium, in which {size:,} sensors join and their own error "
                f"is {error:.4g}, not {replay.own_error:.4g}. Invite the designed panel first."
            )
        return notes

    def pose(self, program: Program) -> None:
        if self.recruit:
            raise NotApplicableError(
                'offer="posted" with recruit=True has no smooth program: who joins is an equilibrium in '
                "discrete choices. Use solve(problem), or drop one of the two."
            )
        rows = program.row_list("same_terms")
        for term in program.terms.values():
            for i in program.keys[1:]:
                rows.add(term[i] == term[program.keys[0]])

    def latex(self, over: str) -> list[tuple[str, str]]:
        lines = [(self.name, r"\text{every } p_i \text{ has the same terms}")]
        return lines + [("staying out", r"\text{no } i \notin H \text{ gains by joining}")] * self.recruit


def _terms(replay: Replay) -> dict[str, Floats]:
    return {name: column for name, column in columns_of(replay.contract).items() if name != "weight"}
