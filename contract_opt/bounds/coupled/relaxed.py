"""The least Lagrangian value over a region, from a coarse table whose dips are then magnified."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.coupled.legacy import OUT, Plan, Region
from contract_opt.bounds.coupled.table import Balance, Limit, Schedule, Table, lowest_row
from contract_opt.bounds.coupled.windows import WIDEST, Windows
from contract_opt.problem.game import Game

IDLE, WORKS, WORKS_MORE = 0, 1, 2  # a sensor's choice in a plan

_MOST_DIPS = 3
_MOST_ROUNDS = 40
_KNOWN_WIDTH = 1e-4
_LEAST_SHARE = 1e-40  # of the most effort that can be afforded


@dataclass(frozen=True)
class Relaxed:
    """A region's Lagrangian at the multiplier that meets a limit."""

    balance: Balance
    value: float  # no design has a lower one; infinite if the region holds none
    width: Floats  # to within which each sensor's effort is known, in logs


class Overview:
    """A coarse table of a region, with the least and the most effort of a sensor that works."""

    def __init__(self, schedule: Schedule, region: Region) -> None:
        self.schedule, self.region, game = schedule, region, schedule.game
        high = np.minimum(region.high, game.pool.curves.map(game.contract.most_effort))
        self.low = np.maximum(region.low, _LEAST_SHARE * high)
        self.high = np.where((high >= self.low) & (high > 0), high, np.nan)
        points = int(np.clip(1500 // game.pool.n, game.contract.fewest_points(game.pool), 30))
        small = np.geomspace(10.0 ** -min(points - 1, 8), 1 / points, points)[:-1]
        shares = np.r_[small, np.arange(1, points + 1) / points][:, None]
        effort = np.minimum(self.low + shares * (self.high - self.low), self.high)
        effort[-1] = self.high
        self.table = schedule.table(np.concatenate([effort, np.where(region.low == 0, 0.0, np.nan)[None]]))


def relax(
    overview: Overview,
    limit: Limit,
    guess: float,
    enough: Callable[[float, float], float],
    known: Floats | None = None,
) -> Relaxed:
    """`enough` takes the multiplier and the value, and says to within how much the value is wanted.

    If efforts are `known` to be near the best at the guessed multiplier, that multiplier is kept.
    """
    schedule, region, coarse = overview.schedule, overview.region, overview.table
    multiplier = coarse.rough_multiplier(region, limit, guess) if known is None else guess
    idle, smooth = coarse.effort[-1:], schedule.game.contract.is_smooth and len(region.low) > 1000
    values = coarse.values(multiplier)
    for _ in range(3):
        windows, stride = replace(_dips(coarse, values[:-1], overview.low, overview.high), smooth=smooth), 0.1
        if known is not None:
            windows, stride = windows.narrowed_to(known, _KNOWN_WIDTH), 0.0
        for count in range(_MOST_ROUNDS):
            table = schedule.table(np.concatenate([windows.efforts(), idle]))
            balance = table.balance(region, limit, multiplier, stride)
            before, multiplier, width = multiplier, balance.multiplier, windows.width
            windows, least, doubt = windows.around_best(table, multiplier)
            resting = table.values(multiplier, -1)
            found = np.minimum(least.min(axis=0), resting)
            value = _total(region, np.minimum((least - doubt).min(axis=0), resting))
            stride = stride and next_stride(before, multiplier, stride)
            if _nearly_inducible(schedule, table, least) and count < 6:
                continue
            if not _total(region, found) - value > enough(multiplier, value):
                break
        # The multiplier may have moved to where another dip is the deepest.
        values = coarse.values(multiplier) if known is None else values
        missed = values.min(axis=0)
        value, before = min(value, _total(region, np.minimum(found, missed))), value
        if not before - value > enough(multiplier, value):
            break
    width = width.max(axis=0) if len(width) > 1 else width[0]
    return Relaxed(_with_choices(balance, width), value, width)


def utmost_efforts(game: Game) -> Floats:
    """The most that can be induced at any price, where peers are held. Zero for one who cannot be paid."""
    region = Region.whole(game.pool.curves.top, game.sizes)
    overview = Overview(Schedule(game, 0.0, region), region)
    best = relax(overview, Limit(True, np.inf), np.inf, lambda _, value: 1e-9 * abs(value)).balance.best
    return np.where(best.pay < np.inf, best.effort, 0.0)


def _dips(coarse: Table, values: Floats, low: Floats, high: Floats) -> Windows:
    """A window on each of the deepest dips or, if nothing can be induced, where something most nearly can."""
    effort = coarse.effort[:-1]
    if (barred := values.min(axis=0) == np.inf).any():
        values = np.where(barred, np.fmin(coarse.asked[:-1], np.inf), values)
    is_dip = values < np.inf
    is_dip[1:] &= values[1:] < values[:-1] - 1e-12 * np.abs(values[1:])
    is_dip[:-1] &= values[:-1] <= values[1:]
    rows, sensors = [lowest_row(values)], np.arange(len(low))
    is_dip[rows[0], sensors] = False
    if len(low) > 1000:  # the least efforts are no better than idling, unless that is ruled out
        is_dip[0] &= np.isnan(coarse.effort[-1])
    while len(rows) < _MOST_DIPS and (more := is_dip.any(axis=0)).any():
        rows.append(np.where(more, lowest_row(np.where(is_dip, values, np.inf)), rows[0]))
        is_dip[rows[-1], sensors] = False
    row = np.array(rows)
    centre, below, above = (effort[np.clip(row + step, 0, len(effort) - 1), sensors] for step in (0, -1, 1))
    width = np.log(np.maximum(centre / below, above / centre))
    return Windows(centre, np.fmin(np.fmax(width, 1e-9), WIDEST), low, high)


def _nearly_inducible(schedule: Schedule, table: Table, least: Floats) -> bool:
    """Whether some sensor's only inducible efforts may lie between the points of its windows."""
    barred = least.min(axis=0) == np.inf
    return bool(
        barred.any() and (table.asked[:-1, barred] < 1.05 * schedule.game.contract.most_payment).any()
    )


def next_stride(before: float, multiplier: float, stride: float) -> float:
    moved = abs(np.log(np.float64(multiplier) / before))
    return float(max(min(moved, stride), stride / 8, 1e-12) / 2) if np.isfinite(moved) else 0.1


def _total(region: Region, values: Floats) -> float:
    if region.must.all():
        return float(values.sum())
    return float(values[region.hired(values)].sum()) if region.can_staff(values < np.inf) else np.inf


def _with_choices(balance: Balance, width: Floats) -> Balance:
    """The plans with choices that differ only where a sensor jumps, in place of a table's rows."""
    lax, keen = balance.lax, balance.keen

    def choices(plan: Plan, working: Floats | int) -> Plan:
        return replace(
            plan, choice=np.where(plan.choice == OUT, OUT, np.where(plan.effort > 0, working, IDLE))
        )

    jumps = (lax.effort > 0) & (keen.effort > lax.effort * np.exp(2.1 * width))
    return replace(balance, lax=choices(lax, WORKS), keen=choices(keen, np.where(jumps, WORKS_MORE, WORKS)))
