"""The fixed answer that would have paid best. A bonus is a step in the answer, so it is sought on a grid."""

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats
from contract_opt.pilots.rehearsal.stage import Stage

_EVENLY_SPACED = 61
_COMMONEST = 15  # real answers pile up on a few values, where a narrow bonus is easiest to win
_FINER = 17  # further answers, between the neighbours of the best so far
_TAIL = 0.01  # the share of reports at each end that the grid need not reach


def fixed_answers(stage: Stage) -> pd.DataFrame:
    """By answer, in order: the mean pay of one who gives it `alone`, and if all give it `together`."""
    table = _tried(stage, _first_grid(stage))
    finer = []
    for column in table:
        best = int(table[column].argmax())
        low, high = table.index[max(best - 1, 0)], table.index[min(best + 1, len(table) - 1)]
        finer.append(np.linspace(low, high, _FINER))
    return pd.concat([table, _tried(stage, np.setdiff1d(finer, table.index))]).sort_index()


def best_answer(pay: pd.Series) -> float:
    """From a column of `fixed_answers`. Of several that pay as well, it is the middle one."""
    best = pay.index[pay == pay.max()].to_numpy()
    return float(best[np.abs(best - (best[0] + best[-1]) / 2).argmin()])


def _first_grid(stage: Stage) -> Floats:
    """The range of the reports, their commonest values, and the answers of least squared residual."""
    scored, panels = stage.scored & (stage.pull > 0), stage.panels
    value, pull = panels.reports.value[scored], stage.pull[scored]
    ideal = value + stage.residual[scored] / pull  # the answer that would have left no residual
    least_squares = np.average(ideal, weights=pull**2)
    ends = [*np.quantile(value, [_TAIL, 1 - _TAIL]), least_squares]
    commonest = pd.Series(value).value_counts().head(_COMMONEST)
    special = [least_squares, *commonest.index[commonest > 1]]
    if panels.score.prior is not None:
        special.append(panels.score.prior.mean)  # which shrinking leaves as it is
    return np.union1d(np.linspace(min(ends), max(ends), _EVENLY_SPACED), special)


def _tried(stage: Stage, answers: Floats) -> pd.DataFrame:
    """The table of `fixed_answers`, for these."""
    pay = {
        "alone": [stage.mean(stage.guessing(answer)) for answer in answers],
        "together": [stage.mean(stage.agreeing(answer)) for answer in answers],
    }
    return pd.DataFrame(pay, pd.Index(answers, name="answer"), dtype=float)
