"""From slopes to a locally optimal menu. See "The polish" in docs/theory/menus.md.

The *descent* is sequential quadratic programming with proximal damping, which rises when a step undoes the
last one. If the work runs out before it has converged, a *restoration* by Newton's method makes the least
change that leaves the menu valid.
"""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.menu.lagrangian import Multipliers
from contract_opt.engine import watch
from contract_opt.engine.tolerances import EXACT_GAP, VALID
from contract_opt.problem.menus import Responses, Types, least_rents
from contract_opt.solvers.dual.menu.duals import Units
from contract_opt.solvers.dual.menu.lotteries import Lotteries
from contract_opt.solvers.dual.menu.pairs import Pairs
from contract_opt.solvers.dual.menu.step import Iterate, QuadraticModel, Step

_FEASIBLE = VALID / 10  # which leaves the certificate room for its own rounding

# Damping is a share of each type's fine. A tailored contract's own curvature is about 0.5.
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_FACTOR = 0.25, 1e-4, 4.0
_FAR_TOO_MUCH = 0.05  # envy, of the mean pay; from so far off the polish seldom finds its way back
_NEARLY_VALID = 1e-2  # after a larger violation the damping does not fall

# A step's time grows with the types. With hundreds, the first five gain all but about 0.2%.
_FEWEST_STEPS, _MOST_STEPS, _STEPS_TIMES_TYPES = 5, 30, 900
_MOST_RESTORING_STEPS = 12  # Newton's method needs about three, and each late constraint one more

# A step's accuracy follows the violation that it must remove.
_ROUGH, _EXACT, _ACCURACY_PER_VIOLATION = 1e-5, 1e-11, 1e-3

_FORGIVEN = 1e-7  # of the mean pay: far above the solver's accuracy, and too little to move the optimum

_MANY_TYPES = 50  # from here on, a type that gives up its own item finds another much like it
_FAR_FROM_VALID = 1e-4  # of the mean pay; less envy is removed without moving any slope far
_NEARBY = 0.3  # in the log of the slope; about the length of an early step


@dataclass(frozen=True)
class Menu:
    """Slopes at which a valid menu exists."""

    slope: Floats
    objective: float
    multipliers: Multipliers


