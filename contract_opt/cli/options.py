"""Options that several subcommands share, and the reading of their values."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from contract_opt.errors import InputError, quoted
from contract_opt.files.store import files_read, load
from contract_opt.problem.problem import Problem
from contract_opt.tables.text import TABLE_SUFFIXES

Instance = Annotated[Path, typer.Argument(help="An instance file, TOML or JSON.", metavar="INSTANCE")]
SavedDesign = Annotated[Path, typer.Argument(help="A design saved by `solve --out`.", metavar="DESIGN")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Solver = Annotated[str, typer.Option(help="auto, dual, ipopt, cvxpy or scip.")]
TimeLimit = Annotated[
    float | None, typer.Option(help="Stop each search after so many seconds, with its best design so far.")
]
Gap = Annotated[float | None, typer.Option(help="Stop once within this share of the bound, such as 0.01.")]
Progress = Annotated[
    bool | None, typer.Option(help="Show how a long solve is going. A terminal does by default.")
]
TableOut = Annotated[Path | None, typer.Option(help="Write the table to a .csv, .tsv, .xlsx or .json file.")]
Plot = Annotated[Path | None, typer.Option(help="Draw a picture to a .png, .svg or .pdf file.")]
Mse = Annotated[float | None, typer.Option(help="The goal: this mean squared error.")]
SensorVariance = Annotated[float | None, typer.Option(help="The goal: this mean variance of a sensor.")]
Budget = Annotated[float | None, typer.Option(help="The goal: the least error for this budget.")]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, . or , if the table leaves it in doubt.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The table's code page, such as cp1250, if it is in doubt.")
]

TABLES = (*TABLE_SUFFIXES, ".json")
DOCUMENTS = (".json", ".toml")
PICTURES = (".png", ".svg", ".pdf")


def check_output(path: Path | None, suffixes: Collection[str], *inputs: Path) -> None:
    """Before the work is done, so that none is wasted and no input is overwritten."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell the format of {path}. End its name with {' or '.join(suffixes)}.")
    try:
        if not path.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: its folder does not exist. Create it.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input of this command. Write to another file.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check the path.") from None


def load_instance(path: Path, out: Path | None, suffixes: Collection[str]) -> Problem:
    """The problem, if `out` would overwrite neither its file nor its tables."""
    problem = load(path)
    if out is not None:
        check_output(out, suffixes, *files_read(path))
    return problem


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def pairs(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    """NAME=VALUE texts. A name may itself hold an equals sign."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        if not name.strip() or name.strip() in found or re.search("=.*,", name):
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(text)}. Repeat the flag for each name.")
        found[name.strip()] = value
    return found


def numbers_by_name(texts: Iterable[str] | None, option: str) -> dict[str, Any]:
    return {name: scalar(text) for name, text in pairs(texts, option).items()}


def values(text: str) -> list[Any]:
    """A list with commas between: numbers, true, false, none and words."""
    return [scalar(item.strip()) for item in text.split(",")]


def scalar(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
