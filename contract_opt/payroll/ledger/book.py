"""A ledger while one run has it open: what is due, and the record of paying it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from contract_opt.arrays import Flags, Floats
from contract_opt.design.result import Design
from contract_opt.errors import InputError, listed, quoted
from contract_opt.payroll.claims import Claims
from contract_opt.payroll.ledger import differences
from contract_opt.payroll.ledger.fingerprint import fingerprint
from contract_opt.payroll.ledger.format import Run, empty_ledger, read_ledger, with_run
from contract_opt.payroll.ledger.joining import joined
from contract_opt.payroll.ledger.lock import locked
from contract_opt.payroll.ledger.matching import Matching, match, written
from contract_opt.payroll.payouts import History
from contract_opt.tables.text import PathLike, as_path
from contract_opt.tables.together import Writer, recover, write_together


class Ledger:
    """Its steps come in order: `compare`, `enter`, and `commit`, which alone writes.

    Attributes
    ----------
    notes
        What the run should say of the ledger.
    changed
        After `compare`, the paid reports that the export no longer agrees with.
    added_run
        After `commit`, whether there was anything to add.
    """

    def __init__(self, path: Path, journal: Path, recovery: list[str]) -> None:
        self.path, self._journal = path, journal
        self.notes = list(recovery)
        self.changed = pd.DataFrame()
        self._entries: dict[str, pd.DataFrame] = {}
        self.added_run = False
        if path.exists():
            self._contents = read_ledger(path)
        else:
            self._contents = empty_ledger()
            self.notes.append(f"There is no ledger {path} yet, so every report counts as unpaid.")

    def compare(self, design: Design, claims: Claims, new_design: bool) -> Claims:
        """The export's reports, of which those that were paid are no longer due, and what `joined` adds."""
        reports, contents = claims.reports, self._contents
        self._run = Run(datetime.now(UTC).isoformat(" ", "seconds"), fingerprint(design), reports.round_rule)
        self._require_same_rules(new_design)
        matching = match(reports, pd.concat([contents.paid, contents.held]))
        differences.require_same_sensors(matching, design.panel_size)
        self.changed = differences.changed_reports(matching)
        if reports.round_rule == "row" and len(self.changed):
            raise InputError(
                f"The rounds have no labels, and the table's rows are not those that the ledger {self.path} "
                "has settled. Keep the old rows, in their order, above the new ones."
            )
        due = (matching.record < 0) | (matching.record >= len(contents.paid))
        self.notes += [
            *self._settled_notes(matching, due),
            *differences.change_notes(self.changed),
            *differences.paid_twice_notes(matching),
        ]
        runs = [number for number, run in enumerate(contents.runs, 1) if run.design == self._run.design]
        usable = matching.records["run"].isin(runs).to_numpy()
        claims, self._round_names = joined(replace(claims, due=due), matching, usable)
        return claims

    def _require_same_rules(self, new_design: bool) -> None:
        """Refuses another way of making rounds and, unless it is meant, another design."""
        if not self._contents.runs:
            return
        last = self._contents.runs[-1]
        if last.rounds != self._run.rounds:
            raise InputError(
                f"The ledger {self.path} knows rounds by {quoted(last.rounds)}, and this run by "
                f"{quoted(self._run.rounds)}, so it cannot tell what has been paid. Give round, value and "
                "every as before."
            )
        if last.design == self._run.design:
            return
        if not new_design:
            raise InputError(
                f"The ledger {self.path} was kept under a different design. Give that design. If the offer "
                "has changed, give new_design=True or --new-design, to pay all that is unpaid by this one."
            )
        if len(self._contents.held):
            raise InputError(
                f"The ledger {self.path} holds reports that were made under the old design. First settle "
                "the last export by that design, with final=True or --final."
            )
        self.notes.append("The ledger goes on under a new design. What the old one paid stands.")

    def _settled_notes(self, matching: Matching, due: Flags) -> list[str]:
        """How much of the export is old, and which reports are late."""
        reports, notes = matching.reports, []
        if not due.all():
            notes.append(f"Reports that the ledger has paid, and are not paid again: {np.sum(~due):,}.")
        if dropped := np.count_nonzero(matching.withdrawn[len(self._contents.paid) :]):
            notes.append(f"Held reports that the export now leaves out, and are not paid: {dropped:,}.")
        paid_rounds = matching.record_round[: len(self._contents.paid)]
        late = np.flatnonzero((matching.record < 0) & np.isin(reports.round, paid_rounds))
        if len(late):
            notes.append(
                "Late reports, which are judged against their whole round while the others' pay stands: "
                f"{listed(late, 3, reports.describe)}."
            )
        return notes

    def history(self, sensors: pd.Index) -> History:
        """What earlier runs owed and paid to these sensors."""
        payouts = self._contents.payouts
        position = written(sensors).get_indexer(payouts["sensor"])
        history: History = {}
        for row, total, payout in zip(position.tolist(), payouts["total"], payouts["payout"], strict=True):
            if row >= 0:
                history.setdefault(row, []).append((Decimal(total), Decimal(payout) if payout else None))
        return history

    def enter(self, claims: Claims, payment: Floats) -> None:
        """Makes ready the rows for the reports that are due, with a `payment` for each, or are held."""
        held = np.zeros(len(claims.due), dtype=bool) if claims.held is None else claims.held
        self._entries = {
            "report": self._rows(claims, claims.due).assign(payment=payment),
            "held": self._rows(claims, held),
        }
        if self._contents.runs and not self._has_news():
            self.notes.append(f"Nothing is new since the ledger's run of {self._contents.runs[-1].time}.")

    def _rows(self, claims: Claims, chosen: Flags) -> pd.DataFrame:
        """Some reports as the ledger keeps them."""
        reports = claims.reports
        rows = pd.DataFrame(
            {
                "round": self._round_names.take(reports.round[chosen]),
                "sensor": written(reports.sensors).take(reports.sensor[chosen]),
                "terms": reports.role[chosen],
                "value": reports.value[chosen],
                "offset": claims.offset[chosen],
            }
        )
        if reports.truth is not None:
            rows["truth"] = reports.truth[chosen]
        if reports.batch is not None:
            code, labels = reports.batch
            rows["batch"] = written(labels).take(code[chosen])
        return rows

    def _has_news(self) -> bool:
        """Whether the run pays anything, or changes what is held."""
        held = self._entries["held"]
        now, before = (
            set(rows[held.columns].fillna({"truth": np.inf}).itertuples(index=False))
            for rows in (held, self._contents.held)
        )
        return len(self._entries["report"]) > 0 or now != before

    def commit(self, totals: pd.Series, payouts: pd.Series | None, files: Mapping[Path, Writer]) -> None:
        """Writes the run's files, and last the ledger, so that it never counts as paid what they lack.

        Parameters
        ----------
        totals, payouts
            By sensor, what the run owes exactly, and what it pays if the unit is known.
        files
            What else the run writes.
        """
        writers = dict(files)
        if self._has_news():
            rows = pd.DataFrame({"sensor": written(totals.index), "total": [f"{t:f}" for t in totals]})
            if payouts is not None:
                rows["payout"] = [f"{payout:f}" for payout in payouts]
            rows = rows[rows["sensor"].isin(self._entries["report"]["sensor"])]
            data = with_run(self._contents, self._run, self._entries | {"payout": rows})
            writers[self.path] = lambda scratch: scratch.write_bytes(data)
        write_together(writers, self._journal if self.path in writers else None)
        self.added_run = self.path in writers

    @property
    def last_run(self) -> int:
        """Its number, from 1."""
        return len(self._contents.runs) + self.added_run

    def payouts_of(self, run: int) -> tuple[pd.Series, float]:
        """What an earlier run paid each sensor, and the most that it paid for a report."""
        rows, runs = self._contents.payouts, len(self._contents.runs)
        if not 1 <= run <= runs:
            raise InputError(f"The ledger {self.path} has no run {run}. It has {runs:,}, numbered from 1.")
        rows = rows[rows["run"] == run]
        if rows.empty:
            raise InputError(f"Run {run} only held reports, and paid nobody. Choose another with --run.")
        if (rows["payout"] == "").any():
            raise InputError(
                f"Run {run} was settled in Python, so the ledger does not know how it was rounded. Its exact "
                "amounts are in the column total."
            )
        sensors = pd.Index(rows["sensor"], name="sensor")
        payouts = pd.Series(list(map(Decimal, rows["payout"])), sensors, dtype=object, name="payout")
        paid = self._contents.paid
        return payouts, float(paid["payment"][paid["run"] == run].max())


