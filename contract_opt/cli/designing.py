"""`solve`, `compare` and `example`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.contracts.terms import columns_of
from contract_opt.design.result import summary_of
from contract_opt.files.examples import example_path, examples, pilot_path, story

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("solver", "budget", "mse", "worst_budget", "worst_mse", "sensor_variance")
_ARRAYS = (
    "effort",
    "variance",
    "payment",
    "weight",
    "payment_std",
    "negative_chance",
    "recruited",
    "rent",
    "risk_premium",
    "shrinkage",
)


def solve(
    instance: opt.Instance,
    solver: opt.Solver = "auto",
    mse: opt.Mse = None,
    sensor_variance: opt.SensorVariance = None,
    budget: opt.Budget = None,
    weights: Annotated[str | None, typer.Option(help="equal or optimal.")] = None,
    recruit: Annotated[bool | None, typer.Option(help="Choose whom to hire.")] = None,
    max_payment: Annotated[
        str | None,
        typer.Option(metavar="<float>", help="Keep every payment between 0 and this cap; none for no cap."),
    ] = None,
    min_payment: Annotated[
        str | None,
        typer.Option(metavar="<float>", help="With a cap: the least that a report earns, if not 0."),
    ] = None,
    offer: Annotated[str | None, typer.Option(help="tailored, posted (one for all) or menu.")] = None,
    panel_size: Annotated[
        str | None,
        typer.Option(metavar="<int>", help="Draw this many sensors each round; or optimal, or none."),
    ] = None,
    uncertainty: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARAMETER=SHARE",
            help="How far off a parameter may be, as in wage=0.1 for 10%; 0 for no range. Repeatable.",
        ),
    ] = None,
    batch: Annotated[int | None, typer.Option(help="Pay once for this many rounds.")] = None,
    kurtosis: Annotated[
        float | None, typer.Option(help="How heavy the tails of the errors are; 3 if they are Gaussian.")
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=NUMBER",
            help="Stop guessing from paying. Give mean=M and variance=V of careful reports, each with its "
            "own --prior, or none.",
        ),
    ] = None,
    checked: Annotated[
        str | None,
        typer.Option(
            metavar="<int>", help="Score this many rounds of a batch against the truth; or optimal, or none."
        ),
    ] = None,
    check_cost: Annotated[float | None, typer.Option(help="What one true answer costs you.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Save the design (.json, .toml), or a row for each sensor (.csv, .tsv, .xlsx)."),
    ] = None,
    plot: opt.Plot = None,
    as_json: opt.AsJson = False,
    time_limit: opt.TimeLimit = None,
    gap: opt.Gap = None,
    progress: opt.Progress = None,
) -> None:
    """Design and certify a contract. Options override the file's."""
    opt.check_output(plot, opt.PICTURES)
    goal = opt.given(mse=mse, sensor_variance=sensor_variance, budget=budget)
    changes = goal | opt.given(weights=weights, recruit=recruit, offer=offer)
    changes |= opt.given(batch=batch, kurtosis=kurtosis, check_cost=check_cost)
    limits = opt.given(
        max_payment=max_payment, min_payment=min_payment, panel_size=panel_size, checked=checked
    )
    changes |= {name: opt.scalar(text) for name, text in limits.items()}
    problem = opt.load_instance(instance, out, (*opt.TABLES, ".toml"))
    if widths := opt.numbers_by_name(uncertainty, "--uncertainty"):
        changes["uncertainty"] = {**(problem.uncertainty or {}), **widths}
    if prior:
        changes["prior"] = _changed_prior(problem, prior)
    design = co.solve(problem.replace(**changes), solver, time_limit=time_limit, gap=gap, progress=progress)
    if out and out.suffix.lower() in opt.DOCUMENTS:
        co.save(design, out)
        output.tell(f"Wrote {out}")
    elif out:
        output.write_files({out: design.to_frame().reset_index()})
    output.write_plot(lambda figure: co.plot_design(design, figure.subplots()), plot)
    if as_json:
        output.show_json(_document(design))
    else:
        _show(design)


