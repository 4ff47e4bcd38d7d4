"""A primal-dual interior-point method for programs over lotteries. It solves a batch of them at once.

Each sensor draws one of its options by lot. The objective and the constraints are convex in the options' mean
*attributes*, so this is nearly a linear program, and the method is the usual path-following one for those.
Every constraint may be broken at a high penalty, so that a program with no solution shows how far off it is.
See "The search" in docs/theory/estimators.md.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.engine import watch
from contract_opt.engine.tolerances import CONVERGED
from contract_opt.solvers.dual.regression.equations import Linearised, newton_step

_MOST_STEPS = 60  # two or three times what is usual
_INSIDE = 0.99  # of the way to a bound
_LEAST_KEPT = 0.03  # of a chance or a regret, in one step
_LEAST_CENTRING = 0.07  # the share of the duality gap that a step aims to leave, after a full step
_FIRST_CENTRING, _MOST_CENTRING = 0.3, 0.5  # the same at the start, and after a short step
_PENALTY = 1e6  # on a broken constraint, in natural units; a multiplier near it shows that none can be met
_SHARE_OF_THE_ROOM = 0.1  # a bound need be no more exact than this share of its distance from the cutoff

Stack = TypeVar("Stack")


def some_of(stack: Stack, which: Any) -> Stack:
    """Some programs of a dataclass whose arrays all have a first axis of programs."""
    columns = {field.name: getattr(stack, field.name) for field in fields(stack)}  # type: ignore[arg-type]
    taken = {name: column[which] for name, column in columns.items() if isinstance(column, np.ndarray)}
    return replace(stack, **taken)  # type: ignore[type-var]


class BarrierProblem(Protocol):
    """Lotteries for a batch of regions."""

    @property
    def attributes(self) -> Floats:
        """[program, sensor, attribute, option]."""

    @property
    def allowed(self) -> Flags:
        """[program, sensor, option]."""

    def linearised(self, mean: Floats, multipliers: Floats) -> Linearised:
        """At these mean attributes, and multipliers of the constraints."""

    def natural_multipliers(self, mean: Floats) -> tuple[Floats, Floats]:
        """The size of each objective, and that over the size of each constraint."""

    def taken(self, which: Flags) -> Self:
        """Some of the batch."""


@dataclass(frozen=True)
class BarrierSolution:
    """Arrays with a first axis of programs."""

    chance: Floats  # [program, sensor, option]
    mean: Floats
    objective: Floats  # at those chances
    bound: Floats  # the best value of the dual
    multipliers: Floats  # that gave it
    reference: Floats  # and the mean attributes at which it was linearised
    miss: Floats  # by how much, relatively, a constraint cannot be met; zero if all can


@dataclass(frozen=True)
class _Point:
    """Pairs whose products the method drives to zero together."""

    chance: Floats
    regret: Floats  # of an option: by how much it is worse than the sensor's best
    slack: Floats
    multipliers: Floats
    breach: Floats  # of a constraint, which is allowed at the penalty
    spare: Floats  # the penalty, less the multiplier

    def pairs(self) -> list[tuple[Floats, Floats]]:
        return [(self.chance, self.regret), (self.slack, self.multipliers), (self.breach, self.spare)]


@dataclass(frozen=True)
class Stopping:
    """When a program counts as solved."""

    accuracy: float  # the duality gap, relative to the objective
    near_the_cutoff: float  # the same, where the bound may just reach the cutoff
    cutoff: float = np.inf  # a program is also left once its bound reaches this

    def leaves_open(self, solved: BarrierSolution, gap: Floats) -> Flags:
        """Which programs need another step. Where a constraint cannot be met, its penalty sets the scale."""
        size = np.fmax(np.abs(solved.objective), np.where(solved.miss > 0, solved.bound, 0.0))
        room = _SHARE_OF_THE_ROOM * (self.cutoff - solved.bound)
        return (room > 0) & (gap > np.clip(room, self.near_the_cutoff * size, self.accuracy * size))


def solve(program: BarrierProblem, guess: Floats, spread: float, stopping: Stopping) -> BarrierSolution:
    """Minimises each program's objective.

    Parameters
    ----------
    guess
        Multipliers [program, constraint]; NaN where there is no guess.
    spread
        About how far, relatively, the guess leaves the dual from the optimum.
    """
    point = _start(program, guess, spread)
    count = len(point.chance)
    mean, nothing = _means(program, point.chance), np.full(count, -np.inf)
    solved = BarrierSolution(
        point.chance.copy(),
        mean,
        -nothing,
        nothing,
        point.multipliers.copy(),
        mean.copy(),
        np.zeros(count),
    )
    places, centring = np.arange(count), np.full(count, _FIRST_CENTRING)
    for _ in range(_MOST_STEPS):
        mean = _means(program, point.chance)
        near = program.linearised(mean, point.multipliers)
        value = _regrets(program, near)
        gap = _record(solved, places, point, near, mean, value)
        goes_on = stopping.leaves_open(some_of(solved, places), gap)
        if not goes_on.any() or watch.out_of_time():
            break
        if not goes_on.all():
            program, point, near = program.taken(goes_on), some_of(point, goes_on), some_of(near, goes_on)
            places, centring, value = places[goes_on], centring[goes_on], value[goes_on]
        point, length = _stepped(program, point, near, value, centring)
        centring = np.clip((1 - length) ** 2, _LEAST_CENTRING, _MOST_CENTRING)
    return solved


def _means(program: BarrierProblem, chance: Floats) -> Floats:
    return (program.attributes @ chance[..., None])[..., 0]


def _regrets(program: BarrierProblem, near: Linearised) -> Floats:
    """By how much each option is worse than its sensor's best, at the present prices."""
    value = (near.price[..., None, :] @ program.attributes)[..., 0, :]
    value -= np.min(value, axis=-1, where=program.allowed, initial=np.inf, keepdims=True)
    return value


