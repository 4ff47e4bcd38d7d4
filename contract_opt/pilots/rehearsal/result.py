"""The result of a rehearsal."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from contract_opt.design.frames import described
from contract_opt.pilots.intervals import require_level
from contract_opt.pilots.rehearsal.takings import Takings

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Rehearsal:
    """What a design would have paid on a pilot's rounds, for work and for cheating.

    Parameters
    ----------
    pay_ratio
        What the pilot's reports would have been paid, over what the design expects.
    pay_ratio_interval
        The ends of its 95% interval, for more rounds like these from the same sensors.
    guess
        The fixed answer that would have earned a lone sensor the most.
    guess_gain
        What that answer nets over a working sensor, with the effort that it saves, as a share of the
        designed pay. Above zero, guessing pays.
    guess_gain_interval
        The ends of its 95% interval.
    agreement_gain
        The same gain, if all the sensors agree on the answer that is best for them.
    failures
        Those of "budget", "guessing" and "agreement" on which the design fails, by more than chance
        explains.
    notes
        Each failure with the option that cures it, and what else to know.
    rescaled
        Whether the reports were rescaled from the pilot's efforts to the design's.
    rounds, reports
        How many counted.
    layout
        How the pilot's table was understood, in a sentence.
    """

    pay_ratio: float
    pay_ratio_interval: tuple[float, float]
    guess: float
    guess_gain: float
    guess_gain_interval: tuple[float, float]
    agreement_gain: float
    failures: tuple[str, ...]
    notes: tuple[str, ...]
    rescaled: bool
    rounds: int
    reports: int
    layout: str
    _takings: Takings = field(kw_only=True)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row each for the design, for work as in the pilot, for guessing and for agreement.

        Parameters
        ----------
        level
            The chance that the interval holds the true ratio.

        Returns
        -------
        pandas.DataFrame
            The fixed `answer`; a report's mean `pay`, its `cost` and their difference `net`; and
            `pay_ratio`, which is the pay over the designed one, with its interval from `low` to `high`.
        """
        require_level(level)
        takings = self._takings
        low, high = takings.working.interval(level)
        working = takings.working.estimate * takings.designed
        rows = {
            "designed": {"pay": takings.designed, "cost": takings.cost},
            "working": {"pay": working, "cost": takings.cost, "low": low, "high": high},
        }
        for name, cheat in ("guessing", takings.guessing), ("agreeing", takings.agreeing):
            rows[name] = {"pay": cheat.pay.max(), "cost": takings.idle_cost}
            if cheat.pay.max() > cheat.pay.min():  # else any answer does as well
                rows[name]["answer"] = cheat.answer
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="conduct"))
        table = table.assign(net=table["pay"] - table["cost"], pay_ratio=table["pay"] / takings.designed)
        return table.reindex(columns=["answer", "pay", "cost", "net", "pay_ratio", "low", "high"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """What each fixed answer would have netted, beside what work would.

        Parameters
        ----------
        ax
            The axes to draw on; by default, those of a new figure.
        """
        from contract_opt.plots.canvas import ABOVE, INK, axes, colour, legend, style

        ax, takings, net = axes(ax), self._takings, self.to_frame()["net"]
        low, high = (end * takings.designed - takings.cost for end in self.pay_ratio_interval)
        band = ax.axhspan(low, high, color=INK, alpha=0.12, linewidth=0)
        working = ax.axhline(net["working"], color=INK)
        designed = ax.axhline(net["designed"], color=INK, linestyle=":")
        [alone] = ax.plot(takings.guessing.pay - takings.idle_cost, **style(0))
        [together] = ax.plot(takings.agreeing.pay - takings.idle_cost, **style(1))
        ax.plot(self.guess, net["guessing"], "o", color=colour(0))
        # A fine grows without limit, and would squeeze the levels that matter into a line.
        levels = [low, high, *net]
        span = max(levels) - min(levels)
        ax.set_ylim(bottom=max(ax.get_ylim()[0], min(levels) - span), top=max(levels) + span / 10)
        ax.set(xlabel="fixed answer", ylabel="pay less cost, for a report")
        labels = ["work, with its 95% interval", "work, as designed", "one guesses", "all agree"]
        legend(ax, [(band, working), designed, alone, together], labels, **ABOVE | {"ncols": 2})
        return ax

    @property
    def headline(self) -> str:
        """The rehearsal in one line."""
        low, high = self.pay_ratio_interval
        return (
            f"rehearsal on {self.reports:,} reports in {self.rounds:,} rounds: pays {self.pay_ratio:.2f} "
            f"times the designed amount ({low:.2f} to {high:.2f})"
        )

    def __repr__(self) -> str:
        return described(self.headline, self.to_frame(), self.notes, ".4g")
