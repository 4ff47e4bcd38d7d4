"""One slope for all, which must hold in every case."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.fixed import FixedPanel
from contract_opt.bounds.posted.search import SlopeSearch
from contract_opt.bounds.robust.cases import Cases, Slopes


class UncertainPanel(FixedPanel):
    def __init__(self, cases: Cases) -> None:
        super().__init__(cases.game)
        self._cases = cases

    def log_slopes(self, gamma: float) -> Floats:
        return np.full(self._cases.n, np.log(gamma * self.estimate.own_share))

    def least_noise(self) -> Floats:
        return self._cases.least_noise

    def replies(self, gamma: float) -> tuple[Floats, Floats, bool]:
        return *self._cases.replies(self.log_slopes(gamma), np.arange(self._cases.n)), False


def posted_slopes(cases: Cases, least_pay: bool = False) -> Slopes:
    market = UncertainPanel(cases)
    search = SlopeSearch(market, cases.game.pool.curves.typical_price(), least_pay)
    if search.best is None:
        return Slopes(None, np.inf, search.bound, np.nan)
    return Slopes(
        market.log_slopes(search.best.slope[0]), search.objective, search.bound, search.multiplier()
    )
