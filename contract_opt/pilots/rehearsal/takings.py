"""What work and each way of cheating earn and cost on a pilot, and how sure the pilot makes that."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from contract_opt.arrays import Floats
from contract_opt.curves.curves import Curves
from contract_opt.design.result import replay_of
from contract_opt.errors import InputError
from contract_opt.payroll.paying import pay_reports
from contract_opt.payroll.spending import designed_variance
from contract_opt.pilots.rehearsal.answers import best_answer, fixed_answers
from contract_opt.pilots.rehearsal.stage import Stage


@dataclass(frozen=True)
class Share:
    """An estimate, as a share of the designed pay."""

    estimate: float
    standard_error: float
    freedom: float

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Student's."""
        margin = float(stdtrit(self.freedom, (1 + level) / 2)) * self.standard_error
        return self.estimate - margin, self.estimate + margin


@dataclass(frozen=True)
class Cheat:
    """A fixed answer, given by one sensor or by all."""

    pay: pd.Series  # the mean for a report, by answer
    answer: float  # the one that pays best
    gain: Share  # what that nets over work


@dataclass(frozen=True)
class Takings:
    """Amounts are means for one report, in money."""

    designed: float
    cost: float  # of the designed effort
    idle_cost: float  # of no effort
    working: Share  # the pay for the pilot's reports
    guessing: Cheat
    agreeing: Cheat


def takings_on(stage: Stage) -> Takings:
    """Plays the pilot's reports, and then every fixed answer."""
    panels, curves = stage.panels, replay_of(stage.panels.design).pool.curves
    # Were every batch of a short pilot to win its bonus, the pay would not vary at all, which proves little.
    least_variance = designed_variance(panels, pay_reports(panels))
    expected, payment = panels.roles.payment[panels.reports.role], stage.pay(stage.residual)
    if not stage.mean(expected) > 0:
        raise InputError(
            f"The design expects to pay {stage.mean(expected):.4g} for a report, so there is no budget to "
            "compare with. Rehearse a design that pays."
        )
    cost = _by_report(stage, curves.cost(panels.design.effort))
    idle_cost, by_answer = _by_report(stage, curves.map(_idle_cost)), fixed_answers(stage)
    cheats = []
    for pay, play in (by_answer["alone"], stage.guessing), (by_answer["together"], stage.agreeing):
        answer = best_answer(pay)
        gain = (play(answer) - idle_cost) - (payment - cost)
        cheats.append(Cheat(pay, answer, _share(stage, gain, expected)))
    working = _share(stage, payment, expected, least_variance)
    return Takings(stage.mean(expected), stage.mean(cost), stage.mean(idle_cost), working, *cheats)


def _idle_cost(curves: Curves) -> Floats:
    return np.broadcast_to(curves.idle_cost(), curves.n)


def _by_report(stage: Stage, column: Floats) -> Floats:
    """From a column over the design's sensors. A worker of unknown type has the mean of those hired."""
    panels = stage.panels
    if len(panels.roles.payment) != len(column):
        column = column[panels.design.recruited].mean(keepdims=True)
    return column[panels.reports.role]


def _share(stage: Stage, amount: Floats, expected: Floats, least_variance: float = 0.0) -> Share:
    """The total of an amount over the total expected pay, with the sandwich estimate of its error.

    Two batches' errors are taken to be correlated as far as they share rounds. For reports that are paid
    one by one, that is clustering by round.
    """
    counted = stage.counted
    round, total = stage.panels.reports.round[counted], expected[counted].sum()
    ratio = amount[counted].sum() / total
    error = (amount - ratio * expected) * np.sqrt(stage.batch_size)
    by_round = np.bincount(round, error[counted])
    clusters = max(len(np.unique(round)) / stage.mean(stage.batch_size), 2.0)
    variance = max(float(by_round @ by_round) * clusters / (clusters - 1), least_variance)
    return Share(float(ratio), float(np.sqrt(variance) / total), clusters - 1)
