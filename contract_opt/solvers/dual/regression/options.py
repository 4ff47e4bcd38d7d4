"""Tables of the options among which each sensor's lottery chooses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import HUGE, TINY, Flags, Floats, Indices
from contract_opt.bounds.regions import EXACT_UP_TO, OUT
from contract_opt.bounds.regression.efforts import curve_lengths, interpolated, pieces_of
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.regions import Sites, fewest_sites
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import affordable
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression.workload import Grid

_BLOCK = 2000  # sensors at once, which bounds the memory of the search for a bonus
_QUIETEST = 1e-10  # of the least positive noise: what stands for none, as in the weighted fit
_FOCUS_WIDTH = 0.6  # of length along a curve, within which a grid around a focus is about even
_ODDS_WIDTH, _WIDEST_ODDS = 0.7, 2.2  # the same for the log of the odds, and how far from the focus they go
_ROUGH_BITS = 14  # of an effort: its power of two, and three more
_NEXT_TO_NONE = 1e-3  # of a worker's next effort
_TOWARD_AN_EDGE = np.linspace(0, 1, 9)[
    1:-1
]  # shares of a cell, among which the last inducible effort is sought


@dataclass(frozen=True)
class Options:
    """Arrays [sensor, option]. The first option is to stay out."""

    effort: Floats
    role: Indices  # the piece of its efforts that the sensor is on, or OUT
    pay: Floats  # infinite if the option cannot be had
    noise: Floats
    peers: Floats  # the variance at which the pay is reckoned; NaN if the pay does not depend on it

    @classmethod
    def at(cls, game: Game, effort: Floats, role: Indices, peers: Floats) -> "Options":
        """From arrays [option, sensor]. An effort of NaN is no option."""
        curves, known = game.pool.curves, np.nan_to_num(effort)
        noise, pay = curves.noise(known), _least_pay(game, effort, peers)
        noise = np.maximum(noise, _QUIETEST * np.min(noise, where=noise > 0, initial=HUGE))
        peers = np.where((known > 0) & (not game.contract.is_first_best), peers, np.nan)
        columns = known, role, np.where(np.isnan(noise), np.inf, pay), noise, peers
        if_out = 0.0, OUT, 0.0, np.inf, np.nan
        return cls(*(np.c_[np.full(curves.n, out), x.T] for out, x in zip(if_out, columns, strict=True)))

    def allowed_in(self, regions: Sites) -> Flags:
        """[region, sensor, option]."""
        allowed = (regions.low[..., None] <= self.effort) & (self.effort <= regions.high[..., None])
        allowed &= regions.may[..., None] & (self.pay < np.inf)
        allowed[..., 0] = ~regions.must
        return allowed


@dataclass(frozen=True)
class Focus:
    """Where each sensor's table is finest. The *odds* are its peer variance over its own noise."""

    effort: Floats  # NaN for a table that is even along the curve
    odds: Floats

    @classmethod
    def on_equal_shares(cls, game: Game, most_pay: float) -> "Focus":
        """Where all would spend alike, with a leverage of about twice the mean, as a worker's tends to be."""
        curves, n = game.pool.curves, game.pool.n
        effort = np.full(n, np.nan)
        if most_pay < np.inf:
            effort = curves.map(affordable, curves.idle_cost + max(most_pay, 0.0) / n, _ROUGH_BITS)
        return cls(effort, np.full(n, 2 * fewest_sites(game) / n))

    @classmethod
    def of(cls, options: Options, chance: Floats, otherwise: "Focus") -> "Focus":
        """On what each sensor does in a lottery when it works, however seldom that is."""
        chance = chance * (options.effort > 0)
        effort = (chance * options.effort).sum(axis=1) / chance.sum(axis=1)
        odds = (chance / options.noise).sum(axis=1) / np.nansum(chance / options.peers, axis=1)
        return cls(effort, np.where(np.isfinite(odds), odds, otherwise.odds))


