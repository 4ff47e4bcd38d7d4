"""The refiner of grids: it minimises many functions of one positive variable at once, with no derivatives.

A coarse grid shows each function's local minima. A *window* of evenly spaced points, in logs, is put on
each of the deepest, and shrinks around its best point. The rise from that point to its neighbours is the
*error estimate*: a convex function falls no further between two points than it rises to the next. A minimum
too narrow for the coarse grid can be missed, so a bound that comes from here is said to rest on a grid.
See "Grids" in docs/theory/searches.md.

Arrays have a column for each function. A value is infinite where a point is infeasible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices

MOST_ROUNDS = 40  # even with five points, a window has then shrunk to the rounding of a float

_MOST_MINIMA = 3  # followed at once: the two sides of a jump, and one more
_WIDEST, _NARROWEST = 3.0, 1e-14  # a window's half-width in logs
_WIDTHS_BEYOND = 8  # how far from a window its minimum may lie at least, if the function falls at its edge
_FLAT = 1e-12  # a smaller relative fall between two points is rounding
_FEW_COLUMNS, _MANY_POINTS, _FEW_POINTS = 100, 17, 7  # for few columns, NumPy's cost for a round dominates
_SMOOTH_POINTS, _PARABOLA_GAIN = 5, 4  # a parabola's vertex is trusted to a quarter of the spacing
_MANY_SHORT_COLUMNS = 500


@dataclass(frozen=True)
class Minima:
    """The best point of each window or function. The true least value is at most `error` below `value`."""

    point: Floats
    value: Floats
    error: Floats

    @property
    def bound(self) -> Floats:
        return self.value - self.error


@dataclass(frozen=True)
class Windows:
    """Arrays [window, column]. A window that is centred at zero stays there."""

    centre: Floats
    width: Floats  # on either side, in logs
    low: Floats  # the least point of each column
    high: Floats
    smooth: bool = False  # the functions have no kinks, so that parabolas can speed the search
    reach: float = 1.0  # in logs, how far that may be whatever the width: about a coarse cell

    @classmethod
    def on_local_minima(
        cls, grid: Floats, values: Floats, low: Floats, high: Floats, skips_first: Flags | bool = False
    ) -> "Windows":
        """From a coarse grid [point, column] in rising order. The first window is on the deepest minimum.

        Where `skips_first`, the first point gets a window only if it is the deepest.
        """
        is_minimum = values < np.inf
        is_minimum[1:] &= values[1:] < values[:-1] - _FLAT * np.abs(values[1:])
        is_minimum[:-1] &= values[:-1] <= values[1:]
        # The least value may lie at the edge of what is feasible, however the grid's points compare.
        is_feasible = values < np.inf
        is_minimum[1:] |= is_feasible[1:] & ~is_feasible[:-1]
        if grid.shape[1] <= _FEW_COLUMNS:  # most functions have an upper edge, and climb steeply to it
            is_minimum[:-1] |= is_feasible[:-1] & ~is_feasible[1:]
        is_minimum[0] &= np.logical_not(skips_first)
        columns, rows = np.arange(grid.shape[1]), [lowest_row(values)]
        is_minimum[rows[0], columns] = False
        while len(rows) < _MOST_MINIMA and (has_more := is_minimum.any(axis=0)).any():
            next_deepest = lowest_row(np.where(is_minimum, values, np.inf))
            rows.append(np.where(has_more, next_deepest, rows[0]))
            is_minimum[rows[-1], columns] = False
        row = np.array(rows)
        centre, below, above = (grid[np.clip(row + step, 0, len(grid) - 1), columns] for step in (0, -1, 1))
        if (grid[1:] == grid[:-1]).any():  # a repeated point is no neighbour, and would leave no width
            lower = np.where(grid[:, None] < centre, grid[:, None], -np.inf).max(axis=0)
            higher = np.where(grid[:, None] > centre, grid[:, None], np.inf).min(axis=0)
            below, above = (np.where(np.isinf(point), centre, point) for point in (lower, higher))
        to_neighbours = np.log(np.maximum(centre / below, above / centre))
        return cls(centre, np.fmin(np.fmax(to_neighbours, _NARROWEST), _WIDEST), low, high)

    @property
    def points(self) -> int:
        """In each window."""
        if self.centre.shape[1] <= _FEW_COLUMNS:
            return _MANY_POINTS
        return _SMOOTH_POINTS if self.smooth else _FEW_POINTS

    def grid(self) -> Floats:
        """An array [point·window, column]."""
        grid = np.exp(np.multiply.outer(np.linspace(-1, 1, self.points), self.width))
        grid *= self.centre
        return np.clip(grid, self.low, self.high, out=grid).reshape(-1, self.centre.shape[1])

    def refined(
        self, grid: Floats, values: Floats, distance: Floats | None = None
    ) -> tuple["Windows", Minima]:
        """The next windows and the minima so far, from the values on `self.grid()`.

        A window with no feasible point moves to where the `distance` from feasibility is least.
        """
        shape, last = (self.points, *self.centre.shape), self.points - 1
        place = lowest_row(values.reshape(shape))
        first_cells = np.arange(place.size).reshape(place.shape)
        least = values.take(first_cells + place * place.size)
        infeasible = least == np.inf
        if distance is not None and infeasible.any():
            place = np.where(infeasible, lowest_row(np.fmin(distance, np.inf).reshape(shape)), place)
        cells = first_cells + place * place.size
        centre = grid.take(cells)

        def rise(steps: int) -> Floats:
            """From the best point to another of its window; infinite where there is none."""
            exists = (place + steps >= 0) & (place + steps <= last)
            return np.where(exists, values.take(cells + steps * place.size * exists) - least, np.inf)

        rise_below, rise_above = rise(-1), rise(1)
        at_limit = (centre <= self.low) | (centre >= self.high)
        at_edge = ((place == 0) | (place == last)) & ~at_limit
        error = np.maximum(_if_finite(rise_below), _if_finite(rise_above))
        if (one_sided := np.isinf(rise_below + rise_above) | at_limit).any():
            # A lone neighbour may tie with the best point, with the minimum between them.
            further = np.maximum(_if_finite(rise(-2)), _if_finite(rise(2)))
            error = np.where(one_sided, np.maximum(error, further), error)
            alone = np.isinf(rise_below) & np.isinf(rise_above)
            error = self._at_the_ends(error, least, at_edge, at_limit, alone)
        error[infeasible | (centre == 0)] = 0.0
        following = self.moved_to(centre, at_edge & (infeasible | (error > _FLAT * np.abs(least))))
        if self.smooth:
            vertex = (rise_below - rise_above) / (rise_below + rise_above) / last
            inside = ~at_edge & ~at_limit & np.isfinite(vertex)
            following = replace(
                following,
                centre=np.where(inside, centre * np.exp(vertex * self.width), centre),
                width=np.where(inside, following.width / _PARABOLA_GAIN, following.width),
            )
        return following, Minima(centre, least, error)

    def _at_the_ends(
        self, error: Floats, least: Floats, at_edge: Flags, at_limit: Flags, alone: Flags
    ) -> Floats:
        """The error estimate where the best point lacks a neighbour."""
        # Beyond a window's edge the function may go on falling, though no faster than it does there.
        slope = np.maximum(error - _FLAT * np.abs(least), 0.0) * (self.points - 1) / (2 * self.width)
        error = np.where(at_edge, slope * np.maximum(_WIDTHS_BEYOND * self.width, self.reach), error)
        # With no neighbour to go by, or at a limit where the function may jump, the value is taken to
        # change in proportion to the point.
        proportional = np.abs(least) * self.width
        error = np.where(at_limit, np.minimum(error, proportional), error)
        return np.where(alone, proportional, error)

    def moved_to(self, centre: Floats, grows: Flags | bool) -> "Windows":
        """A window doubles where flagged. Any other shrinks to the neighbours of its new centre."""
        width = self.width * np.where(grows, 2.0, 2 / (self.points - 1))
        return replace(self, centre=centre, width=np.clip(width, _NARROWEST, _WIDEST))

    def contenders(self, minima: Minima, margin: float) -> "Windows":
        """Without the windows that, in every column, cannot come within a relative margin of the best."""
        best = minima.value.min(axis=0)
        could_win = (minima.bound <= best + margin * np.abs(best)) & (self.centre != self.centre[0])
        kept = could_win.any(axis=1)
        kept[0] = True
        return replace(self, centre=self.centre[kept], width=self.width[kept])

    def narrowed_to(self, point: Floats, width: float) -> "Windows":
        """A warm start: each window that holds its column's point is centred on it."""
        holds = np.abs(np.log(point / self.centre)) < self.width
        centre = np.where(holds, point, self.centre)
        return replace(self, centre=centre, width=np.where(holds, width, self.width))


