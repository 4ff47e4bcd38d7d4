"""`simulate`."""

from typing import Annotated

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.cli.coefficients import CoefficientsOut, check_coefficients, coefficient_table
from contract_opt.studies.simulation import ERRORS


def simulate(
    design: opt.SavedDesign,
    rounds: Annotated[int, typer.Option(help="How many rounds to draw.")] = 10_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 0,
    errors: Annotated[str, typer.Option(help=f"{', '.join(ERRORS)}.")] = "gaussian",
    df: Annotated[
        float | None, typer.Option(help="Degrees of freedom of student-t errors. [default: 5]")
    ] = None,
    deviate: Annotated[
        list[str] | None,
        typer.Option(metavar="SENSOR=EFFORT", help="Make a sensor take another effort. Repeatable."),
    ] = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER=FACTOR", help="Play with a parameter multiplied. Repeatable."),
    ] = None,
    guesser: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SENSOR", help="Make a sensor report the prior's mean, with no effort. Repeatable."
        ),
    ] = None,
    colluder: Annotated[
        list[str] | None,
        typer.Option(metavar="SENSOR", help="Make sensors agree on a number, with no effort. Repeatable."),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=NUMBER",
            help="For guessers and colluders, if the design has no prior: mean=M and variance=V.",
        ),
    ] = None,
    out: opt.TableOut = None,
    coefficients: CoefficientsOut = None,
    as_json: opt.AsJson = False,
) -> None:
    """Play a saved design out with random errors."""
    opt.check_output(out, opt.TABLES, design)
    opt.check_output(coefficients, opt.TABLES, design)
    if out and coefficients and out.resolve() == coefficients.resolve():
        raise co.InputError("--out and --coefficients must be different files.")
    efforts = opt.numbers_by_name(deviate, "--deviate")
    factors = opt.numbers_by_name(factor, "--factor") or None
    offered = co.load_design(design)
    check_coefficients(coefficients, offered)
    played = co.simulate(
        offered,
        rounds,
        seed,
        errors=errors,
        df=df,
        deviate=efforts,
        factors=factors,
        guessers=guesser,
        colluders=colluder,
        prior=opt.numbers_by_name(prior, "--prior") or None,
    )
    if coefficients and played.coefficients is not None:
        output.write_files({coefficients: coefficient_table(played.coefficients)})
    table = played.to_frame().reset_index()
    output.write_files({out: table})
    if as_json:
        figures = output.attributes(played, "rounds", "errors", "mse", "mse_se", "budget", "budget_se")
        output.show_json(figures | table.to_dict("list"))
        return
    title, *lines = repr(played).splitlines()
    output.say(title, bold=True)
    output.say(*lines)
    headings = {
        "payment": "mean pay",
        "payment_std": "sd of pay",
        "payment_min": "least",
        "payment_max": "most",
    }
    hired = table[offered.recruited]
    shown = hired.drop(columns="payment_se").rename(columns=headings | {"negative_share": "negative"})
    output.show_frame(shown, dict.fromkeys(shown.columns, ".4g") | {"negative": ".1%"})
    if len(hired) < len(table):
        output.say(f"Not hired, and not shown: {len(table) - len(hired):,} of {len(table):,} sensors.")
