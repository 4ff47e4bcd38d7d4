"""The bound for bounded pay, how much accuracy a cap leaves within reach, and what cap a target needs."""

from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.branching import regions_allowed
from contract_opt.bounds.coupled.goals import MostAccurate, branching_for
from contract_opt.bounds.first_best import limits
from contract_opt.bounds.relaxation import Evidence, Outcome, Relaxation
from contract_opt.errors import InfeasibleError
from contract_opt.problem.game import Game
from contract_opt.problem.replay import Replay


class Coupled(Relaxation):
    def bound(self, replay: Replay, outcome: Outcome, evidence: Evidence) -> float:
        game = self.game
        branching = branching_for(game, outcome.objective)
        if evidence.multipliers:
            branching.near(replay.effort, evidence.multipliers[-1])
        for count, _ in enumerate(branching.stalls(regions_allowed(game))):
            if outcome.objective == np.inf and count >= 2:
                break
        return max(branching.bound, game.goal.ordered(self.least_budget(), 0.0)[0])

    def least_error(self, ceiling: float = np.inf, accuracy: float = 1e-10) -> float:
        """The least fixed point of the utmost efforts, from below. It stops on passing the `ceiling`."""
        if self.game.contract.most_payment == np.inf:
            return float(limits.least_errors(self.game).min())
        branching = MostAccurate(self.game, ceiling * (1 + 1e-6), np.inf)
        for stall in branching.stalls(10_000):
            if stall.node.rise <= accuracy:
                return stall.node.floor
        return branching.bound

    def least_budget(self) -> float:
        return float(limits.least_budgets(self.game).min())

    def require_plausible(self) -> None:
        game, cap = self.game, self.game.contract.most_payment
        try:
            limits.require_reachable(game)
        except InfeasibleError as error:
            if game.goal.spends or cap == np.inf:
                raise
            best, limit = self._limit()
            raise InfeasibleError(
                f"{error} With max_payment = {cap:.10g}, {limit}.", best, error.cause
            ) from None
        if self._fees()[game.sizes[0] - 1] > cap:
            raise self._beyond_the_cap()

    def require_feasible(self) -> None:
        self.require_plausible()
        goal, is_capped = self.game.goal, self.game.contract.most_payment < np.inf
        if is_capped and not goal.spends and self.least_error(goal.limit, 1e-8) > goal.limit:
            raise self._beyond_the_cap()

    @property
    def _is_exact(self) -> bool:
        """Whether the game asks nothing beyond the tailored contracts that are reckoned with here."""
        game = self.game
        return game.offer == "tailored" and game.peers is None and "uncertainty" not in game.options

    def _fees(self) -> Floats:
        """The costs of the last that must be hired, and of those before it."""
        fees = self.game.pool.curves.idle_cost
        return np.partition(fees, self.game.sizes[0] - 1)

    def _limit(self) -> tuple[float, str]:
        """The best error under the cap, and that in words."""
        pool, needed = self.game.pool, self._fees()[self.game.sizes[0] - 1]
        if needed > self.game.contract.most_payment:
            sensor = pool.label(int(np.argmax(pool.curves.idle_cost == needed)))
            return np.inf, f"sensor {sensor} needs {needed:.10g} even at no effort"
        best = self.game.goal.stated(self.least_error())
        return best, f"the limit is {best:.10g}" + ("" if self._is_exact else " at best")

    def _beyond_the_cap(self) -> InfeasibleError:
        best, limit = self._limit()
        needed = self._fees()[self.game.sizes[0] - 1] if self.game.goal.spends else self._cap_needed()
        remedy = "Loosen the target"
        if needed < np.inf and self._is_exact:
            remedy = f"max_payment = {_rounded_up(1.0005 * needed):g} would do"
        elif needed < np.inf:
            remedy = f"It takes a max_payment of about {needed:.3g} or more"
        return beyond_the_cap(self.game, best, limit, remedy)

    def _cap_needed(self) -> float:
        """A cap that allows the goal, at most 0.1% above the least; infinite if none was found."""
        game, too_low = self.game, self.game.contract.most_payment

        def suffices(cap: float) -> bool:
            wider = Coupled(replace(game, contract=game.contract.capped_at(cap)))
            return wider.least_error(game.goal.limit, 1e-6) <= game.goal.limit * (1 - 1e-5)

        low, high = too_low, 2 * too_low
        while not suffices(high):
            low, high = high, high * min(high / too_low, 1e20)
            if high > 1e280:
                return np.inf
        while high > low * 1.001:
            middle = np.sqrt(low) * np.sqrt(high)
            low, high = (low, middle) if suffices(middle) else (middle, high)
        return high


def beyond_the_cap(
    game: Game, best: float, reason: str, remedy: str = "Raise max_payment, or loosen the goal"
) -> InfeasibleError:
    return InfeasibleError(
        f"{game.goal.name} = {game.goal.target:.10g} cannot be met because of the payment cap of "
        f"{game.contract.most_payment:.10g}: {reason}. {remedy}.",
        best,
        "payment cap",
    )


def _rounded_up(value: float) -> float:
    return float(Context(prec=4, rounding=ROUND_CEILING).create_decimal_from_float(float(value)))
