"""What each effort costs at least, in a region whose designs have at least a given error."""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.regions import LARGEST, Region
from contract_opt.curves.curves import Curves
from contract_opt.curves.population import Population
from contract_opt.engine.limit import lagrangian_value
from contract_opt.problem.game import Game

FEW = 100  # sensors, up to which limits on each one matter to the rest

_CELLS = 60_000  # of a table, worked out at once, so that they stay in the processor's cache


def peers_vary(game: Game) -> bool:
    """Whether pay depends on the error. If not, the sensors are separate at any error."""
    return game.peers is None and game.contract.score.uses_peers


@dataclass(frozen=True)
class PayTable:
    """Arrays [row, sensor]. Pay and imprecision are infinite where an effort cannot be induced."""

    effort: Floats
    pay: Floats
    imprecision: Floats
    asked: Floats  # the pay or, where no contract will do, a figure that falls as one comes within reach

    @classmethod
    def stacked(cls, tables: list["PayTable"]) -> "PayTable":
        """With the rows of all."""
        return cls(*map(np.concatenate, zip(*(vars(table).values() for table in tables), strict=True)))

    def values(self, multiplier: float, rows: slice | int = slice(None)) -> Floats:
        """The Lagrangian's value in some rows."""
        return lagrangian_value(self.pay[rows], self.imprecision[rows], multiplier)


class Schedule:
    """Pay rises with the peers' noise, so taking the error at the region's floor understates it."""

    def __init__(self, game: Game, region: Region, at_cost: Flags | None = None) -> None:
        """Sensors `at_cost` are priced at their cost, which is quick, and understates pay too."""
        self.game, self.region = game, region
        self._priced_in_full: tuple[Indices, Population] | None = None
        if at_cost is not None:
            rows = np.flatnonzero(~at_cost)
            self._priced_in_full = rows, game.pool.curves.take(rows)
        self._least_peers: Floats | None = None
        if game.peers:
            self._least_peers = game.peers.variance
        elif game.pool.n <= FEW:
            least_noise = np.where(region.may, game.pool.curves.noise(region.high), np.inf)
            self._least_peers = game.estimator.least_peer_variance(least_noise)

    def table(self, effort: Floats) -> PayTable:
        """From efforts [row, sensor]. A NaN is no option."""
        game, population = self.game, self.game.pool.curves
        size = max(_CELLS // len(effort), 1)
        if self._priced_in_full is None:
            asked, noise = population.map(
                self._asked, effort, self._least_peers, population.idle_noise, size=size
            )
        else:
            rows, some = self._priced_in_full
            asked, noise = population.map(self._at_cost, effort, population.idle_noise, size=size)
            if len(rows):
                asked[:, rows] = some.map(self._asked, effort[:, rows], None, some.idle_noise, size=size)[0]
        pay, imprecision = asked + self._charge(noise), game.estimator.measure.imprecision(noise)
        most = min(game.contract.most_payment, LARGEST)
        if not (asked.max() <= most and imprecision.max() < np.inf):
            barred = ~((asked <= most) & (imprecision < np.inf))
            pay[barred] = imprecision[barred] = np.inf
        return PayTable(effort, pay, imprecision, asked)

    def _charge(self, noise: Floats) -> Floats | float:
        """Where peers are held, what a sensor's noise is taken to add to the others' pay."""
        held = self.game.peers
        if held is None or held.charge is None or held.charged_from is None:
            return 0.0
        return np.where(held.charge > 0, held.charge * (noise - held.charged_from), 0.0)

    def _asked(
        self, curves: Curves, effort: Floats, least_peers: Floats | None, idle_noise: Floats
    ) -> tuple[Floats, Floats]:
        """The least pay for a block of sensors, and their noise. One who idles is paid flat."""
        game, region = self.game, self.region

        def peers(noise: Floats) -> Floats:
            if game.peers and least_peers is not None:
                return least_peers
            variance = game.estimator.peer_variance(noise, region.errors[0], region.sizes)
            if least_peers is None:
                return variance
            return np.maximum(variance, least_peers)

        return self._with_idlers(curves, effort, idle_noise, *game.contract.least_pay(curves, effort, peers))

    def _at_cost(self, curves: Curves, effort: Floats, idle_noise: Floats) -> tuple[Floats, Floats]:
        """The same, if no sensor needed a rent."""
        cost, noise = curves.function("cost", "noise")(effort)
        return self._with_idlers(curves, effort, idle_noise, cost, noise)

    def _with_idlers(
        self, curves: Curves, effort: Floats, idle_noise: Floats, asked: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        """Pay and noise, with those of idling filled in."""
        if (idle := effort == 0).any():
            np.copyto(asked, self.game.contract.idle_pay(curves), where=idle)
            np.copyto(noise, idle_noise, where=idle)
        return asked, noise
