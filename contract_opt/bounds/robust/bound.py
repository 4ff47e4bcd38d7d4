"""The relaxations of a game whose parameters are uncertain."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.bound import Coupled
from contract_opt.bounds.first_best.bound import FirstBest
from contract_opt.bounds.posted.bound import require_affordable_offer
from contract_opt.bounds.relaxation import Evidence, Outcome, Relaxation
from contract_opt.bounds.robust.cases import Cases, Slopes
from contract_opt.bounds.robust.posted import posted_slopes
from contract_opt.bounds.robust.tailored import tailored_slopes
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.contracts.terms import assembled
from contract_opt.curves.envelope import best_efforts
from contract_opt.curves.population import Population
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay
from contract_opt.sensors.box_search import highest
from contract_opt.sensors.pool import DerivedPool
from contract_opt.sensors.ranges import Ranges

_MOST_EXCHANGES = 5


def ranges_of(game: Game) -> Ranges:
    assert game.ranges is not None
    return game.ranges


def certain_game(game: Game, point: Floats) -> Game:
    """The game in which the parameters are known to be at a point. A robust design is valid there too."""
    estimator, goal = copy(game.estimator), copy(game.goal)
    estimator.pool, goal.estimator = DerivedPool(game.pool, ranges_of(game).at(point)), estimator
    return replace(game, estimator=estimator, goal=goal, requirements=(goal,), ranges=None)


def worst_point(game: Game, known: Floats, figure: Callable[[Population], Floats]) -> Floats:
    return highest(lambda point, rows: figure(ranges_of(game).at(point, rows)), known)[0]


def noisiest_point(game: Game) -> Floats:
    """Where the noise is most at the utmost effort and, among equals, at a usual price of accuracy."""
    ranges, price = ranges_of(game), game.pool.curves.typical_price()

    def noise(at: Population) -> Floats:
        return at.least_noise + 1e-9 * at.noise(best_efforts(at, None, price))

    return worst_point(game, ranges.noisiest, noise) if ranges.unproved else ranges.noisiest


def dearest_point(game: Game) -> Floats:
    """Where taking part costs most."""
    return worst_point(game, ranges_of(game).dearest, lambda curves: curves.idle_cost)


def played(game: Game, log_slope: Floats) -> Replay:
    """The quadratic contract with these slopes and no δ."""
    slope, own_share = np.exp(log_slope), game.estimator.shares(game.pool.n)[0]
    contract = assembled(QuadraticContract, gamma=slope / own_share, delta=np.zeros(game.pool.n))
    return game.replay(contract, best_efforts(game.pool.curves, None, slope))


def best_slopes(game: Game) -> Slopes:
    return game.once("robust slopes", lambda: _exchanged(game))


def _exchanged(game: Game) -> Slopes:
    """Cases are added for as long as the design has worse ones."""
    ranges, search = ranges_of(game), posted_slopes if game.offer == "posted" else tailored_slopes
    found = [noisiest_point(game), dearest_point(game)] if ranges.unproved else []
    for _ in range(_MOST_EXCHANGES):
        cases = Cases(game, ranges, found)
        slopes = search(cases)
        if not ranges.unproved or slopes.log_slope is None:
            break
        if not (worse := _worse_cases(cases, slopes.log_slope)):
            break
        found += worse
    return slopes


def _worse_cases(cases: Cases, log_slope: Floats) -> list[Floats]:
    replay = played(cases.game, log_slope)
    worst = replay.worst
    burden, most, least = cases.extremes(log_slope, np.arange(cases.n))
    insured = replay.kind.mean(replay.contract, replay.estimate.others(worst.most_noise))
    ratios = worst.most_noise / most, least / worst.least_noise, (insured - worst.least_utility) / burden
    return [point for point, ratio in zip(worst.points, ratios, strict=True) if (ratio > 1 + 5e-8).any()]


@contextmanager
def _at_worst() -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        reason = str(error).replace(", or hire fewer with recruit=True", "")  # which uncertainty rules out
        message = f"In the worst case, {reason} A narrower uncertainty may also do."
        raise InfeasibleError(message, error.best, error.cause) from None


class Robust(Relaxation):
    certain: type[Relaxation] = FirstBest

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        return game.contract.pays_cost

    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        bound = best_slopes(self.game).bound
        if bound >= outcome.objective * (1 - 1e-3):
            return bound
        return max(bound, self._trivial_bound())

    def _trivial_bound(self) -> float:
        """The objective if the goal asked nothing."""
        if self.game.goal.spends:
            return FirstBest(self._noisiest).least_error()
        return FirstBest(self._dearest).least_budget()

    def least_error(self) -> float:
        return self.certain(self._noisiest).least_error()

    def least_budget(self) -> float:
        if self.game.offer == "posted" and self.game.contract.pays_cost:
            cases = Cases(self.game, ranges_of(self.game), [dearest_point(self.game)])
            return posted_slopes(cases, least_pay=True).objective
        fees = self._dearest.pool.curves.map(self.game.contract.idle_pay)
        return float(len(fees) * fees.max() if self.game.offer == "posted" else fees.sum())

    def require_plausible(self) -> None:
        with _at_worst():
            self.certain(self._dearest if self.game.goal.spends else self._noisiest).require_plausible()

    def require_feasible(self) -> None:
        self.require_plausible()
        if self.game.goal.spends:
            require_affordable_offer(self.game, self.least_budget(), " in its worst case")

    @property
    def _noisiest(self) -> Game:
        return certain_game(self.game, noisiest_point(self.game))

    @property
    def _dearest(self) -> Game:
        return certain_game(self.game, dearest_point(self.game))


class RobustCoupled(Robust):
    """For bounded pay. A robust design must serve the noisiest sensors, so their bound holds for it."""

    certain = Coupled

    @classmethod
    def holds_for(cls, game: Game) -> bool:
        return True

    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        if outcome.objective == np.inf:
            return self._trivial_bound()
        worst = replay.worst
        pay = replay.kind.mean(replay.contract, replay.estimate.residual_variance(worst.most_noise)).sum()
        to_beat = replace(outcome, objective=self.game.goal.ordered(pay, worst.own_error)[0])
        return Coupled(certain_game(self.game, worst.points[0])).bound(replay, to_beat, Evidence())

    def require_feasible(self) -> None:
        with _at_worst():
            for game in (self._dearest, self._noisiest)[:: 1 if self.game.goal.spends else -1]:
                Coupled(game).require_feasible()
        super().require_feasible()
