"""A contract's terms: a column for each, with one number for all sensors or one for each."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from contract_opt.arrays import Floats, frozen
from contract_opt.errors import InputError
from contract_opt.sensors.columns import as_column, line_up, require
from contract_opt.sensors.pool import Pool

_TERMS_SHOWN = 5  # of one column, in a contract's text


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Contract:
    """A payment rule on the residual: the estimate less the sensor's own report."""

    if TYPE_CHECKING:  # every kind declares it as its last field

        @property
        def weight(self) -> Floats | None: ...

    def pay(self, residual: ArrayLike) -> Floats:
        """The payments for these residuals, whose last axis runs over sensors."""
        raise NotImplementedError

    def __repr__(self) -> str:
        """The terms in full for a few sensors, and their ranges for many."""
        kind, columns = type(self).__name__, columns_of(self)
        n = max(column.size for column in columns.values())
        if n <= _TERMS_SHOWN:
            return f"{kind}({', '.join(f'{name}={_in_full(column)}' for name, column in columns.items())})"
        ranges = ", ".join(f"{name} {_range(column)}" for name, column in columns.items())
        return f"<{kind} for {n:,} sensors: {ranges}>"


def _in_full(column: Floats) -> str:
    """A column with every entry."""
    numbers = ", ".join(f"{term:.6g}" for term in column.ravel())
    return f"[{numbers}]" if column.ndim else numbers


def _range(column: Floats) -> str:
    """A column as the range of its entries."""
    least, most = f"{column.min():.6g}", f"{column.max():.6g}"
    return least if least == most else f"{least} to {most}"


Terms = TypeVar("Terms", bound=Contract)


def read_terms(contract: Contract, signed: Collection[str], **given: Any) -> None:
    """Fills in a new contract from a user's values. Only those in `signed` may be negative."""
    for name, value in given.items():
        if name == "weight" and value is None:
            continue
        column = as_column(value, name)
        demand = "a finite number" if name in signed else "a finite number, zero or more"
        require(np.isfinite(column) & ((column >= 0) | (name in signed)), column, name, demand, str)
        contract.__dict__[name] = frozen(np.asarray(column))
    # Labels are kept until the contract meets its sensors.
    contract.__dict__["_labelled"] = {k: v.copy() for k, v in given.items() if hasattr(v, "keys")}


def assembled(kind: type[Terms], **columns: Floats | None) -> Terms:
    """From arrays that the package made, with no checks or copies."""
    contract = object.__new__(kind)
    contract.__dict__.update({k: frozen(v) for k, v in columns.items() if v is not None}, _labelled={})
    return contract


def columns_of(contract: Contract) -> dict[str, Floats]:
    """The terms by name, and the weights if there are any."""
    named = ((field.name, getattr(contract, field.name)) for field in fields(contract))
    return {name: column for name, column in named if column is not None}


def aligned(contract: Terms, pool: Pool) -> Terms:
    """The same rule with a value for each of these sensors, in their order."""
    labelled = contract.__dict__["_labelled"]
    columns, n, _ = line_up(columns_of(contract) | labelled, pool.n, pool.names if labelled else None)
    return assembled(type(contract), **{name: np.full(n, column) for name, column in columns.items()})


def taken(contract: Terms, rows: Any) -> Terms:
    """The terms of some of the sensors."""
    return assembled(type(contract), **{name: column[rows] for name, column in columns_of(contract).items()})


def residuals_for(contract: Contract, residual: ArrayLike) -> Floats:
    """A user's residuals as an array that lines up with the terms."""
    try:
        array = np.asarray(residual, dtype=float)
        np.broadcast_shapes(array.shape, *(column.shape for column in columns_of(contract).values()))
    except (TypeError, ValueError):
        raise InputError(
            "The last axis of residual must run over the sensors. To pay every sensor at each of several "
            "residuals, give residual[:, None]."
        ) from None
    return array
