"""How much accuracy a cap on payments leaves within reach, and what cap a target needs.

A cap limits the incentive, and so the effort, and by more the noisier the peers are. So the least error is
the least fixed point of "everyone does the utmost that can be induced at this error", found from below.
"""

from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.lagrangian import EffortGrid, LeastValues
from contract_opt.bounds.coupled.relaxation import CoupledPay, HalfPlane
from contract_opt.bounds.coupled.schedule import PayTable, peers_vary
from contract_opt.bounds.regions import SIZES_ALIKE, Region, middle_size, size_spread
from contract_opt.engine import watch
from contract_opt.engine.grids import lowest_row
from contract_opt.engine.proof import Cut
from contract_opt.engine.roots import find_root
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP, PROVED_GAP, VALID
from contract_opt.engine.tree import Relaxed, Structure, branch_and_bound
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game
from contract_opt.solvers.reach.first_best import Reach

_MOST_STEPS = 800  # of the fixed-point iteration, which is slow only where the cap barely allows any effort
_MOST_NODES = 400  # ranges of sizes
_SHARE_OF_THE_RISE = 0.01  # to which each step is worked out
_CAP_ACCURACY = 1e-3  # of the cap that is named, which is also rounded up by this
_ROOM = 1e-5  # by which that cap must beat the target, so that a search can find the design
_LOG_LARGEST_CAP = 640.0


class CoupledReach(Reach):
    """For tailored contracts. Where the game asks more, its limits are said to be "at best"."""

    def least_error(self, ceiling: float = np.inf, accuracy: float = 10 * CONVERGED) -> float:
        """From below, until a step adds less than the `accuracy`. It stops on passing the `ceiling`."""
        if self.game.contract.most_payment == np.inf:
            return super().least_error()
        search = _LeastError(self.game, ceiling * (1 + PROVED_GAP), accuracy)
        with watch.subproblem(), watch.limited(gap=0.0):
            return branch_and_bound(search).bound

    def require_plausible(self) -> None:
        game, cap = self.game, self.game.contract.most_payment
        try:
            super().require_plausible()
        except InfeasibleError as error:
            if game.goal.has_a_budget or cap == np.inf:
                raise
            best, limit = self._limit()
            raise InfeasibleError(
                f"{error} With max_payment = {cap:.10g}, {limit}.", best, error.cause
            ) from None
        if self._dearest_fee() > cap:
            raise self._beyond_the_cap()

    def require_feasible(self) -> None:
        self.require_plausible()
        goal, is_capped = self.game.goal, self.game.contract.most_payment < np.inf
        if (
            is_capped
            and not goal.has_a_budget
            and self.least_error(goal.limit, VALID) > goal.limit * (1 + CONVERGED)
        ):
            raise self._beyond_the_cap()

    @property
    def _is_exact(self) -> bool:
        """Whether the game asks nothing beyond the tailored contracts that are reckoned with here."""
        game = self.game
        return game.offer == "tailored" and game.peers is None and "uncertainty" not in game.options

    def _dearest_fee(self) -> float:
        """The cost of taking part, for the last sensor that must be hired."""
        last = self.game.sizes[0] - 1
        return float(np.partition(self.game.pool.curves.idle_cost, last)[last])

    def _limit(self) -> tuple[float, str]:
        """The best error under the cap, and that in words."""
        pool, fee = self.game.pool, self._dearest_fee()
        if fee > self.game.contract.most_payment:
            sensor = pool.label(int(np.argmax(pool.curves.idle_cost == fee)))
            return np.inf, f"sensor {sensor} needs {fee:.10g} even at no effort"
        best = self.game.goal.stated(self.least_error())
        if self._is_exact:
            return best, f"the limit is {best:.10g}"
        return best, f"the limit is {best:.10g} at best"

    def _beyond_the_cap(self) -> InfeasibleError:
        best, limit = self._limit()
        needed = self._dearest_fee() if self.game.goal.has_a_budget else self.cap_needed()
        remedy = "Loosen the target"
        if needed < np.inf and self._is_exact:
            remedy = f"max_payment = {rounded_up(needed * (1 + _CAP_ACCURACY / 2)):g} would do"
        elif needed < np.inf:
            remedy = f"It takes a max_payment of about {needed:.3g} or more"
        return beyond_the_cap(self.game, best, limit, remedy)

    def cap_needed(self) -> float:
        """A cap that allows an error goal, at most 0.1% above the least; infinite if none was found."""
        game = self.game

        def room(log_cap: float, _: object) -> float:
            wider = CoupledReach(replace(game, contract=game.contract.capped_at(float(np.exp(log_cap)))))
            least = wider.least_error(game.goal.limit, PROVED_GAP)
            return np.inf if least <= game.goal.limit * (1 - _ROOM) else -np.inf

        too_low = np.log(game.contract.most_payment)
        ends = {"least": too_low, "most": _LOG_LARGEST_CAP, "until": watch.out_of_time}
        bracket = find_root(room, too_low + np.log(2), stride=np.log(2), width=_CAP_ACCURACY, **ends)
        return float(np.exp(bracket.high)) if not watch.out_of_time() else np.inf


