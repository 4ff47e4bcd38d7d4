"""Spatial branch and bound over boxes of posted offers.

The relaxation bounds a box. This module says where to cut it, and runs the local search from the most
promising boxes, since only that yields designs. See "Boxes of offers" in docs/theory/offers.md.
"""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.boxes import MEMBER, Box, PostedBoxes
from contract_opt.bounds.posted.narrowing import BASE, ERROR, SCALE, SHAPE, SIZE, Known, Narrowing
from contract_opt.contracts.posted.form import Span
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.tolerances import EXACT_GAP
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound
from contract_opt.solvers.posted.incumbent import Incumbent
from contract_opt.solvers.posted.playing import Terms
from contract_opt.solvers.posted.rounding import as_sensors_choose, as_the_error_allows

# Work is counted in runs of effort that are narrowed. Each box also has a fixed cost, of about so many.
_WORK, _WORK_OF_A_BOX = 400_000, 120
_PATIENCE_FOR_THE_GAP = 1.7  # times as much work is done while the gap is not close
_PATIENCE_FOR_A_DESIGN = 4.0  # and this while there is no design, since the other answer is an error
_FEWEST_BOXES, _BOXES_FOR_A_SHAPE = 30, 4  # with fewer, no box is narrow yet
_RUNS_IN_A_BATCH = 4000  # enough to repay NumPy's cost for each call
_MOST_AT_ONCE = 16  # boxes; more would visit too many that a better order would have pruned
_CLOSE = 0.01  # while the gap is wider, local searches get as much work as the boxes do
_LOCAL_SHARE_IF_CLOSE = 0.25  # and then this share of it
_NARROW = 0.3  # the most effect that any range may have, in a box from which a local search starts
_ENDLESS = 30.0  # times a member's pay: a mean fine that nobody would post
_STRIDE = 4.0  # the least factor by which a cut moves into a range that reaches zero or infinity
_FAINT = 0.05  # an incentive, for a unit of scale and variance, below which its changes count for less
_VARIANCES = np.array([[0.5], [1.0], [2.0]])  # over the typical one: where the shape's effect is read
_LEAST_ERROR_EFFECT = 0.1  # even if peers hardly matter, only a cut in the error can separate a jump
_BASE_EFFECT = 0.25  # the range of the base narrows with the others, unless the panel is a matter of choice
_MEMBER_EFFECT = 0.1  # of one member on the panel's figures, as a share of its own, if swapped for the next


