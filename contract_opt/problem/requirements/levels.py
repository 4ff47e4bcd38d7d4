"""A sensor with levels takes one of them, and strictly prefers it to the others."""

import numpy as np

from contract_opt.arrays import part
from contract_opt.contracts.terms import taken
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement
from contract_opt.sensors.level_report import levels_in_words

_ROUNDING = 4e-16  # of the sums compared: a smaller advantage is no advantage


class Levels(Requirement):
    """Levels have no slopes, so each is simply compared with all of its rivals."""

    name = "levels"

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """An effort that is no level, or a level that is not strictly the best."""
        assert replay.pool.levels is not None
        rows, curves = replay.pool.levels
        effort, terms = replay.effort[rows], taken(replay.contract, rows)
        others = replay.estimate.others(replay.noise)[rows]
        variance = replay.kind.score.variance(part(replay.estimate.own_share, rows), curves.noise, others)
        pay = replay.kind.mean(terms, variance)
        utility, chosen = pay - curves.cost, curves.levels == effort
        advantage = np.where(chosen, utility, -np.inf).max(axis=0) - np.where(chosen, -np.inf, utility).max(
            axis=0
        )
        rounding = _ROUNDING * (np.abs(replay.kind.pay_range(terms)[1]) + curves.value("cost", effort))
        complaints = {
            "sensor {} has an effort that is not one of its levels": ~chosen.any(axis=0),
            "sensor {} does not strictly prefer its level": chosen.any(axis=0) & ~(advantage > rounding),
        }
        return [
            complaint.format(replay.pool.label(int(rows[broken.argmax()])))
            for complaint, flags in complaints.items()
            if (broken := flags & replay.hired[rows]).any()
        ]

    def notes(self, replay: Replay) -> list[str]:
        """The levels that no contract, or none of this kind, can induce."""
        assert replay.pool.levels is not None
        curves = replay.pool.levels[1]
        useless, notes = curves.dominated & curves.distinct, []
        if useless.any():
            notes.append(
                f"No contract can induce {levels_in_words(replay.pool, useless)}: another level is no dearer "
                "and no noisier."
            )
        skipped = curves.distinct & ~useless & ~replay.kind.inducible_levels(curves)
        if replay.kind.is_first_best and skipped.any():
            notes.append(
                f"No quadratic contract can induce {levels_in_words(replay.pool, skipped)}: whatever the "
                "fine, the sensor does at least as well at another level."
            )
        return notes

    def latex(self, over: str) -> list[tuple[str, str]]:
        """Efforts come from a finite set."""
        return [(self.name, r"a_i \in A_i \text{, strictly best, for a sensor with levels}")]
