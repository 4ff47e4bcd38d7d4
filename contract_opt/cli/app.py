"""The `contract-opt` command: its subcommands, and how errors become exit codes."""

import io
import sys
import warnings
from typing import Annotated

import typer

import contract_opt
from contract_opt.cli import designing, fitting, lessons, paying, rehearsing, settling, simulating, studying
from contract_opt.cli.command import StrictCommand
from contract_opt.cli.output import tell
from contract_opt.errors import ContractOptError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    designing.solve,
    designing.compare,
    designing.example,
    studying.frontier,
    studying.sweep,
    studying.heterogeneity,
    studying.sensitivity,
    simulating.simulate,
    rehearsing.rehearse,
    settling.settle,
    paying.reissue,
    fitting.fit,
    lessons.lessons,
):
    app.command(cls=StrictCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(contract_opt.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Certified contract design for sensors who choose, unseen, how hard to work.

    Start with `contract-opt example`. The exit code is 0 on success, 1 if the goal is infeasible or a check
    fails, and 2 on bad input.
    """


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Without the line of source code, which means nothing to someone at the command line."""
    tell(f"Warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="contract-opt")
    except ContractOptError as error:
        tell(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        tell("Error: there is not enough memory. Use fewer sensors.")
        sys.exit(1)
