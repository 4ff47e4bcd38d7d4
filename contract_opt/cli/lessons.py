"""The subcommand that hands out the course."""

from pathlib import Path
from typing import Annotated

import typer

from contract_opt.cli.output import tell
from contract_opt.files.lessons import copy_lessons


def lessons(
    folder: Annotated[Path, typer.Argument(help="Where to put them. It is created.", metavar="DIR")],
    solutions: Annotated[
        bool, typer.Option("--solutions", help="Keep the solutions and outputs, and add the lecturer's page.")
    ] = False,
) -> None:
    """Copy the course's notebooks and glossary into a folder. No file is overwritten."""
    written = copy_lessons(folder, solutions)
    tell(f"Wrote {len(written)} of the course's files to {folder}" if written else f"{folder} has them all.")
    tell("Run `jupyter lab` there, and start with README.md. JupyterLab comes with the `lessons` extra.")
