"""The files that pay people, as `settle` writes them and `reissue` writes them again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from contract_opt.payroll.ledger.book import Ledger

_LISTS = (".csv", ".txt")

Choice = Annotated[str, typer.Option(help="Under a menu: the column that says whose terms were chosen.")]
SkipUnknown = Annotated[
    bool, typer.Option("--skip-unknown", help="Leave out names that a tailored design lacks.")
]
Truth = Annotated[
    str | None,
    typer.Option(metavar="COLUMN", help="For checks: the true values, blank if unknown. [default: truth]"),
]
Batch = Annotated[
    str,
    typer.Option(
        metavar="COLUMN",
        help='The column that labels batches. Without it, or with "", consecutive reports make a batch.',
    ),
]
Offsets = Annotated[Path | None, typer.Option(help="Subtract these offsets: a table of sensor and offset.")]
Payouts = Annotated[Path | None, typer.Option(help="Write each sensor's total, rounded.")]
Prolific = Annotated[
    Path | None, typer.Option(help="Write the payouts as Prolific's bulk bonus list (.csv, .txt).")
]
WaiveNegative = Annotated[
    bool, typer.Option("--waive-negative", help="For --prolific: leave out negative totals.")
]
Money = Annotated[
    str | None, typer.Option(help="What the design's money is: dollars, pounds, cents or pence.")
]


@dataclass(frozen=True)
class Upload:
    """The flags that shape Prolific's list."""

    path: Path | None
    waive_negative: bool
    money: str | None

    def __post_init__(self) -> None:
        self.unit(None)
        if self.waive_negative and not self.path:
            raise InputError("--waive-negative is for --prolific. A table of payouts keeps negative totals.")

    def unit(self, given: str | None) -> Decimal:
        """The smallest amount that is paid: a cent, unless another is given."""
        from contract_opt.payroll.payouts import as_unit
        from contract_opt.payroll.prolific import smallest_amount

        cent = smallest_amount(self.money)
        return as_unit(cent if given is None else given)

    def files(
        self, payouts: pd.Series, for_a_report: float, unit: Decimal, may_be_empty: bool
    ) -> tuple[dict[Path | None, pd.DataFrame | str], list[str]]:
        """The list by its path, if one was asked for, and the notes on it."""
        from contract_opt.payroll.prolific import bonus_list, require_known_money

        if self.path is None:
            return {}, []
        text, notes = bonus_list(payouts, self.waive_negative, self.money, may_be_empty)
        if text and self.money is None:
            require_known_money(payouts, for_a_report, unit)
        return {self.path: text}, notes


def check_files(
    tables: Mapping[str, Path | None],
    prolific: Path | None,
    ledger: Path | None,
    inputs: Sequence[Path | None],
) -> None:
    """Refuses files that cannot be written, or that would take the place of an input or of each other."""
    read = [path for path in inputs if path]
    for path in tables.values():
        opt.check_output(path, opt.TABLES, *read)
    opt.check_output(prolific, _LISTS, *read)
    opt.check_output(ledger, [".csv"], *read)
    written = [path for path in (*tables.values(), prolific) if path]
    # Windows and macOS take Pay.csv and pay.csv for one file.
    names = [str(path.resolve()).casefold() for path in (*written, ledger) if path]
    if len(set(names)) < len(names):
        raise InputError(
            "--out, --totals, --estimates, --coefficients, --payouts, --prolific and --ledger must be "
            "different files."
        )
    from contract_opt.payroll.ledger.format import is_ledger

    for path in filter(is_ledger, written):
        raise InputError(f"{path} is a ledger, which would be lost. Write to another file, or give --ledger.")


def payout_table(payouts: pd.Series) -> pd.DataFrame:
    """A row for each sensor. Its name is text, whatever it looks like."""
    return payouts.rename(index=str).reset_index()


def ledger_note(ledger: Ledger) -> str:
    """What became of the ledger. A run with nothing to pay may have replaced a list that is still needed."""
    if ledger.added_run:
        return f"Wrote {ledger.path}, in which this is run {ledger.last_run}."
    return (
        f"{ledger.path} is unchanged. If the payouts of its run {ledger.last_run} were never sent, "
        "`contract-opt reissue` writes them again."
    )


def reissue(
    ledger: Annotated[Path, typer.Argument(help="A ledger that `settle --ledger` has kept.")],
    run: Annotated[int | None, typer.Option(help="The run's number, from 1. [default: the last]")] = None,
    payouts: Payouts = None,
    prolific: Prolific = None,
    waive_negative: WaiveNegative = False,
    money: Money = None,
) -> None:
    """Show the payouts of a ledger's run, or write them again if their file was lost before it was sent."""
    from contract_opt.payroll.ledger.book import open_ledger

    if not ledger.is_file():
        raise InputError(f"There is no ledger {ledger}. Check the path.")
    check_files({"payouts": payouts}, prolific, ledger, [])
    upload = Upload(prolific, waive_negative, money)
    with open_ledger(ledger) as book:
        number = book.last_run if run is None else run
        amounts, for_a_report = book.payouts_of(number)
    last_place = Decimal(1).scaleb(amounts.iloc[0].as_tuple().exponent)
    files, notes = upload.files(amounts, for_a_report, last_place, may_be_empty=True)
    table = payout_table(amounts)
    output.write_files(files | {payouts: table})
    output.say(f"Run {number} of {ledger} paid {sum(amounts):f}", bold=True)
    output.show_frame(table)
    output.tell(*book.notes, *notes, "The ledger counts these as paid. Send them only if they never were.")
