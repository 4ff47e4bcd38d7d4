"""Where to cut a box of posted offers: across the range that loosens its bound the most.

A range's *effect* is roughly the relative change in incentives and pay across it, and at most one. Effects
only steer the search, so a poor estimate costs work and never a false bound.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.boxes import MEMBER
from contract_opt.bounds.posted.known import BASE, ERROR, SCALE, SHAPE, SIZE, Known
from contract_opt.bounds.posted.narrowing import Narrowing
from contract_opt.contracts.posted.form import Span
from contract_opt.engine.proof import Cut
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.solvers.posted.playing import OfferTerms, Players

_MEMBERSHIP = BASE + 1  # the last column of the effects, after the rows of the limits

_ENDLESS = 30.0  # times a member's pay: a mean fine that nobody would post
_REMOTE = 1e6  # times the anchor's error: toward no noise or no effort, boxes only repeat at every scale
_STRIDE = 4.0  # the least factor by which a cut moves into a range that reaches zero or infinity
_FAINT = 0.05  # an incentive, for a unit of scale and variance, below which its changes count for less
_VARIANCES = np.array([[0.5], [1.0], [2.0]])  # over the typical one: where the shape's effect is read
_LEAST_ERROR_EFFECT = 0.1  # even if peers hardly matter, only a cut in the error can separate a jump
_BASE_EFFECT = 0.25  # the range of the base narrows with the others, unless the panel is a matter of choice
_MEMBER_EFFECT = 0.1  # of one member on the panel's figures, as a share of its own, if swapped for the next


class Branching:
    """The rule for one search."""

    def __init__(self, players: Players, narrowing: Narrowing, anchor: OfferTerms) -> None:
        """A range that is still open is first cut at the `anchor`."""
        self._players, self._members, self.game = players, players.members, players.game
        self._form, self._most_pay = narrowing.form, narrowing.most_pay
        self._anchor = np.array([self._form.scale(anchor.strength, anchor.shape), anchor.shape, anchor.error])

    def cut(self, known: Known, effects: Floats) -> Cut | None:
        """None if no cut would help. The box then keeps its bound, and the search goes on with the others."""
        row = int(effects.argmax())
        errors = known.limits[ERROR] / self._anchor[ERROR]
        if effects[row] < EXACT_GAP or errors[0] > _REMOTE or errors[1] < 1 / _REMOTE:
            return None
        if self._is_endless(known):
            (fewest, most), twins = known.limits[SIZE], self._members.kinds.count.max()
            if most <= twins:
                return None
            if fewest <= twins:
                return SIZE, twins + 0.5
        if row == _MEMBERSHIP:
            return MEMBER, self._undecided_sensor(known)
        if row == BASE:
            return BASE, known.limits[BASE].mean()
        if row == SIZE:
            return SIZE, np.floor(np.sqrt(known.limits[SIZE].prod())) + 0.5
        middle = self._middle(known.limits[:SIZE])[row]
        return (row, middle) if 0 < middle < np.inf else None

    def terms_in_the_middle(self, known: Known) -> OfferTerms:
        """Of one box."""
        scale, shape, error = self._middle(known.limits[:SIZE])
        return OfferTerms(min(self._form.strength(scale, shape), self.game.contract.strongest), shape, error)

    def effects(self, known: Known) -> Floats:
        """[box, column], for a batch."""
        limits = known.limits[:, : SIZE + 1]
        middle, effects = self._middle(limits[:, :SIZE]), np.zeros((len(limits), _MEMBERSHIP + 1))
        effects[:, : SIZE + 1] = 1 - limits[..., 0] / limits[..., 1]
        effects[:, SHAPE] = self._effect_of_the_shape(known, middle) if self._form.has_shape else 0.0
        effects[:, ERROR] *= self._weight_of_the_error(known)
        if self.game.recruit:
            effects[:, BASE], effects[:, _MEMBERSHIP] = self._effects_of_the_panel(known, middle)
        return np.fmax(effects, 0.0)

    def _weight_of_the_error(self, known: Known) -> Floats | float:
        """Peers make up one part in m of a member's variance, and the incentive moves about twice as fast."""
        if not self.game.contract.score.uses_peers:
            return _LEAST_ERROR_EFFECT
        return np.clip(2 / known.span(SIZE).low / self._form.shape_unit, _LEAST_ERROR_EFFECT, 1.0)

    def _effects_of_the_panel(self, known: Known, middle: Floats) -> tuple[Floats, Floats]:
        """Those of the base and of membership. Both are zero unless unlike sensors vie for a place."""
        kind_of, undecided, fewest = self._members.kinds.of, known.may & ~known.must, known.span(SIZE).low
        first_kind = np.where(undecided, kind_of, np.inf).min(axis=1)
        last_kind = np.where(undecided, kind_of, -np.inf).max(axis=1)
        has_a_choice = (first_kind < last_kind) & (np.count_nonzero(known.must, axis=1) < fewest)
        base = known.span(BASE)
        width = (base.high - base.low) / np.fmax(np.abs(base.low), middle[:, SCALE])
        of_the_base = _BASE_EFFECT * np.where(width < np.inf, np.minimum(width, 1.0), 0.0)
        of_a_member = _MEMBER_EFFECT / fewest / np.count_nonzero(undecided, axis=1)
        return has_a_choice * of_the_base, has_a_choice * of_a_member

    def _effect_of_the_shape(self, known: Known, middle: Floats) -> Floats:
        """With the scale held, on a few typical sensors."""
        shape, scale = known.span(SHAPE), middle[:, SCALE]
        variance = _VARIANCES * self._players.typical_variance(middle[:, ERROR], known.best_size)
        boxes = self._form.boxes(Span(scale, scale), shape, np.full(len(scale), np.inf))
        risk_aversion, point = float(np.mean(self._members.risk_aversion)), Span(variance, variance)
        prospect = boxes.prospect(risk_aversion, point)
        least, most = (np.exp(end).sum(axis=0) for end in boxes.log_incentive(0.0, point, prospect))
        on_incentive = (most - least) / np.maximum(most, _FAINT * (scale / variance).sum(axis=0))
        on_worth = (prospect.worth.high - prospect.worth.low).mean(axis=0) / scale
        effect = np.fmin(np.fmax(on_incentive, on_worth), 1.0)
        # Until the shape has a positive lower end, the scale says nothing about the strength.
        return np.where(shape.low == 0, np.inf, np.where(shape.high == np.inf, 1 - 1 / _STRIDE, effect))

    def _undecided_sensor(self, known: Known) -> int:
        """The middle one of the undecided twins of the noisiest kind, which halves their number."""
        kind_of, undecided = self._members.kinds.of, np.flatnonzero(known.may & ~known.must)
        noisiest = undecided[known.noise[0, kind_of[undecided]].argmax()]
        twins = undecided[kind_of[undecided] == kind_of[noisiest]]
        return int(twins[len(twins) // 2])

    def _is_endless(self, known: Known) -> bool:
        """Whether the fines far exceed the pay. No cut then helps if the panel could be all of one kind.

        At their utmost effort such twins keep no rent, however steep the fine. Their box keeps its bound.
        """
        usual = max(self._most_pay / known.best_size, self._anchor[SCALE])
        return self.game.contract.is_first_best and bool(known.limits[SCALE, 0] > _ENDLESS * usual)

    def _middle(self, limits: Floats) -> Floats:
        """Of the scale, the shape and the error, in logs. An open range is entered by ever longer strides."""
        low, high, anchor = limits[..., 0], limits[..., 1], self._anchor
        below = np.where(high > _STRIDE * anchor, anchor, high / np.maximum(_STRIDE, anchor / high))
        above = np.where(low < anchor / _STRIDE, anchor, low * np.maximum(_STRIDE, low / anchor))
        return np.where(low == 0, below, np.where(high == np.inf, above, np.sqrt(low) * np.sqrt(high)))
