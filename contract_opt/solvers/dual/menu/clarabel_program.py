"""The linear and quadratic programs of a menu, solved by Clarabel's interior-point method.

On these sparse programs it is several times faster than the simplex method. Its duals also lie in the middle
of the optimal set, so they give a better bound while columns are still missing.
"""

from typing import Any, NamedTuple

import numpy as np

from contract_opt.arrays import Floats, Indices

_NEEDS_REFINEMENT = 1e-6  # a finer accuracy is reached only if each linear solve is refined


class PrimalAndDual(NamedTuple):
    """The variables, and a dual for each row."""

    x: Floats
    duals: Floats


def minimised(
    curvature: Floats, gradient: Floats, matrix: Any, limits: Floats, *, accuracy: float, equalities: int = 0
) -> PrimalAndDual | None:
    """The least ½·Σ curvature·x² + gradient·x with matrix·x ≤ limits. None if Clarabel fails.

    The first rows are `equalities`.
    """
    import clarabel
    from scipy import sparse

    matrix = sparse.csc_matrix(matrix)
    matrix.eliminate_zeros()
    if not np.isfinite(np.r_[curvature, gradient, matrix.data, limits]).all():
        return None
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # the threaded default is far slower on these
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.iterative_refinement_enable = accuracy < _NEEDS_REFINEMENT
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(limits) - equalities)]
    hessian = sparse.diags(curvature, format="csc")
    solution = clarabel.DefaultSolver(hessian, gradient, matrix, limits, cones, settings).solve()
    if "Solved" not in str(solution.status):
        return None
    return PrimalAndDual(np.array(solution.x), np.array(solution.z))


def incidence(who: Indices, n: int, entries: Floats | None = None) -> Any:
    """A sparse matrix [place in a list, type], with a one or else the given entry at each listed type."""
    from scipy import sparse

    if entries is None:
        entries = np.ones(len(who))
    return sparse.csr_array((entries, (np.arange(len(who)), who)), (len(who), n))