@contextmanager
def open_ledger(path: PathLike) -> Iterator[Ledger]:
    """The ledger, which no other run can use until the block ends. A file that is not there is a new one."""
    given = as_path(path)
    if given.suffix.lower() != ".csv":
        raise InputError(f"A ledger is a CSV file, and {given} is not. End its name with .csv.")
    real = given.resolve()
    journal = real.with_name(f".{real.name}.journal")
    with locked(real):
        recovery = _recover(journal)
        try:
            yield Ledger(given, journal, recovery)
        except InputError as error:
            if not recovery:
                raise
            # The journal is gone, so no later run could say it.
            raise InputError(" ".join([str(error), *recovery])) from None


def _recover(journal: Path) -> list[str]:
    """Clears up after a run that was killed, and says which files that leaves."""
    killed = recover(journal)
    if killed is None:
        return []
    files = listed(killed.replaced, len(killed.replaced), str)
    if killed.finished:
        # To go on would write a payroll of nothing over the one that nobody has been told of.
        raise InputError(
            f"An earlier run was stopped just after it had written all its files: {files}. They are new, "
            "and the ledger counts them as paid, so upload them, once. Then run this again."
        )
    note = "An earlier run was stopped before it changed the ledger, so its reports count as unpaid."
    if killed.replaced:
        note += f" It had written {files}, which is undone. If you uploaded that, do not pay it again."
    return [note]
