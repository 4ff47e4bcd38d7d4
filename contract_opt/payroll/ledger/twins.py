"""Whether new rounds are settled ones under other labels, or are like them by chance.

A round is given by a digest of its sensors and values, and *twins* have the same digest. Measurements have
no twins by chance. Answers of yes or no from the same few workers have them all the time, so twins are
evidence only beyond what rounds of one table show among themselves.
"""

import numpy as np
import pandas as pd
from scipy.special import bdtr

from contract_opt.arrays import Flags, Indices

MOST = 0.75  # of the old rounds or reports, which come back alike; the others may have changed as well
_BEYOND_CHANCE = 10  # times as many twins as chance would give
_NO_COINCIDENCE = 1e-5  # the chance of a false alarm that one comparison may have


def suspicious_twins(settled: np.ndarray, exported: np.ndarray, run: Indices) -> Flags:
    """Which settled rounds have a twin that chance does not explain.

    An export may repeat the whole ledger, or any part of it, or one earlier export, which is one `run`.

    Parameters
    ----------
    settled, exported
        The digests of the rounds that only the ledger has, and of those that only the export has.
    run
        For each settled round, the run that paid it.
    """
    twinned = np.isin(settled, exported)
    by_chance = _chance_of_twins(settled, exported) * len(settled) * len(exported)
    if not twinned.any() or twinned.sum() > _BEYOND_CHANCE * by_chance:
        return twinned
    new_rounds = pd.Series(exported).value_counts(sort=False)
    parts = [np.arange(len(settled)), *pd.Series(run).groupby(run).indices.values()]
    suspicious = np.zeros(len(settled), dtype=bool)
    for part in parts:
        if twinned[part].mean() < MOST:
            continue
        if (
            _too_few_lack_a_twin(twinned[part], new_rounds)
            or _same_tallies(settled[part], new_rounds)
            or _same_sequence(settled[part], exported, new_rounds)
        ):
            suspicious[part] = twinned[part]
    return suspicious


def _chance_of_twins(*tables: np.ndarray) -> float:
    """How often two rounds within one table are alike. One pair is added, so that it is never zero."""
    alike = pairs = 1.0
    for digests in tables:
        times = np.unique(digests, return_counts=True)[1]
        alike += np.sum(times * (times - 1)) / 2
        pairs += len(digests) * (len(digests) - 1) / 2
    return alike / pairs


def _too_few_lack_a_twin(twinned: Flags, new_rounds: pd.Series) -> bool:
    """Whether old rounds have twins among the new far more often than the new have among themselves.

    By Good and Turing's estimate, an unrelated round lacks a twin as often as a new round is unique. The two
    rates are compared by the binomial test for two counts.
    """
    new, unique = int(new_rounds.sum()), int((new_rounds == 1).sum())
    if unique >= MOST * new:
        return True
    if unique < (1 - MOST) * new:
        return False  # with few kinds of round, those without a twin come in clumps, and the test fails
    old = min(len(twinned), new)  # the old rounds count as a sample no larger, for the same reason
    single = round(old * float(np.mean(~twinned)))
    return bool(bdtr(single, single + unique, old / (old + new)) < _NO_COINCIDENCE)


def _same_tallies(settled: np.ndarray, new_rounds: pd.Series) -> bool:
    """Whether the new rounds are the old ones in some order, with too many kinds for a coincidence."""
    if len(settled) != new_rounds.sum():
        return False
    old_rounds = pd.Series(settled).value_counts().reindex(new_rounds.index, fill_value=0)
    # However two samples share out a kind's rounds, they are even half of the time at most.
    return bool((old_rounds == new_rounds).all() and 0.5 ** (len(new_rounds) - 1) < _NO_COINCIDENCE)


def _same_sequence(settled: np.ndarray, exported: np.ndarray, new_rounds: pd.Series) -> bool:
    """Whether the old rounds come back one after another, in their order or with the latest first."""
    shares = new_rounds.reindex(settled, fill_value=0).to_numpy() / len(exported)
    if 2 * len(exported) * shares.prod() >= _NO_COINCIDENCE:
        return False
    return any(order.tobytes() in exported.tobytes() for order in (settled, settled[::-1]))
