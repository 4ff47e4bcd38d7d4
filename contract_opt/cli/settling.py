"""`settle`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output, reading
from contract_opt.cli.coefficients import CoefficientsOut, check_coefficients, coefficient_table

if TYPE_CHECKING:
    import pandas as pd

_LISTS = (".csv", ".txt")


def settle(
    design: opt.SavedDesign,
    reports: Annotated[Path, typer.Argument(help="The reports, long or wide: CSV, xlsx, JSON or Parquet.")],
    round: reading.Round = None,
    sensor: reading.Sensor = None,
    value: reading.Value = None,
    where: reading.Where = None,
    missing: reading.Missing = None,
    every: reading.Every = None,
    choice: Annotated[
        str, typer.Option(help="Under a menu: the column that says whose terms were chosen.")
    ] = "choice",
    skip_unknown: Annotated[
        bool, typer.Option("--skip-unknown", help="Leave out names that a tailored design lacks.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="Write every payment (.csv, .tsv, .xlsx, .json).")] = None,
    totals: Annotated[Path | None, typer.Option(help="Write each sensor's total and audit.")] = None,
    estimates: Annotated[Path | None, typer.Option(help="Write each round's estimate.")] = None,
    coefficients: CoefficientsOut = None,
    payouts: Annotated[
        Path | None, typer.Option(help="Write each sensor's total, rounded to --unit.")
    ] = None,
    prolific: Annotated[
        Path | None, typer.Option(help="Write the payouts as Prolific's bulk bonus list (.csv, .txt).")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The smallest amount that is paid. [default: 0.01]")
    ] = None,
    waive_negative: Annotated[
        bool, typer.Option("--waive-negative", help="For --prolific: leave out negative totals.")
    ] = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Pay reports by a saved design's contract.

    The columns round, sensor and value, or task, worker and label, and those of the usual platforms need no
    flags.
    """
    from contract_opt.payroll.prolific import bonus_list

    targets = {"payments": out, "totals": totals, "estimates": estimates, "payouts": payouts}
    targets["coefficients"] = coefficients
    for path in targets.values():
        opt.check_output(path, opt.TABLES, design, reports)
    opt.check_output(prolific, _LISTS, design, reports)
    paths = [path.resolve() for path in (*targets.values(), prolific) if path]
    if len(set(paths)) < len(paths):
        raise co.InputError(
            "--out, --totals, --estimates, --coefficients, --payouts and --prolific must be different files."
        )
    if waive_negative and not prolific:
        raise co.InputError("--waive-negative is for --prolific. A table of payouts keeps negative totals.")
    keywords = reading.reading_keywords(round, sensor, value, where, missing, every, decimal, encoding)
    offered = co.load_design(design)
    check_coefficients(coefficients, offered)
    paid = co.settle(offered, reports, **keywords, choice=choice, skip_unknown=skip_unknown)
    if paid.layout:
        output.tell(paid.layout)
    tables, notes = _tables(paid), list(paid.notes)
    files: dict[Path | None, pd.DataFrame | str] = {}
    if payouts or prolific or unit is not None:
        amounts = paid.payouts("0.01" if unit is None else unit)
        # As numbers, long IDs would lose digits in a spreadsheet.
        tables["payouts"] = amounts.rename(index=str).reset_index()
        notes += amounts.attrs["notes"]
        if prolific:
            files[prolific], left_out = bonus_list(amounts, waive_negative)
            notes += left_out
    output.write_files(files | {path: tables[name] for name, path in targets.items() if path})
    if as_json:
        figures = output.attributes(paid, "spend", "expected_spend", "implied_mse") | {"notes": notes}
        output.show_json(figures | {name: output.records(table) for name, table in tables.items()})
    else:
        _show(paid.headline, tables)
    output.tell(*notes)


def _tables(paid: co.Settlement) -> dict[str, pd.DataFrame]:
    flags = paid.flags["flag"].reindex(paid.payments.index, fill_value="")
    tables = {
        "payments": paid.payments.assign(flag=flags),
        "totals": paid.audit.reset_index(),
        "estimates": paid.estimates.reset_index(),
    }
    if paid.coefficients is not None:
        tables["coefficients"] = coefficient_table(paid.coefficients)
    return tables


def _show(headline: str, tables: Mapping[str, pd.DataFrame]) -> None:
    shown, formats = tables["totals"], {"residual_ratio": ".2f", "paid": ".8g", "expected": ".8g"}
    if "payouts" in tables:
        amounts = tables["payouts"]["payout"]
        shown = shown.assign(paid=amounts.astype(float)).rename(columns={"paid": "payout"})
        places = -amounts[0].as_tuple().exponent
        formats |= dict.fromkeys(("payout", "expected"), f".{places}f")
    output.say(headline, bold=True)
    output.show_frame(shown, formats)
