"""`sensitivity`."""

from typing import Annotated

import typer

import contract_opt as co
from contract_opt.cli import options as opt
from contract_opt.cli import output

_FORMATS = {"change": "+.1%", "budget_change": "+.1%", "mse_change": "+.1%"}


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
        output.show_frame(table, _FORMATS)
    height = max(3.8, 1.2 + 0.3 * len(table))
    output.write_plot(lambda figure: co.plot_sensitivity(table, figure.subplots()), plot, (6, height))
