"""The lower convex envelope of cost against noise: the efforts that a quadratic contract can induce.

As the slope on its noise steepens, a sensor's effort creeps along one convex piece and then, at
a slope where two pieces tie, jumps to a later one. What it jumps over cannot be induced.
See "Curves that are not convex" in docs/theory/choices.md.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from contract_opt.arrays import HUGE, Column, Flags, Floats, Indices
from contract_opt.curves.convexity import convex_pieces
from contract_opt.curves.curves import Curves
from contract_opt.curves.levels import LevelCurves
from contract_opt.curves.measure import NOISE
from contract_opt.curves.population import Population
from contract_opt.curves.response import respond
from contract_opt.engine.tolerances import CONVERGED

TIE_MARGIN = 1e-6  # a design's slope stays this far, relatively, from any tie

_LOG_SLOPE_LIMIT = 700.0  # a float holds exp(±700), and little more
_STEPS_BEFORE_HALVING = 10  # in the search for a tie; after these, every other step halves the bracket
_MAX_STEPS = 120  # with 55 halvings, which take that whole range below CONVERGED


@dataclass(frozen=True)
class Envelope:
    """Arrays [end, piece, sensor] of low and high ends."""

    pieces: Floats  # where the price rises
    efforts: Floats  # the part of each that can be induced with the margin; NaN if there is none
    slopes: Floats  # the slopes that induce that part

    def take(self, sensors: Indices) -> "Envelope":
        """That of some of the sensors."""
        return Envelope(self.pieces[..., sensors], self.efforts[..., sensors], self.slopes[..., sensors])

    def slopes_for(self, effort: Floats) -> tuple[Floats, Floats]:
        """The least and most slope that keep each sensor on the piece nearest its effort."""
        distance = np.maximum(self.efforts[0] - effort, effort - self.efforts[1])
        nearest = np.fmin(distance, np.inf).argmin(axis=0)  # an empty piece is NaN, and so never the nearest
        least, most = self.slopes[:, nearest, np.arange(len(effort))]
        return least, most

    def tied(self, effort: Floats, slope: Floats) -> Flags:
        """Whose slope is within half the margin of a tie."""
        least, most = self.slopes_for(effort)  # these lie one margin inside the ties
        below, above = np.log(slope / least) + TIE_MARGIN, np.log(slope / most) - TIE_MARGIN
        return np.fmin(np.abs(below), np.abs(above)) < TIE_MARGIN / 2


def lower_envelope(population: Population) -> Envelope | None:
    """None if every sensor's price rises throughout, so that every effort can be induced."""
    if population.price_rises():
        return None
    pieces = convex_pieces(population, NOISE)
    if pieces.shape[1] == 1:
        return None
    return Envelope(pieces, *population.map(_inducible, pieces))


def best_efforts(
    population: Population, envelope: Envelope | None, slope: Column, start: Floats | None = None
) -> Floats:
    """Each sensor's global minimiser of C + slope·η; at a tie, the lesser effort."""
    if len(population.groups) == 1 and isinstance(curves := population.groups[0][1], LevelCurves):
        return curves.best_level(slope)
    if start is None:
        start = np.ones(population.n)
    if envelope is None:
        return population.map(respond, np.log(slope), start, np.zeros(population.n), population.top)
    pieces = envelope.pieces.swapaxes(0, 1)
    efforts = np.array([population.map(respond, np.log(slope), start, *ends) for ends in pieces])
    cost, noise = population.values(efforts)
    loss = cost + slope * np.where(np.greater(slope, 0), noise, 0.0)  # at no slope, infinite noise is free
    best_piece = np.where(np.isnan(loss), np.inf, loss).argmin(axis=0)
    return efforts[best_piece, np.arange(population.n)]


def inducible_levels(curves: LevelCurves) -> Flags:
    """[level, sensor]: the corners of the lower convex hull, which some slope induces with the margin."""
    least, most = curves.ties
    return least * np.exp(TIE_MARGIN) < most * np.exp(-TIE_MARGIN)


