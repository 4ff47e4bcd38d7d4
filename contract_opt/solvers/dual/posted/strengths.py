"""The least strength at which an offer of a given shape brings about a given total of noise."""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.solvers.dual.posted.panel import Offer, Panel

_MOST_STEPS = 60
_STEEPEST = 30  # of the noise in the strength, in logs. Anything steeper is a jump


class Strengths:
    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.last: Offer | None = None  # a batch, from which the next search starts
        self._slope = -0.3  # of the log of the total in the log of the strength, as last seen

    def best(self, totals: Floats, shapes: Floats, accuracy: float, at_jump: float = 0.0) -> Offer:
        """For each total, the best offer among its row of shapes: the nearest to valid, then the cheapest.

        `accuracy` is that of the noise and, where the noise jumps, `at_jump` that of the strength; in logs.
        """
        panel, wanted = self.panel, np.repeat(totals, shapes.shape[1])
        like = self.last and self.last[np.arange(len(wanted)) // shapes.shape[1] % len(self.last.pay)]
        offer, enough = self._least(wanted, shapes.ravel(), like, accuracy, at_jump)
        met = np.abs(np.log(offer.total / wanted)) <= accuracy
        jumped = ~met & (enough < np.inf)
        # An offer that jumps past this total meets a lower one exactly, and is found there.
        has_rival = (met & (offer.excess == 0)).reshape(shapes.shape).any(axis=1) & (not panel.game.recruit)
        passed_over = jumped & np.repeat(has_rival, shapes.shape[1])
        if panel.game.recruit:
            offer = panel.played(offer.strength, offer.shape, wanted, offer.effort)
        if len(rows := np.flatnonzero(jumped & ~passed_over)):
            offer[rows] = self._past_the_jump(offer[rows], wanted[rows], enough[rows], accuracy, at_jump)
        short = np.log(offer.total / wanted)
        short = np.where(short <= 2 * accuracy, 0.0, short)
        offer.excess[:] = np.fmin(offer.excess + short + passed_over + panel.tempts_an_idler(offer), np.inf)
        order = np.lexsort((offer.pay.reshape(shapes.shape), offer.excess.reshape(shapes.shape)))
        best = offer[order[:, 0] + shapes.shape[1] * np.arange(len(totals))]
        if (np.isfinite(best.error) & (best.strength > 0)).all():
            self.last = best
        return best

    def _past_the_jump(
        self, offer: Offer, totals: Floats, enough: Floats, accuracy: float, at_jump: float, tries: int = 4
    ) -> Offer:
        """Quieter peers can undo the jump. It is then sought again, at the total that it led to."""
        panel, beyond = self.panel, np.minimum(enough * (1 + TIE_MARGIN), self.panel.kind.strongest)
        keener = panel.played(beyond, offer.shape, totals, offer.effort, outsiders=False)
        settled, unsettled = panel.settled(keener, totals)
        if tries and len(rows := np.flatnonzero(unsettled)):
            totals = keener.total[rows]
            offer, enough = self._least(totals, offer.shape[rows], keener[rows], accuracy, at_jump)
            enough = np.where(enough < np.inf, enough, offer.strength)
            settled[rows] = self._past_the_jump(offer, totals, enough, accuracy, at_jump, tries - 1)
        return settled

    def _least(
        self, totals: Floats, shapes: Floats, like: Offer | None, accuracy: float, at_jump: float
    ) -> tuple[Offer, Floats]:
        """By guarded secants in logs. Returns the last offers, and the least strengths known to suffice."""
        panel, count, strongest = self.panel, len(totals), np.log(self.panel.kind.strongest)
        start = like.effort if like else np.ones((count, panel.game.pool.n))
        trial = np.minimum(np.log(panel.kind.like_strength(like, shapes)), strongest)
        offer = panel.played(np.exp(trial), shapes, totals, start, outsiders=False)
        low, high, nearest = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, np.inf)
        slope, miss = np.full(count, self._slope), np.log(offer.total / totals)
        for step in range(_MOST_STEPS):
            low, high = np.where(miss <= 0, low, trial), np.where(miss <= 0, trial, high)
            nearest = np.fmin(nearest, np.abs(miss))
            jumps = high - low < np.maximum(max(accuracy, at_jump, 1e-9), nearest / _STEEPEST * bool(at_jump))
            done = (np.abs(miss) <= accuracy) | jumps | (low >= min(strongest, 600))
            if not len(rows := np.flatnonzero(~done)):
                break
            ahead = trial - np.clip(np.nan_to_num(miss / slope), -2.0 - step, 2.0 + step)
            trusted = (ahead > low) & (ahead < high) & ((step < 8) | (step % 2 == 0))
            ahead = np.minimum(np.where(trusted | np.isinf(high - low), ahead, (low + high) / 2), strongest)
            offer[rows] = panel.played(
                np.exp(ahead[rows]), shapes[rows], totals[rows], offer.effort[rows], outsiders=False
            )
            reached = np.log(offer.total / totals)
            secant = (reached - miss) / (ahead - trial)
            slope = np.select([done, (secant < 0) & (secant > -np.inf)], [slope, secant], slope / 8)
            trial, miss = np.where(done, trial, ahead), reached
        self._slope = float(np.clip(np.median(slope), -5, -0.01))
        return offer, np.exp(high)
