"""An export's reports together with those of a ledger that the export lacks and the run needs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.errors import InputError
from contract_opt.payroll.claims import Claims
from contract_opt.payroll.ledger.matching import Matching, written


def joined(claims: Claims, matching: Matching, usable: Flags) -> tuple[Claims, pd.Index]:
    """The claims with the held reports and with the peers of all that is due, and the ledger's round names.

    Parameters
    ----------
    claims
        The export's.
    matching
        The export beside the ledger.
    usable
        For each record, whether it was settled under this design, so that its terms are known.
    """
    reports, records = claims.reports, matching.records
    was_held = (records["entry"] == "held").to_numpy()
    absent = usable & ~matching.repeated & ~matching.withdrawn
    open_rounds = np.append(reports.round[claims.due], matching.record_round[absent & was_held])
    wanted = absent & np.isin(matching.record_round, open_rounds)
    added = records[wanted]

    in_use, round_of = np.unique(np.append(reports.round, matching.record_round[wanted]), return_inverse=True)
    round_names = matching.round_names[in_use]
    sensors, added_sensor = _extended(reports.sensors, added["sensor"])
    truth = None
    if reports.truth is not None:
        truth = _truths(matching, reports.truth)[in_use][round_of]
    reports = replace(
        reports,
        rounds=_extended(reports.rounds, round_names[len(reports.rounds) :])[0],
        sensors=sensors,
        round=round_of,
        sensor=np.append(reports.sensor, added_sensor),
        role=np.append(reports.role, added["terms"].astype(np.intp)),
        value=np.append(reports.value, added["value"]),
        truth=truth,
        batch=_batch_labels(matching, wanted, was_held),
    )
    offset, due = np.append(claims.offset, added["offset"]), np.append(claims.due, was_held[wanted])
    held_and_exported = np.append(was_held, False)[matching.record]  # a new report's record is −1
    return Claims(reports, offset, due, waited=np.append(held_and_exported, was_held[wanted])), round_names


def _truths(matching: Matching, exported: Floats) -> Floats:
    """Each round's truth: the export's, or else the ledger's."""
    truth = np.full(len(matching.round_names), np.nan)
    recorded = matching.records["truth"].to_numpy()
    for round, given in (matching.record_round, recorded), (matching.reports.round, exported):
        known = ~np.isnan(given)
        truth[round[known]] = given[known]
    return truth


def _batch_labels(matching: Matching, wanted: Flags, was_held: Flags) -> tuple[Indices, pd.Index] | None:
    """The batches of the export's reports and the `wanted` records, if batches have labels."""
    exported, recorded = matching.reports.batch, matching.records["batch"]
    if ((recorded[was_held] == "") == (exported is not None)).any():
        raise InputError(
            "The ledger holds reports that wait for their batch, and only one of it and the export labels "
            "batches. Give the column batch as in the last run."
        )
    if exported is None:
        return None
    labels, added = _extended(exported[1], recorded[wanted])
    return np.append(exported[0], added), labels


def _extended(labels: pd.Index, texts: pd.Index | pd.Series) -> tuple[pd.Index, Indices]:
    """An export's labels with those of a ledger's that they lack, and the position of each of the texts."""
    if not len(texts):
        return labels, np.empty(0, dtype=np.intp)
    known = written(labels)
    more = pd.Index(texts.unique(), dtype=object).difference(known, sort=False)
    position = known.append(more).get_indexer(texts)
    if not len(more):
        return labels, position
    if labels.dtype.kind == "i":
        numbers = pd.to_numeric(more, errors="coerce")
        if numbers.dtype.kind == "i" and written(numbers).equals(more):
            more = numbers
    return labels.append(more).rename(labels.name), position
