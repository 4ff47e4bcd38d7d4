"""The lower convex envelope of cost against noise: the efforts that a quadratic contract can induce.

As the slope on its noise steepens, a sensor's effort creeps along one convex piece and then, at
a slope where two pieces tie, jumps to a later one. What it jumps over cannot be induced.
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

TIE_MARGIN = 1e-6  # a design's slope stays this far, relatively, from any tie

_LOG_SLOPES = (-700.0, 700.0)


@dataclass(frozen=True)
class Envelope:
    """Arrays [end, piece, sensor] of low and high ends."""

    pieces: Floats  # where the price rises
    efforts: Floats  # the part of each that can be induced with the margin; NaN if there is none
    slopes: Floats  # the slopes that induce that part

    def take(self, sensors: Indices) -> "Envelope":
        return Envelope(self.pieces[..., sensors], self.efforts[..., sensors], self.slopes[..., sensors])

    def slopes_for(self, effort: Floats) -> tuple[Floats, Floats]:
        """The least and most slope that keep each sensor on the piece nearest its effort."""
        distance = np.maximum(self.efforts[0] - effort, effort - self.efforts[1])
        least, most = self.slopes[:, np.fmin(distance, np.inf).argmin(axis=0), np.arange(len(effort))]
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
    return Envelope(pieces, *population.map(_inducible, pieces)) if pieces.shape[1] > 1 else None


def best_efforts(
    population: Population, envelope: Envelope | None, slope: Column, start: Floats | None = None
) -> Floats:
    """Each sensor's global minimiser of C + slope·η; at a tie, the lesser effort."""
    if len(population.groups) == 1 and isinstance(curves := population.groups[0][1], LevelCurves):
        return curves.best_level(slope)
    start = np.ones(population.n) if start is None else start
    if envelope is None:
        return population.map(respond, np.log(slope), start, np.zeros(population.n), population.top)
    pieces = envelope.pieces.swapaxes(0, 1)
    efforts = np.array([population.map(respond, np.log(slope), start, *ends) for ends in pieces])
    cost, noise = population.values(efforts)
    loss = cost + slope * np.where(np.greater(slope, 0), noise, 0.0)
    return efforts[np.where(np.isnan(loss), np.inf, loss).argmin(axis=0), np.arange(population.n)]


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
    if isinstance(curves, LevelCurves):
        return _corners(curves, pieces.shape[1])
    low, high = pieces
    least, most = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
    repeats = np.vstack([np.zeros(curves.n, dtype=bool), np.diff(high, axis=0) == 0])
    for early, late in combinations(range(len(low)), 2):
        tie = _log_tie(curves, pieces[:, early], pieces[:, late])
        most[early] = np.where(repeats[late], most[early], np.minimum(most[early], tie - TIE_MARGIN))
        least[late] = np.maximum(least[late], tie + TIE_MARGIN)
    start = np.ones(curves.n)
    efforts = np.array(
        [[respond(curves, end[k], start, low[k], high[k]) for k in range(len(low))] for end in (least, most)]
    )
    unusable = repeats | (least > most) | (least >= _LOG_SLOPES[1]) | (efforts[0] >= HUGE)
    return np.where(unusable, np.nan, efforts), np.exp([least, most])


def _log_tie(curves: Curves, early: Floats, late: Floats) -> Floats:
    """The slope at which two pieces serve equally: that of the chord between their best efforts."""
    below, above = (np.full(curves.n, end) for end in _LOG_SLOPES)
    log_slope, efforts = np.zeros(curves.n), [np.ones(curves.n)] * 2
    for count in range(120):
        efforts = [
            respond(curves, log_slope, start, *ends)
            for start, ends in zip(efforts, (early, late), strict=True)
        ]
        cost, noise = curves.values(np.array(efforts))
        chord = np.log((cost[1] - cost[0]) / (noise[0] - noise[1]))
        early_wins = ~(chord <= log_slope)
        below, above = np.where(early_wins, log_slope, below), np.where(early_wins, above, log_slope)
        settled = (np.abs(chord - log_slope) < 1e-11) | (above - below < 1e-11) | (efforts[0] == efforts[1])
        if settled.all():
            break
        trusted = (chord > below) & (chord < above) & (count < 10 or count % 2 == 0)
        log_slope = np.where(settled, log_slope, np.where(trusted, chord, (below + above) / 2))
    return log_slope
