"""`dual` for a menu: quadratic programs in the slopes and rents, with constraints added as they bind."""

from collections.abc import Iterator

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.posted import SlopeSearch
from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.problem.menus import Types, least_rents
from contract_opt.solvers.dual.first_best import good_multipliers
from contract_opt.solvers.dual.menu_step import Point, Step, step_from
from contract_opt.solvers.method import Proposal

_MOST_STEPS = 200
_FEASIBLE = 3e-10
_NEWLY_BINDING = 3  # constraints added for each type at one step


def attempts(game: Game) -> Iterator[Proposal]:
    """The program is not convex, so a few types get several starts. The first is the best posted offer."""
    types, hints = Types(game), good_multipliers(game)
    posted = SlopeSearch(game, next(iter(hints), 1.0))
    common = float(posted.best.slope[0]) if posted.best else next(iter(hints), 0.0)
    found = (
        [(posted.objective, np.full(types.n, common), Evidence(hints), posted.multiplier())]
        if posted.best
        else []
    )
    scale = max(common, *hints, 0.0) if common == 0 else common
    rng = np.random.default_rng(0)
    for start in range(int(np.clip(60 // types.n, 1, 8)) if types.n > 1 and 0 < scale < np.inf else 0):
        slope = scale * rng.lognormal(0, 0.8 if start else 0.0, types.n)
        if result := _Descent(game, types, slope).run():
            point, step = result
            flows = tuple(
                (int(types.first[i]), int(types.first[j]), float(step.flow[i, j]))
                for i, j in np.argwhere(step.flow > 1e-9)
            )
            evidence = Evidence((step.multiplier, *hints), flows=flows)
            found.append(
                (
                    game.goal.objective(point.pay, point.total, game.pool.n) * (1 - 1e-9),
                    point.slope,
                    evidence,
                    step.multiplier,
                )
            )
    for _, slope, evidence, multiplier in sorted(found, key=lambda candidate: candidate[0]):
        yield Proposal(*types.contract(slope), evidence, multiplier)


class _Descent:
    """A trust region, with a penalty on whatever a step breaks."""

    def __init__(self, game: Game, types: Types, slope: Floats) -> None:
        self.game, self.types, self.scale = game, types, float(np.median(slope))
        self.point = self._at(slope, None)
        # Where types are ordered, neighbours' constraints suffice. Otherwise more are added below.
        order = np.argsort(self.point.noise[:, 0])
        self.pairs = np.zeros((types.n, types.n), dtype=bool)
        self.pairs[order[:-1], order[1:]] = self.pairs[order[1:], order[:-1]] = True
        self.upward = np.full(types.n, True)

    def run(self) -> tuple[Point, Step] | None:
        reach, penalty, step = 0.3, 10.0, None
        for _ in range(_MOST_STEPS):
            before = step
            if (
                step := step_from(
                    self.game, self.types, self.point, self.pairs, self.upward, reach, penalty, before
                )
            ) is None:
                step, reach = before, reach / 2
                continue
            trial = self._at(step.slope, step.rent)
            if self._add_binding(trial) and self._merit(trial, penalty) >= self._merit(self.point, penalty):
                continue
            turned = self._turn(step)
            if step.broken > 1e-9 and penalty < 1e7:
                penalty *= 3
            penalty = max(penalty, 2 * step.strain)
            moved = np.abs(step.slope - self.point.slope) / np.maximum(self.point.slope, 1e-3 * self.scale)
            gain = self._merit(self.point, penalty) - self._merit(trial, penalty)
            # A step that leaves curved constraints a little is judged with the next, which returns to them.
            if gain <= 0 and (
                further := step_from(
                    self.game, self.types, trial, self.pairs, self.upward, moved.max() / 4, penalty, step
                )
            ):
                trial = self._at(further.slope, further.rent)
                gain = self._merit(self.point, penalty) - self._merit(trial, penalty)
            if gain > 0:
                self.point, reach = trial, min(max(reach, 2 * moved.max()), 0.7)
            else:
                reach = min(reach, max(moved.max(), 1e-12)) / 3
            settled = abs(gain) < 1e-11 and self._violation(self.point) < _FEASIBLE and not turned
            if settled or reach < 1e-11:
                break
        return (self.point, step) if step and self._violation(self.point) < 10 * _FEASIBLE else None

    def _at(self, slope: Floats, rent: Floats | None) -> Point:
        effort, cost, noise = self.types.responses(slope)
        envy = self.types.envy(slope, cost, noise)
        rent = least_rents(envy) if rent is None else rent
        pay, total = self.types.count @ (cost.diagonal() + rent), self.types.count @ noise.diagonal()
        return Point(slope, rent, effort, noise, envy, float(pay), float(total))

    def _broken(self, point: Point) -> Floats:
        return (point.envy + point.rent - point.rent[:, None]) / (point.pay / self.game.pool.n)

    def _violation(self, point: Point) -> float:
        return max(
            self._broken(point).max(), self.game.goal.violation(point.pay, point.total, self.game.pool.n)
        )

    def _merit(self, point: Point, penalty: float) -> float:
        objective = self.game.goal.objective(point.pay, point.total, self.game.pool.n)
        return np.log(objective) + penalty * self._violation(point)

    def _add_binding(self, point: Point) -> bool:
        broken = np.where(self.pairs, 0.0, self._broken(point))
        worst = np.argsort(-broken, axis=1)[:, :_NEWLY_BINDING]
        added = np.take_along_axis(broken, worst, axis=1) > max(_FEASIBLE / 10, 0)
        self.pairs[np.nonzero(added)[0], worst[added]] = True
        return bool(added.any())

    def _turn(self, step: Step) -> bool:
        """A type at the slope where it starts to work, or reaches its limit, next looks the way it was pushed."""
        turning = step.pushed != 0
        fresh = turning & (self.upward != (step.pushed > 0)) & ~self._turned
        self.upward, self._turned = np.where(turning, step.pushed > 0, self.upward), turning
        return bool(fresh.any())

    _turned: Flags = np.False_  # type: ignore[assignment]
