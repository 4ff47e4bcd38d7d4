"""`settle`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output, paying, reading
from contract_opt.cli.coefficients import CoefficientsOut, check_coefficients, coefficient_table

if TYPE_CHECKING:
    import pandas as pd


def settle(
    design: opt.SavedDesign,
    reports: Annotated[Path, typer.Argument(help="The reports, long or wide: CSV, xlsx, JSON or Parquet.")],
    round: reading.Round = None,
    sensor: reading.Sensor = None,
    value: reading.Value = None,
    where: reading.Where = None,
    missing: reading.Missing = None,
    every: reading.Every = None,
    choice: paying.Choice = "choice",
    skip_unknown: paying.SkipUnknown = False,
    out: Annotated[Path | None, typer.Option(help="Write every payment (.csv, .tsv, .xlsx, .json).")] = None,
    totals: Annotated[Path | None, typer.Option(help="Write each sensor's total and audit.")] = None,
    estimates: Annotated[Path | None, typer.Option(help="Write each round's estimate.")] = None,
    coefficients: CoefficientsOut = None,
    payouts: paying.Payouts = None,
    prolific: paying.Prolific = None,
    unit: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The smallest amount that is paid. [default: a cent]")
    ] = None,
    waive_negative: paying.WaiveNegative = False,
    money: paying.Money = None,
    truth: paying.Truth = None,
    batch: paying.Batch = "batch",
    offsets: paying.Offsets = None,
    ledger: Annotated[
        Path | None, typer.Option(help="Pay only what this file (.csv) lacks, and add that to it.")
    ] = None,
    new_design: Annotated[
        bool, typer.Option("--new-design", help="Go on with a ledger that was kept under another design.")
    ] = False,
    final: Annotated[
        bool, typer.Option("--final", help="Pay short batches now, which a ledger would otherwise hold.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be paid, and write no file.")
    ] = False,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Pay reports by a saved design's contract.

    The columns round, sensor and value, or task, worker and label, and those of the usual platforms need no
    flags.
    """
    from contract_opt.payroll.ledger.book import open_ledger
    from contract_opt.payroll.payouts import exact_totals
    from contract_opt.payroll.settling import Instructions, draw_up
    from contract_opt.reports.reading import Reading

    targets = {"payments": out, "totals": totals, "estimates": estimates, "payouts": payouts}
    targets["coefficients"] = coefficients
    paying.check_files(targets, prolific, ledger, [design, reports, offsets])
    upload = paying.Upload(prolific, waive_negative, money)
    if new_design and not ledger:
        raise co.InputError("--new-design is for a ledger. Give --ledger too, or leave it out.")
    keywords = reading.reading_keywords(round, sensor, value, where, missing, every, decimal, encoding)
    others = {"choice": choice, "truth": truth, "batch": batch or None}
    how = Instructions(Reading(**keywords, others=others), skip_unknown, offsets, new_design, final)
    offered = co.load_design(design)
    check_coefficients(coefficients, offered)

    with open_ledger(ledger) if ledger else nullcontext() as book:
        paid = draw_up(offered, reports, how, book)
        if paid.layout:
            output.tell(paid.layout)
        tables, notes = _tables(paid), list(paid.notes)
        files: dict[Path | None, pd.DataFrame | str] = {}
        if payouts or prolific or ledger or unit is not None:
            step = upload.unit(unit)
            amounts = paid.payouts(step)
            tables["payouts"] = paying.payout_table(amounts)
            most = max(paid.payments["payment"].to_numpy().max(initial=0), offered.payment.max())
            files, list_notes = upload.files(amounts, most, step, may_be_empty=bool(ledger))
            notes += [*amounts.attrs["notes"], *list_notes]
        files |= {path: tables[name] for name, path in targets.items() if path}
        if dry_run:
            notes.append("This was a dry run: no file was written, and nothing counts as paid.")
        elif book:
            owed = exact_totals(paid.payments, paid.totals.index)
            output.write_files(files, partial(book.commit, owed, amounts))
            notes.append(paying.ledger_note(book))
        else:
            output.write_files(files)

    if as_json:
        figures = output.attributes(paid, "spend", "expected_spend", "implied_mse", "layout") | {
            "notes": notes
        }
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
    if paid.changed is not None:
        tables["changed"] = paid.changed
    if paid.held is not None:
        tables["held"] = paid.held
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