class BoxSearch(Structure[Box, Floats]):
    """A box's solution is how much each row of its limits, and then its membership, loosens its bound."""

    relaxation: PostedBoxes

    def __init__(self, relaxation: PostedBoxes, incumbent: Incumbent, ceiling: float = np.inf) -> None:
        """Only designs that beat the `ceiling` are looked for."""
        self.relaxation, self.incumbent, self.game = relaxation, incumbent, relaxation.game
        self.objective = min(ceiling, incumbent.objective)
        self.bound = -np.inf  # by the search's own account
        self._players, (terms, size) = incumbent.players, incumbent.anchor
        reference = float(self._players.typical_variance(terms.error, size))
        self._narrowing = Narrowing(relaxation.members, reference, self.objective)
        self._form = self._narrowing.form
        scale = terms.strength / self._form.strength(np.ones(1), terms.shape)[0]
        self._anchor = np.array([scale, terms.shape, terms.error])  # near which open ranges are first cut
        self._work, self._roundings = 0, cycle([as_sensors_choose, as_the_error_allows])
        self._is_first_of_its_batch, self._least_open = True, -np.inf
        self.nodes_at_once = int(np.clip(_RUNS_IN_A_BATCH // relaxation.members.curves.n, 1, _MOST_AT_ONCE))

    @property
    def can_get_far(self) -> bool:
        """Whether the work allowed covers enough boxes to beat a bound that ignores the rents."""
        boxes = _WORK / (_WORK_OF_A_BOX + self.relaxation.members.curves.n)
        return boxes >= _FEWEST_BOXES * (_BOXES_FOR_A_SHAPE if self._form.has_shape else 1)

    def run(self) -> Proof:
        """Searches, and returns the proof."""
        searched = branch_and_bound(self)
        self.bound = searched.bound
        return searched.proof

    @property
    def most_nodes(self) -> int:  # type: ignore[override]
        """Boxes differ in their work, so it is that which is limited."""
        allowed = float(_WORK)
        if self.objective == np.inf:
            allowed *= _PATIENCE_FOR_A_DESIGN
        elif not self._is_close:
            allowed *= _PATIENCE_FOR_THE_GAP
        return _WORK if self._work < allowed else 0

    @property
    def _is_close(self) -> bool:
        """Whether the gap is small enough for most purposes."""
        return self._least_open > self.objective * (1 - _CLOSE)

    def relax(self, region: Box, parent: Relaxed[Floats] | None) -> Relaxed[Floats]:
        return self.relax_all([region], [parent])[0]

    def relax_all(
        self, regions: Sequence[Box], parents: Sequence[Relaxed[Floats] | None]
    ) -> list[Relaxed[Floats]]:
        self.relaxation.evaluate(self._narrowing, regions)
        kinds = self.relaxation.members.curves.n
        self._work += len(regions) * (_WORK_OF_A_BOX + kinds)
        self._is_first_of_its_batch = True
        known = Known.stacked([_known(box) for box in regions])
        numbers = self._form.reference, self._narrowing.ceiling
        return [
            Relaxed(float(bound), numbers, effects)
            for bound, effects in zip(known.bound, self._effects(known), strict=True)
        ]

    def repair(self, region: Box, relaxed: Relaxed[Floats]) -> None:
        """From the middle of the box of least bound, when the next descent is due."""
        is_first, self._is_first_of_its_batch = self._is_first_of_its_batch, False
        if is_first:
            self._least_open = relaxed.bound
        if not is_first or relaxed.solution[: SIZE + 1].max() > _NARROW:
            return
        if not self.most_nodes:  # the last chance
            self._descend_from(region)
            self._descend_from(region)
            return
        if self._players.work < self._work * (_LOCAL_SHARE_IF_CLOSE if self._is_close else 1.0):
            self._descend_from(region)

    def _descend_from(self, box: Box) -> None:
        """From its middle."""
        known = _known(box)
        assert box.runs is not None
        scale, shape, error = self._middle(known.limits[:SIZE])
        strength = self._form.strength(np.array([scale]), np.array([shape]))[0]
        terms = Terms(min(strength, self.game.contract.strongest), shape, error)
        players, pattern = next(self._roundings)(self._players, terms, known, box.runs)
        self.incumbent.improve_from(terms, players, pattern)
        self.objective = min(self.objective, self.incumbent.objective)
        if players is not self._players:
            self._players.work += players.work

    def cut(self, region: Box, relaxed: Relaxed[Floats]) -> Cut | None:
        """Across whatever loosens the bound the most."""
        known, row = _known(region), int(relaxed.solution.argmax())
        if relaxed.solution[row] < EXACT_GAP:
            return None
        if self._is_endless(known):
            (fewest, most), twins = known.limits[SIZE], self.relaxation.members.kinds.count.max()
            if most <= twins:
                return None
            if fewest <= twins:
                return SIZE, twins + 0.5
        if row > BASE:
            return MEMBER, self._undecided_sensor(known)
        if row == BASE:
            return BASE, known.limits[BASE].mean()
        if row == SIZE:
            return SIZE, np.floor(np.sqrt(known.limits[SIZE].prod())) + 0.5
        middle = self._middle(known.limits[:SIZE])[row]
        return (row, middle) if 0 < middle < np.inf else None

    def _is_endless(self, known: Known) -> bool:
        """Whether the fines far exceed the pay. No cut then helps if the panel could be all of one kind.

        At their utmost effort such twins keep no rent, however steep the fine. Their box keeps its bound.
        """
        usual = max(self._narrowing.most_pay / known.best_size, self._anchor[SCALE])
        return self.game.contract.pays_cost and bool(known.limits[SCALE, 0] > _ENDLESS * usual)

    def _middle(self, limits: Floats) -> Floats:
        """Of the scale, the shape and the error, in logs. An open range is entered by ever longer strides."""
        low, high, anchor = limits[..., 0], limits[..., 1], self._anchor
        below = np.where(high > _STRIDE * anchor, anchor, high / np.maximum(_STRIDE, anchor / high))
        above = np.where(low < anchor / _STRIDE, anchor, low * np.maximum(_STRIDE, low / anchor))
        return np.where(low == 0, below, np.where(high == np.inf, above, np.sqrt(low) * np.sqrt(high)))

    def _effects(self, known: Known) -> Floats:
        """[box, row]: roughly the relative change in incentives and pay across each range, at most one."""
        limits = known.limits[:, : SIZE + 1]
        effects = np.zeros((len(limits), BASE + 2))
        effects[:, : SIZE + 1] = 1 - limits[..., 0] / limits[..., 1]
        middle, fewest = self._middle(limits[:, :SIZE]), limits[:, SIZE, 0]
        effects[:, SHAPE] = self._effect_of_the_shape(known, middle) if self._form.has_shape else 0.0
        peers_share = 2 / fewest / self._form.shape_unit if self.game.contract.score.uses_peers else 0.0
        effects[:, ERROR] *= np.clip(peers_share, _LEAST_ERROR_EFFECT, 1.0)
        if self.game.recruit:
            kind_of, undecided = self.relaxation.members.kinds.of, known.may & ~known.must
            first, last = (
                np.where(undecided, kind_of, np.inf).min(axis=1),
                np.where(undecided, kind_of, -np.inf).max(axis=1),
            )
            has_a_choice = (first < last) & (np.count_nonzero(known.must, axis=1) < fewest)
            base = known.span(BASE)
            on_the_base = (base.high - base.low) / np.fmax(np.abs(base.low), middle[:, SCALE])
            effects[:, BASE] = (
                has_a_choice * _BASE_EFFECT * np.where(on_the_base < np.inf, np.minimum(on_the_base, 1), 0.0)
            )
            effects[:, -1] = has_a_choice * _MEMBER_EFFECT / fewest / np.count_nonzero(undecided, axis=1)
        return np.fmax(effects, 0.0)

    def _effect_of_the_shape(self, known: Known, middle: Floats) -> Floats:
        """With the scale held, on a few typical sensors."""
        shape, scale = known.span(SHAPE), middle[:, SCALE]
        variance = _VARIANCES * self._players.typical_variance(middle[:, ERROR], known.best_size)
        boxes = self._form.boxes(Span(scale, scale), shape, np.full(len(scale), np.inf))
        risk_aversion, point = float(np.mean(self.relaxation.members.risk_aversion)), Span(variance, variance)
        prospect = boxes.prospect(risk_aversion, point)
        least, most = (np.exp(end).sum(axis=0) for end in boxes.log_incentive(0.0, point, prospect))
        on_incentive = (most - least) / np.maximum(most, _FAINT * (scale / variance).sum(axis=0))
        on_worth = (prospect.worth.high - prospect.worth.low).mean(axis=0) / scale
        effect = np.fmin(np.fmax(on_incentive, on_worth), 1.0)
        # Until the shape has a positive lower end, the scale says nothing about the strength.
        return np.where(shape.low == 0, np.inf, np.where(shape.high == np.inf, 1 - 1 / _STRIDE, effect))

    def _undecided_sensor(self, known: Known) -> int:
        """The middle one of the undecided twins of the noisiest kind, which halves their number."""
        kind_of, undecided = self.relaxation.members.kinds.of, np.flatnonzero(known.may & ~known.must)
        noisiest = undecided[known.noise[0, kind_of[undecided]].argmax()]
        twins = undecided[kind_of[undecided] == kind_of[noisiest]]
        return int(twins[len(twins) // 2])


def _known(box: Box) -> Known:
    assert box.known is not None
    return box.known
