"""Rows and cells of a table that are not used, with the reason."""

from dataclasses import dataclass

from contract_opt.arrays import Indices
from contract_opt.tables.table import Table


@dataclass(frozen=True)
class LeftOut:
    """Some reports that are left out for one reason."""

    reason: str
    table: Table  # as it was before they went
    row: Indices
    column: Indices | None = None  # for each, a place among the columns of values; None for whole rows
