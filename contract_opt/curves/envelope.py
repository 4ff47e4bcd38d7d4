"""The efforts that a quadratic contract can induce when curves are not convex.

As the slope on its noise steepens, a sensor's effort creeps along one convex stretch and then, at
a slope where two stretches tie, jumps to a later one. What it jumps over cannot be induced.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from contract_opt.arrays import HUGE, Column, Floats
from contract_opt.curves.convexity import rising_stretches
from contract_opt.curves.curves import Curves, Population
from contract_opt.curves.response import respond

TIE_MARGIN = 1e-6  # a design's slope stays this far, relatively, from any tie

_LOG_SLOPES = (-700.0, 700.0)


@dataclass(frozen=True)
class Menu:
    """Arrays [end, stretch, sensor] of low and high ends."""

    stretches: Floats  # where the price rises
    efforts: Floats  # the part of each that can be induced with the margin; NaN if there is none
    slopes: Floats  # the slopes that induce that part

    def slopes_for(self, effort: Floats) -> tuple[Floats, Floats]:
        """The least and most slope that keep each sensor on the stretch nearest its effort."""
        distance = np.maximum(self.efforts[0] - effort, effort - self.efforts[1])
        least, most = self.slopes[:, np.fmin(distance, np.inf).argmin(axis=0), np.arange(len(effort))]
        return least, most


def menu(population: Population) -> Menu | None:
    """None if every sensor's price rises throughout, so that every effort can be induced."""
    if population.price_rises():
        return None
    stretches = rising_stretches(population, weighted=False)
    return Menu(stretches, *population.map(_inducible, stretches)) if stretches.shape[1] > 1 else None


def best_efforts(population: Population, offered: Menu | None, slope: Column) -> Floats:
    """Each sensor's global minimiser of C + slope·η; at a tie, the lesser effort."""
    start = np.ones(population.n)
    stretches = [(0 * start, population.top)] if offered is None else offered.stretches.swapaxes(0, 1)
    efforts = np.array([population.map(respond, np.log(slope), start, *ends) for ends in stretches])
    cost, noise = population.values(efforts)
    loss = cost + slope * np.where(np.greater(slope, 0), noise, 0.0)
    return efforts[np.where(np.isnan(loss), np.inf, loss).argmin(axis=0), np.arange(population.n)]


def _inducible(curves: Curves, stretches: Floats) -> tuple[Floats, Floats]:
    low, high = stretches
    least, most = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
    repeats = np.vstack([np.zeros(curves.n, dtype=bool), np.diff(high, axis=0) == 0])
    for early, late in combinations(range(len(low)), 2):
        tie = _log_tie(curves, stretches[:, early], stretches[:, late])
        most[early] = np.where(repeats[late], most[early], np.minimum(most[early], tie - TIE_MARGIN))
        least[late] = np.maximum(least[late], tie + TIE_MARGIN)
    start = np.ones(curves.n)
    efforts = np.array(
        [[respond(curves, end[k], start, low[k], high[k]) for k in range(len(low))] for end in (least, most)]
    )
    unusable = repeats | (least > most) | (least >= _LOG_SLOPES[1]) | (efforts[0] >= HUGE)
    return np.where(unusable, np.nan, efforts), np.exp([least, most])


def _log_tie(curves: Curves, early: Floats, late: Floats) -> Floats:
    """The slope at which two stretches serve equally: that of the chord between their best efforts."""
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
