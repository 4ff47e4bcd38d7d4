"""A regression's features as users give them, checked, and turned into a well-conditioned basis."""

from collections.abc import Iterator, Mapping, Sized
from typing import Any

import numpy as np

from contract_opt.arrays import Floats, frozen
from contract_opt.errors import InputError, listed, quoted, unknown
from contract_opt.sensors.columns import as_list, as_names
from contract_opt.sensors.pool import Pool

MAX_FEATURES = 100
KEYS = ("features", "at", "columns", "categorical")

_COLLINEAR = 1e-9  # of a column's spread: what must be left of it beside the columns before it


class Features(Mapping[str, Any]):
    """`features` in the sensors' order and `at`, as read-only arrays, and the `columns`' names.

    `basis` has orthonormal columns, and equals `features @ to_basis`.
    """

    def __init__(self, features: Floats, at: Floats | None, columns: tuple[str, ...] | None) -> None:
        self.matrix, self.at, self._named = frozen(features), at if at is None else frozen(at), columns
        self.columns = columns or tuple(map(str, range(features.shape[1])))
        centre, shift = _centring(features)
        self.basis, to_basis = _orthonormal(features @ shift if centre else features, self.columns, shift)
        self.to_basis = shift @ to_basis
        if at is None:
            self.target = np.eye(len(self.columns)) / np.sqrt(len(features))
        else:  # the error is the sum of squares of the fit along `target`'s columns
            self.target = _triangle((at @ shift) @ to_basis / np.sqrt(len(at))).T

    def __getitem__(self, key: str) -> Any:
        return self._given()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given())

    def __len__(self) -> int:
        return len(self._given())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Features) and self.as_lists() == other.as_lists()

    def __repr__(self) -> str:
        at = "" if self.at is None else f", judged at {len(self.at):,} row{'s' * (len(self.at) > 1)}"
        return f"<features {listed(self.columns)}{at}>"

    def as_lists(self) -> dict[str, Any]:
        return {key: np.asarray(value).tolist() for key, value in self.items()}

    def require_constant(self) -> None:
        """An error that all share must be part of the fit, or it would stay in the residuals."""
        constant = self.basis.sum(axis=0)
        if np.abs(self.basis @ constant - 1).max() > 1e-7:
            raise InputError(
                "shared_variance needs a constant among the features, or the shared error would stay in the "
                "residuals. Add a column of ones."
            )
        if self.at is not None and np.abs(self.at @ (self.to_basis @ constant) - 1).max() > 1e-6:
            raise InputError(
                "shared_variance needs rows of `at` that are predictions, with the constant feature as the "
                "sensors have it; on others the shared error does not add in full. Change `at`, or drop "
                "shared_variance."
            )

    def _given(self) -> dict[str, Any]:
        given = {"features": self.matrix, "at": self.at, "columns": self._named}
        return {key: value for key, value in given.items() if value is not None}


def read_regression(given: Any, pool: Pool) -> Features | None:
    if given is None or (isinstance(given, Features) and len(given.matrix) == pool.n):
        return given
    if not isinstance(given, Mapping) or "features" not in given:
        raise InputError(
            f'regression must be like {{"features": X, "at": Z}}, not a {type(given).__name__} without '
            '"features".'
        )
    for key in given:
        if key not in KEYS:
            raise unknown("key of regression", key, KEYS)
    features, at, columns = given["features"], given.get("at"), given.get("columns")
    declared = [str(name) for name in as_list(given.get("categorical", []))]
    if (table := _as_table(features, columns, pool, bool(declared))) is not None:
        is_named = columns is not None or hasattr(features, "keys")
        features, at, has_categories = _with_categories_coded(table, at, declared, pool)
        columns = features.columns if is_named or has_categories else None
    columns = None if columns is None else as_names(columns, "The columns of regression")
    matrix = _matrix(features, "features", columns, pool)
    _require_a_row_each(matrix, pool)
    if not 1 <= matrix.shape[1] <= MAX_FEATURES or len(columns or matrix[0]) != matrix.shape[1]:
        raise InputError(f"features must have from 1 to {MAX_FEATURES} columns, with one name for each.")
    if at is not None:
        at = _matrix(_with_like_dates(_in_features_order(at, columns), features), "at", columns, None)
        if at.shape[1] != matrix.shape[1] or not at.any():
            raise InputError(
                f"`at` must have rows of {matrix.shape[1]} numbers, as features has, and not only zeros. "
                f"It has {len(at):,} rows of {at.shape[1]}."
            )
    return Features(matrix, at, columns)


