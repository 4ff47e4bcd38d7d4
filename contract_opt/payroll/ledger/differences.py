"""How an export differs from a ledger, apart from its new rounds.

A ledger goes by labels. If an export gives old reports new labels they would be paid twice, and if it gives
new reports old labels they would be judged by strangers. The values can show both.
"""

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, listed, quoted
from contract_opt.payroll.ledger.matching import Matching, loosely, written
from contract_opt.payroll.ledger.twins import MOST, suspicious_twins

_SAME = 1e-12  # the relative difference that a spreadsheet's 15 digits may leave in a value
_NO_ACCIDENT = 10  # unlike rounds; so many do not all recur by chance, even with answers of yes or no
_SAME_BITS = 36  # of a value, which are about 11 digits, and so nearly always survive a spreadsheet
_NAMED = 10  # reports in a note


def changed_reports(matching: Matching) -> pd.DataFrame:
    """The paid reports that the export now has with another value (`now`), or no longer has (NaN).

    An export may hold only the latest reports, so one is missed only in a round that the export repeats.
    """
    records, reports, known = matching.records, matching.reports, matching.record >= 0
    now = np.full(len(records), np.nan)
    now[matching.record[known]] = reports.value[known]
    repeats_round = matching.count_by_round(reports.round[known])[matching.record_round] > 0
    differs = ~np.isclose(now, records["value"], rtol=_SAME, atol=0)
    changed = differs & (repeats_round | matching.withdrawn) & (records["entry"] == "report").to_numpy()
    table = records[["round", "sensor", "value", "payment"]].assign(now=now)[changed]
    return table[["round", "sensor", "value", "now", "payment"]].reset_index(drop=True)


def change_notes(changed: pd.DataFrame) -> list[str]:
    """Notes that name the reports of `changed_reports`."""
    rows = list(changed.itertuples())
    altered, gone = [row for row in rows if not np.isnan(row.now)], [row for row in rows if np.isnan(row.now)]
    notes = []
    if altered:
        named = listed(
            altered, _NAMED, lambda row: f"{_place(row)}, from {row.value:.15g} to {row.now:.15g}", "; "
        )
        notes.append(
            f"Reports that have changed since they were paid, and are not paid again: {named}. If they are "
            "new work under old labels, give the rounds labels that do not restart."
        )
    if gone:
        named = listed(gone, _NAMED, _place, "; ")
        notes.append(f"Reports that were paid, and are now missing or left out: {named}. Their pay stands.")
    return notes


def _place(row: pd.Series) -> str:
    """Which report a row of the ledger is, for a message."""
    return f"sensor {quoted(row.sensor)} in round {quoted(row.round)}"


def require_same_sensors(matching: Matching, panel_size: int) -> None:
    """Refuses a round that comes back whole, with none of the sensors who were paid for it."""
    reports, count = matching.reports, matching.count_by_round
    before, now = count(matching.record_round), count(reports.round)
    # The export knows of those whom it now rejects, so others may well have taken their places.
    familiar = count(matching.record_round[matching.repeated | matching.withdrawn]) > 0
    same_values = _digests(matching, reports.round, reports.value) == _digests(
        matching, matching.record_round, matching.records["value"].to_numpy()
    )
    whole = (np.minimum(before, now) >= panel_size) | (same_values & (now == before) & (now > 1))
    strange = matching.round_names[whole & ~familiar]
    if len(strange):
        raise InputError(
            f"The ledger has settled the rounds {listed(strange)}, and the export has them with other "
            "sensors only. If the IDs now come from another column, name the old one with sensor. If these "
            "are new rounds whose labels start again, give them labels of their own."
        )


def paid_twice_notes(matching: Matching) -> list[str]:
    """Notes on old work that seems to have come back under new labels. If that is certain, it is an error."""
    return _relabelled_rounds(matching) + _renamed_sensors(matching)


