"""A lifted program with its auxiliaries substituted back, by the chain rule.

IPOPT then sees the model as it was written. The derivatives are denser, but IPOPT cannot wander to
points at which an auxiliary is far from its expression.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from contract_opt.arrays import Floats, Indices
from contract_opt.solvers.bridge.presolve import Presolved


class Substituted:
    """Callbacks with the model's own rows alone. The auxiliaries keep their columns, which are empty."""

    def __init__(self, presolved: Presolved) -> None:
        self._presolved, self._lifted = presolved, presolved.callbacks
        self._rows, self._columns = presolved.own_rows - 1, presolved.auxiliary_columns
        self._width = len(self._lifted.units)
        self._recent = np.zeros(0), np.zeros(0)
        # With every entry above zero, nothing cancels, and the products show the patterns.
        first = self._jacobian_of(np.ones(len(self._lifted.jacobianstructure()[0])))
        second = self._hessian_of(np.ones(len(self._lifted.hessianstructure()[0])))
        reach = self._chain_rule(first)
        self._first = (first[: self._rows] @ reach).nonzero()
        self._second = sparse.tril(reach.T @ second @ reach).nonzero()

    def objective(self, x: Floats) -> float:
        return self._lifted.objective(self._exact(x))

    def constraints(self, x: Floats) -> Floats:
        return self._lifted.constraints(self._exact(x))[: self._rows]

    def gradient(self, x: Floats) -> Floats:
        return self._chain_rule(self._slopes(x)).T @ self._lifted.gradient(self._exact(x))

    def jacobian(self, x: Floats) -> Floats:
        slopes = self._slopes(x)
        return _entries(slopes[: self._rows] @ self._chain_rule(slopes), self._first)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return self._first

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        point, slopes = self._exact(x), self._slopes(x)
        # The auxiliaries' rows get the multipliers at which the Lagrangian is level in the auxiliaries.
        pull = objective_factor * self._lifted.gradient(point) + slopes[: self._rows].T @ multipliers
        defining = slopes[self._rows :][:, self._columns]
        adjoint = spsolve_triangular(defining.T.tocsr(), -pull[self._columns], lower=False)
        lifted = self._lifted.hessian(point, np.append(multipliers, adjoint), objective_factor)
        chain = self._chain_rule(slopes)
        return _entries(chain.T @ self._hessian_of(lifted) @ chain, self._second)

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._second

    def intermediate(self, *progress: Any) -> None:
        self._lifted.intermediate(*progress)

    def _exact(self, x: Floats) -> Floats:
        if not np.array_equal(x, self._recent[0]):
            self._recent = x.copy(), self._presolved.exact(x)
        return self._recent[1]

    def _slopes(self, x: Floats) -> Any:
        return self._jacobian_of(self._lifted.jacobian(self._exact(x)))

    def _jacobian_of(self, entries: Floats) -> Any:
        shape = self._rows + len(self._columns), self._width
        return sparse.csr_matrix((entries, self._lifted.jacobianstructure()), shape)

    def _hessian_of(self, entries: Floats) -> Any:
        lower = sparse.csr_matrix((entries, self._lifted.hessianstructure()), (self._width, self._width))
        return lower + sparse.tril(lower, -1).T

    def _chain_rule(self, slopes: Any) -> Any:
        """The slope of every column in the model's own variables."""
        defining = slopes[self._rows :].tocoo()
        defined = self._columns[defining.row]
        others = defined != defining.col
        own = np.setdiff1d(np.arange(self._width), self._columns)
        places = np.append(own, defined[others]), np.append(own, defining.col[others])
        entries = np.append(np.ones(len(own)), defining.data[others])
        chain = sparse.csr_matrix((entries, places), (self._width, self._width))
        for _ in range(len(self._columns).bit_length()):  # each squaring follows twice as many levels
            chain = chain @ chain
        return chain


def _entries(matrix: Any, pattern: tuple[Indices, Indices]) -> Floats:
    return np.asarray(matrix.tocsr()[pattern]).ravel() if len(pattern[0]) else np.zeros(0)
