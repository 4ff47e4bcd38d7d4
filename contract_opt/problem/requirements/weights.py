"""The contract pays against an estimate of the kind that the problem asks for."""

import numpy as np

from contract_opt.estimators.estimator import Estimator
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement


class Weights(Requirement):
    """The estimate is finite, and weighs reports as the problem says."""

    name = "weights"

    def __init__(self, estimator: Estimator, recruit: bool) -> None:
        self.estimator, self.recruit = estimator, recruit

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """What the estimator finds wrong with the contract's weights."""
        endless = [] if np.isfinite(budget + replay.own_error) else ["the budget or the error is not finite"]
        if replay.contract.weight is None:
            return endless
        return endless + self.estimator.faults(replay.estimate, replay.hired)

    def latex(self, over: str) -> list[tuple[str, str]]:
        """The rule for the weights and, with recruiting, the set of those hired."""
        n = self.estimator.pool.n
        lines = [(self.name, self.estimator.latex(over, "|H|" if self.recruit else str(n)))]
        if self.recruit:
            lines.append(("hired", rf"H \subseteq \{{1, \dots, {n}\}}, \quad |H| \ge 2"))
        return lines
