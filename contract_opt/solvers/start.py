"""A rough start for the general solvers, which also tells them the problem's units.

Every sensor spends the same sum beyond its idle cost, well more than an error goal needs and well
less than a budget allows. That is never the answer, but it is of the answer's size.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import HUGE, Flags, Floats, first_where
from contract_opt.curves.curves import Curves
from contract_opt.curves.measure import NOISE
from contract_opt.curves.population import Population
from contract_opt.problem.game import Game
from contract_opt.programs.start import Start

# Steps of `first_where`, of which 11 find a power of two.
_TO_A_FACTOR_OF_FOUR, _TO_A_QUARTER, _TO_HALF_A_PERCENT = 10, 13, 19
# An interior-point method wants a start well inside its limits.
_OF_THE_BUDGET, _OF_THE_NEED, _OF_THE_LIMIT = 0.6, 1.5, 0.9
_OF_THE_LAST_START, _JUST_INSIDE = 0.02, 0.99  # the same for a restart, which stays nearer to the bounds
_NEGLIGIBLE_NOISE = 0.03  # of the mean noise that effort could still remove
_FADING_FAST = 4  # an elasticity of noise in effort that an exponential soon passes, and few powers do
_PRICE_MARGIN = 4.0  # twice the error in a price that is known to a factor of four


def rough_start(game: Game) -> Start:
    """Efforts on which every sensor spends alike."""
    curves = game.pool.curves
    spend = _rough_spending(game)
    effort = np.ones(curves.n)
    if spend > 0:
        effort = _efforts_costing(curves, spend)
    effort = np.minimum(np.where(effort < HUGE, effort, 1.0), _OF_THE_LIMIT * curves.top)
    effort = _short_of_the_floor(curves, effort)
    if game.pool.levels is not None:  # the quietest level gives a sensor's units
        rows, levels = game.pool.levels
        effort[rows] = levels.quietest_effort
    return Start.at(game.pool, effort)


def scaled_start(game: Game) -> Start:
    """The rough start, with the sensors' prices made alike in size where the problem is convex."""
    if prices := PriceScale.of(game):
        return prices.confined(rough_start(game))
    return rough_start(game)


def _rough_spending(game: Game) -> float:
    """What each sensor spends at the start, beyond its idle cost."""
    curves, goal = game.pool.curves, game.goal
    if goal.has_a_budget:
        return _OF_THE_BUDGET * (goal.limit - curves.idle_cost.sum()) / curves.n

    def suffices(spend: Floats) -> Flags:
        total = game.estimator.total(_efforts_costing(curves, spend))
        return np.atleast_1d(goal.violation(0, total, curves.n) <= 0)

    return _OF_THE_NEED * first_where(suffices, np.zeros(1), np.array([1e300]), _TO_A_QUARTER)[0]


def _efforts_costing(curves: Population, spend: Floats | float) -> Floats:
    """Roughly where each sensor has spent this much beyond its idle cost."""

    def has_spent(effort: Floats) -> Flags:
        return ~(curves.cost(effort) - curves.idle_cost < spend)

    return first_where(has_spent, np.zeros(curves.n), curves.top, _TO_HALF_A_PERCENT)


def _short_of_the_floor(curves: Population, effort: Floats) -> Floats:
    """A sensor stops where its noise is near its floor and fading fast: further on, slopes give no scale."""
    floor = curves.map(Curves.noise_floor)
    negligible = _NEGLIGIBLE_NOISE * np.mean(curves.noise(effort) - floor)

    def faded(at: Floats) -> Flags:
        left = curves.noise(at) - floor
        return (left <= negligible) & ~(at * curves.value("noise_fall", at) < _FADING_FAST * left)

    enough = first_where(faded, 0 * effort, effort, _TO_HALF_A_PERCENT)
    return np.where(enough > 0, enough, effort)


@dataclass(frozen=True)
class PriceScale:
    """The order of magnitude of the price of accuracy at which the sensors of a convex problem stop.

    Equal spending can leave two sensors' prices, and so their slopes gamma, twenty powers of ten apart.
    No unit then suits a slope both at the start and at the answer.
    """

    game: Game
    price: Floats  # for each sensor, within a factor of two of what the answer offers it

    @classmethod
    def of(cls, game: Game) -> "PriceScale | None":
        """None unless the program is convex, and one multiplier separates the sensors."""
        curves, estimator = game.pool.curves, game.estimator
        if not (game.convex and (estimator.is_sum or estimator.measure is NOISE)):
            return None
        share = estimator.error_per_imprecision(np.ones(curves.n)) * np.ones(curves.n)

        def overshoots(multiplier: Floats) -> Flags:
            effort = _efforts_priced(game, multiplier * share)
            pay, total = curves.cost(effort).sum(), estimator.total(effort)
            return np.atleast_1d(~(game.goal.overshoot(pay, total, curves.n) < 0))

        multiplier = first_where(overshoots, np.zeros(1), np.array([1e300]), _TO_A_FACTOR_OF_FOUR)
        return cls(game, multiplier * share / 2)

    def confined(self, start: Start) -> Start:
        """The start, with each sensor's price brought to about this size."""
        pool = self.game.pool
        least = _efforts_priced(self.game, self.price / _PRICE_MARGIN)
        least = np.minimum(least, _OF_THE_LIMIT * pool.curves.top)
        effort = np.clip(start.effort, least, self._efforts_above(_PRICE_MARGIN))
        return Start.at(pool, np.where((effort > 0) & (effort < HUGE), effort, start.effort))

    def most_effort(self) -> Floats:
        """Well above each sensor's effort at the answer, and short of where its price runs away."""
        return self._efforts_above(_PRICE_MARGIN**3)

    def _efforts_above(self, factor: float) -> Floats:
        """At this multiple of the price or, for a sensor who would idle at it, of its own first price."""
        curves = self.game.pool.curves
        first_price = curves.price(np.zeros(curves.n), self.game.estimator.measure)
        return _efforts_priced(self.game, factor * np.fmax(self.price, first_price))


def _efforts_priced(game: Game, price: Floats) -> Floats:
    """Roughly where each sensor's price of accuracy reaches this one."""
    curves = game.pool.curves

    def has_reached(effort: Floats) -> Flags:
        return ~(curves.price(effort, game.estimator.measure) < price)

    return first_where(has_reached, np.zeros(curves.n), curves.top, _TO_HALF_A_PERCENT)


def restart(game: Game, start: Start, effort: Floats) -> Start:
    """A method's own last result, nudged inside the bounds, as its next start and scale."""
    effort = np.where(np.isfinite(effort), effort, start.effort)
    least, most = _OF_THE_LAST_START * start.effort, _JUST_INSIDE * game.pool.curves.top
    return Start.at(game.pool, np.minimum(np.maximum(effort, least), most))
