"""The cheapest posted offer that brings about a given error, in a panel of a given size."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.contracts.kind import Facing
from contract_opt.contracts.terms import Contract, assembled
from contract_opt.curves.population import Population
from contract_opt.curves.search import affordable
from contract_opt.estimators.estimate import own_share
from contract_opt.problem.game import Game

_FEW, _AT_ONCE = 100, 15  # sensors, and the shapes that they try at once
_SMOOTH = 3000  # sensors, from which pay is taken to have one dip in the shape
_MOST_STEPS = 60
_EXACT = 1e-11
_TIE_MARGIN = 1e-6
_STEEPEST = 30  # of the noise in the strength, in logs. Anything steeper is a jump


@dataclass(frozen=True)
class Offer:
    """One offer, or a batch along the first axis."""

    strength: Any
    shape: Any
    base: Any
    pay: Any
    error: Any
    excess: Any  # how far it is from valid
    effort: Any
    hired: Any

    def __getitem__(self, row: int) -> "Offer":
        return Offer(*(getattr(self, field.name)[row] for field in fields(self)))


class Shapes:
    def __init__(self, game: Game, size: int) -> None:
        self.game, self.size, self.kind = game, size, game.contract
        own, others = game.estimator.shares(size)
        self._own, self._others = own, others / own
        self._tiled: dict[int, Population] = {1: game.pool.curves}
        self._last: Offer | None = None
        self._slope = -0.3  # of the log of the total noise in the log of the strength, as last seen

    def cheapest(self, error: float, width: float, near: Offer | None = None) -> Offer:
        """To within `width` in the log of the shape. An offer `near` it saves the first, wide look."""
        total, few = self.game.estimator.total_for(error, self.size), self.game.pool.n <= _FEW
        variance = total / self.size * (1 + self._others * (self.size - 1))
        shapes = self.kind.posted_shapes(variance, _AT_ONCE if few else 2)
        if len(shapes) == 1:
            return self._best(self._meeting(total, shapes, _EXACT))
        if near is not None and not near.excess:
            shape, reach = near.shape, max(10 * abs(error / near.error - 1), 2 * width, 3e-3 if few else 0.1)
        elif self.game.pool.n < _SMOOTH:
            shape, reach = (
                self._best(self._meeting(total, shapes, 1e-3, 1e-2)).shape,
                np.log(shapes[1] / shapes[0]),
            )
        else:
            shape, reach = np.sqrt(shapes[0] * shapes[-1]), np.log(shapes[-1] / shapes[0]) / 2
        best = (self._by_batches if few else self._one_by_one)(total, shape, float(reach), width)
        last = _EXACT if width < 2e-3 else 1e-6
        exact = self._best(self._meeting(total, np.array([best.shape]), last, last))
        return exact if exact.excess <= best.excess else self._backed_off(total, exact, best, width)

    def keener(self, offer: Offer, error: float, width: float) -> Offer:
        """The cheapest at a slightly lower error. Away from any limit the best shape hardly matters."""
        if self.game.pool.n >= _SMOOTH:
            total = self.game.estimator.total_for(error, self.size)
            same = self._best(self._meeting(total, np.array([offer.shape]), 1e-6))
            if not same.excess and same.base == offer.base:
                return same
        return self.cheapest(error, width, offer)

    def _by_batches(self, total: float, shape: float, reach: float, width: float) -> Offer:
        """A few sensors try many shapes at once, since each batch has a fixed cost."""
        offsets, best = np.linspace(-1, 1, _AT_ONCE + 2)[1:-1], None
        for _ in range(_MOST_STEPS):
            accuracy = max(0.01 * reach * min(reach, 1e-3), _EXACT)
            batch = self._meeting(total, shape * np.exp(reach * offsets), accuracy, 1e-3 * reach)
            # The centre is tried again, and more exactly, so the old figure competes only for being valid.
            best = self._best(batch, best if best and batch.excess.min() > best.excess else None)
            travels = abs(np.log(best.shape / shape)) > 0.99 * reach * offsets[-1] and reach < 1
            shape, reach = best.shape, reach if travels else reach * (offsets[1] - offsets[0])
            if reach <= width:
                break
        assert best is not None
        return best

    def _one_by_one(self, total: float, shape: float, reach: float, width: float) -> Offer:
        """By Brent's method. An offer that is not valid counts as dearer than any that is."""
        from scipy.optimize import minimize_scalar

        tried: list[Offer] = []

        def pay(offset: float) -> float:
            offer = self._best(self._meeting(total, np.array([shape * np.exp(offset)]), 1e-6, 0.1 * width))
            tried.append(offer)
            return 1e3 + np.fmin(offer.excess, 1e6) if offer.excess else np.arcsinh(1e100 * offer.pay)

        minimize_scalar(pay, bounds=(-reach, reach), options={"xatol": max(width, 1e-6)})
        return min(tried, key=lambda offer: (np.fmin(offer.excess, np.inf), offer.pay))

    def gains_by_strength(self, offer: Offer) -> bool:
        total = self.game.estimator.total_for(offer.error, self.size)
        strength = np.array([min(1.01 * offer.strength, self.kind.strongest)])
        return bool(
            self._played(strength, np.array([offer.shape]), np.array([total]), offer.effort[None]).pay[0]
            < offer.pay
        )

    def lax_error(self) -> float:
        """The error if each sensor spent a thousandth of its share of the budget."""
        curves = self.game.pool.curves
        noise = curves.noise(
            curves.map(affordable, curves.idle_cost + 1e-3 * abs(self.game.goal.limit) / curves.n)
        )
        return self.game.estimator.own_error(np.sort(noise)[: self.size].sum(), self.size)

    def contract(self, offer: Offer) -> tuple[Contract, Floats]:
        n, hired = self.game.pool.n, offer.hired if self.game.recruit else None
        terms = self.kind.posted_terms(offer.base, offer.strength, offer.shape, self._own)
        weight = self.game.estimator.chosen(offer.effort, hired).stated_weight
        columns = {name: np.full(n, term) for name, term in terms.items()}
        return assembled(self.kind.terms, **columns, weight=weight), offer.effort * offer.hired

    def _backed_off(self, total: float, exact: Offer, rough: Offer, width: float) -> Offer:
        """The best shape often lies on the edge of those that are valid, and rounding may put it outside."""
        shapes = rough.shape * np.exp(np.outer([-1, 1], max(width, 1e-10) * np.array([2, 30])).ravel())
        return self._best(self._meeting(total, shapes, _EXACT), exact)

    def _best(self, batch: Offer, before: Offer | None = None) -> Offer:
        excess, pay = np.fmin(batch.excess, np.inf), np.fmin(batch.pay, np.inf)
        best = batch[np.lexsort((pay, excess))[0]]
        if before is not None and (before.excess, before.pay) < (best.excess, best.pay):
            best = before
        self._last = best if np.isfinite(best.error) and best.strength > 0 else self._last
        return best

    def _meeting(self, total: float, shapes: Floats, accuracy: float, at_jump: float = 0.0) -> Offer:
        """For each shape, the least strength at which the panel's noise sums to at most `total`.

        `accuracy` is that of the noise and, where the noise jumps, `at_jump` that of the strength; in logs.
        """
        totals = np.full(len(shapes), total)
        effort = np.tile(self._last.effort if self._last else np.ones(self.game.pool.n), (len(shapes), 1))
        if self.game.pool.curves.idle_noise.min() * self.size <= total * (1 + _EXACT):
            flat = self._played(np.zeros(len(shapes)), shapes, totals, effort)
            if (self._total(flat) <= total * (1 + _EXACT)).all():
                return self._settled(flat, totals)
        offer, enough = self._least_strength(totals, shapes, effort, accuracy, at_jump)
        met = np.abs(np.log(self._total(offer) / total)) <= accuracy
        jumped = ~met & (enough < np.inf)
        # An offer that jumps past this error meets a lower one exactly, and is found there.
        passed_over = jumped & (met & (offer.excess == 0)).any() & (not self.game.recruit)
        if (wanted := jumped & ~passed_over).any() or self.game.recruit:
            beyond = np.minimum(enough * (1 + _TIE_MARGIN), self.kind.strongest)
            offer = self._played(np.where(wanted, beyond, offer.strength), shapes, totals, offer.effort)
        offer = self._settled(offer, totals) if wanted.any() else offer
        short = np.log(self._total(offer) / total)
        return replace(offer, excess=offer.excess + passed_over + np.where(short <= 2 * accuracy, 0.0, short))

    def _least_strength(
        self, totals: Floats, shapes: Floats, effort: Floats, accuracy: float, at_jump: float
    ) -> tuple[Offer, Floats]:
        """By guarded secants in logs. Returns the last offers, and the least strengths known to suffice."""
        count, strongest = len(shapes), np.log(self.kind.strongest)
        x = np.minimum(np.log(self.kind.like_strength(self._last, shapes)), strongest)
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        slope, before, nearest = np.full(count, self._slope), None, np.full(count, np.inf)
        for step in range(_MOST_STEPS):
            offer = self._played(np.exp(x), shapes, totals, effort, outsiders=False)
            miss, effort = np.log(self._total(offer) / totals), offer.effort
            low, high = np.where(miss <= 0, low, x), np.where(miss <= 0, x, high)
            nearest = np.fmin(nearest, np.abs(miss))
            jumps = high - low < np.maximum(max(accuracy, at_jump, 1e-9), nearest / _STEEPEST * bool(at_jump))
            done = (np.abs(miss) <= accuracy) | jumps | (low >= min(strongest, 600))
            if before is not None:
                secant = (miss - before[1]) / (x - before[0])
                flatter = np.where(x == before[0], slope, slope / 8)
                slope = np.where((secant < 0) & (secant > -np.inf), secant, flatter)
            if done.all():
                break
            ahead = x - np.clip(np.nan_to_num(miss / slope), -2.0 - step, 2.0 + step)
            trusted = (ahead > low) & (ahead < high) & ((step < 8) | (step % 2 == 0))
            ahead = np.where(trusted | np.isinf(high - low), ahead, (low + high) / 2)
            before, x = (x, miss), np.where(done, x, np.minimum(ahead, strongest))
        self._slope = float(np.clip(np.median(slope), -5, -0.01))
        return offer, np.exp(high)

    def _settled(self, offer: Offer, totals: Floats) -> Offer:
        """Where a jump leaves less noise than was assumed, everyone responds to that in turn."""
        for _ in range(30):
            reached = self._total(offer)
            if not (unsettled := np.abs(reached / totals - 1) > 1e-7).any():
                break
            totals = reached
            offer = self._played(offer.strength, offer.shape, totals, offer.effort)
        offer = self._played(offer.strength, offer.shape, self._total(offer), offer.effort)
        return replace(offer, excess=offer.excess + unsettled)

    def _total(self, offer: Offer) -> Floats:
        return self.game.estimator.total_for(offer.error, self.size)

    def _played(
        self, strength: Floats, shape: Floats, total: Floats, start: Floats, outsiders: bool = True
    ) -> Offer:
        """What each offer brings about if sensors expect that total of noise. The keenest make the panel."""
        facing = Facing(strength, shape, self._others * total, self._others)
        effort, noise, utility, paid = self._replies(facing, start)
        hired = np.full(effort.shape, True)
        if self.size < self.game.pool.n:
            np.put_along_axis(
                hired, np.argsort(-utility, axis=1, kind="stable")[:, self.size :], False, axis=1
            )
        noises, pays = (np.where(hired, x, 0.0).sum(axis=1) for x in (noise, paid))
        base = np.maximum(-np.where(hired, utility, np.inf).min(axis=1), self.kind.least_payment)
        excess = np.fmax((base + strength) / self.kind.most_payment - 1 - 1e-13, 0)
        if outsiders and self.size < self.game.pool.n:
            strength_, shape_ = self.kind.in_another_panel(
                strength, shape, own_share(1 / (self.size + 1)) / self._own
            )
            joining = self._replies(Facing(strength_, shape_, noises / self.size**2, 0.0), effort)[2]
            gain = np.where(hired, -np.inf, joining).max(axis=1) + base
            excess = excess + np.maximum(gain / np.abs(base + pays / self.size) - 1e-10, 0)
        error = self.game.estimator.own_error(noises, self.size)
        return Offer(strength, shape, base, self.size * base + pays, error, excess, effort, hired)

    def _replies(self, facing: Facing, start: Floats) -> list[Floats]:
        count, n = start.shape
        if count not in self._tiled:
            self._tiled[count] = self.game.pool.curves.take(np.tile(np.arange(n), count))
        columns = (np.repeat(column, n) for column in (facing.strength, facing.shape, facing.peers))

        def reply(curves: Any, strength: Floats, shape: Floats, peers: Floats, start: Floats) -> Any:
            return self.kind.posted_reply(curves, Facing(strength, shape, peers, facing.overlap), start)

        return [x.reshape(count, n) for x in self._tiled[count].map(reply, *columns, start.ravel())]
