"""Which of an export's reports a ledger already has, however the export spells their labels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.payroll.ledger.format import on_one_line
from contract_opt.reports.keys import keys_of
from contract_opt.reports.reports import Reports
from contract_opt.tables.cells import as_label


@dataclass(frozen=True)
class Matching:
    """An export beside a ledger's reports, which are called records here.

    Rounds are numbered as in the export, and those that only the ledger has come after.
    """

    reports: Reports
    records: pd.DataFrame
    record: Indices  # for each report, its record, or −1 if it is new
    round_names: pd.Index  # as the ledger spells them, if it has them
    record_round: Indices  # for each record
    withdrawn: Flags  # for each record: the export has its row, but no longer uses it

    @property
    def repeated(self) -> Flags:
        """For each record, whether the export has its report."""
        return np.bincount(self.record[self.record >= 0], minlength=len(self.records)) > 0

    def count_by_round(self, rounds: Indices) -> Indices:
        """How often each round occurs among these."""
        return np.bincount(rounds, minlength=len(self.round_names))


def written(labels: pd.Index) -> pd.Index:
    """Labels as a ledger holds them."""
    return pd.Index([on_one_line(as_label(label)) for label in labels.tolist()], dtype=object)


def match(reports: Reports, records: pd.DataFrame) -> Matching:
    """A report is known by its round and its sensor."""
    known_round, known_rounds = pd.factorize(records["round"])
    exported = written(reports.rounds)
    in_export = _positions(known_rounds, exported)
    names = exported.to_numpy(copy=True)
    names[in_export[in_export >= 0]] = known_rounds[in_export >= 0]
    round_names = pd.Index([*names, *known_rounds[in_export < 0]], dtype=object)
    in_export[in_export < 0] = np.arange(len(exported), len(round_names))
    record_round = in_export[known_round]

    known_sensor, known_sensors = pd.factorize(records["sensor"])
    sensors = written(reports.sensors).append(known_sensors)
    known_sensor += len(reports.sensors)
    record = np.full(len(reports.value), -1)
    # A spreadsheet may have dropped an ID's zeros, or someone changed its case. Exact spellings go first.
    for spellings in (sensors, sensors.map(_loosely)):
        person = pd.factorize(spellings)[0]
        report_keys = reports.round * len(sensors) + person[reports.sensor]
        _pair_up(record, report_keys, record_round * len(sensors) + person[known_sensor])

    withdrawn = _left_out(reports, records, round_names, record_round)
    withdrawn[record[record >= 0]] = False
    return Matching(reports, records, record, round_names, record_round, withdrawn)


def _loosely(name: str) -> str:
    return name.casefold().lstrip("0")


def _positions(labels: pd.Index, among: pd.Index) -> Indices:
    """Each label's position, or −1. Those that are not there as written are compared by their keys."""
    position = np.full(len(labels), -1)
    _pair_up(position, labels.to_numpy(), among.to_numpy())
    if (position < 0).any():
        own, others = (keys_of(side).map(str.casefold).to_numpy() for side in (labels, among))
        _pair_up(position, own, others)
    return position


def _pair_up(partner: Indices, keys: np.ndarray, other_keys: np.ndarray) -> None:
    """Gives those who lack a `partner` one with the same key, if it is free. None is given out twice."""
    single = np.flatnonzero(partner < 0)
    free = np.delete(np.arange(len(other_keys)), partner[partner >= 0])
    single = single[~pd.Index(keys[single]).duplicated()]
    free = free[~pd.Index(other_keys[free]).duplicated()]
    found = pd.Index(other_keys[free]).get_indexer(keys[single])
    partner[single[found >= 0]] = free[found[found >= 0]]


def _left_out(reports: Reports, records: pd.DataFrame, round_names: pd.Index, record_round: Indices) -> Flags:
    """For each record, whether the export has a row for it that the reader passed over."""
    unused = reports.left_out().dropna(subset=["round", "sensor"])
    if unused.empty or records.empty:
        return np.zeros(len(records), dtype=bool)
    code, rounds = pd.factorize(unused["round"])
    their_round = _positions(written(rounds), round_names)[code]
    pairs = pd.MultiIndex.from_arrays([their_round, written(pd.Index(unused["sensor"])).map(_loosely)])
    return pd.MultiIndex.from_arrays([record_round, records["sensor"].map(_loosely)]).isin(pairs)
