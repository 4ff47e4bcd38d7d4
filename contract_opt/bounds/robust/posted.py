"""One slope for all, under uncertainty: the search for a posted offer, with each sensor in every case."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.fixed import FixedPanel
from contract_opt.bounds.posted.slopes import PostedSlopes
from contract_opt.bounds.robust.cases import Cases


class UncertainPanel(FixedPanel):
    """The sensors who meet the offer."""

    def __init__(self, cases: Cases) -> None:
        super().__init__(cases.game)
        self._cases = cases

    def least_noise(self) -> Floats:
        return self._cases.least_noise

    def replies(self, gamma: float) -> tuple[Floats, Floats, bool]:
        """The curves are convex, so no sensor is ever tied."""
        cost, noise = self._cases.replies(np.full((1, self._cases.n), gamma * self._cases.own_share))
        return cost[0], noise[0], False


class PostedSlopesInCases(PostedSlopes):
    """The bound on posted quadratic contracts that hold in these cases."""

    name = "robust posted slopes"

    def __init__(self, cases: Cases) -> None:
        super().__init__(cases.game)
        self.market = UncertainPanel(cases)
