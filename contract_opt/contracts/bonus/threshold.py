"""The cheapest bonus that induces a given effort. See docs/theory/bonus.md.

A bonus B is paid within a threshold of t standard deviations. It meets the first-order condition when B·g(t)
equals the *incentive* that the effort needs, which is the mean fine of a quadratic contract. So t settles the
whole contract. A larger t costs more, and makes every other effort less tempting: each demand on the contract
is a least t. The curves here are the scored ones, whose noise is shrunk if there is a prior.
"""

from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import TINY, Flags, Floats, Indices, first_where
from contract_opt.contracts.batches import ONE_ROUND, Batch
from contract_opt.contracts.bonus import shortcuts
from contract_opt.contracts.bonus.deviations import Deviations, covering
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.curves.measure import ROOT_PRECISION
from contract_opt.curves.search import affordable
from contract_opt.curves.shrunk import elasticity_rises

VARIANCE_MARGIN = 1.05  # where it is free, terms still deter every deviation if s² is so many times as large

_ROUNDING = 1e-12
_NO_BASE = 1e-10  # of the cost: a smaller base is left by a search's rounding, and is not worth stating
_OVER_THE_ROOM = 1e-9  # by this much a bonus may pass the room, and still count as within it
_TOKEN = 1e-12  # of the room: the incentive that keeps a sensor at work when effort costs it nothing
_AFFORDABLE_BITS = 16  # to which the dearest effort is found: its power of two, and 3% within that
_MANY_CELLS = 2000  # from which a quick test of all saves more than it costs
_MOSTLY_FREE_FROM = 4.0  # a batch's shape. Pay is at least incentive/ν, and incentive is often 4 × cost
_MOST_HALVINGS = 400  # of an effort, which take any down to TINY


@dataclass(frozen=True)
class Limits:
    """What every bonus of a problem shares: the floor and the cap on pay, and the batch that it covers."""

    floor: float
    cap: float
    batch: Batch = ONE_ROUND

    @property
    def room(self) -> float:
        """The largest bonus."""
        return self.cap - self.floor


def first_order_suffices(curves: Curves, batch: Batch = ONE_ROUND) -> bool:
    """Whether a stationary effort is the best.

    A bonus for one round is concave in 1/√η, so it is enough that cost is convex in that. A bonus for a
    batch is S-shaped, and the first-order condition is never enough.
    """
    return batch.is_concave and curves.price_rises(ROOT_PRECISION)


def concave_from(batch: Batch, curves: Curves, effort: Floats, variance: Floats) -> Floats:
    """The second-order condition: the t² above which a stationary effort is a local maximum."""
    growth, fall = curves.function("growth", "noise_fall")(effort)
    return 1 + (1 - variance * growth / fall) / batch.shape


def most_effort(curves: Curves, limits: Limits) -> Floats:
    """An effort beyond which none is a best response: it costs too much, or needs too steep an incentive."""
    return curves.once("most effort", lambda: _most_effort(curves, limits), limits)


def _most_effort(curves: Curves, limits: Limits) -> Floats:
    """Halves the dearest effort for as long as even perfect peers would need more than the cap allows."""
    most, rows = affordable(curves, limits.cap, _AFFORDABLE_BITS), np.arange(curves.n)
    for _ in range(_MOST_HALVINGS):
        price, noise, growth = curves.function("price", "noise", "growth")(most[rows] / 2)
        too_steep = ~(price * noise <= limits.batch.steepest * limits.room)
        beyond = np.flatnonzero(too_steep & ~(growth <= 0) & (most[rows] > TINY))
        if not len(beyond):
            break
        if len(beyond) < len(rows):
            rows, curves = rows[beyond], curves.take(beyond)
        most[rows] /= 2
    return most