def _require_a_row_each(features: Sized, pool: Pool) -> None:
    if len(features) != pool.n:
        raise InputError(
            f"features has {len(features):,} rows for {pool.n:,} sensors. Give a row for each sensor."
        )


def _as_table(features: Any, columns: Any, pool: Pool, has_categories: bool) -> Any:
    """A DataFrame in the sensors' order, or None for plain numbers, which need no pandas."""
    is_labelled = hasattr(features, "keys") or hasattr(features, "categories")
    if not is_labelled and not has_categories and not _holds_words(features):
        return None
    import pandas as pd

    try:
        table = pd.DataFrame(features).infer_objects()
    except (TypeError, ValueError):
        raise InputError("features must be a table: rows or named columns, all of one length.") from None
    if table.columns.empty:
        return None
    if not hasattr(features, "keys") and columns is not None and len(as_list(columns)) == table.shape[1]:
        table.columns = as_list(columns)
    table.columns = as_names(table.columns, "The columns of regression")
    named_rows = isinstance(features, Mapping) and any(hasattr(part, "keys") for part in features.values())
    if hasattr(features, "iloc") or named_rows:
        table = _in_sensors_order(table, pool)
    _require_a_row_each(table, pool)
    return table


def _holds_words(features: Any) -> bool:
    try:
        return np.asarray(features).dtype.kind in "OUS"
    except ValueError:  # rows of several lengths
        return False


def _with_categories_coded(table: Any, at: Any, declared: list[str], pool: Pool) -> tuple[Any, Any, bool]:
    """The features and `at`, coded alike, and whether there was anything to code.

    `at` may have the user's columns, or those of the coded features.
    """
    import pandas as pd

    from contract_opt.estimators.regression.categories import categories_in, coded

    if not (categories := categories_in(table, declared, pool, MAX_FEATURES)):
        return table, at, False
    features, own = coded(table, categories, "features"), tuple(table.columns)
    if at is None:
        return features, at, True
    if not hasattr(at, "keys"):
        rows = np.atleast_2d(np.array(at, dtype=object))
        if len(own) == 1 and np.ndim(at) == 1:  # a list of levels
            rows = rows.T
        if rows.ndim != 2 or rows.shape[1] != len(own):
            return features, at, True
        at = pd.DataFrame(rows, columns=own)
    elif set(map(str, at.keys())) == set(features.columns):
        return features, at, True
    return features, coded(_in_features_order(at, own), categories, "at"), True


def _in_sensors_order(frame: Any, pool: Pool) -> Any:
    """pandas' default index is a position, unless the sensors are named by the same numbers."""
    labels = [str(label) for label in frame.index]
    if labels == [str(row) for row in range(len(labels))] and (
        not pool.named or set(labels) != set(pool.names)
    ):
        return frame
    rows = {label: row for row, label in enumerate(as_names(labels, "The index of features"))}
    missing, extra = [name for name in pool.names if name not in rows], sorted(set(rows) - set(pool.names))
    if missing or extra:
        fault = f"lacks sensor {listed(missing)}" if missing else f"has the extra label {listed(extra)}"
        raise InputError(
            f"The labels do not match: features {fault}. Label its rows with the sensors' names."
        )
    return frame.iloc[[rows[name] for name in pool.names]]


def _in_features_order(at: Any, columns: tuple[str, ...] | None) -> Any:
    if isinstance(at, Mapping) or (getattr(at, "ndim", 0) == 1 and hasattr(at, "iloc")):
        import pandas as pd

        is_one_place = not any(np.ndim(value) for _, value in at.items())
        try:
            at = pd.DataFrame(
                {key: list(value) if np.ndim(value) else value for key, value in at.items()},
                index=[0] if is_one_place else None,
            )
        except ValueError:
            raise InputError(
                "The lists in `at` must be flat and of one length. Give each a value for each place."
            ) from None
    if not hasattr(at, "iloc") or columns is None:
        return at
    at = at.rename(columns=str)
    if sorted(at.columns) != sorted(columns):
        raise InputError(
            f"`at` has the columns {listed(list(at.columns))}, and features {listed(columns)}. Match them."
        )
    return at[list(columns)]