def _relabelled_rounds(matching: Matching) -> list[str]:
    """Rounds that the export lacks may have twins in it: new rounds with the same sensors and values."""
    reports, records, count = matching.reports, matching.records, matching.count_by_round
    before, now = count(matching.record_round), count(reports.round)
    missing, new = np.flatnonzero((before > 0) & (now == 0)), np.flatnonzero(before == 0)
    if not len(missing) or not len(new):
        return []
    exported = _digests(matching, reports.round, reports.value, _people(reports.sensor, reports.sensors))[new]
    recorded = _people(*pd.factorize(records["sensor"]))
    settled = _digests(matching, matching.record_round, records["value"].to_numpy(), recorded)[missing]
    run = np.zeros(len(before), dtype=np.intp)
    run[matching.record_round] = records["run"]
    twinned = suspicious_twins(settled, exported, run[missing])
    if not twinned.any():
        return []
    old, twin = missing[twinned][0], new[exported == settled[twinned][0]][0]
    finding = (
        f"New rounds have the same sensors and values as {np.count_nonzero(twinned):,} that the ledger has "
        f"settled and the export lacks: {quoted(matching.round_names[twin])} is like "
        f"{quoted(matching.round_names[old])}."
    )
    if len(np.unique(settled[twinned])) < _NO_ACCIDENT:
        return [f"{finding} If only their labels have changed, this pays them twice."]
    raise InputError(
        f"{finding} They would be paid twice. Label the rounds as before. If they really are new, add the "
        "settled rounds to the export."
    )


def _renamed_sensors(matching: Matching) -> list[str]:
    """Late reports may be those of a sensor who has vanished from the same rounds, under a new ID."""
    reports, records = matching.reports, matching.records
    count = matching.count_by_round
    # A round of one report has nobody else to show that the export repeats it.
    is_lone = (count(matching.record_round) == 1) & (count(reports.round) == 1)
    repeats_round = is_lone | (count(reports.round[matching.record >= 0]) > 0)
    is_paid = (records["entry"] == "report").to_numpy()
    gone = is_paid & repeats_round[matching.record_round] & ~matching.repeated & ~matching.withdrawn
    late = (matching.record < 0) & repeats_round[reports.round]
    if not (gone.any() and late.any()):
        return []
    old = {"round": matching.record_round[gone], "value": _rounded(records["value"].to_numpy()[gone])}
    new = {"round": reports.round[late], "value": _rounded(reports.value[late])}
    vanished = pd.DataFrame(old | {"old": records["sensor"].to_numpy()[gone]})
    # One vanished report stands for all with its value, lest a large round of ratings pair each with each.
    vanished = vanished.drop_duplicates(["round", "value"])
    alike = vanished.merge(pd.DataFrame(new | {"new": reports.sensor[late]}))
    pairs = alike.groupby(["old", "new"])["value"].agg(["size", "nunique"]).reset_index()
    pairs = pairs[pairs["size"] >= MOST * np.bincount(reports.sensor[late])[pairs["new"]]]
    if pairs.empty:
        return []
    surest = pairs.loc[pairs["nunique"].idxmax()]
    finding = (
        f"Late reports of {quoted(reports.sensors[surest['new']])} have the same rounds and values as "
        f"{surest['size']:,} for which {quoted(surest['old'])} was paid, and which the export lacks."
    )
    if surest["nunique"] < _NO_ACCIDENT:
        return [f"{finding} If only the ID has changed, this pays them twice."]
    raise InputError(
        f"{finding} They would be paid twice. Give the old reports their old ID. If they really are "
        "another's, add the paid ones to the export."
    )


def _people(code: Indices, ids: pd.Index) -> np.ndarray:
    """For each report, a number that stands for its sensor, however the ID is spelt."""
    return pd.util.hash_array(written(ids).map(loosely).to_numpy(dtype=object))[code]


def _rounded(value: Floats) -> Floats:
    """Values without the last digits, which a spreadsheet may change, and without the sign of a zero."""
    fraction, exponent = np.frexp(value)
    return np.ldexp(np.round(np.ldexp(fraction, _SAME_BITS)), exponent - _SAME_BITS) + 0.0


def _digests(
    matching: Matching, round: Indices, value: Floats, people: np.ndarray | None = None
) -> np.ndarray:
    """For each round, a number that stands for its values, and whose they are, in any order."""
    hashes = pd.util.hash_array(_rounded(value))
    if people is not None:
        hashes = pd.util.hash_array(hashes ^ people)
    digests = np.zeros(len(matching.round_names), dtype=np.uint64)
    np.add.at(digests, round, hashes)
    return digests