def compare(
    instance: opt.Instance,
    out: opt.TableOut = None,
    as_json: opt.AsJson = False,
    time_limit: opt.TimeLimit = None,
    gap: opt.Gap = None,
    progress: opt.Progress = None,
    solver: Annotated[
        list[str] | None, typer.Option(help="The methods, with commas between. By default all but scip.")
    ] = None,
) -> None:
    """Solve by several methods. Exits 1 if they disagree."""
    problem = opt.load_instance(instance, out, opt.TABLES)
    chosen = {"solvers": opt.values(",".join(solver))} if solver else {}
    comparison = co.compare(problem, time_limit=time_limit, gap=gap, progress=progress, **chosen)
    output.write_files({out: comparison.reset_index()})
    if as_json:
        output.show_json(output.records(comparison.reset_index()))
    else:
        _show_comparison(comparison)
    _require_agreement(comparison)


def example(
    name: Annotated[str, typer.Argument(help="Which one; see --list.")] = "paper",
    list_all: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    out: Annotated[Path | None, typer.Option(help="Copy its instance file (.toml), to edit.")] = None,
    figures: Annotated[Path | None, typer.Option(help="Draw the paper's figures (.png, .svg, .pdf).")] = None,
    pilot: Annotated[Path | None, typer.Option(help="Copy simulated pilot data (.csv), to fit.")] = None,
    as_json: opt.AsJson = False,
) -> None:
    """Solve a ready instance by IPOPT, beside the other methods."""
    opt.check_output(out, [".toml"])
    opt.check_output(figures, opt.PICTURES)
    opt.check_output(pilot, [".csv"])
    path = example_path(name)
    if list_all:
        _list_examples(as_json)
    if out:
        _copy(path, out)
    if pilot:
        _copy(pilot_path(name), pilot)
    if figures:
        from contract_opt.plots.paper import draw_figures

        output.write_plot(draw_figures, figures, (10.5, 6))
    if not (list_all or out or figures or pilot):
        _run_example(path, as_json)


def _changed_prior(problem: co.Problem, texts: list[str]) -> dict[str, Any] | None:
    """The file's prior with these KEY=NUMBER texts laid over it; or None, for the one word "none"."""
    if len(texts) == 1 and opt.scalar(texts[0]) is None:
        return None
    return {**(problem.prior or {}), **opt.numbers_by_name(texts, "--prior")}


def _list_examples(as_json: bool) -> None:
    titles = {name: story(path)[0] for name, path in examples().items()}
    if as_json:
        output.show_json([{"example": name, "story": title} for name, title in titles.items()])
    else:
        output.show_rows(["example", "story"], *titles.items(), left=(0, 1))


def _copy(source: Path, copy: Path) -> None:
    text = source.read_text(encoding="utf-8")
    if copy.is_file() and copy.read_text("utf-8", "replace") != text:
        raise co.InputError(f"{copy} exists, and may hold your own work. Remove it, or choose another name.")
    output.write_files({copy: text})


def _run_example(path: Path, as_json: bool) -> None:
    problem = co.load(path)
    comparison = co.compare(problem)
    design = co.solve(problem, "ipopt" if comparison.loc["ipopt", "status"] == "certified" else "auto")
    if as_json:
        output.show_json(_document(design) | {"comparison": output.records(comparison.reset_index())})
    else:
        output.say(*story(path), "")
        _show(design)
        output.say("")
        _show_comparison(comparison)
    _require_agreement(comparison)


def _show(design: co.Design) -> None:
    summary = summary_of(design)
    output.say(summary.headline, bold=True)
    output.show_rows(*summary.table(40))
    output.say(*summary.notes)


def _show_comparison(comparison: pd.DataFrame) -> None:
    formats = {"budget": ".10g", "mse": ".8g", "worst_budget": ".10g", "worst_mse": ".8g"}
    output.show_frame(comparison.drop(columns="reason").reset_index(), formats)
    output.say(*(f"{method}: {reason}" for method, reason in comparison["reason"].items() if reason))


def _require_agreement(comparison: pd.DataFrame) -> None:
    from contract_opt.studies.compare import agree

    if not agree(comparison):
        output.tell("Error: the methods do not agree, or one of them failed.")
        sys.exit(1)


def _document(design: co.Design) -> dict[str, Any]:
    return {
        **output.attributes(design, *_FIGURES, "marginal_cost", "panel_size", "checked", "notes"),
        "names": design.problem.sensors.names,
        **{name: getattr(design, name).tolist() for name in _ARRAYS},
        "contract": {name: column.tolist() for name, column in columns_of(design.contract).items()},
        "certificate": asdict(design.certificate),
    }
