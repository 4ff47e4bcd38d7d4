"""Which of the n² constraints of self-selection a program holds. Arrays are [chooser, item]."""

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.menu.lagrangian import Multipliers
from contract_opt.bounds.menu.table import SlopeTable
from contract_opt.problem.menus import bunches
from contract_opt.solvers.dual.menu.step import NEARLY_BUNCHED, Iterate

_NEIGHBOURS = 5  # among which lie most of a type's binding constraints
_TIGHTEST = 3  # at the optimum, a type has two or three binding constraints on average
_FAVOUR_TO_THE_NEAR = 0.025  # breaks the ties within a bunch, where no constraint has any slack
_ADDED_AT_ONCE = 2  # for each chooser; more make the programs slower, and fewer make them more
_IN_USE = 0.05  # in sensors; a smaller multiplier is mostly a trace that the interior-point method left
_PROBES = np.geomspace(0.3, 3, 7)  # multiples of the typical slope, at which types are compared


class Pairs:
    """Types are near if they choose much the same noise at the slopes that matter.

    Constraints between near types bind most often, and chains of them imply most of the others.
    """

    def __init__(self, table: SlopeTable) -> None:
        from scipy.spatial.distance import cdist

        slope = table.centre * _PROBES
        responses = table.types.responses_to_each(slope)
        profile = responses.noise * np.sqrt(slope * table.centre)  # in money, and about alike at every probe
        distance = cdist(profile, profile)
        self._distance = np.maximum(distance, np.finfo(float).eps * profile.max())
        self._unit = float(np.median(np.linalg.norm(profile, axis=1)))
        self._dearest = responses.value[:, len(slope) // 2].argmax()
        self._is_pair = ~np.eye(table.types.n, dtype=bool)

    def first(self) -> Flags:
        """Each type with its neighbours, both ways, and with the type that would set a posted fee."""
        near = _largest_in_each_row(np.where(self._is_pair, -self._distance, -np.inf), _NEIGHBOURS)
        rows = near | near.T
        rows[:, self._dearest] = True
        return rows & self._is_pair

    def in_use(self, multipliers: Multipliers) -> Flags:
        """Those that have a multiplier worth the name."""
        rows = np.zeros_like(self._is_pair)
        rows[multipliers.chooser, multipliers.item] = multipliers.of_envy > _IN_USE
        return rows

    def nearly_binding(self, menu: Iterate) -> Flags:
        """Each chooser's and each item's tightest constraints, and those of neighbours in order of slope.

        Within a bunch the order is by noise, since a quieter type must not get the gentler slope. The
        type of least rent is added for all, so that no group's rents are left with nothing to hold them up.
        """
        tightness = menu.excess_envy / self._distance - _FAVOUR_TO_THE_NEAR * self._distance / self._unit
        tightness = np.where(self._is_pair, tightness, -np.inf)
        rows = _largest_in_each_row(tightness, _TIGHTEST) | _largest_in_each_row(tightness.T, _TIGHTEST).T
        order = np.lexsort((-menu.responses.noise.diagonal(), bunches(menu.slope, NEARLY_BUNCHED)))
        rows[:, menu.rent.argmin()] = True
        rows[order[1:], order[:-1]] = rows[order[:-1], order[1:]] = True
        return rows & self._is_pair

    def most_broken(self, excess: Floats, tolerance: float) -> Flags:
        """For each chooser, the deepest cuts: those with the most excess of envy for their distance."""
        is_broken = (excess > tolerance) & self._is_pair
        depth = np.where(is_broken, excess / self._distance, 0.0)
        return _largest_in_each_row(depth, _ADDED_AT_ONCE) & is_broken


def _largest_in_each_row(values: Floats, how_many: int) -> Flags:
    how_many = min(how_many, values.shape[1])
    flags = np.zeros(values.shape, dtype=bool)
    np.put_along_axis(flags, np.argpartition(-values, how_many - 1, axis=1)[:, :how_many], True, axis=1)
    return flags
