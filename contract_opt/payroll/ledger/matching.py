"""Which of an export's reports a ledger already has, however the export spells their labels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Indices
from contract_opt.errors import InputError, listed
from contract_opt.payroll.ledger.format import on_one_line
from contract_opt.reports.keys import keys_of
from contract_opt.reports.reports import Reports
from contract_opt.tables.cells import as_label
from contract_opt.tables.header import folded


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
    round_names, record_round = _all_rounds(reports, records)
    record = _records_of(reports, records, record_round)
    withdrawn = _left_out(reports, records, round_names, record_round)
    withdrawn[record[record >= 0]] = False
    return Matching(reports, records, record, round_names, record_round, withdrawn)


def _all_rounds(reports: Reports, records: pd.DataFrame) -> tuple[pd.Index, Indices]:
    """The names of the export's rounds and then of the ledger's others, and each record's round."""
    known_round, known_rounds = pd.factorize(records["round"])
    exported = written(reports.rounds)
    _require_distinct(reports.rounds, exported)
    position = _positions(known_rounds, exported)
    is_exported = position >= 0
    names = exported.to_numpy(copy=True)
    names[position[is_exported]] = known_rounds[is_exported]
    round_names = pd.Index([*names, *known_rounds[~is_exported]], dtype=object)
    position[~is_exported] = np.arange(len(exported), len(round_names))
    return round_names, position[known_round]


def _records_of(reports: Reports, records: pd.DataFrame, record_round: Indices) -> Indices:
    """For each report, the record of the same sensor in the same round, or −1."""
    known_sensor, known_sensors = pd.factorize(records["sensor"])
    exported = written(reports.sensors)
    _require_distinct(reports.sensors, exported)
    sensors = exported.append(known_sensors)
    known_sensor += len(exported)
    record = np.full(len(reports.value), -1)
    # A spreadsheet may have dropped an ID's zeros, or someone changed its case. Exact spellings go first.
    for spellings in (sensors, sensors.map(loosely)):
        person = pd.factorize(spellings)[0]
        report_keys = reports.round * len(sensors) + person[reports.sensor]
        _pair_up(record, report_keys, record_round * len(sensors) + person[known_sensor])
    return record


def loosely(name: str) -> str:
    """An ID without its case, spacing and leading zeros, by which a design's roster matches names too."""
    return folded(name).lstrip("0")


def _require_distinct(labels: pd.Index, in_ledger: pd.Index) -> None:
    """Refuses two labels that a ledger would hold as one, since every run would find one of them new."""
    if in_ledger.has_duplicates:
        alike = labels[in_ledger == in_ledger[in_ledger.duplicated()][0]]
        raise InputError(
            f"The labels {listed(alike)} differ only in a line break, so a ledger cannot tell them apart. "
            "Spell them alike, or make them differ in more."
        )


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
    pairs = pd.MultiIndex.from_arrays([their_round, written(pd.Index(unused["sensor"])).map(loosely)])
    return pd.MultiIndex.from_arrays([record_round, records["sensor"].map(loosely)]).isin(pairs)
