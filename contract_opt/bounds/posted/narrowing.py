"""One step of narrowing: from what is known of a box's parent, to what is known of the box and its bound.

The offers of the box confine each effort (`efforts`). The efforts confine the utilities, and so the base and
the panel (`panels`). Sums over the panel then confine the pay and the error (`sums`), and the error in turn
confines what each sensor is judged against. See "Boxes of offers" in docs/theory/offers.md.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.posted.efforts import EffortCells, Runs
from contract_opt.bounds.posted.known import ALL_BUT_ONE, BASE, ERROR, SCALE, SHAPE, SIZE, TOTAL, Known
from contract_opt.bounds.posted.members import AverageMembers, Members
from contract_opt.bounds.posted.panels import Everyone, Panels, Volunteers
from contract_opt.bounds.posted.slopes import LIMIT_SLACK
from contract_opt.bounds.posted.sums import Sums
from contract_opt.contracts.posted.form import Span, TermBoxes

# A newcomer's variance counts for more than a member's. Its effort is tried at these powers of that factor.
_JOINING_POWERS = np.array([0.0, 0.5, 1.0])[:, None, None]


class Narrowing:
    """For the designs whose objective is at most a ceiling, with scales measured at a reference variance."""

    def __init__(self, members: Members, reference: float, ceiling: float) -> None:
        self.members, self.game, self.ceiling = members, members.game, ceiling
        self.form = self.game.contract.posted_form(reference)
        most_pay, most_error = self.game.goal.ordered(ceiling, self.game.goal.limit)  # a swap undoes itself
        self.most_pay, self._most_error = _with_slack(most_pay), _with_slack(most_error)
        # On curves that are not convex, tailored pay takes a global search at every effort.
        is_quick = self.game.pool.envelope is None and not self.game.contract.is_first_best
        self._has_tailored_bound = members.curves.n == 1 and is_quick

    def at_the_root(self) -> tuple[Known, Runs]:
        """No member's cost exceeds its mean pay. Nobody's is negative, so the cap and the budget limit it."""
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
        cap, base = self.game.contract.most_payment, given.span(BASE)
        terms = self.form.boxes(given.span(SCALE), given.span(SHAPE), room=np.fmin(cap - base.low, np.inf))
        base = Span(base.low, np.fmin(base.high, _with_slack(cap) - terms.strength.low))

        # Step 1: the efforts.
        allowed = self._allowed_noise(given)
        cells = EffortCells(self.members, runs, terms, (given.span(ERROR), given.span(SIZE), allowed))
        known = replace(given, trial=self._compare_efforts(cells, given.trial))
        cells.keep_noise_within(allowed)
        cells.keep_those_who_stay(_with_slack(base.high))
        known = replace(known, alike=given.alike | cells.twins_work_alike(terms))
        least_pay = np.fmax(cells.least_burden(), self._pay_if_all_alike(known, cells))
        noise = _within(Span(cells.least(cells.noise[1:]), cells.most(cells.noise[:-1])), allowed)

        # Steps 2 and 3: the base and the panel.
        most_utility = cells.most(cells.most_utility)
        panels: Panels = Everyone(self.members.kinds, most_utility, base)
        if self.game.recruit:
            utility = Span(self._least_on_joining(known, terms), most_utility)
            panels = Volunteers(self.members.kinds, utility, base, given.span(SIZE), (given.must, given.may))
            known = replace(known, must=panels.must, may=panels.may)

        # Step 4: the pay and the error.
        least_pay = np.fmax(least_pay, panels.base.low[cells.box] + cells.least_paid)
        if self.form.has_shape:  # the base and the whole bonus must cover the dearest member's cost
            dearest = panels.least_greatest(cells.least(cells.cost[:-1]))
            least_pay = np.fmax(least_pay, dearest[cells.box] - cells.most_shortfall())
        sums = Sums(cells, panels, noise, least_pay, given.span(ERROR), self.most_pay)
        limits, bounds = given.limits.copy(), sums.bounds()
        limits[:, SCALE, 1] = terms.scale.high
        sums.narrow(limits)
        is_empty = (terms.scale.low > terms.scale.high) | self._is_too_steep(given, terms, noise)
        bound = np.where(is_empty, np.inf, np.fmax(bounds.min(axis=1), given.bound))
        best_size = panels.sizes[bounds.argmin(axis=1)]
        known = replace(known, limits=limits, noise=np.stack(noise, axis=1), bound=bound, best_size=best_size)
        return known, cells.runs_left()

    def _compare_efforts(self, cells: EffortCells, trial: Floats) -> Floats:
        """Drops the stationary efforts that are not the best, and returns the next trial efforts."""
        if not self.members.first_order_suffices:
            return cells.drop_beaten(np.array([cells.best_nodes(trial), trial, np.zeros_like(trial)]))
        if self.game.recruit:  # only newcomers then need a trial effort
            return cells.best_nodes(trial)
        return trial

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

    def _pay_if_all_alike(self, given: Known, cells: EffortCells) -> Floats | float:
        """[cell, run]. Identical members who work alike could as well have one tailored contract.

        Its pay is known exactly, whatever the box's terms. Cells in which it is too much are dropped.
        """
        alike = given.alike[:, 0]
        if not (self._has_tailored_bound and alike.any()):
            return -np.inf
        assert isinstance(self.members, AverageMembers)
        fewest, most = given.span(SIZE)
        pay = cells.least_tailored_pay(self.members.peer_share(most) * (most - 1))
        pay = np.where(alike[cells.box], pay, -np.inf)
        cells.kept &= ~(fewest[cells.box] * pay > self.most_pay)
        return pay

    def _is_too_steep(self, given: Known, terms: TermBoxes, noise: Span) -> Flags | bool:
        """[box]: whether the quietest member's rent alone, over the noisiest's, is more than all the pay.

        It is for fines without risk among many panels, where nothing else rules out ever steeper slopes.
        """
        if not (self.game.recruit and self.game.contract.is_first_best):
            return False
        return terms.least_difference(self._least_spread(noise, given)) > self.most_pay

    def _least_spread(self, noise: Span, given: Known) -> Floats:
        """[box]: how far apart the variances of two members must be."""
        assert isinstance(self.members, AverageMembers)
        members, fewest = self.members, given.span(SIZE).low.astype(np.intp)
        least, most = (members.score.own_noise(end)[:, members.kinds.of] for end in noise)
        could_be_members = least <= most
        widest = np.where(could_be_members, most - least, 0.0).max(axis=1)
        in_order = np.sort(np.where(could_be_members, least, np.inf), axis=1)
        spreads = [
            np.fmin.reduce(row[size - 1 :] - row[: len(row) - size + 1])
            for row, size in zip(in_order, fewest, strict=True)
        ]
        return (np.array(spreads) - widest) * (1 - members.peer_share(fewest))

    def _least_on_joining(self, given: Known, terms: TermBoxes) -> Floats:
        """[box, kind]: a newcomer can do as well as any effort does. Its peers are the whole panel."""
        members, sizes, errors = self.members, given.span(SIZE), given.span(ERROR)
        trial = given.trial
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


def _with_slack(limit: Any) -> Any:
    """A little above a limit, so that rounding cannot shut out a design that just meets it."""
    return limit + LIMIT_SLACK * np.abs(limit)


def _within(span: Span, limits: Span, where: Flags | bool = True) -> Span:
    """The part of a span that is within the limits, where they apply."""
    return Span(
        np.where(where, np.fmax(span.low, limits.low), span.low),
        np.where(where, np.fmin(span.high, limits.high), span.high),
    )