class _LeastError(Structure[Region, float]):
    """Branches only on the panel's size. A region's solution is the floor that its iteration reached."""

    most_nodes = most_nodes_to_find_one = _MOST_NODES
    pruning_gap = EXACT_GAP

    def __init__(self, game: Game, ceiling: float, accuracy: float) -> None:
        self.game, self.relaxation = game, CoupledPay(game)
        self.objective, self._accuracy = ceiling, accuracy

    def relax(self, region: Region, parent: Relaxed[float] | None) -> Relaxed[float]:
        floor, rise = parent.solution if parent else 0.0, 1.0
        # Over a wide range of sizes the floor is loose anyway.
        enough = max(self._accuracy, size_spread(self.game, region) / 10)
        for _ in range(_MOST_STEPS):
            following = self._utmost_error(replace(region, errors=(floor, np.inf)), _SHARE_OF_THE_RISE * rise)
            # A step is only as exact as the last rise called for, so a small one does not end the iteration.
            rise = max(1 - floor / following if following > 0 else 0.0, _SHARE_OF_THE_RISE * rise)
            floor = max(floor, following)
            if rise <= enough or floor >= self.objective or watch.out_of_time():
                break
        return Relaxed(floor, (np.inf,), floor)

    def _utmost_error(self, region: Region, accuracy: float) -> float:
        """The least error that can be induced, if pay is as at the region's floor."""
        accuracy = max(accuracy * peers_vary(self.game), CONVERGED)

        def error_from(values: Floats) -> float:
            return HalfPlane.of(self.game, region, np.inf, values).least_error(np.inf)

        def is_enough(least: LeastValues) -> bool:
            return error_from(least.bound) >= (1 - accuracy) * error_from(least.found)

        return error_from(EffortGrid(self.game, region).least_values(lambda _: np.inf, is_enough).bound)

    def repair(self, region: Region, relaxed: Relaxed[float]) -> None:
        if size_spread(self.game, region) < SIZES_ALIKE:
            self.objective = min(self.objective, relaxed.bound)

    def cut(self, region: Region, relaxed: Relaxed[float]) -> Cut | None:
        return middle_size(region)


def utmost_efforts(game: Game) -> Floats:
    """The most that can be induced at any price, where peers are held. Zero for one who cannot be paid."""
    tables: list[PayTable] = []

    def at_any_price(table: PayTable) -> float:
        tables[:] = [table]
        return np.inf

    def is_enough(least: LeastValues) -> bool:
        return not (least.found - least.bound > EXACT_GAP * np.abs(least.found)).any()

    EffortGrid(game, Region.whole(game.pool.curves.top, game.sizes)).least_values(at_any_price, is_enough)
    best = lowest_row(tables[0].imprecision), np.arange(game.pool.n)
    return np.where(tables[0].pay[best] < np.inf, tables[0].effort[best], 0.0)


def beyond_the_cap(
    game: Game, best: float, reason: str, remedy: str = "Raise max_payment, or loosen the goal"
) -> InfeasibleError:
    """The error for a goal that the cap rules out."""
    return InfeasibleError(
        f"{game.goal.name} = {game.goal.target:.10g} cannot be met because of the payment cap of "
        f"{game.contract.most_payment:.10g}: {reason}. {remedy}.",
        best,
        "payment cap",
    )


def rounded_up(value: float) -> float:
    """To four digits, for a remedy that must work as printed."""
    return float(Context(prec=4, rounding=ROUND_CEILING).create_decimal_from_float(float(value)))
