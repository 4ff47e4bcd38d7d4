"""The course that ships with the package, and a student's copy of it."""

import json
import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from contract_opt.errors import InputError
from contract_opt.files.examples import shipped
from contract_opt.tables.text import write_text

_BESIDE_THE_NOTEBOOKS = ("README.md", "glossary.md", "reading.md", "checks.py")
_FOR_THE_LECTURER = "lecturer.md"  # it gives some answers away, so it goes only with the solutions
_LINK_TO_THE_LECTURER = re.compile(rf"\[([^\]]*)\]\({re.escape(_FOR_THE_LECTURER)}\)")

Cell = dict[str, Any]


def copy_lessons(folder: Path, solutions: bool = False) -> list[Path]:
    """Writes the course into a folder, whole or not at all. No file is ever overwritten.

    Parameters
    ----------
    folder : Path
        It is created if need be.
    solutions : bool, default False
        Whether to keep the worked solutions and the outputs, and add the page for the lecturer.

    Returns
    -------
    list of Path
        The files written. Those that were already there, unchanged, are left out.
    """
    course = {folder / name: text for name, text in _course(solutions).items()}
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give the name of a folder.")
        missing = {path: text for path, text in course.items() if not _holds(path, text)}
        if taken := [path for path in missing if path.exists() or path.is_symlink()]:
            raise InputError(
                f"{taken[0]} exists, and may hold your own work. Nothing was copied. Choose another folder."
            )
        _write_all(folder, missing)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Check the path.") from None
    return list(missing)


def _course(solutions: bool) -> dict[str, str]:
    """The text of each file, by name."""
    source = shipped("docs/lessons")

    def read(name: str) -> str:
        return (source / name).read_text(encoding="utf-8")

    notebooks = [path.name for path in sorted(source.glob("*.ipynb"))]
    if solutions:
        return {name: read(name) for name in (*notebooks, *_BESIDE_THE_NOTEBOOKS, _FOR_THE_LECTURER)}
    blank = {name: _for_a_student(read(name)) for name in notebooks}
    return blank | {name: _LINK_TO_THE_LECTURER.sub(r"\1", read(name)) for name in _BESIDE_THE_NOTEBOOKS}


def _for_a_student(text: str) -> str:
    """A cell tagged `solution` gives way to the `starter` in its metadata, or goes if it has none."""
    notebook = json.loads(text)
    cells = []
    for cell in notebook["cells"]:
        if "solution" not in cell["metadata"].get("tags", ()):
            cells.append(_not_yet_run(cell))
        elif starter := cell["metadata"].get("starter"):
            cells.append(_not_yet_run(cell | {"source": starter, "metadata": {}}))
    return json.dumps(notebook | {"cells": cells}, indent=1, ensure_ascii=False) + "\n"


def _not_yet_run(cell: Cell) -> Cell:
    """The same cell without its outputs."""
    if cell["cell_type"] != "code":
        return cell
    return cell | {"outputs": [], "execution_count": None}


def _holds(path: Path, text: str) -> bool:
    """Whether the file is there already, unchanged."""
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == text


def _write_all(folder: Path, texts: dict[Path, str]) -> None:
    """If any write fails, the files and folders made so far are removed again."""
    with ExitStack() as undo:
        for level in [*reversed(folder.parents), folder]:
            if not level.exists():
                level.mkdir()
                undo.callback(_remove_if_empty, level)
        for path, text in texts.items():
            write_text(text, path)
            undo.callback(path.unlink)
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    """Something else may have put a file there meanwhile, and that must stay."""
    with suppress(OSError):
        folder.rmdir()
