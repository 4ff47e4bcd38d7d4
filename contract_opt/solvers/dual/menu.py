"""`dual` for a menu: quadratic programs in the slopes and rents, with constraints added as they bind."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.posted.averaged import Averaged
from contract_opt.bounds.posted.search import SlopeSearch
from contract_opt.bounds.relaxation import Evidence
from contract_opt.problem.game import Game
from contract_opt.problem.menus import Types, least_rents
from contract_opt.solvers.dual.first_best.method import good_multipliers
from contract_opt.solvers.dual.menu_step import Point, Step, step_from
from contract_opt.solvers.method import Proposal

_MOST_STEPS = 200
_FEASIBLE = 3e-10
_FIRST_LEEWAY, _LAST_LEEWAY = 1e-3, 1e-11  # of the mean pay
_KEPT = 8
_NEWLY_BINDING = 3  # the fewest constraints that a type may add at one step


def attempts(game: Game) -> Iterator[Proposal]:
    """The program is not convex, so a few types get several starts. The first is the best posted offer."""
    types, hints = Types(game), good_multipliers(game)
    posted = SlopeSearch(Averaged(game), next(iter(hints), 1.0))
    common = float(posted.best.slope[0]) if posted.best else next(iter(hints), 0.0)
    found = []
    if posted.best:
        found.append((posted.objective, np.full(types.n, common), Evidence(hints), posted.multiplier()))
    for slope in _starts(types.n, common or max(hints, default=0.0)):
        if result := _Descent(game, types, slope).run():
            point, step = result
            objective = game.goal.objective(point.pay, point.total, game.pool.n)
            evidence = Evidence((step.multiplier, *hints), flows=_flows(types, step))
            found.append((objective * (1 - 1e-9), point.slope, evidence, step.multiplier))
    for _, slope, evidence, multiplier in sorted(found, key=lambda candidate: candidate[0]):
        yield Proposal(*types.contract(slope), evidence, multiplier)


def _starts(types: int, common: float) -> Iterator[Floats]:
    if types > 1 and 0 < common < np.inf:
        yield np.full(types, common)
        yield from common * np.random.default_rng(0).lognormal(
            0, 0.8, (np.clip(60 // types, 1, 8) - 1, types)
        )


def _flows(types: Types, step: Step) -> tuple[tuple[int, int, float], ...]:
    first = types.kinds.first.tolist()
    return tuple((first[i], first[j], float(step.flow[i, j])) for i, j in np.argwhere(step.flow > 1e-9))


class _Descent:
    """A trust region, with a penalty on whatever a step breaks.

    Within a bunch the constraints have no interior, and their multipliers no bound. So envy is forgiven up to
    a `leeway`, which shrinks as the steps do.
    """

    def __init__(self, game: Game, types: Types, slope: Floats) -> None:
        self.game, self.types, self.scale = game, types, float(np.median(slope))
        self.leeway, self._money = _FIRST_LEEWAY, 0.0
        strict = self._at(slope, None)
        self._money = strict.pay / game.pool.n
        self._settled = 1e-11 * types.n**2.5
        self.point = replace(strict, envy=strict.envy - self.leeway * self._money)
        # Where types are ordered, neighbours' constraints suffice. Otherwise more are added below.
        order = np.argsort(self.point.noise[:, 0])
        self.pairs = np.zeros((types.n, types.n), dtype=bool)
        self.pairs[order[:-1], order[1:]] = self.pairs[order[1:], order[:-1]] = True
        self.upward: Flags = np.full(types.n, True)
        self._idle = np.zeros(self.pairs.shape, dtype=int)  # for how many steps each has been slack
        self._turned: Flags = ~self.upward

    def run(self) -> tuple[Point, Step] | None:
        radius, penalty, step = 0.3, 10.0, None
        for _ in range(_MOST_STEPS):
            before = step
            if (step := self._step(self.point, radius, penalty, before)) is None:
                step, radius = before, radius / 2
                continue
            trial = self._at(step.slope, step.rent)
            if self._add_binding(trial) and self._merit(trial, penalty) >= self._merit(self.point, penalty):
                continue
            turned = self._turn(step)
            if step.broken > max(1e-9, 0.1 * self.leeway) and penalty < 1e7:
                penalty *= 3
            penalty = max(penalty, 2 * step.strain)
            moved = np.abs(step.slope - self.point.slope) / np.maximum(self.point.slope, 1e-3 * self.scale)
            gain = self._merit(self.point, penalty) - self._merit(trial, penalty)
            # A step that leaves curved constraints a little is judged with the next, which returns to them.
            if gain <= 0 and (further := self._step(trial, moved.max() / 4, penalty, step)):
                trial = self._at(further.slope, further.rent)
                gain = self._merit(self.point, penalty) - self._merit(trial, penalty)
            if gain > 0:
                self.point, radius = trial, min(max(radius, 2 * moved.max()), 0.7)
            else:
                radius = min(radius, max(moved.max(), 1e-12)) / 3
            self._drop_slack(step)
            violation = self._violation(self.point)
            if self.leeway > _LAST_LEEWAY and (max(abs(gain), violation) < self.leeway or radius < 1e-7):
                self.leeway, radius = self.leeway / 100, max(radius, 10 * self.leeway)
                self.point = self._at(self.point.slope, self.point.rent)
            elif (abs(gain) < self._settled and violation < _FEASIBLE and not turned) or radius < 1e-11:
                break
        return (self.point, step) if step and self._violation(self.point) < 10 * _FEASIBLE else None

    def _step(self, point: Point, radius: float, penalty: float, last: Step | None) -> Step | None:
        accuracy = max(1e-3 * self.leeway, 1e-12)
        return step_from(
            self.game, self.types, point, self.pairs, self.upward, radius, penalty, last, accuracy
        )

    def _at(self, slope: Floats, rent: Floats | None) -> Point:
        effort, cost, noise = self.types.responses(slope)
        envy = self.types.envy(slope, cost, noise)
        rent = least_rents(envy) if rent is None else rent
        envy = envy - self.leeway * self._money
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
        self._idle[broken > 0] = 0
        worst = np.argsort(-broken, axis=1)[:, : max(_NEWLY_BINDING, self.types.n // 12)]
        added = np.take_along_axis(broken, worst, axis=1) > _FEASIBLE / 10
        self.pairs[np.nonzero(added)[0], worst[added]] = True
        return bool(added.any())

    def _drop_slack(self, step: Step) -> None:
        """Each type keeps the constraints that bind, and those nearest to it."""
        if self.types.n > _KEPT:
            broken = self._broken(self.point)
            near = broken >= np.partition(broken, -_KEPT, axis=1)[:, -_KEPT, None]
            self._idle = np.where(near | (step.flow > 1e-3), 0, self._idle + 1)
            self.pairs &= self._idle < 3

    def _turn(self, step: Step) -> bool:
        """A type that is just starting to work, or just at its limit, next looks the way it was pushed."""
        turning = step.pushed != 0
        fresh = turning & (self.upward != (step.pushed > 0)) & ~self._turned
        self.upward, self._turned = np.where(turning, step.pushed > 0, self.upward), turning
        return bool(fresh.any())