def minimise(
    function: Callable[[Floats], Floats], grid: Floats, is_enough: Callable[[Minima], bool]
) -> Minima:
    """The least value of each column's function between the ends of a coarse grid [point, column].

    The function takes an array [point, column]. Refining ends when the minima are exact enough.
    """
    windows = Windows.on_local_minima(grid, function(grid), grid[0], grid[-1])
    columns = np.arange(grid.shape[1])
    for _ in range(MOST_ROUNDS):
        points = windows.grid()
        windows, found = windows.refined(points, function(points))
        best = lowest_row(found.value), columns
        value = found.value[best]
        error = np.where(value < np.inf, value - found.bound.min(axis=0), 0.0)
        if is_enough(minima := Minima(found.point[best], value, error)):
            break
    return minima


def _if_finite(rise: Floats) -> Floats:
    return np.where(rise < np.inf, rise, 0.0)


def lowest_row(values: Floats) -> Indices:
    """argmin along the first axis, of at most 255 rows. NumPy's own is slow across many short columns."""
    if values.shape[-1] < _MANY_SHORT_COLUMNS or len(values) > np.iinfo(np.uint8).max:
        return values.argmin(axis=0)
    # Each lowest row is marked with its distance from the end, and the largest mark is the first of them.
    marks = (values == values.min(axis=0)).view(np.uint8)
    marks *= np.arange(len(values), 0, -1, dtype=np.uint8).reshape(-1, *[1] * (values.ndim - 1))
    return len(values) - np.maximum(marks.max(axis=0), 1).astype(np.intp)
