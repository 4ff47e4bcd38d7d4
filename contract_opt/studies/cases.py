"""What a sweep is given, as a list of cases that can be sent to a worker."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.problem.problem import Problem, game_of, plain_keywords
from contract_opt.sensors.columns import as_list
from contract_opt.studies.journal import BUILT, GIVEN, STEM_LENGTH
from contract_opt.studies.scenarios import SCENARIOS, scenario

MAX_CASES = 1_000_000

Source = Problem | str | Callable[..., Problem]

_KEYWORDS = [field.name for field in fields(Problem)]
_SCALARS = (str, int, float, type(None))  # whose repr loses nothing


@dataclass(frozen=True)
class Case:
    """One source at one point of the grid.

    `fingerprint` is None where only building the problem can tell what it is: nothing about a function,
    neither its name nor its code, settles what it will return.
    """

    label: Any
    settings: dict[str, Any]
    build: Callable[[], Problem]
    fingerprint: str | None
    uncertain: bool = False  # as far as can be told without building it

    def stem(self, solver: str) -> str:
        """A row's key or, without a fingerprint, its first half. The letter stops it passing for a number."""
        settings = [(k, v if isinstance(v, _SCALARS) else ...) for k, v in sorted(self.settings.items())]
        letter = BUILT if self.fingerprint is None else GIVEN
        return letter + _digest(repr((str(self.label), self.fingerprint, settings, solver)))[:-1]


def signature(built: Problem | str) -> str:
    """The second half of a key: from the problem that was built, or from the reason that none was."""
    return _digest(built if isinstance(built, str) else _fingerprint(built))


def cases_of(problems: Any, grid: Mapping[str, Iterable[Any]] | None) -> list[Case]:
    sources, axes = _labelled(problems), _axes({} if grid is None else grid)
    if not 1 <= (count := len(sources) * prod(map(len, axes.values()))) <= MAX_CASES:
        raise InputError(f"A sweep must have from 1 to {MAX_CASES:,} cases, and this has {count:,}.")
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    cases = []
    for label, source in sources.items():
        builder, fingerprint = _builder(source, axes)
        for point in points:
            plain = all(isinstance(value, _SCALARS) for value in point.values())
            uncertain = bool(point.get("uncertainty", getattr(source, "uncertainty", None)))
            cases.append(
                Case(label, point, partial(builder, **point), fingerprint if plain else None, uncertain)
            )
    return cases


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:STEM_LENGTH]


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


def _builder(source: Source, keywords: Iterable[str]) -> tuple[Callable[..., Problem], str | None]:
    """A function of the grid's keywords, and what tells this source from others, if anything does."""
    if callable(source):
        left_over = [k for k in keywords if k in _KEYWORDS and not _takes(source, k)]
        return partial(_built_and_changed, source, left_over), None
    if not isinstance(source, Problem | str):
        raise InputError(f"A sweep takes Problems, names of scenarios or functions, not {quoted(source)}.")
    known = _KEYWORDS if isinstance(source, Problem) else ["n", "spread", "seed", *_KEYWORDS]
    for keyword in keywords:
        if keyword not in known:
            raise unknown("keyword of the grid", keyword, known)
    if isinstance(source, Problem):
        return source.replace, _fingerprint(source)
    if source not in SCENARIOS:
        raise unknown("scenario", source, SCENARIOS)
    return partial(scenario, source), source


def _takes(function: Callable[..., Any], keyword: str) -> bool:
    try:
        inspect.signature(function).bind_partial(**{keyword: None})
    except TypeError:
        return False
    except ValueError:  # it has no signature to read, so it is offered everything
        pass
    return True


def _built_and_changed(function: Callable[..., Problem], left_over: list[str], /, **point: Any) -> Problem:
    """A fresh copy of the function's problem, with those of Problem's keywords that it does not take."""
    changes = {keyword: point.pop(keyword) for keyword in left_over}
    problem = function(**point)
    game_of(problem)
    return problem.replace(**changes)


def _fingerprint(problem: Problem) -> str:
    digest = hashlib.sha256(repr(plain_keywords(problem)).encode())
    for group in game_of(problem).pool.groups:
        description, columns = group.definition
        digest.update(repr(description).encode())
        for column in columns:
            digest.update(repr(np.shape(column)).encode() + np.asarray(column).tobytes())
    return digest.hexdigest()
