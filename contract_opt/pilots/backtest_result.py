"""The result of trying a fit on other rounds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from contract_opt.design.frames import described
from contract_opt.pilots.intervals import mean_square_interval, require_level
from contract_opt.pilots.noise_fit import NoiseFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SIZES = 8  # beyond it, panel sizes are pooled as 1, 2, 3-4, 5-8 and so on
_ERRORS = ["independent_mse", "predicted_mse", "actual_mse"]


@dataclass(frozen=True, repr=False, eq=False)
class Backtest:
    """The error of a round's plain average, as a fit predicts it and as it was.

    Parameters
    ----------
    fit
        The fit that was tried, or a dict of them by group. After a holdout it is that of the other rounds.
    by_round
        A row for each round that was tested: panel_size, independent_mse, predicted_mse, actual_mse and
        cluster.
    notes
        What was held out or left out, and whether the prediction missed.
    """

    fit: NoiseFit | dict[Any, NoiseFit]
    by_round: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def predicted_mse(self) -> float:
        """From the curve at the reports' efforts, the shared variance and the offsets."""
        return float(self.by_round["predicted_mse"].mean())

    @property
    def actual_mse(self) -> float:
        """The mean squared distance of the average from the truth."""
        return float(self.by_round["actual_mse"].mean())

    @property
    def independent_mse(self) -> float:
        """From the curve alone, as if reports shared no error and had no offsets."""
        return float(self.by_round["independent_mse"].mean())

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each panel size, and one for "all": rounds, the three errors, and low and high.

        Parameters
        ----------
        level
            The chance that the interval about `actual_mse` holds the long-run error of such rounds.
        """
        require_level(level)
        rows = {label: _summary(rounds, level) for label, rounds in self._by_size().items()}
        rows["all"] = _summary(self.by_round, level)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("panel_size")

    def _by_size(self) -> dict[str, pd.DataFrame]:
        band = self.by_round["panel_size"]
        if band.nunique() > _MOST_SIZES:
            band = np.ceil(np.log2(band))
        return {_span(rounds["panel_size"]): rounds for _, rounds in self.by_round.groupby(band)}

    def plot(self, ax: Axes | None = None) -> Axes:
        """The actual error at each panel size, beside both predictions.

        Parameters
        ----------
        ax
            The axes to draw on; by default, those of a new figure.
        """
        from contract_opt.plots.backtest import plot_backtest

        return plot_backtest(ax, self.to_frame().drop("all"))

    @property
    def headline(self) -> str:
        """The backtest in one line."""
        return (
            f"backtest on {len(self.by_round):,} rounds: mse {self.actual_mse:.4g}, where the fit predicts "
            f"{self.predicted_mse:.4g} and independence {self.independent_mse:.4g}"
        )

    def __repr__(self) -> str:
        return described(self.headline, self.to_frame(), self.notes, ".4g")


def _summary(rounds: pd.DataFrame, level: float) -> dict[str, float]:
    low, high = mean_square_interval(rounds["actual_mse"].to_numpy(), rounds["cluster"].to_numpy(), level)
    return {"rounds": len(rounds), **rounds[_ERRORS].mean(), "low": low, "high": high}


def _span(sizes: pd.Series) -> str:
    fewest, most = sizes.min(), sizes.max()
    return str(most) if fewest == most else f"{fewest}-{most}"
