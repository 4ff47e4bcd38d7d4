"""What a sweep is given, as a list of cases that can be sent to a worker."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.problem.problem import Problem, game_of, keywords_of
from contract_opt.sensors.columns import as_list
from contract_opt.studies.scenarios import SCENARIOS, scenario

MAX_CASES = 1_000_000

Source = Problem | str | Callable[..., Problem]

_OPTIONS = [field.name for field in fields(Problem)[1:]]


@dataclass(frozen=True)
class Case:
    label: Any
    settings: dict[str, Any]
    build: Callable[[], Problem]
    fingerprint: str

    def key(self, solver: str) -> str:
        """The letter keeps a spreadsheet from reading it as a number."""
        text = repr((str(self.label), self.fingerprint, sorted(self.settings.items()), solver))
        return "k" + hashlib.sha256(text.encode(errors="replace")).hexdigest()[:15]


def cases_of(problems: Any, grid: Mapping[str, Iterable[Any]] | None) -> list[Case]:
    sources, axes = _labelled(problems), _axes({} if grid is None else grid)
    if not 1 <= (count := len(sources) * prod(map(len, axes.values()))) <= MAX_CASES:
        raise InputError(f"A sweep must have from 1 to {MAX_CASES:,} cases, and this has {count:,}.")
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    cases = []
    for label, source in sources.items():
        builder, fingerprint = _builder(source, axes)
        cases += [Case(label, point, partial(builder, **point), fingerprint) for point in points]
    return cases


def _labelled(problems: Any) -> dict[Any, Source]:
    if isinstance(problems, Mapping):
        return dict(problems)
    return {source if isinstance(source, str) else i: source for i, source in enumerate(as_list(problems))}


def _axes(grid: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise InputError(
            f'grid must map keywords to lists, such as {{"mse": [0.1, 0.2]}}, not {quoted(grid)}.'
        )
    return {
        name: [v.item() if isinstance(v, np.generic) else v for v in as_list(values)]
        for name, values in grid.items()
    }


def _builder(source: Source, keywords: Iterable[str]) -> tuple[Callable[..., Problem], str]:
    """A function of the grid's keywords, and what tells this source from others."""
    if callable(source):
        return source, getattr(source, "__qualname__", type(source).__qualname__)
    if not isinstance(source, Problem | str):
        raise InputError(f"A sweep takes Problems, names of scenarios or functions, not {quoted(source)}.")
    known = _OPTIONS if isinstance(source, Problem) else ["n", "spread", "seed", *_OPTIONS]
    for keyword in keywords:
        if keyword not in known:
            raise unknown("keyword of the grid", keyword, known)
    if isinstance(source, Problem):
        return source.replace, _fingerprint(source)
    if source not in SCENARIOS:
        raise unknown("scenario", source, SCENARIOS)
    return partial(scenario, source), source


def _fingerprint(problem: Problem) -> str:
    digest = hashlib.sha256(repr(keywords_of(problem)).encode())
    for group in game_of(problem).pool.groups:
        digest.update(repr((group.cost.text, group.noise.text, group.n, sorted(group.parameters))).encode())
        for column in (group.alpha, group.max_effort, *(c for _, c in sorted(group.parameters.items()))):
            digest.update(np.asarray(column).tobytes())
    return digest.hexdigest()