def _start(program: BarrierProblem, guess: Floats, spread: float) -> _Point:
    """Chances that favour the options which are good at the guessed multipliers, and leave the rest open."""
    allowed = program.allowed
    mean = _means(program, allowed / allowed.sum(axis=-1, keepdims=True))
    size, natural = program.natural_multipliers(mean)
    share = spread * size[:, None] / allowed.shape[1]  # of the gap, for each sensor
    multipliers = np.fmax(np.minimum(guess, _PENALTY / 10 * natural), share / size[:, None] * natural)
    multipliers[:, 0] = np.where(np.isnan(guess[:, 0]), natural[:, 0], multipliers[:, 0])
    value = _regrets(program, program.linearised(mean, multipliers))
    typical = (np.sum(value, axis=-1, where=allowed) / allowed.sum(axis=-1)).mean(axis=-1, keepdims=True)
    regret = np.where(allowed, value + np.maximum(share, spread * typical)[..., None], 1.0)
    product = 1 / (allowed / regret).sum(axis=-1, keepdims=True)
    centre, spare = product.mean(axis=1), _PENALTY * natural - multipliers
    return _Point(
        allowed * product / regret, regret, centre / multipliers, multipliers, centre / spare, spare
    )


def _record(
    solved: BarrierSolution, places: Any, point: _Point, near: Linearised, mean: Floats, value: Floats
) -> Floats:
    """Keeps each program's latest chances and best bound. Returns how far each is from solved."""
    objective = (near.rows[..., 0] * mean).sum(axis=(1, 2))
    regret, priced = (point.chance * value).sum(axis=(1, 2)), point.multipliers * near.excess
    bound = objective + priced.sum(axis=1) - regret
    if (is_better := np.asarray(bound > solved.bound[places])).any():
        rows = places[is_better]
        solved.bound[rows], solved.reference[rows] = bound[is_better], mean[is_better]
        solved.multipliers[rows] = point.multipliers[is_better]
    is_penalised = point.spare < point.multipliers
    miss = np.where(is_penalised, near.excess / near.sizes, 0.0).max(axis=1)
    sound = np.asarray(np.isfinite(bound))
    rows = places[sound]
    solved.chance[rows], solved.mean[rows] = point.chance[sound], mean[sound]
    solved.objective[rows] = objective[sound]
    solved.miss[rows] = np.where(miss > CONVERGED, miss, 0.0)[sound]
    unsettled = np.where(is_penalised, point.spare * near.excess, priced)
    return regret + np.abs(unsettled).sum(axis=1)


def _stepped(
    program: BarrierProblem, point: _Point, near: Linearised, value: Floats, centring: Floats
) -> tuple[_Point, Floats]:
    """Newton's step toward the central path, cut short of the bounds. Also the share of it that was taken."""
    allowed, count = program.allowed, len(value)
    pairs = allowed.sum(axis=(1, 2)) + 2 * point.slack.shape[1]
    gap = sum((first * second).reshape(count, -1).sum(axis=1) for first, second in point.pairs())
    aim = (centring * gap / pairs)[:, None]  # for each product

    # With the prices held, the chances would move by `drift`. A change in the prices moves the mean
    # attributes against it, by their covariance under the `mobility`.
    mobility, pull = point.chance / point.regret, allowed * (aim[..., None] / point.regret)
    total = mobility.sum(axis=-1, keepdims=True)
    centred = program.attributes - program.attributes @ (mobility / total)[..., None]
    held = value + (pull.sum(axis=-1, keepdims=True) - (mobility * value).sum(axis=-1, keepdims=True)) / total
    drift = (centred @ (pull - mobility * held)[..., None])[..., 0]
    covariance = (centred * mobility[..., None, :]) @ centred.mT

    softness = point.slack / point.multipliers + point.breach / point.spare
    wanted = near.excess + aim / point.multipliers - aim / point.spare
    multipliers, price = newton_step(near, covariance, drift, softness, wanted)

    regret = held + (price[..., None, :] @ centred)[..., 0, :]
    step = _Point(
        pull - mobility * regret,
        allowed * (regret - point.regret),
        (aim - point.slack * multipliers) / point.multipliers - point.slack,
        multipliers,
        (aim + point.breach * multipliers) / point.spare - point.breach,
        -multipliers,
    )
    # Only the constraints limit the step. A sensor that would leave its bounds is held back on its own, so
    # that no one sensor holds up the rest.
    primal = np.minimum(_longest(point.slack, step.slack), _longest(point.breach, step.breach))
    dual = np.minimum(_longest(point.multipliers, step.multipliers), _longest(point.spare, step.spare))
    chance = np.maximum(point.chance + primal[..., None] * step.chance, _LEAST_KEPT * point.chance)
    chance /= chance.sum(axis=-1, keepdims=True)
    regret = point.regret + dual[..., None] * step.regret
    regret += (_LEAST_KEPT * point.regret - regret).max(axis=-1, keepdims=True, initial=0.0)
    moved = _Point(
        chance,
        regret,
        point.slack + primal * step.slack,
        point.multipliers + dual * step.multipliers,
        point.breach + primal * step.breach,
        point.spare + dual * step.spare,
    )
    return moved, np.minimum(primal, dual)[:, 0]


def _longest(now: Floats, change: Floats) -> Floats:
    """The share of a step, for each program, that keeps these positive."""
    return _INSIDE / -np.fmin.reduce(change / now, axis=1, initial=-_INSIDE, keepdims=True)