def _corners(curves: LevelCurves, count: int) -> tuple[Floats, Floats]:
    """The efforts and slopes of an envelope with `count` pieces. Those beyond the levels are empty."""
    efforts, slopes = np.full((2, 2, count, curves.n), np.nan)
    rows = slice(len(curves.levels))
    efforts[:, rows] = np.where(inducible_levels(curves), curves.levels, np.nan)
    slopes[:, rows] = curves.ties * np.exp([TIE_MARGIN, -TIE_MARGIN])[:, None, None]
    return efforts, slopes


def _inducible(curves: Curves, pieces: Floats) -> tuple[Floats, Floats]:
    """An envelope's `efforts` and `slopes`, for sensors that share formulas."""
    if isinstance(curves, LevelCurves):
        return _corners(curves, pieces.shape[1])
    low, high = pieces
    # A sensor with fewer pieces than the others repeats its last.
    is_repeat = np.vstack([np.zeros(curves.n, dtype=bool), np.diff(high, axis=0) == 0])
    least, most = _winning_log_slopes(curves, pieces, is_repeat)

    def on_each_piece(log_slopes: Floats) -> list[Floats]:
        start = np.ones(curves.n)
        return [respond(curves, log_slopes[k], start, low[k], high[k]) for k in range(len(low))]

    efforts = np.array([on_each_piece(least), on_each_piece(most)])
    is_out_of_reach = (least >= _LOG_SLOPE_LIMIT) | (efforts[0] >= HUGE)
    unusable = is_repeat | (least > most) | is_out_of_reach
    return np.where(unusable, np.nan, efforts), np.exp([least, most])


def _winning_log_slopes(curves: Curves, pieces: Floats, is_repeat: Flags) -> tuple[Floats, Floats]:
    """[piece, sensor]: the least and the most log slope at which a piece beats all others by the margin."""
    least, most = np.full(is_repeat.shape, -np.inf), np.full(is_repeat.shape, np.inf)
    for early, late in combinations(range(len(is_repeat)), 2):
        tie = _log_tie(curves, pieces[:, early], pieces[:, late])
        most[early] = np.where(is_repeat[late], most[early], np.minimum(most[early], tie - TIE_MARGIN))
        least[late] = np.maximum(least[late], tie + TIE_MARGIN)
    return least, most


def _log_tie(curves: Curves, early: Floats, late: Floats) -> Floats:
    """The log of the slope at which two pieces serve equally, or the limit if one always wins.

    At any slope each piece has a best effort, and the chord between the two gives the next slope. That is
    Dinkelbach's iteration, which is Newton's method on the difference of the two losses. Bisection guards it.
    `engine/roots.py` would find the same root, but on most curves it takes longer.
    """
    below, above = np.full(curves.n, -_LOG_SLOPE_LIMIT), np.full(curves.n, _LOG_SLOPE_LIMIT)
    log_slope, on_early, on_late = np.zeros(curves.n), np.ones(curves.n), np.ones(curves.n)
    for count in range(_MAX_STEPS):
        on_early = respond(curves, log_slope, on_early, *early)
        on_late = respond(curves, log_slope, on_late, *late)
        log_chord = _log_chord(curves, on_early, on_late)
        late_wins = log_chord <= log_slope
        below, above = np.where(late_wins, below, log_slope), np.where(late_wins, log_slope, above)
        solved = (np.abs(log_chord - log_slope) < CONVERGED) | (above - below < CONVERGED)
        solved |= on_early == on_late
        if solved.all():
            break
        must_halve = count >= _STEPS_BEFORE_HALVING and count % 2 == 1
        is_trusted = (log_chord > below) & (log_chord < above) & (not must_halve)
        log_slope = np.where(solved, log_slope, np.where(is_trusted, log_chord, (below + above) / 2))
    return log_slope


def _log_chord(curves: Curves, lesser: Floats, greater: Floats) -> Floats:
    """The log of what it costs to remove a unit of noise by moving from one effort to a greater."""
    cost, noise = curves.values(np.array([lesser, greater]))
    return np.log((cost[1] - cost[0]) / (noise[0] - noise[1]))
