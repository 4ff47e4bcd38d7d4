"""A posted offer: one contract for all. With recruiting, whoever stays out would lose by joining."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.contracts.kind import NEGLIGIBLE
from contract_opt.contracts.terms import columns_of, taken
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import SEARCH_BLOCK, best_affordable
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.equilibria import another_panel, gains_from_joining
from contract_opt.problem.offer_words import offer_in_words
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement, first_fault

if TYPE_CHECKING:
    from contract_opt.programs.program import Program


class SameTerms(Requirement):
    """Everyone is offered the same contract."""

    name = "same terms"

    def __init__(self, recruit: bool) -> None:
        self.recruit = recruit

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """A member with other terms, or an outsider who would join."""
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
        """The offer in words, and any other panel that it could draw."""
        first = int(replay.hired.argmax())
        terms = {name: float(column[first]) for name, column in _terms(replay).items()}
        notes = [offer_in_words(replay, terms)]
        if self.recruit and (other := another_panel(replay)):
            size, error = other
            notes.append(
                f"The same offer has another equilibrium: {size:,} sensors might take it up in place of the "
                f"designed group, and their noise would add {error:.4g} to the mse, not "
                f"{replay.own_error:.4g}. Invite the designed group first."
            )
        return notes

    def pose(self, program: Program) -> None:
        """Each sensor's terms equal the first's."""
        rows = program.row_list("same_terms")
        for term in program.terms.values():
            for i in program.keys[1:]:
                rows.add(term[i] == term[program.keys[0]])

    def tighten(self, program: Program, replay: Replay) -> bool:
        """An outsider who would gain by joining must not gain at the effort that it would then choose."""
        gain = gains_from_joining(replay, replay.hired, replay.noise)
        typical_pay = abs(program.value(program.model.budget)) / replay.size
        tempted = np.flatnonzero(gain > NEGLIGIBLE * typical_pay)
        if not len(tempted):
            return False
        curves, size = replay.pool.curves.take(tempted), program.size + 1
        costs, noises = curves.values(
            curves.map(partial(_effort_on_joining, replay), tempted, size=SEARCH_BLOCK)
        )
        for row, cost, noise in zip(tempted, costs.tolist(), noises.tolist(), strict=True):
            i = program.keys[row]
            others = program.model.total / size**2
            variance = program.kind.score.variance(own_share(1 / size), min(noise, 1e30), others)
            gain_there = program.kind.worth_in_program(program, i, variance) - cost
            program.cuts("staying_out").add((1 - program.hired[i]) * gain_there <= 0)
        return True

    def read(self, program: Program, terms: dict[str, Floats]) -> dict[str, Floats]:
        """Everyone gets exactly the terms of the first member."""
        member = program.panel().argmax()
        return {name: np.full(len(column), column[member]) for name, column in terms.items()}

    def latex(self, over: str) -> list[tuple[str, str]]:
        """The same terms and, with recruiting, the outsiders' choice."""
        lines = [(self.name, r"\text{every } p_i \text{ has the same terms}")]
        return lines + [("staying out", r"\text{no } i \notin H \text{ gains by joining}")] * self.recruit


def _effort_on_joining(replay: Replay, curves: Curves, rows: Indices) -> Floats:
    """Each outsider's best effort in a panel one larger, while the members keep theirs."""
    kind, terms, size = replay.kind, taken(replay.contract, rows), replay.size + 1
    others = replay.noise[replay.hired].sum() / size**2

    def loss(effort: Floats) -> Floats:
        cost, noise = curves.values(effort)
        variance = kind.score.variance(own_share(1 / size), noise, others)
        return cost + kind.premium(curves.risk_aversion, terms, variance) - kind.mean(terms, variance)

    return best_affordable(curves, loss, kind.pay_range(terms)[1])[0]


def _terms(replay: Replay) -> dict[str, Floats]:
    """The contract's columns, without the weights."""
    return {name: column for name, column in columns_of(replay.contract).items() if name != "weight"}
