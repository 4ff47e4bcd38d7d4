"""Whom to hire under a user's rows: branch and bound on the program's continuous relaxation.

This is the method of Gupta and Ravindran (1985). A sensor who is half hired adds half its pay and half its
noise, so at a whole number of sensors few are left between in and out. IPOPT's optimum is local, so a node's
value guides the search but proves nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Flags, Floats
from contract_opt.engine.proof import Cut, Relaxation
from contract_opt.engine.tree import Relaxed, Structure
from contract_opt.programs.members import range_of
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.roles import Role
from contract_opt.solvers.nlp.subproblems import TIE_WEIGHT, Subproblems
from contract_opt.solvers.posing.earnings import state_earnings
from contract_opt.solvers.posing.elastic import Conflict
from contract_opt.solvers.posing.hiring import count_only_if_hired
from contract_opt.solvers.posing.objectives import follow_the_users_objective

_WHOLE = 1e-5  # a relaxed count this near a whole number is one
_PULL = 1e-3  # of the objective's unit, which is about what one sensor adds to it
_SENSORS_IN_ALL_NODES = 1500  # a node takes time in proportion to its sensors, so this limits the work
_FEWEST_NODES, _MOST_NODES = 4, 50


@dataclass(frozen=True)
class HiringBounds:
    """Bounds on whether each sensor is hired and, in the last place, on how many are."""

    least: Floats
    most: Floats


@dataclass(frozen=True)
class Fractional:
    """The solution of a relaxation."""

    counts: Floats  # in the order of `HiringBounds`
    effort: Floats


class _Boxes(Relaxation[HiringBounds]):
    """How the panels are split."""

    name = "panels of a model"

    def __init__(self, whole: HiringBounds) -> None:
        self._whole = whole

    def whole(self) -> HiringBounds:
        return self._whole

    def split(self, region: HiringBounds, cut: Cut) -> Sequence[HiringBounds]:
        """A cut is a place in `HiringBounds`, and a count that is not whole."""
        place, count = int(cut[0]), cut[1]
        most, least = region.most.copy(), region.least.copy()
        most[place], least[place] = np.floor(count), np.ceil(count)
        return HiringBounds(region.least, most), HiringBounds(least, region.most)

    def bound(self, region: HiringBounds, multipliers: Floats, ceiling: float) -> float:
        """Nothing is proved."""
        return -np.inf


class PanelSearch(Structure[HiringBounds, Fractional | None]):
    """For `branch_and_bound`."""

    def __init__(
        self, subproblems: Subproblems, roles: list[list[Role]], try_panel: Callable[[Flags, Floats], float]
    ) -> None:
        """`try_panel` takes who is hired, with rough efforts, and gives the least objective so far."""
        self._subproblems, self._try_panel = subproblems, try_panel
        fewest, most = range_of(subproblems.fresh().size)
        least = [all(role.hired for role in options) for options in roles]
        may_be_in = [any(role.hired for role in options) for options in roles]
        self.relaxation = _Boxes(
            HiringBounds(np.r_[least, np.ceil(fewest)], np.r_[may_be_in, np.floor(most)])
        )
        self.most_nodes = int(np.clip(_SENSORS_IN_ALL_NODES // len(roles), _FEWEST_NODES, _MOST_NODES))
        self.conflict: Conflict | None = None  # if even the whole relaxation has one

    def relax(
        self, region: HiringBounds, parent: Relaxed[Fractional | None] | None
    ) -> Relaxed[Fractional | None]:
        """A region in which IPOPT finds no solution is taken to have none."""
        least, most = region.least, region.most
        if least[:-1].sum() > most[-1] or most[:-1].sum() < least[-1]:
            return Relaxed(np.inf, (), None)
        outcome = self._subproblems.relaxed(partial(self._confine, region))
        if isinstance(outcome, Conflict) and parent is None:
            self.conflict = outcome
        if not isinstance(outcome, Program):
            return Relaxed(np.inf, (), None)
        counts = np.append(outcome.values(outcome.hired), outcome.value(outcome.size))
        value = outcome.objective() - outcome.value(outcome.model.pull_of_the_anchors)
        return Relaxed(value, (), Fractional(counts, outcome.values(outcome.model.effort)))

    def repair(self, region: HiringBounds, relaxed: Relaxed[Fractional | None]) -> None:
        """Hires those who are hired the most, as many as the relaxation has."""
        assert relaxed.solution is not None
        shares, size = relaxed.solution.counts[:-1], round(relaxed.solution.counts[-1])
        hired = np.zeros(len(shares), dtype=bool)
        hired[np.argsort(-shares, kind="stable")[:size]] = True
        self.objective = self._try_panel(hired, relaxed.solution.effort)

    def cut(self, region: HiringBounds, relaxed: Relaxed[Fractional | None]) -> Cut | None:
        """On the panel's size if that is not whole, or else on the sensor who is nearest to half hired."""
        assert relaxed.solution is not None
        counts = relaxed.solution.counts
        fractions = np.abs(counts - np.round(counts))
        place = int(fractions.argmax())
        if fractions[-1] > _WHOLE:
            place = len(counts) - 1
        if fractions[place] <= _WHOLE:
            return None
        return place, float(counts[place])

    def _confine(self, region: HiringBounds, program: Program) -> None:
        """Makes a fresh program the relaxation of a region."""
        game, model = self._subproblems.game, program.model
        counts = (*program.hired.values(), program.size)
        for count, least, most in zip(counts, region.least.tolist(), region.most.tolist(), strict=True):
            count.unfix()
            count.domain, count.bounds = pyo.Reals, (least, most)
            count.set_value((least + most) / 2)
            if least == most:
                count.fix()
        own = [model.effort]
        if game.offer != "posted":
            own += [*program.term_variables, *(model.component(name) for name in program.terms)]
        count_only_if_hired(program, ((i, member[i]) for member in own for i in program.keys))
        follow_the_users_objective(program, TIE_WEIGHT)
        self._anchor(program)

    def _anchor(self, program: Program) -> None:
        """Nothing else decides the effort and pay of a sensor who is nearly out, and IPOPT would stall there.

        So the objective gains a small pull toward the starting effort and toward no rent, which fades as the
        sensor is hired.
        """
        model, money, pulls = program.model, program.start.money, []
        earnings = state_earnings(program)
        for i, unit in program.by_sensor(program.effort_unit).items():
            distance = (model.effort[i] / unit - 1) ** 2
            if self._subproblems.game.offer != "posted":  # one offer need not cover an outsider's cost
                rent = earnings[i] - model.cost[i] - program.premium[i]
                model.participation[i].set_value(rent >= 0)
                distance += (rent / money) ** 2
            pulls.append((1 - program.hired[i]) * distance)
        pull = _PULL * program.unit_of(model.objective) * program.total(pulls)
        model.objective.expr = model.objective.expr + program.figure("pull_of_the_anchors", pull)