class Threshold:
    """Sensors at positive efforts, each judged against something of variance `peer_variance`."""

    def __init__(
        self, limits: Limits, curves: Curves, effort: Floats, noise: Floats, peer_variance: Floats
    ) -> None:
        self.limits, self.batch, self.curves, self.effort = limits, limits.batch, curves, effort
        self.cost, price = curves.function("cost", "price")(effort)
        self.noise, self.peer_variance, self.variance = noise, peer_variance, noise + peer_variance
        self.incentive = price * self.variance

    def least_pay(self) -> Floats:
        """The expected pay. Where no bonus will do: the cap that would be needed, or infinity."""
        batch, floor, room = self.batch, self.limits.floor, self.limits.room
        has_formula = shortcuts.has_first_order_formula(batch)
        if has_formula and first_order_suffices(self.curves, batch):
            pay = shortcuts.first_order_pay(batch, self.incentive, room)
            pay += floor
        elif self.incentive.size >= _MANY_CELLS and elasticity_rises(self.curves):
            pay, is_settled = self._quick_pay()
            if len(cells := np.flatnonzero(~is_settled)):
                pay.put(cells, self._at(cells).deterring_pay())
        else:
            pay = self.deterring_pay()
        return np.fmin(np.maximum(self._with_participation(pay), self.cost), np.inf)

    def deterring_pay(self) -> Floats:
        """The floor and the expected bonus, where no other effort pays. A base may still be needed."""
        return self.limits.floor + self._bonus_pay(self._deterring(up_to=1.0, thorough=False))

    def _quick_pay(self) -> tuple[Floats, Flags]:
        """The same or, if it is below cost, any lesser sum; and where a quick test confirms that.

        A short batch mostly pays a rent, and a long one mostly none, so each has its own test.
        """
        batch, curves, floor, room = self.batch, self.curves, self.limits.floor, self.limits.room
        idle_cost, idle_noise = curves.once("idling", lambda: curves.values(np.zeros(curves.n)))
        idling = self.incentive, self.variance / (idle_noise + self.peer_variance), self.cost - idle_cost
        if batch.shape > _MOSTLY_FREE_FROM or not shortcuts.has_first_order_formula(batch):
            is_free = shortcuts.needs_no_rent(batch, *idling, self.cost - floor, room)
            return np.where(is_free, floor, np.nan), is_free | np.isnan(self.incentive)
        pay = shortcuts.first_order_pay(batch, self.incentive, room)
        pay += floor
        return pay, shortcuts.idling_never_tempts(batch, *idling) | np.isnan(pay)

    def _at(self, cells: Indices) -> "Threshold":
        """Some cells of the flattened arrays, each with a sensor of its own."""
        sensors = cells % self.curves.n
        columns = self.effort, self.noise, self.peer_variance
        effort, noise, peers = (np.broadcast_to(x, self.incentive.shape).take(cells) for x in columns)
        return Threshold(self.limits, self.curves.take(sensors), effort, noise, peers)

    def terms(self) -> tuple[Floats, Floats, Floats]:
        """Base, bonus and t of the cheapest contract; among equals, that which an error in s² moves least."""
        batch, floor, room = self.batch, self.limits.floor, self.limits.room
        self.incentive = np.where(self.incentive > 0, self.incentive, _TOKEN * room)
        t = np.sqrt(self._steadiest(self._deterring(up_to=1 / VARIANCE_MARGIN, thorough=True)))
        if len(rows := np.flatnonzero(~self._fits(t, slice(None)))):
            widest = batch.threshold_at(self.incentive[rows] / room, wide=True)
            t[rows] = first_where(lambda trial: self._fits(trial, rows), np.minimum(t[rows], widest), widest)
        bonus = self.incentive / batch.steepness(t)
        bonus = np.where(bonus < room * (1 - _ROUNDING), bonus, room)
        spare = self.cost - floor - bonus * batch.chance_within(t)
        base = floor + np.where(spare > _NO_BASE * self.cost, np.minimum(spare, room - bonus), 0.0)
        return base, bonus, t

    def _bonus_pay(self, squared: Floats) -> Floats:
        """The expected bonus at these t² or, if it does not fit in the room, the bonus itself."""
        batch, room, incentive = self.batch, self.limits.room, self.incentive
        # An incentive that no threshold can give is nearest at t = 1.
        squared = np.where(incentive > batch.steepest * room, np.maximum(squared, 1.0), squared)
        bonus = np.where(incentive > 0, incentive * np.exp(-batch.log_steepness(squared)), 0.0 * incentive)
        paid = incentive * batch.pay_per_incentive(np.minimum(squared, batch.widest**2))
        paid[squared > batch.widest**2] = np.inf
        return np.where(bonus <= room * (1 + _OVER_THE_ROOM), paid, bonus)

    def _with_participation(self, pay: Floats) -> Floats:
        """A sensor whose cost is near the cap may not be covered even by the widest threshold that fits."""
        batch, floor, cap, room = self.batch, self.limits.floor, self.limits.cap, self.limits.room
        dear = (self.cost > floor + batch.chance_within(1.0) * room) & (pay <= cap)
        if dear.any():
            widest = batch.threshold_at(self.incentive[dear] / room, wide=True)
            most = floor + room * batch.chance_within(widest)
            pay[dear] = np.where(self.cost[dear] <= most, pay[dear], self.cost[dear] + cap - most)
        return pay

    def _deterring(self, up_to: float, thorough: bool) -> Floats:
        """A t² at which no other effort pays: the least, unless participation asks for more anyway.

        That shortcut is taken only `up_to` a t². A sensor at its effort limit may get a larger incentive.
        """
        batch = self.batch
        narrowest = batch.threshold_at(self.incentive / self.limits.room) ** 2
        if first_order_suffices(self.curves, batch):
            return narrowest
        free = np.fmax(narrowest, np.minimum(self._below_covering(), up_to))  # no t² below this is cheaper
        concave = concave_from(batch, self.curves, self.effort, self.variance) + TIE_MARGIN
        squared = np.fmax(free, np.where(self.incentive > 0, concave, 0.0))
        within_reach = self.incentive <= batch.steepest * self.limits.room * (1 + _OVER_THE_ROOM)
        if len(cells := np.flatnonzero(within_reach)):
            deviations, most = self._deviations(cells)
            squared.put(cells, deviations.least_square(squared.take(cells), most, thorough))
        if (could_be_held := (self.effort >= self.curves.max_effort) & within_reach & (squared > free)).any():
            paid = self.incentive * batch.pay_per_incentive(np.minimum(squared, batch.widest**2))
            if len(cells := np.flatnonzero(could_be_held & (self.limits.floor + paid > self.cost))):
                self._hold_at_limit(cells, narrowest, squared, thorough)
        return squared

    def _hold_at_limit(self, cells: Indices, narrowest: Floats, squared: Floats, thorough: bool) -> None:
        """A sensor that cannot do more can be given the whole room, which may need a narrower threshold."""
        room, (deviations, most) = self.limits.room, self._deviations(cells)
        # Up to t = 1 a base can make up the cost. Beyond that, the bonus must be won often enough.
        covered = self.batch.threshold_for_chance((self.cost.take(cells) - self.limits.floor) / room) ** 2
        least = np.maximum(narrowest.take(cells), np.where(covered > 1, covered * (1 + _OVER_THE_ROOM), 0.0))
        held = deviations.least_square_for_bonus(room, least, most, thorough)
        incentive = room * np.exp(self.batch.log_steepness(held))
        better = (held < squared.take(cells)) & (incentive >= self.incentive.take(cells) * (1 - _ROUNDING))
        squared.put(cells[better], held[better])
        self.incentive.put(cells[better], incentive[better])

    def _deviations(self, cells: Indices) -> tuple[Deviations, Floats | None]:
        """For some cells of the flattened arrays. Also how far to look: None, if only idling can tempt."""
        shape, sensors = self.incentive.shape, cells % self.curves.n
        effort, peers = (np.broadcast_to(x, shape).take(cells) for x in (self.effort, self.peer_variance))
        curves = (
            self.curves if len(cells) == self.incentive.size == self.curves.n else self.curves.take(sensors)
        )
        deviations = Deviations(self.batch, curves, effort, peers, self.incentive.take(cells))
        if elasticity_rises(self.curves):
            return deviations, None
        return deviations, most_effort(self.curves, self.limits)[sensors]

    def _below_covering(self) -> Floats:
        """A t² at which the bonus alone pays no more than cost, since H/g is below a geometric series."""
        shape, to_cover = self.batch.shape, np.maximum(self.cost - self.limits.floor, 0.0)
        return (1 + 1 / shape) * (1 - self.incentive / (shape * to_cover))

    def _steadiest(self, least: Floats) -> Floats:
        """The t² nearest to 1, and clear of `least`, among those that cost no more than `least` does.

        At t = 1 the bonus is least, and an error in s² does not change the incentive, to first order.
        """
        batch, widest = self.batch, self.batch.widest**2
        to_cover = (self.cost - self.limits.floor) / self.incentive
        least = np.minimum(least, widest)
        wanted = np.clip(VARIANCE_MARGIN * least, 1.0, widest)
        has_slack = batch.pay_per_incentive(least) < to_cover
        squared = np.where(has_slack, wanted, least)
        if len(rows := np.flatnonzero(has_slack & (batch.pay_per_incentive(wanted) > to_cover))):
            squared[rows] = np.maximum(covering(batch, to_cover[rows], wanted[rows]), least[rows])
        return squared

    def _fits(self, t: Floats, rows: Rows) -> Flags:
        """Whether the base that participation needs, with the bonus on top, is within the cap."""
        bonus = self.incentive[rows] / self.batch.steepness(t)
        cap = self.limits.cap + _ROUNDING * self.limits.room
        top_pay = self.cost[rows] + bonus
        if (doubtful := ~(top_pay <= cap)).any():
            top_pay[doubtful] -= bonus[doubtful] * self.batch.chance_within(t[doubtful])
        return top_pay <= cap