def _with_like_dates(at: Any, features: Any) -> Any:
    """A date becomes a count of its own unit, and pandas chooses seconds or nanoseconds as it sees fit."""
    if not hasattr(at, "iloc") or not hasattr(features, "iloc"):
        return at
    dates = {name: dtype for name, dtype in features.dtypes.items() if dtype.kind in "mM"}
    return at.astype({name: dtype for name, dtype in dates.items() if at[name].dtype.kind == dtype.kind})


def _matrix(given: Any, field: str, columns: tuple[str, ...] | None, pool: Pool | None) -> Floats:
    try:
        matrix = np.array(
            given.to_numpy(float, na_value=np.nan) if hasattr(given, "iloc") else given, dtype=float
        )
    except (TypeError, ValueError, OverflowError):
        words = [name for name in getattr(given, "columns", ()) if given[name].dtype.kind not in "biuf"]
        if words:
            raise InputError(
                f"Column {listed(words)} of {field} must hold only numbers, with a point for decimals. "
                'Correct it, or list it under "categorical" if its values are levels.'
            ) from None
        raise InputError(f"{field} must hold only numbers, in rows of one length.") from None
    if matrix.ndim == 1:  # one feature for each sensor, or one place
        matrix = matrix[:, None] if pool else matrix[None]
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"{field} must be a table with a column for each feature, not {quoted(given)}.")
    if not np.abs(matrix).max() < 1e150:
        row, column = np.argwhere(~(np.abs(matrix) < 1e150))[0]
        where = f"sensor {pool.label(int(row))}" if pool and row < pool.n else f"row {row}"
        name = quoted(columns[column]) if columns and column < len(columns) else column
        raise InputError(
            f"{field} is {matrix[row, column]:g} for {where}, column {name}. It must be a finite number."
        )
    return matrix


def _centring(features: Floats) -> tuple[bool, Floats]:
    """Years and map coordinates lie far from zero. Taking off their first value spans the same fits."""
    shift, first = np.eye(features.shape[1]), features[0]
    constant = [
        j
        for j in np.flatnonzero((features[-1] == first) & (first != 0))
        if (features[:, j] == first[j]).all()
    ]
    if constant:
        shift[constant[0]] = -first / first[constant[0]]
        shift[constant[0], constant[0]] = 1.0
    return bool(constant), shift


def _orthonormal(features: Floats, columns: tuple[str, ...], shift: Floats) -> tuple[Floats, Floats]:
    """By Cholesky's factors twice over where that is safe, since it is several times as fast as QR."""
    gram = features.T @ features
    size = np.sqrt(gram.diagonal())
    size[size == 0] = 1.0
    gram = gram / size / size[:, None]
    if np.linalg.eigvalsh(gram)[0] > 1e-9:
        triangle: Floats = np.linalg.cholesky(gram).T.astype(float)
    else:
        triangle = _triangle(features / size)
        _require_independent(triangle, columns, shift / size * size[:, None])
    to_basis = np.linalg.inv(triangle) / size[:, None]
    basis = features @ to_basis
    again = np.linalg.inv(np.linalg.cholesky(basis.T @ basis).T)
    return basis @ again, to_basis @ again


def _triangle(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _require_independent(triangle: Floats, columns: tuple[str, ...], uncentre: Floats) -> None:
    if len(triangle) < len(columns):
        raise InputError(
            f"{len(columns)} features need more than {len(triangle)} sensors. Use fewer features."
        )
    if len(dependent := np.flatnonzero(np.abs(triangle.diagonal()) < _COLLINEAR)):
        last = dependent[0]
        parts = np.linalg.solve(triangle[:last, :last], triangle[:last, last]) if last else np.zeros(0)
        parts = uncentre[:, : last + 1] @ np.r_[parts, -1.0]
        others = [columns[j] for j in np.flatnonzero(np.abs(parts) > 1e-7) if j != last]
        reason = (
            f"is a combination of {listed(others)}" if others else "is constant or zero, and adds nothing"
        )
        raise InputError(
            f"The features are collinear: column {quoted(columns[last])} {reason}, to nine digits. Drop one, "
            "or centre the columns before taking their powers."
        )
