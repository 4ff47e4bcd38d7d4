"""Windows of effort that close in on the least Lagrangian value, with no derivative and no smoothness."""

from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.bounds.coupled.table import Table, lowest_row

WIDEST = 3.0  # a window's reach on either side, in the log of effort
_NARROWEST = 1e-14


@dataclass(frozen=True)
class Windows:
    """Arrays [window, sensor]. A window at zero effort stays there."""

    centre: Floats
    width: Floats  # on either side, in logs
    low: Floats
    high: Floats
    smooth: bool = False  # so that they can close in faster, by parabolas

    @property
    def points(self) -> int:
        """A few sensors take more points and fewer rounds, since each round has a fixed cost."""
        if self.centre.shape[1] <= 100:
            return 17
        return 5 if self.smooth else 7

    def efforts(self) -> Floats:
        """An array [point·window, sensor]."""
        effort = np.exp(np.multiply.outer(np.linspace(-1, 1, self.points), self.width))
        effort *= self.centre
        return np.clip(effort, self.low, self.high, out=effort).reshape(-1, self.centre.shape[1])

    def around_best(self, table: Table, multiplier: float) -> tuple["Windows", Floats, Floats]:
        """The next windows; each one's least value; and how far below that its true least may lie.

        These windows are the first rows of the table.
        """
        shape, last = (self.points, *self.centre.shape), self.points - 1
        rows = shape[0] * shape[1]
        values, effort = (
            table.values(multiplier, slice(rows)).reshape(shape),
            table.effort[:rows].reshape(shape),
        )
        point = lowest_row(values)
        cells = point * point.size + np.arange(point.size).reshape(point.shape)
        least = values.take(cells)
        if (barred := least == np.inf).any():  # such a window moves toward an effort that can be induced
            asked = np.fmin(table.asked[:rows].reshape(shape), np.inf)
            cells += point.size * barred * (lowest_row(asked) - point)
            point = cells // point.size
        centre = effort.take(cells)
        at_end = (centre <= self.low) | (centre >= self.high)
        at_edge = ((point == 0) | (point == last)) & ~at_end
        # A convex function falls no further between two points than it rises to the next.
        below, above = cells - point.size * (point > 0), cells + point.size * (point < last)
        below, above = values.take(below) - least, values.take(above) - least
        doubt = np.maximum(np.where(below < np.inf, below, 0.0), np.where(above < np.inf, above, 0.0))
        doubt = np.where(at_edge, 4 * last * doubt, doubt)
        if (at_end | (doubt == 0)).any():  # with no neighbour to go by, or where pay jumps at a limit
            steep = np.where(barred | (centre == 0), 0.0, np.abs(least) * self.width)
            lone = (below == np.inf) & (above == np.inf)
            doubt = np.where(lone, steep, np.where(at_end, np.minimum(doubt, steep), doubt))
            doubt = np.where(barred, 0.0, doubt)
        following = self.moved(centre, at_edge & (doubt > 1e-15 * np.abs(least)) | (at_edge & barred))
        if self.smooth:
            vertex = (below - above) / (below + above) / last
            inside = ~at_edge & ~at_end & np.isfinite(vertex)
            centre = np.where(inside, centre * np.exp(vertex * self.width), centre)
            following = replace(following, centre=centre, width=following.width * np.where(inside, 0.25, 1.0))
        return following, least, doubt

    def narrowed_to(self, effort: Floats, width: float) -> "Windows":
        """Those windows that hold the sensor's effort are centred on it."""
        holds = np.abs(np.log(effort / self.centre)) < self.width
        return replace(
            self, centre=np.where(holds, effort, self.centre), width=np.where(holds, width, self.width)
        )

    def moved(self, centre: Floats, at_edge: Flags | bool) -> "Windows":
        """A window whose best point is at its edge grows. Any other shrinks to that point's neighbours."""
        width = self.width * np.where(at_edge, 2.0, 2 / (self.points - 1))
        return replace(self, centre=centre, width=np.clip(width, _NARROWEST, WIDEST))
