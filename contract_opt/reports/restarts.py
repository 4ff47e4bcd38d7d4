"""Task numbers that start again in each batch, where the merged rounds are not too large to pass."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import quoted
from contract_opt.reports.entries import Entries
from contract_opt.reports.headings import heads_a_series

_ROUNDS = 2000  # which are enough to show it
_NO_COINCIDENCE = 1e-4  # the chance of a false alarm for a column, with Gaussian noise
_FAR_MORE = 4  # times the variance within a batch; a slight difference between batches is no other task


def restart_notes(entries: Entries) -> list[str]:
    """A note on a column such as batch, if the reports of a round agree only where it is the same."""
    table, layout = entries.table, entries.layout
    used = {*layout.labelling, *layout.values}
    columns = [i for i, heading in enumerate(table.headings) if i not in used and heads_a_series(heading)]
    if layout.is_wide or not columns:
        return []
    sample = np.flatnonzero(entries.rounds.code < _ROUNDS)
    for position in columns:
        series = table.labels(position, blanks=True)[0][entries.row[sample]]
        if _divides(entries.rounds.code[sample], series, entries.value[sample]):
            heading = table.headings[position]
            return [
                f"Reports of one round differ far more when their {quoted(heading)} differs. If task numbers "
                f'restart in each, name both columns: add --round "{heading}", or give `round` a list.'
            ]
    return []


def _divides(round: Indices, series: Indices, value: Floats) -> bool:
    """The F test of a nested analysis of variance, for series within rounds."""
    by_round, by_part = pd.Series(value).groupby(round), pd.Series(value).groupby([round, series])
    between_freedom, within_freedom = by_part.ngroups - by_round.ngroups, len(value) - by_part.ngroups
    if not (between_freedom and within_freedom):
        return False
    part_mean = by_part.transform("mean")
    between = ((part_mean - by_round.transform("mean")) ** 2).sum() / between_freedom
    within = ((value - part_mean) ** 2).sum() / within_freedom
    if between <= _FAR_MORE * within:
        return False
    return bool(within == 0 or fdtrc(between_freedom, within_freedom, between / within) < _NO_COINCIDENCE)