def tabulated(game: Game, top: Floats, peers: PeerRange | None, grid: Grid, focus: Focus) -> Options:
    """Efforts up to the `top` on every piece, each with several peer variances if pay depends on them."""
    effort, role = efforts_on_every_piece(game, top, grid.efforts, focus.effort)
    if peers is None:
        return Options.at(game, effort, role, np.zeros(effort.shape))
    reach = np.arcsinh(_WIDEST_ODDS / _ODDS_WIDTH) * min((grid.variances - 1) / 4, 1)
    odds = focus.odds * np.exp(_ODDS_WIDTH * np.sinh(np.linspace(-reach, reach, grid.variances)))[:, None]

    least = np.maximum(peers.least[0], TINY)

    def variance_at(effort: Floats) -> Floats:
        """For efforts [effort, odds, sensor]."""
        noise = game.pool.curves.noise(np.nan_to_num(effort))
        return np.clip(odds * noise, least, peers.most)

    working = np.repeat(effort[1:, None], len(odds), axis=1)  # the first effort is to idle
    if game.pool.envelope is not None or game.pool.n <= EXACT_UP_TO:
        working = np.concatenate([working, _edges(game, working, variance_at)])
    variance = variance_at(working)
    is_repeat = (np.diff(variance, axis=1, prepend=-1.0) == 0) & (np.diff(working, axis=1, prepend=-1.0) == 0)
    working = np.where(is_repeat, np.nan, working).reshape(-1, len(top))
    effort, variance = (
        np.vstack([effort[0], working]),
        np.vstack([effort[0], variance.reshape(working.shape)]),
    )
    return Options.at(game, effort, np.minimum(np.indices(effort.shape)[0], 1), variance)


def efforts_on_every_piece(game: Game, top: Floats, count: int, focus: Floats) -> tuple[Floats, Indices]:
    """Arrays [option, sensor] of efforts, NaN where a piece has too few, and of the piece that each is on."""
    grids, roles = [], []
    for role, (low, high) in enumerate(pieces_of(game).swapaxes(0, 1)):
        high = np.minimum(high, top)
        grid = np.where(low <= high, low, np.nan)[None]
        if (is_range := low < high).any():
            ends = np.where(is_range, low, 0.0), np.where(is_range, high, 0.0)
            along = game.pool.curves.map(_along_the_curve, *ends, focus, count, size=_BLOCK)
            grid = np.where(is_range & (low == TINY), _NEXT_TO_NONE * along[0], grid)
            grid = np.concatenate([grid, np.where(is_range, along, np.nan)])
        grids.append(grid)
        roles.append(np.full(grid.shape, role))
    return np.concatenate(grids), np.concatenate(roles)


def _along_the_curve(curves: Curves, low: Floats, high: Floats, focus: Floats, count: int) -> Floats:
    """So many efforts above `low`, the last at `high`, ever further apart away from the focus."""
    effort, length = curve_lengths(curves, low, high)
    has_focus = ~np.isnan(focus)
    centre = interpolated(np.where(has_focus, focus, low)[None], effort, length)
    width = np.where(has_focus, _FOCUS_WIDTH, length[-1])
    first, last = np.arcsinh(-centre / width), np.arcsinh((length[-1] - centre) / width)
    shares = np.linspace(0, 1, count + 1)[1:, None]
    grid = interpolated(centre + width * np.sinh(first + shares * (last - first)), length, effort)
    grid[-1] = high
    return grid


def _edges(game: Game, effort: Floats, variance_at: Callable[[Floats], Floats]) -> Floats:
    """For efforts [effort, odds, sensor], nearly the least and the most that can be induced, if not listed.

    A best effort is often at such an edge, where a table's error is greatest.
    """
    can_be_had = _least_pay(game, effort, variance_at(effort)) < np.inf
    first, last = can_be_had.argmax(axis=0), len(effort) - 1 - can_be_had[::-1].argmax(axis=0)
    beyond = np.clip([first - 1, last + 1], 0, len(effort) - 1)
    inside, outside = (np.take_along_axis(effort, np.array(rows), axis=0) for rows in ([first, last], beyond))
    trials = inside + np.multiply.outer(_TOWARD_AN_EDGE, outside - inside)
    trials = np.where(can_be_had.any(axis=0) & (inside != outside), trials, np.nan)
    reached = np.logical_and.accumulate(_least_pay(game, trials, variance_at(trials)) < np.inf).sum(axis=0)
    return np.where(reached > 0, np.take_along_axis(trials, reached[None] - 1, axis=0)[0], np.nan)


def _least_pay(game: Game, effort: Floats, peers: Floats) -> Floats:
    """Infinite where no contract will do, or the effort is NaN. The last axis runs over sensors."""
    contract = game.contract
    if contract.is_first_best:
        return np.where(
            np.isnan(effort), np.inf, np.fmin(game.pool.curves.cost(np.nan_to_num(effort)), np.inf)
        )

    def asked(curves: Curves, effort: Floats, peers: Floats) -> Floats:
        pay = np.where(effort == 0, contract.idle_pay(curves), np.inf)
        if (works := effort > 0).any():
            workers = curves.take(np.nonzero(works)[-1])
            pay[works] = contract.least_pay(workers, effort[works], lambda _: peers[works])[0]
        return np.where(pay <= contract.most_payment, pay, np.inf)

    return game.pool.curves.map(asked, effort, peers, size=_BLOCK)