class Polish:
    """One run, from positive slopes that are drawn from these lotteries."""

    def __init__(self, types: Types, units: Units, pairs: Pairs, slope: Floats, lotteries: Lotteries) -> None:
        self._types, self._units, self._pairs = types, units, pairs
        self._multipliers = lotteries.multipliers
        self._last_step: Step | None = None
        self._converged = False
        self._point = self._at(slope, lotteries.rent, 1.0)
        self._rows = pairs.in_use(self._multipliers) | pairs.nearly_binding(self._point)
        self._choose_again_if_far_from_valid(within=np.inf)

    def best_menu(self) -> Menu | None:
        """None if it finds no valid one."""
        self._descend()
        for _ in range(_MOST_RESTORING_STEPS):
            if self._violation() <= _FEASIBLE:
                return self._menu()
            if (step := self._model().least_change(self._rows, self._violation())) is None:
                break
            self._take(step)
        return None

    def _descend(self) -> None:
        damping, last_move, is_at_rest = _FIRST_DAMPING, np.zeros(self._types.n), False
        for _ in range(int(np.clip(_STEPS_TIMES_TYPES // self._types.n, _FEWEST_STEPS, _MOST_STEPS))):
            before = self._point
            if (step := self._model().descent(self._rows, damping, self._accuracy())) is None:
                return
            held, last_step = self._rows.copy(), self._last_step
            self._take(step)
            if self._point.excess_envy.max(where=~held, initial=0.0) > _FAR_TOO_MUCH * self._units.money:
                # The program lacked constraints that matter. It has them now, so the step is made again.
                self._point, self._last_step, damping = before, last_step, damping * _DAMPING_FACTOR
                continue
            self._multipliers = step.multipliers
            self._choose_again_if_far_from_valid(within=_NEARBY)
            # A step may have been held up by a kink, beyond which only the next one looks.
            was_at_rest, is_at_rest = is_at_rest, self._is_at_rest(before)
            self._converged = was_at_rest and is_at_rest
            if self._converged or watch.out_of_time():
                return
            move = np.log(step.slope / before.slope)
            if move @ last_move < 0:
                damping *= _DAMPING_FACTOR
            elif self._violation() < _NEARLY_VALID:
                damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
            last_move = move

    def _model(self) -> QuadraticModel:
        return QuadraticModel(self._units, self._point, self._multipliers, self._last_step)

    def _take(self, step: Step) -> None:
        """The constraints that the step breaks join the program."""
        self._point, self._last_step = self._at(step.slope, step.rent, self._point.responses.effort), step
        unheld_excess = np.where(self._rows, 0.0, self._point.excess_envy)
        self._rows |= self._pairs.most_broken(unheld_excess, _FEASIBLE * self._units.money)

    def _at(self, slope: Floats, rent: Floats, nearby_effort: Floats | float) -> Iterate:
        types = self._types
        responses = types.responses_to_each(slope, nearby_effort)
        return Iterate(types, slope, rent, responses, types.envy(slope, responses))

    def _choose_again_if_far_from_valid(self, within: float) -> None:
        """Among many types a long step breaks too many constraints to add them all, so the types mend them.

        Each item's fee is cut until nobody gains by it. Each type then takes the item that it likes best, of
        those `within` a distance in the log of the slope. On a tie it takes the planner's favourite.
        """
        point, responses, money = self._point, self._point.responses, self._units.money
        if self._types.n < _MANY_TYPES or point.excess_envy.max() <= _FAR_FROM_VALID * money:
            return
        gain = point.excess_envy - point.excess_envy.max(axis=0)
        gain[np.abs(np.log(point.slope / point.slope[:, None])) > within] = -np.inf
        best_gain = gain.max(axis=1)
        lagrangian = responses.cost + self._multipliers.of_noise * responses.noise
        item = np.where(gain >= best_gain[:, None] - _FEASIBLE * money, lagrangian, np.inf).argmin(axis=1)
        slope, chosen = point.slope[item], Responses(*(figure[:, item] for figure in responses))
        rent = point.rent + best_gain
        self._point = Iterate(self._types, slope, rent - rent.min(), chosen, self._types.envy(slope, chosen))
        self._rows = self._pairs.nearly_binding(self._point) | self._pairs.in_use(self._multipliers)

    def _violation(self) -> float:
        """Relative, as the certificate counts it."""
        point, game = self._point, self._types.game
        of_envy = point.excess_envy.max() / (point.pay / game.pool.n)
        return max(of_envy, game.goal.violation(point.pay, point.total, game.pool.n))

    def _accuracy(self) -> float:
        return float(np.clip(_ACCURACY_PER_VIOLATION * self._violation(), _EXACT, _ROUGH))

    def _is_at_rest(self, before: Iterate) -> bool:
        change = max(abs(self._point.pay / before.pay - 1), abs(self._point.total / before.total - 1))
        return change < EXACT_GAP and self._violation() <= _FEASIBLE

    def _menu(self) -> Menu:
        """With the least rents, which are what its contract will pay."""
        point, game = replace(self._point, rent=least_rents(self._point.envy)), self._types.game
        objective = float(game.goal.objective(point.pay, point.total, game.pool.n))
        return Menu(point.slope, objective, replace(self._least_multipliers(), anchor=point.slope))

    def _least_multipliers(self) -> Multipliers:
        """A bunch has many sets of multipliers, and the least gives the best bound.

        Forgiving a little envy picks that one, since each unit of a multiplier then has a price.
        """
        if not self._converged:
            return self._multipliers
        step = self._model().descent(self._rows, _FIRST_DAMPING, _EXACT, _FORGIVEN)
        return step.multipliers if step else self._multipliers
