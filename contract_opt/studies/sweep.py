"""A grid of problems and solvers, to a tidy table."""

from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from contract_opt.design.settings import SolveLimits, watched
from contract_opt.errors import InputError, quoted, unknown
from contract_opt.problem.problem import Problem
from contract_opt.sensors.columns import as_list
from contract_opt.solvers.methods import METHODS
from contract_opt.studies.baselines import BASELINES, baseline_outcome
from contract_opt.studies.cases import Case, Source, cases_of, signature
from contract_opt.studies.journal import Journal
from contract_opt.studies.outcome import BLANK, WORST, failure, figure_columns, outcome
from contract_opt.tables.text import PathLike, as_path

Row = dict[str, Any]


@dataclass(frozen=True)
class _Task:
    """One row's work. The problem is built where it is solved, so that a large one need not travel."""

    build: Callable[[], Problem]
    method: str
    limits: SolveLimits
    stem: str
    saved: Mapping[str, Row] | None  # the file's rows that may be this one; None if it need not be recognised

    def run(self) -> tuple[str, Row]:
        """The row's key and its result, which is a saved one if that was for the very same problem."""
        if self.saved is None:
            return self.stem, self._row(self.build)
        try:
            problem = self.build()
        except Exception as error:
            return self.failed(error)
        key = self.stem + signature(problem)
        if key in self.saved and not _lacks_worst_figures(self.saved[key], problem):
            return key, self.saved[key]
        return key, self._row(lambda: problem)

    def _row(self, build: Callable[[], Problem]) -> Row:
        if self.method not in BASELINES:
            return outcome(build, self.method, self.limits)
        with watched(self.limits, progress=False):
            return baseline_outcome(build, self.method)

    def failed(self, error: BaseException) -> tuple[str, Row]:
        row = failure(error)
        if self.saved is None:
            return self.stem, row
        return self.stem + signature(row["reason"]), row


def _lacks_worst_figures(row: Row, problem: Problem) -> bool:
    """A file may hold an uncertain design without them, and the nominal figures must not stand in."""
    return bool(problem.uncertainty) and not pd.isna(row["budget"]) and not row.keys() >= set(WORST)


def sweep(
    problems: Source | Iterable[Source] | Mapping[Any, Source],
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    solvers: str | Iterable[str] = "auto",
    baselines: str | Iterable[str] = (),
    out: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    time_limit: float | None = None,
    gap: float | None = None,
) -> pd.DataFrame:
    """A row for each problem, point of the grid and solver. A failure is a row with its reason.

    Parameters
    ----------
    problems
        A Problem, a scenario's name or a function that returns a Problem; or a list or dict of these.
    grid
        Lists of values, by keyword: those of Problem for any source, and those of `scenario` or the function.
    solvers
        A method's name, or a list of them.
    baselines
        Any of "average", "average_safe", "posted", "menu" and "tailored", as in `heterogeneity_study`. Each
        adds a row for every case, with its name as the solver.
    out
        A CSV file that rows reach as they finish. A rerun does not solve again the problems that are there.
    executor
        A `concurrent.futures` executor to share the work.
    progress
        Whether to show a progress bar in a terminal or a notebook.
    time_limit, gap
        As for `solve`, and for each row. A rerun with other limits solves the rows again.

    Returns
    -------
    pandas.DataFrame
        The case, the grid's values, the solver and the result, in the order of the grid.
    """
    cases, methods = cases_of(problems, grid), _methods(as_list(solvers), as_list(baselines))
    limits = SolveLimits.checked(time_limit, gap)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, not {quoted(executor)}.")
    results = ["n", *figure_columns(any(case.uncertain for case in cases))]
    # A goal in the grid is a target, which is not the same as the figure reached.
    taken = (*BLANK, "case", "solver", "key")
    headings = {name: f"{name}_target" if name in taken else name for name in cases[0].settings}
    columns = list(dict.fromkeys(["case", *headings.values(), "solver", *results]))
    runs = list(product(cases, methods))
    labels = [
        {"case": case.label, **{headings[k]: v for k, v in case.settings.items()}, "solver": method}
        for case, method in runs
    ]
    stems = [case.stem(_with_limits(method, limits)) for case, method in runs]
    journal = None if out is None else Journal(as_path(out), columns, set(stems))
    done, waiting = _divided(runs, stems, journal, limits)
    console = Console(stderr=True)
    shown = progress and (console.is_terminal or console.is_jupyter)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, disable=not shown)
    with bar, closing(_finished(waiting, executor)) as finished:
        counter = bar.add_task("Solving", total=len(runs), completed=len(done))
        for position, key, result in finished:
            done[position] = result
            if journal:
                journal.add(labels[position] | result | {"key": key})
            bar.advance(counter)
    rows = [done[position] | label for position, label in enumerate(labels)]
    # Whether a function's problem is uncertain shows only once it is built.
    columns += [name for name in WORST if name not in columns and any(name in row for row in rows)]
    table = pd.DataFrame(rows, columns=columns)
    # Where nothing is uncertain, the worst figure is the nominal one.
    return table.fillna({name: table[name.removeprefix("worst_")] for name in WORST if name in table})


def _with_limits(method: str, limits: SolveLimits) -> str:
    """What tells a row's work from another's. A design that was cut short must not pass for a full one."""
    return method if limits == SolveLimits() else f"{method} {limits.time_limit} {limits.gap}"


def _divided(
    runs: list[tuple[Case, str]], stems: list[str], journal: Journal | None, limits: SolveLimits
) -> tuple[dict[int, Row], dict[int, _Task]]:
    """By position: the rows that the file is known to hold, and the tasks that remain."""
    done, waiting = {}, {}
    for position, ((case, method), stem) in enumerate(zip(runs, stems, strict=True)):
        saved = journal.done.get(stem, {}) if journal else {}
        if journal and case.fingerprint is None:
            waiting[position] = _Task(case.build, method, limits, stem, saved)
        elif stem in saved:
            done[position] = saved[stem]
        else:
            waiting[position] = _Task(case.build, method, limits, stem, None)
    return done, waiting


def _methods(solvers: list[str], baselines: list[str]) -> list[str]:
    for name in solvers or [""]:
        if name in tuple(BASELINES):
            raise InputError(f"{quoted(name)} is a baseline, not a solver. Give it among the baselines.")
        if name not in ("auto", *METHODS):
            raise unknown("solver", name, ("auto", *METHODS))
    for name in baselines:
        if name not in tuple(BASELINES):
            raise unknown("baseline", name, BASELINES)
    return solvers + baselines


def _finished(
    tasks: Mapping[int, _Task], executor: Executor | None
) -> Generator[tuple[int, str, Row], None, None]:
    """Each task's position, key and result, as it ends."""
    if executor is None:
        yield from ((position, *task.run()) for position, task in tasks.items())
        return
    futures: dict[Future[tuple[str, Row]], int] = {}
    try:
        for position, task in tasks.items():
            try:
                futures[executor.submit(task.run)] = position
            except Exception as error:
                yield position, *task.failed(error)
        for future in as_completed(futures):
            try:
                key, row = future.result()
            except Exception as error:  # a worker died, or the task could not be sent
                key, row = tasks[futures[future]].failed(error)
            yield futures[future], key, row
    finally:
        for future in futures:
            future.cancel()
