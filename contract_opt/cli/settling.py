"""`settle`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.cli.coefficients import CoefficientsOut, check_coefficients, coefficient_table
from contract_opt.files.documents import as_json as json_text
from contract_opt.tables.text import replacing

if TYPE_CHECKING:
    import pandas as pd

_LISTS = (".csv", ".txt")


def settle(
    design: opt.SavedDesign,
    reports: Annotated[Path, typer.Argument(help="The reports, long or wide: CSV, TSV or xlsx.")],
    round: opt.RoundColumn = "round",
    sensor: opt.SensorColumn = "sensor",
    value: opt.ValueColumn = "value",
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

    The columns task, worker, and label or answer are recognised without flags.
    """
    from contract_opt.field.prolific import bonus_list

    targets = {"payments": out, "totals": totals, "estimates": estimates, "payouts": payouts}
    targets["coefficients"] = coefficients
    _check_outputs([path for path in targets.values() if path], prolific, design, reports)
    if waive_negative and not prolific:
        raise co.InputError("--waive-negative is for --prolific. A table of payouts keeps negative totals.")
    columns = {"round": round, "sensor": sensor, "value": value, "choice": choice}
    check_coefficients(coefficients, offered := co.load_design(design))
    paid = co.settle(
        offered,
        reports,
        **columns,
        skip_unknown=skip_unknown,
        decimal=decimal,
        encoding=encoding,
    )
    tables, notes = _tables(paid), list(paid.notes)
    files: dict[Path, pd.DataFrame | str] = {}
    if payouts or prolific or unit is not None:
        amounts = paid.payouts("0.01" if unit is None else unit)
        # As numbers, long IDs would lose digits in a spreadsheet.
        tables["payouts"] = amounts.rename(index=str).reset_index()
        notes += amounts.attrs["notes"]
        if prolific:
            files[prolific], left_out = bonus_list(amounts, waive_negative)
            notes += left_out
    _write_together(files | {path: tables[name] for name, path in targets.items() if path})
    if as_json:
        figures = {key: getattr(paid, key) for key in ("spend", "expected_spend", "implied_mse")}
        output.show_json(figures | {"notes": notes} | {name: _records(one) for name, one in tables.items()})
    else:
        _show(paid.headline, tables)
    output.tell(*notes)


def _check_outputs(tables: list[Path], prolific: Path | None, *inputs: Path) -> None:
    for path in tables:
        opt.check_output(path, opt.TABLES, *inputs)
    opt.check_output(prolific, _LISTS, *inputs)
    paths = [path.resolve() for path in (*tables, prolific) if path]
    if len(set(paths)) < len(paths):
        raise co.InputError(
            "--out, --totals, --estimates, --coefficients, --payouts and --prolific must be different files."
        )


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


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """JSON has no decimal type, but a rounded amount is written with the same digits as a float."""
    return output.records(table.astype({"payout": float}) if "payout" in table else table)


def _show(headline: str, tables: Mapping[str, pd.DataFrame]) -> None:
    shown, formats = tables["totals"], {"residual_ratio": ".2f", "paid": ".8g", "expected": ".8g"}
    if "payouts" in tables:
        amounts = tables["payouts"]["payout"]
        shown = shown.assign(paid=amounts.astype(float)).rename(columns={"paid": "payout"})
        places = -amounts[0].as_tuple().exponent
        formats |= dict.fromkeys(("payout", "expected"), f".{places}f")
    output.say(headline, bold=True)
    output.show_frame(shown, formats)


def _write_together(files: Mapping[Path, pd.DataFrame | str]) -> None:
    """No file is replaced until all are ready: a new payroll beside an old list could be paid twice."""
    from contract_opt.tables.writing import write_table

    with ExitStack() as stack:
        for path, content in files.items():
            scratch = stack.enter_context(replacing(path))
            if isinstance(content, str):
                scratch.write_bytes(content.encode())
            elif path.suffix.lower() == ".json":
                scratch.write_text(json_text(_records(content)) + "\n", encoding="utf-8")
            else:
                write_table(content, scratch)
    output.tell(*(f"Wrote {path}" for path in files))
