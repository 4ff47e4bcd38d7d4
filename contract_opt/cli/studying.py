"""`frontier`, `sweep`, `heterogeneity` and `sensitivity`."""

from __future__ import annotations

import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output
from contract_opt.errors import listed, unknown
from contract_opt.studies.scenarios import SCENARIOS

if TYPE_CHECKING:
    import pandas as pd

Targets = Annotated[
    str | None, typer.Option(help="Targets for this goal, with commas between.", metavar="LIST")
]


def frontier(
    instance: opt.Instance,
    mse: Targets = None,
    sensor_variance: Targets = None,
    budget: Targets = None,
    points: Annotated[
        int, typer.Option(help="How many targets around the file's own, if none are given.")
    ] = 25,
    solver: opt.Solver = "auto",
    out: opt.TableOut = None,
    plot: opt.Plot = None,
    as_json: opt.AsJson = False,
    time_limit: opt.TimeLimit = None,
    gap: opt.Gap = None,
    progress: opt.Progress = None,
) -> None:
    """Budget against error, with the marginal cost of accuracy."""
    opt.check_output(plot, opt.PICTURES)
    lists = opt.given(mse=mse, sensor_variance=sensor_variance, budget=budget)
    targets = {goal: opt.values(text) for goal, text in lists.items()}
    table = co.frontier(
        opt.load_instance(instance, out, opt.TABLES),
        **targets,
        points=points,
        solver=solver,
        time_limit=time_limit,
        gap=gap,
        progress=progress,
    )
    output.write_files({out: table})
    shown = ["target", "budget", "mse", "worst_budget", "worst_mse", "marginal_cost", "gap", "status"]
    _report(table, table.filter(shown), as_json)
    output.write_plot(lambda figure: co.plot_frontier(table, figure.subplots()), plot)


def sweep(
    cases: Annotated[
        list[str], typer.Argument(help=f"Instance files, or scenarios: {', '.join(SCENARIOS)}.")
    ],
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LIST",
            help="A problem's keyword, or a scenario's n, spread or seed, as in n=10,100. Repeatable.",
        ),
    ] = None,
    solver: Annotated[
        list[str] | None, typer.Option(help="Solvers, with commas between. [default: auto]")
    ] = None,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            help="Add rows for average, average_safe, posted, menu or tailored, with commas between."
        ),
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, max=256, help="Processes to run at once.")] = 1,
    out: Annotated[
        Path | None, typer.Option(help="A .csv file that gets each row as it ends. A rerun resumes.")
    ] = None,
    plot: opt.Plot = None,
    as_json: opt.AsJson = False,
    time_limit: opt.TimeLimit = None,
    gap: opt.Gap = None,
    progress: opt.Progress = None,
) -> None:
    """Solve a grid of problems by several solvers. The plot is time against n."""
    opt.check_output(plot, opt.PICTURES)
    problems = {case: _source(case) for case in cases}
    axes = {key.replace("-", "_"): opt.values(text) for key, text in opt.pairs(grid, "--grid").items()}
    solvers = opt.values(",".join(solver or ["auto"]))
    baselines = opt.values(",".join(baseline)) if baseline else []
    with ProcessPoolExecutor(jobs, get_context("spawn")) if jobs > 1 else nullcontext() as executor:
        table = co.sweep(
            problems,
            axes,
            solvers=solvers,
            baselines=baselines,
            out=out,
            executor=executor,
            time_limit=time_limit,
            gap=gap,
            progress=progress is not False,
        )
    _report(table, table.drop(columns=["sensor_variance", "marginal_cost", "proved", "reason"]), as_json)
    output.write_plot(lambda figure: co.plot_timing(table, figure.subplots()), plot)


def heterogeneity(instance: opt.Instance, out: opt.TableOut = None, as_json: opt.AsJson = False) -> None:
    """The paper's contract for the average sensor, beside a posted offer, a menu and tailored terms."""
    table = co.heterogeneity_study(opt.load_instance(instance, out, opt.TABLES)).reset_index()
    output.write_files({out: table})
    _report(table, table.drop(columns="reason"), as_json)


def sensitivity(
    design: opt.SavedDesign,
    share: Annotated[float, typer.Option(help="How wrong each parameter is, as a share of it.")] = 0.1,
    out: opt.TableOut = None,
    plot: opt.Plot = None,
    as_json: opt.AsJson = False,
) -> None:
    """Budget, error and opt-outs when a parameter is wrong."""
    opt.check_output(out, opt.TABLES, design)
    opt.check_output(plot, opt.PICTURES)
    table = co.sensitivity(co.load_design(design), share)
    output.write_files({out: table})
    if as_json:
        output.show_json(output.records(table))
    else:
        output.show_frame(table, dict.fromkeys(("change", "budget_change", "mse_change"), "+.1%"))
        if table["opt_outs"].any():
            output.say(
                "opt_outs counts the sensors who would quit. Budget and mse assume that all stay, so the "
                "figures in such a row would not come about."
            )
    output.write_plot(lambda figure: co.plot_sensitivity(table, figure.subplots()), plot)


def _source(case: str) -> co.Problem | str:
    if case in SCENARIOS:
        return case
    if not Path(case).suffix and not Path(case[:200]).exists():
        raise unknown("scenario", case, SCENARIOS)
    return co.load(case)


def _report(table: pd.DataFrame, shown: pd.DataFrame, as_json: bool) -> None:
    """Rows without a design are results too. Only a table with no design at all is a failure."""
    if as_json:
        output.show_json(output.records(table))
    else:
        output.show_frame(shown)
    reasons = table["reason"][table["reason"] != ""].unique()
    output.tell(*listed(reasons, 10, str, "\n").splitlines())
    if not (table["status"] == "certified").any():
        sys.exit(2 if (table["status"] == "refused").all() else 1)
