"""Spatial branch and bound over boxes of posted offers.

The relaxation bounds a box, and `branching` says where to cut it. Only the local search yields designs, so it
is run from the most promising boxes. See "Boxes of offers" in docs/theory/offers.md.
"""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.posted.boxes import Box, PostedBoxes
from contract_opt.bounds.posted.known import SIZE, Known
from contract_opt.bounds.posted.narrowing import Narrowing
from contract_opt.engine.proof import Cut, Proof
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound
from contract_opt.solvers.posted.branching import Branching
from contract_opt.solvers.posted.incumbent import BestOffer
from contract_opt.solvers.posted.rounding import as_sensors_choose, as_the_error_allows

# A unit of work narrows the efforts of one kind of sensor in one box, and takes about a microsecond.
_WORK = 400_000  # in one search
_WORK_OF_A_BOX = 120  # besides that for its kinds
_WORK_OF_A_TWIN = 0.25  # with recruiting, which ranks every sensor and not only every kind
_CLOSE = 0.007  # a gap that is safely within the 1% that serves most purposes
_PATIENCE_FOR_THE_GAP = 1.7  # times as much work is done while the gap is not close
_PATIENCE_FOR_A_DESIGN = 4.0  # and this while there is no design, since the other answer is an error
_LOCAL_SHARE_IF_CLOSE = 0.25  # of the boxes' work, for local searches; until then they get as much
_FEWEST_BOXES, _FEWEST_WITH_A_SHAPE = 30, 120  # with fewer, no box is narrow yet
_WORK_IN_A_BATCH = 4000  # enough to repay NumPy's cost for each call
_MOST_AT_ONCE = 16  # boxes; more would visit too many that a better order would have pruned
_NARROW = 0.3  # the most effect that any range may have, in a box from which a local search starts


class BoxSearch(Structure[Box, Floats]):
    """A box's solution is the effects of its ranges, by which it will be cut."""

    relaxation: PostedBoxes

    def __init__(self, relaxation: PostedBoxes, incumbent: BestOffer, ceiling: float = np.inf) -> None:
        """Only designs that beat the `ceiling` are looked for."""
        self.relaxation, self.incumbent, game = relaxation, incumbent, relaxation.game
        self.objective = min(ceiling, incumbent.objective)
        self.bound = -np.inf  # by the search's own account

        self._players, (anchor, size) = incumbent.players, incumbent.anchor
        reference = float(self._players.typical_variance(anchor.error, size))
        self._narrowing = Narrowing(relaxation.members, reference, self.objective)
        self._branching = Branching(self._players, self._narrowing, anchor)
        self._roundings = cycle([as_sensors_choose, as_the_error_allows])

        kinds = relaxation.members.curves.n
        twins = game.pool.n - kinds if game.recruit else 0
        self._work, self._work_of_a_box = 0.0, _WORK_OF_A_BOX + kinds + _WORK_OF_A_TWIN * twins
        self.nodes_at_once = int(np.clip(_WORK_IN_A_BATCH // self._work_of_a_box, 1, _MOST_AT_ONCE))
        self._is_first_of_its_batch = True
        self._least_open = -np.inf  # the bound of the latest such box

    @property
    def can_get_far(self) -> bool:
        """Whether the work allowed covers enough boxes to beat a bound that ignores the rents."""
        fewest = _FEWEST_WITH_A_SHAPE if self._narrowing.form.has_shape else _FEWEST_BOXES
        return fewest * self._work_of_a_box <= _WORK

    def run(self) -> Proof:
        """Searches, and returns the proof."""
        searched = branch_and_bound(self)
        self.bound = searched.bound
        return searched.proof

    def has_work_left(self, visited: int = 0) -> bool:
        """Boxes differ in their work, so it is that which is limited."""
        if self.objective == np.inf:
            return self._work < _PATIENCE_FOR_A_DESIGN * _WORK
        return self._work < _WORK * (1.0 if self._is_close else _PATIENCE_FOR_THE_GAP)

    @property
    def _is_close(self) -> bool:
        return self._least_open > self.objective * (1 - _CLOSE)

    def relax(self, region: Box, parent: Relaxed[Floats] | None) -> Relaxed[Floats]:
        return self.relax_all([region], [parent])[0]

    def relax_all(
        self, regions: Sequence[Box], parents: Sequence[Relaxed[Floats] | None]
    ) -> list[Relaxed[Floats]]:
        self.relaxation.evaluate(self._narrowing, regions)
        self._work += len(regions) * self._work_of_a_box
        self._is_first_of_its_batch = True
        known = Known.stacked([_known(box) for box in regions])
        numbers = self._narrowing.form.reference, self._narrowing.ceiling
        each = zip(known.bound.tolist(), self._branching.effects(known), strict=True)
        return [Relaxed(bound, numbers, effects) for bound, effects in each]

    def repair(self, region: Box, relaxed: Relaxed[Floats]) -> None:
        """Descends from the box of least bound, if it is narrow and local searches have work to spare."""
        if not self._is_first_of_its_batch:
            return
        self._is_first_of_its_batch, self._least_open = False, relaxed.bound
        if relaxed.solution[: SIZE + 1].max() > _NARROW:
            return
        if not self.has_work_left():  # the last chance, so both roundings are tried
            self._descend_from(region)
            self._descend_from(region)
        elif self._players.work < self._work * (_LOCAL_SHARE_IF_CLOSE if self._is_close else 1.0):
            self._descend_from(region)

    def cut(self, region: Box, relaxed: Relaxed[Floats]) -> Cut | None:
        return self._branching.cut(_known(region), relaxed.solution)

    def _descend_from(self, box: Box) -> None:
        """From its middle, with the next way of rounding it to a pattern."""
        assert box.runs is not None
        terms = self._branching.terms_in_the_middle(_known(box))
        players, pattern = next(self._roundings)(self._players, terms, _known(box), box.runs)
        self.incumbent.improve_from(terms, players, pattern)
        self.objective = min(self.objective, self.incumbent.objective)
        if players is not self._players:
            self._players.work += players.work


def _known(box: Box) -> Known:
    assert box.known is not None
    return box.known
