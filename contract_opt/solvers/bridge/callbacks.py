"""The functions that cyipopt calls: one NumPy evaluation for each shape, summed into sparse arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.solvers.bridge.shapes import derivatives
from contract_opt.solvers.bridge.terms import Shape, TermsOfAShape


class TermArrays:
    """The terms of one shape as arrays, whose last axis runs over the terms."""

    def __init__(self, shape: Shape, terms: TermsOfAShape) -> None:
        self.derivatives = derivatives(shape)
        self.rows, self.factors = np.array(terms.rows), np.array(terms.factors, dtype=float)
        self.columns = np.array(terms.columns, dtype=np.intp).reshape(len(self.rows), -1).T.copy()
        self.constants = np.array(terms.constants, dtype=float).reshape(len(self.rows), -1).T.copy()

    def evaluate(self, name: str, x: Floats, weights: Floats) -> list[Floats]:
        weights = weights[self.rows] * self.factors
        return [
            weights * entry for entry in getattr(self.derivatives, name)(*x[self.columns], *self.constants)
        ]


class _Pattern:
    """A sparse matrix to whose entries several terms may add."""

    def __init__(self, rows: list[Indices], columns: list[Indices], width: int) -> None:
        keys, self._entry = np.unique(_joined(rows) * width + _joined(columns), return_inverse=True)
        self.rows, self.columns = np.divmod(keys, width)

    def summed(self, pieces: list[Floats]) -> Floats:
        return np.bincount(self._entry, _joined(pieces), len(self.rows)).astype(float, copy=False)


class Callbacks:
    """Row 0 is the objective. IPOPT sees the variables over `units`, and the rows times `row_scales`."""

    def __init__(self, shapes: Mapping[Shape, TermsOfAShape], height: int, units: Floats) -> None:
        self.units, self.row_scales, self.iterations = units, np.ones(height), 0
        self._batches = batches = [TermArrays(shape, terms) for shape, terms in shapes.items()]
        self._rows = _joined([batch.rows for batch in batches])
        self._first = _Pattern(
            [batch.rows for batch in batches for _ in batch.columns],
            [column for batch in batches for column in batch.columns],
            len(units),
        )
        self._objective_entries = np.count_nonzero(self._first.rows == 0)
        pairs = [batch.columns[list(pair)] for batch in batches for pair in batch.derivatives.pairs]
        self._second = _Pattern([p.max(axis=0) for p in pairs], [p.min(axis=0) for p in pairs], len(units))
        self._recent: dict[str, tuple[Floats, Floats]] = {}

    def used_columns(self) -> Flags:
        """Which variables are in some term."""
        return np.bincount(self._first.columns, minlength=len(self.units)) > 0

    def steepest(self, x: Floats, free: Flags) -> Floats:
        """Each row's largest slope in a free variable."""
        largest = np.zeros(len(self.row_scales))
        np.fmax.at(largest, self._first.rows, np.abs(self._slopes(x)) * free[self._first.columns])
        self._recent.clear()
        return largest

    def objective(self, x: Floats) -> float:
        return self.values(x)[0]

    def constraints(self, x: Floats) -> Floats:
        return self.values(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        own = slice(self._objective_entries)
        return np.bincount(self._first.columns[own], self._slopes(x)[own], len(x)).astype(float)

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes(x)[self._objective_entries :]

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._first.rows[self._objective_entries :] - 1, self._first.columns[self._objective_entries :]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        weights = np.append(objective_factor, multipliers) * self.row_scales
        entries = self._second.summed(self._pieces("hessian", x, weights))
        return entries * self.units[self._second.rows] * self.units[self._second.columns]

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._second.rows, self._second.columns

    def intermediate(self, mode: int, iteration: int, *progress: float) -> None:
        self.iterations = iteration

    def values(self, x: Floats) -> Floats:
        """The objective, and then the constraints."""
        if self._is_new("value", x):
            pieces = _joined(self._pieces("value", x, self.row_scales))
            sums = np.bincount(self._rows, pieces, len(self.row_scales))
            self._recent["value"] = x.copy(), sums.astype(float, copy=False)
        return self._recent["value"][1]

    def _slopes(self, x: Floats) -> Floats:
        if self._is_new("gradient", x):
            entries = self._first.summed(self._pieces("gradient", x, self.row_scales))
            self._recent["gradient"] = x.copy(), entries * self.units[self._first.columns]
        return self._recent["gradient"][1]

    def _is_new(self, name: str, x: Floats) -> bool:
        """IPOPT asks for the objective and the constraints at the same point, one after the other."""
        return name not in self._recent or not np.array_equal(x, self._recent[name][0])

    def _pieces(self, name: str, x: Floats, weights: Floats) -> list[Floats]:
        x = x * self.units
        return [piece for batch in self._batches for piece in batch.evaluate(name, x, weights)]


def _joined(pieces: list[Any]) -> Any:
    return np.concatenate(pieces) if pieces else np.zeros(0, dtype=np.intp)
