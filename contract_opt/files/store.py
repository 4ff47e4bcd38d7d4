"""Loading and saving."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contract_opt.arrays import quiet
from contract_opt.design.result import Design
from contract_opt.errors import InputError, quoted
from contract_opt.files.documents import read_document, write_document
from contract_opt.files.instance import FORMAT, check_format, document_of, groups_in, problem_from
from contract_opt.problem.problem import Problem
from contract_opt.tables.text import PathLike, as_path, relative_path


def load(path: PathLike) -> Problem:
    """The problem in an instance file or a saved design, TOML or JSON.

    Parameters
    ----------
    path : str or path-like
        The file. Tables that it names are found from its folder.

    Returns
    -------
    Problem

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> co.save(problem, "problem.toml")
    >>> co.load("problem.toml").mse
    0.025
    """
    with _opened(path) as (document, folder):
        if _is_design(document):
            check_format(document)
            document = document.get("problem")
        return problem_from(document, folder)


@quiet
def load_design(path: PathLike) -> Design:
    """A saved design, certified afresh. One that no longer passes is refused.

    Parameters
    ----------
    path : str or path-like
        A file that `save` or `contract-opt solve --out` wrote.

    Returns
    -------
    Design
    """
    from contract_opt.files.saved_design import design_from

    with _opened(path) as (document, folder):
        if not _is_design(document):
            raise InputError(
                "This is not a saved design. Make one with `contract-opt solve FILE --out design.json`."
            )
        return design_from(document, folder)


def save(problem_or_design: Problem | Design, path: PathLike) -> None:
    """Writes a .toml or .json file, whole or not at all. It holds all its data and refers to no table.

    Parameters
    ----------
    problem_or_design : Problem or Design
        What to save. A design holds its problem.
    path : str or path-like
        Its ending sets the format.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> co.save(co.solve(problem), "design.json")
    >>> co.load_design("design.json").certificate.ok
    True
    """
    if isinstance(problem_or_design, Design):
        from contract_opt.files.saved_design import design_document

        document = design_document(problem_or_design)
    elif isinstance(problem_or_design, Problem):
        document = document_of(problem_or_design)
    else:
        raise InputError(
            f"save takes a Problem or a Design and then a path, not {quoted(problem_or_design)}."
        )
    write_document({"format": FORMAT, **document}, as_path(path))


def files_read(path: Path) -> list[Path]:
    """An instance file and the tables that it names, once it is known to load."""
    document = read_document(path)
    if _is_design(document):
        document = document["problem"]
    groups, regression = groups_in(document), document.get("regression") or {}
    named = [regression.get("at"), *(group.get(key) for group in groups for key in ("table", "levels"))]
    return [path, *(relative_path(path.parent, name) for name in named if isinstance(name, str))]


def _is_design(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and "sensors" not in document
        and ("contract" in document or "problem" in document)
    )


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[Any, Path]]:
    """The document and its folder. Errors about what it holds name the file."""
    document = read_document(as_path(path))
    try:
        yield document, Path(path).parent
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
