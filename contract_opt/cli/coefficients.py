"""A regression's coefficients, as `settle` and `simulate` write them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from contract_opt.design.result import Design
from contract_opt.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

CoefficientsOut = Annotated[
    Path | None, typer.Option(help="Write each round's coefficients of a regression.")
]


def check_coefficients(path: Path | None, design: Design) -> None:
    if path and design.problem.regression is None:
        raise InputError("--coefficients is for a design with a regression, and this has none. Leave it out.")


def coefficient_table(coefficients: pd.DataFrame) -> pd.DataFrame:
    """The rounds' labels come first, under a heading that no feature has."""
    heading = "round"
    while heading in coefficients.columns:
        heading += "_label"
    return coefficients.rename_axis(heading).reset_index()
