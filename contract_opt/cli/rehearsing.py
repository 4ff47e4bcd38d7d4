"""`rehearse`."""

from pathlib import Path
from typing import Annotated

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output, paying, reading

_FIGURES = ("pay_ratio", "pay_ratio_interval", "guess", "guess_gain", "guess_gain_interval", "agreement_gain")
_CIRCUMSTANCES = ("failures", "rescaled", "rounds", "reports", "layout", "notes")


def rehearse(
    design: opt.SavedDesign,
    pilot: Annotated[Path, typer.Argument(help="Real reports, as for `settle`.")],
    round: reading.Round = None,
    sensor: reading.Sensor = None,
    value: reading.Value = None,
    effort: Annotated[
        str, typer.Option(metavar="COLUMN", help='The column of efforts, or "" to ignore it.')
    ] = "effort",
    truth: paying.Truth = None,
    batch: paying.Batch = "batch",
    where: reading.Where = None,
    missing: reading.Missing = None,
    every: reading.Every = None,
    choice: paying.Choice = "choice",
    skip_unknown: paying.SkipUnknown = False,
    offsets: paying.Offsets = None,
    seed: Annotated[int, typer.Option(help="For the draws of checks, and for rescaling.")] = 0,
    out: opt.TableOut = None,
    plot: opt.Plot = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    as_json: opt.AsJson = False,
) -> None:
    """Play a saved design on a pilot's rounds, before any money is spent.

    It shows whether the budget holds, and whether guessing or agreeing on one answer would pay.
    """
    paying.check_files({"table": out}, None, None, [design, pilot, offsets])
    opt.check_output(plot, opt.PICTURES)
    played = co.rehearse(
        co.load_design(design),
        pilot,
        **reading.reading_keywords(round, sensor, value, where, missing, every, decimal, encoding),
        effort=effort or None,
        truth=truth,
        batch=batch or None,
        choice=choice,
        skip_unknown=skip_unknown,
        offsets=offsets,
        seed=seed,
    )
    output.tell(played.layout)
    table = played.to_frame().reset_index()
    if as_json:
        figures = output.attributes(played, *_FIGURES, *_CIRCUMSTANCES)
        output.show_json(figures | {"conduct": output.records(table)})
    else:
        output.say(played.headline, bold=True)
        formats = dict.fromkeys(("answer", "pay", "cost", "net"), ".4g") | {"pay_ratio": ".2f"}
        output.show_frame(table.drop(columns=["low", "high"]), formats)
        output.say(*played.notes)
    output.write_files({out: table})
    output.write_plot(lambda figure: played.plot(figure.subplots()), plot)
