"""One step of narrowing: from what is known of a box's parent, to what is known of the box and its bound.

The offers of the box confine each effort (`efforts`). The efforts confine the utilities, and so the base and
the panel (`panels`). Sums over the panel then confine the pay and the error, and the error in turn confines
what each sensor is judged against. See "Boxes of offers" in docs/theory/offers.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.posted.efforts import Cells, Runs
from contract_opt.bounds.posted.members import AverageMembers, Members
from contract_opt.bounds.posted.panels import Everyone, Panels, Volunteers
from contract_opt.bounds.posted.slopes import LIMIT_SLACK
from contract_opt.contracts.posted.form import Span, TermBoxes

# The rows of a box's limits.
SCALE, SHAPE, ERROR, SIZE, BASE = range(5)
TOTAL = 5  # the members' sums of the two ends of their noise
ALL_BUT_ONE = 6  # the same for a panel one smaller, which bounds the peers of a sensor who may stay out

_MULTIPLIER_RANGE = 1e4  # around pay over noise; further out, the Lagrangian's rounding would matter
_JOINING_POWERS = np.array([0.0, 0.5, 1.0])[
    :, None, None
]  # a newcomer's extra effort, as a power of its extra fine


@dataclass(frozen=True)
class Known:
    """What is true of every valid design in a box, or in several along a first axis."""

    limits: Floats  # [row, end]
    noise: Floats  # [end, kind], of a member
    trial: Floats  # [kind]: a good effort, with which others are compared
    alike: Flags  # [kind]: its members are all equally noisy
    must: Flags  # [sensor], with recruiting: who is surely a member
    may: Flags
    bound: Floats  # on the objective; infinite if there is no such design
    best_size: Floats  # that of least bound

    @classmethod
    def stacked(cls, each: Sequence["Known"]) -> "Known":
        """Several boxes as one batch."""
        return cls(*(np.array([getattr(known, field.name) for known in each]) for field in fields(cls)))

    def each(self) -> list["Known"]:
        """The inverse of `stacked`."""
        return [Known(*row) for row in zip(*vars(self).values(), strict=True)]

    def span(self, row: int) -> Span:
        """One row of the limits."""
        return Span(self.limits[..., row, 0], self.limits[..., row, 1])


class Narrowing:
    """For the designs whose objective is at most a ceiling, with scales measured at a reference variance."""

    def __init__(self, members: Members, reference: float, ceiling: float) -> None:
        self.members, self.game, self.ceiling = members, members.game, ceiling
        self.form = self.game.contract.posted_form(reference)
        most_pay, most_error = self.game.goal.ordered(ceiling, self.game.goal.limit)  # a swap undoes itself
        self.most_pay = most_pay + LIMIT_SLACK * abs(most_pay)
        # On curves that are not convex, tailored pay takes a global search at every effort.
        is_quick = self.game.pool.envelope is None and not self.game.contract.pays_cost
        self._has_tailored_bound = members.curves.n == 1 and is_quick
        self._most_error = most_error * (1 + LIMIT_SLACK)

    def at_the_root(self) -> tuple[Known, Runs]:
        """No member's cost exceeds its pay, and so the cap or the whole budget."""
        game, curves = self.game, self.members.curves
        limits = np.tile([0.0, np.inf], (ALL_BUT_ONE + 1, 1))
        limits[ERROR, 1], limits[SIZE] = self._most_error, game.sizes
        limits[BASE] = game.contract.least_payment, game.contract.most_payment
        may = np.full(game.pool.n if game.recruit else 0, True)
        noise = np.array([np.zeros(curves.n), np.full(curves.n, np.inf)])
        alike = np.full(curves.n, self.members.must_be_alike)
        known = Known(
            limits, noise, np.zeros(curves.n), alike, ~may, may, np.array(-np.inf), np.array(np.nan)
        )
        return known, Runs.up_to(self.members, min(self.most_pay, game.contract.most_payment))

    def narrowed(self, given: Known, runs: Runs) -> tuple[Known, Runs]:
        """For a batch of boxes."""
        members, cap = self.members, self.game.contract.most_payment
        room = np.fmin(cap - given.span(BASE).low, np.inf)
        terms = self.form.boxes(given.span(SCALE), given.span(SHAPE), room)
        most_base = np.fmin(
            given.span(BASE).high, cap * (1 + np.sign(cap) * LIMIT_SLACK) - terms.strength.low
        )
        allowed = self._allowed_noise(given)

        cells = Cells(members, runs, terms, (given.span(ERROR), given.span(SIZE), allowed))
        trial = given.trial
        if self.game.recruit or not members.first_order_suffices:
            trial = cells.best_nodes(trial)
        if not members.first_order_suffices:
            trial = cells.drop_beaten(np.array([trial, given.trial, np.zeros_like(trial)]))
        cells.keep_noise_within(allowed)
        cells.kept &= ~(cells.most_utility + (most_base + LIMIT_SLACK * np.abs(most_base))[cells.box] < 0)

        alike = given.alike | cells.twins_work_alike(terms)
        burden = cells.least_burden()
        if self._has_tailored_bound and alike.any():
            burden = np.fmax(burden, self._pay_if_all_alike(given, cells, alike[:, 0]))
        most_utility, base = cells.most(cells.most_utility), Span(given.span(BASE).low, most_base)
        panels: Panels = Everyone(members.kinds, most_utility, base)
        must, may = given.must, given.may
        if self.game.recruit:
            utility = Span(self._least_on_joining(given, terms, trial), most_utility)
            panels = Volunteers(members.kinds, utility, base, given.span(SIZE), (must, may))
            must, may = panels.must, panels.may

        if self.form.has_shape:  # a bonus that is all but certain is flat pay, and must cover the dearest
            dearest = panels.least_greatest(cells.least(cells.cost[:-1]))
            burden = np.fmax(burden, dearest[cells.box] - cells.most_shortfall())

        noise = Span(
            np.fmax(cells.least(cells.noise[1:]), allowed.low),
            np.fmin(cells.most(cells.noise[:-1]), allowed.high),
        )
        limits = given.limits.copy()
        limits[:, SCALE, 1], limits[:, BASE, 0], limits[:, BASE, 1] = terms.scale.high, *panels.base
        bound, best_size = self._sum_up(cells, panels, noise, burden, limits)
        if self.game.recruit and self.game.contract.pays_cost:
            is_too_steep = terms.least_difference(self._least_spread(noise, given)) > self.most_pay
            bound = np.where(is_too_steep, np.inf, bound)
        known = Known(
            limits, np.stack(noise, axis=1), trial, alike, must, may, np.fmax(bound, given.bound), best_size
        )
        return known, cells.runs_left()

    def _allowed_noise(self, given: Known) -> Span:
        """[box, kind]: a member's noise and the others' must add up to a total that the box allows."""
        kinds, total_for = self.members.kinds, self.game.estimator.total_for
        errors, sizes = given.span(ERROR), given.span(SIZE)
        least_total = total_for(errors.low, sizes.low)[:, None] * (1 - LIMIT_SLACK)
        most_total = total_for(errors.high, sizes.high)[:, None] * (1 + LIMIT_SLACK)

        def left_by(row: int) -> Span:
            """What the total leaves, beyond a sum of noise."""
            least, most = (end[:, None] for end in given.span(row))
            return Span(least_total - most * (1 + LIMIT_SLACK), most_total - least)

        surely_members = kinds.count
        if self.game.recruit:
            surely_members = np.array([np.bincount(kinds.of, must) for must in given.must])
        weight = self.members.weight * np.where(given.alike, np.maximum(surely_members, 1), 1)
        noise, spare = Span(given.noise[:, 0], given.noise[:, 1]), left_by(TOTAL)
        allowed = _within(noise, Span(noise.high + spare.low / weight, noise.low + spare.high / weight))
        if self.game.recruit:
            allowed = _within(allowed, left_by(ALL_BUT_ONE), where=surely_members == 0)
        if self.members.must_be_alike or len(kinds.count) == 1:
            mean = Span(least_total / sizes.low[:, None], most_total / sizes.high[:, None])
            allowed = _within(allowed, mean, where=given.alike)
        return allowed

    def _pay_if_all_alike(self, given: Known, cells: Cells, alike: Flags) -> Floats:
        """[cell, run]. Identical members who work alike could as well have one tailored contract.

        Its pay is known exactly, whatever the box's terms. Cells in which it is too much are dropped.
        """
        assert isinstance(self.members, AverageMembers)
        fewest, most = given.span(SIZE)
        pay = cells.least_tailored_pay(self.members.peer_share(most) * (most - 1))
        pay = np.where(alike[cells.box], pay, -np.inf)
        cells.kept &= ~(fewest[cells.box] * pay > self.most_pay)
        return pay

    def _least_spread(self, noise: Span, given: Known) -> Floats:
        """[box]: how far apart the variances of two members must be. This rules out endless fines."""
        assert isinstance(self.members, AverageMembers)
        members, fewest = self.members, given.span(SIZE).low.astype(np.intp)
        least, most = (members.score.own_noise(end)[:, members.kinds.of] for end in noise)
        could_be_members = least <= most
        doubt = np.where(could_be_members, most - least, 0.0).max(axis=1)
        in_order = np.sort(np.where(could_be_members, least, np.inf), axis=1)
        spreads = [
            np.fmin.reduce(row[size - 1 :] - row[: len(row) - size + 1])
            for row, size in zip(in_order, fewest, strict=True)
        ]
        return (np.array(spreads) - doubt) * (1 - members.peer_share(fewest))

    def _least_on_joining(self, given: Known, terms: TermBoxes, trial: Floats) -> Floats:
        """[box, kind]: a newcomer can do as well as any effort does. Its peers are the whole panel."""
        members, sizes, errors = self.members, given.span(SIZE), given.span(ERROR)
        factor = Span(*(np.broadcast_to(members.joining_factor(size), size.shape) for size in sizes[::-1]))
        each_kind = terms.take(np.arange(len(trial))[:, None])

        def utility(effort: Floats) -> Floats:
            cost, noise = members.curves.values(np.minimum(effort, members.curves.top))
            distances = (members.score.distance_variance(noise, error[:, None]) for error in errors)
            variance = Span(*(by[:, None] * distance for by, distance in zip(factor, distances, strict=True)))
            return np.fmax(each_kind.prospect(members.risk_aversion, variance).worth.low - cost, -np.inf)

        # Three efforts around a member's, and then the vertex of the parabola through their utilities.
        first, middle, last = tried = utility(trial * factor.low[:, None] ** _JOINING_POWERS)
        vertex = np.nan_to_num(0.5 + (last - first) / (4 * (2 * middle - first - last))).clip(-1, 2)
        best = np.maximum(tried.max(axis=0), utility(trial * factor.low[:, None] ** vertex))
        if members.first_order_suffices:
            return best
        return np.maximum(best, utility(np.zeros_like(trial)))

    def _sum_up(
        self, cells: Cells, panels: Panels, noise: Span, burden: Floats, limits: Floats
    ) -> tuple[Floats, Floats]:
        """Each box's bound and its best size. Narrows the limits on the error and the size, in place."""
        estimator, weight, sizes = self.game.estimator, self.members.weight, panels.sizes
        totals = Span(panels.least_sums(weight * noise.low), -panels.least_sums(-weight * noise.high))
        most_error = np.fmin(
            limits[:, ERROR, 1:], estimator.own_error(totals.high, sizes) * (1 + LIMIT_SLACK)
        )

        # The Lagrangian denies a member the pay of idling together with the noise of work.
        cell_pay = np.fmax(panels.base.low[cells.box] + cells.least_paid, burden)
        cell_noise = cells.noise[1:] * np.broadcast_to(weight, cells.shape[1])[cells.kind]
        least_pay = cells.least(cell_pay)
        least_paid = panels.least_sums(cells.least(cells.least_paid))
        multiplier = _chord(
            Span(least_pay, cells.most(cell_pay)), Span(weight * noise.low, cells.most(cell_noise))
        )
        value = panels.least_sums(cells.least(cell_pay + multiplier[cells.box] * cell_noise))
        multiplier = multiplier[:, None]
        pay = np.fmax(
            panels.least_sums(least_pay), value - multiplier * estimator.total_for(most_error, sizes)
        )
        least_total = np.fmax(totals.low, (value - self.most_pay) / multiplier)
        least_error = np.fmax(limits[:, ERROR, :1], estimator.own_error(least_total, sizes))

        possible = panels.possible & ~(least_error > most_error) & ~(pay > self.most_pay)
        possible &= limits[:, SCALE, :1] <= limits[:, SCALE, 1:]
        spans = {ERROR: Span(least_error, most_error), SIZE: Span(sizes, sizes), TOTAL: totals}
        if self.game.recruit:
            spans[ALL_BUT_ONE] = Span(*(np.roll(total, 1, axis=1) for total in totals))
        for row, span in spans.items():
            limits[:, row, 0] = np.where(possible, span.low, np.inf).min(axis=1)
            limits[:, row, 1] = np.where(possible, span.high, -np.inf).max(axis=1)
        affordable_base = np.where(possible, (self.most_pay - least_paid) / sizes, -np.inf).max(axis=1)
        limits[:, BASE, 1] = np.fmin(limits[:, BASE, 1], affordable_base)
        bounds = np.where(possible, np.fmax(self.game.goal.ordered(pay, least_error)[0], -np.inf), np.inf)
        return bounds.min(axis=1), sizes[bounds.argmin(axis=1)]


def _within(span: Span, limits: Span, where: Flags | bool = True) -> Span:
    """The part of a span that is within the limits, where they apply."""
    return Span(
        np.where(where, np.fmax(span.low, limits.low), span.low),
        np.where(where, np.fmin(span.high, limits.high), span.high),
    )


def _chord(pay: Span, noise: Span) -> Floats:
    """A multiplier for each box: what all kinds' dearest cells add in pay, for the noise that they remove.

    Any multiplier gives a bound. This one is the best if all sensors have the same two choices.
    """
    counts = np.isfinite(pay.high - pay.low) & np.isfinite(noise.high - noise.low)

    def ratio(money: Floats, variance: Floats) -> Floats:
        return np.where(counts, money, 0.0).sum(axis=1) / np.where(counts, variance, 0.0).sum(axis=1)

    typical = ratio(pay.high, noise.high)
    typical = np.where((typical > 0) & (typical < np.inf), typical, 1.0)
    chord = ratio(pay.high - pay.low, np.maximum(noise.high - noise.low, 0.0))
    return np.fmin(np.fmax(chord, typical / _MULTIPLIER_RANGE), typical * _MULTIPLIER_RANGE)
