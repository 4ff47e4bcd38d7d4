"""A grid of problems and solvers, to a tidy table."""

from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.problem.problem import Problem
from contract_opt.sensors.columns import as_list
from contract_opt.solvers.methods import SOLVERS
from contract_opt.studies.cases import Source, cases_of
from contract_opt.studies.journal import Journal
from contract_opt.studies.outcome import BLANK, failure, outcome
from contract_opt.tables.text import PathLike, as_path

# The problem is built where it is solved, so that a large one need not travel.
Task = tuple[Callable[[], Problem], str]


def sweep(
    problems: Source | Iterable[Source] | Mapping[Any, Source],
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    solvers: str | Iterable[str] = "auto",
    out: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """A row for each problem, point of the grid and solver. A failure is a row with its reason.

    `problems` is a Problem, a scenario's name or a function that returns a Problem; or a list or dict of
    these. `grid` maps keywords (of `Problem.replace`, `scenario` or the function) to lists of values.
    Rows reach the CSV file `out` as they finish, and a rerun skips those that are there.
    """
    cases, methods = cases_of(problems, grid), _methods(solvers)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, not {quoted(executor)}.")
    results = ["n", *BLANK]
    # A goal in the grid is a target, which is not the same as the figure reached.
    headings = {k: f"{k}_target" if k in (*BLANK, "case", "solver", "key") else k for k in cases[0].settings}
    columns = list(dict.fromkeys(["case", *headings.values(), "solver", *results]))
    labels, tasks = {}, {}
    for case in cases:
        settings = {headings[name]: value for name, value in case.settings.items()}
        for method in methods:
            key = case.key(method)
            labels[key] = {"case": case.label, **settings, "solver": method}
            tasks[key] = case.build, method
    journal = None if out is None else Journal(as_path(out), columns, tasks)
    done = dict(journal.done) if journal else {}
    waiting = {key: task for key, task in tasks.items() if key not in done}
    console = Console(stderr=True)
    shown = progress and (console.is_terminal or console.is_jupyter)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, disable=not shown)
    with bar, closing(_finished(waiting, executor)) as finished:
        counter = bar.add_task("Solving", total=len(tasks), completed=len(tasks) - len(waiting))
        for key, result in finished:
            done[key] = result
            if journal:
                journal.add(labels[key] | result | {"key": key})
            bar.advance(counter)
    return pd.DataFrame([done[key] | labels[key] for key in tasks], columns=columns)


def _methods(solvers: str | Iterable[str]) -> list[str]:
    methods = as_list(solvers)
    for method in methods or [""]:
        if method not in (*SOLVERS, "closed_form"):
            raise unknown("solver", method, (*SOLVERS, "closed_form"))
    return methods


def _finished(
    tasks: Mapping[str, Task], executor: Executor | None
) -> Generator[tuple[str, dict[str, Any]], None, None]:
    if executor is None:
        yield from ((key, outcome(*task)) for key, task in tasks.items())
        return
    futures: dict[Future[dict[str, Any]], str] = {}
    try:
        for key, task in tasks.items():
            try:
                futures[executor.submit(outcome, *task)] = key
            except Exception as error:
                yield key, failure(error)
        for future in as_completed(futures):
            try:
                row = future.result()
            except Exception as error:  # a worker died, or the task could not be sent
                row = failure(error)
            yield futures[future], row
    finally:
        for future in futures:
            future.cancel()
