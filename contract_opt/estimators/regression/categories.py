"""Features that are categories and not numbers. Each level becomes a column of zeros and ones."""

import re
import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, Indices
from contract_opt.errors import InputError, listed, quoted, unknown
from contract_opt.sensors.pool import Pool
from contract_opt.sensors.spellings import first_spellings, loosely, warn_of_spellings
from contract_opt.tables.cells import as_label, readings
from contract_opt.tables.header import folded

_WITH_A_UNIT = re.compile(r"(?P<before>[$€£¥]?)\s*[-+]?\d[\d.,]*\s*(?P<after>\D*)")
_IN_THE_SPAN = 1e-9  # the most by which some columns may miss the constant, and still be said to hold it


@dataclass(frozen=True)
class Category:
    """A feature's levels, and the first of them to have a column: a constant stands for any before it."""

    levels: list[str]
    first_coded: int


def categories_in(features: pd.DataFrame, declared: list[str], pool: Pool, most: int) -> dict[str, Category]:
    """The columns that are categories: those `declared` so, pandas Categoricals, and text.

    Parameters
    ----------
    features
        A row for each sensor, and headings that are text.
    most
        The limit on the number of features.
    """
    for name in declared:
        if name not in features:
            raise unknown("feature in categorical", name, features.columns)
    names = [name for name in features if name in declared or _is_category(features[name], pool)]
    has_constant = _spans_a_constant(features.drop(columns=names))
    categories = {}
    for name in names:
        levels = _levels(features[name], pool)
        if len(levels) > min(most, len(features) - 1):
            raise InputError(
                f"The feature {quoted(name)} has {len(levels):,} levels among {len(features):,} sensors, and "
                f"each level needs a coefficient (at most {most} in all). Join some levels, or drop it."
            )
        # A lone level keeps its column, and is then refused as collinear, where dropping it would be silent.
        categories[name] = Category(levels, int(has_constant and len(levels) > 1))
        has_constant = True  # these levels add up to one
    return categories


def coded(table: pd.DataFrame, categories: dict[str, Category], field: str) -> pd.DataFrame:
    """The table with a column such as "zone=north" for each coded level, in its category's place."""
    parts = []
    for name, column in table.items():
        if name not in categories:
            parts.append(column)
            continue
        category = categories[name]
        level_of_row = _level_of_rows(column, category.levels, field)
        for level in range(category.first_coded, len(category.levels)):
            indicator = (level_of_row == level).astype(float)
            parts.append(pd.Series(indicator, table.index, name=f"{name}={category.levels[level]}"))
    return pd.concat(parts, axis=1)


def _is_category(column: pd.Series, pool: Pool) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "biufcmM":
        return False
    cells = column.dropna()
    if not any(isinstance(cell, str) for cell in cells):
        return not all(isinstance(cell, Real) or hasattr(cell, "__float__") for cell in cells)
    codes, values = pd.factorize(cells)
    numbers = np.array([_as_number(value) for value in values])[codes]
    is_word = np.isnan(numbers)
    if is_word.mean() > 0.5:
        _refuse_measurements(column.name, list(map(as_label, values)))
        return True
    if is_word.any():
        row = int(np.flatnonzero(column.notna())[is_word.argmax()])
        raise InputError(
            f"The feature {quoted(column.name)} holds numbers, but is {quoted(column.iloc[row])} for sensor "
            f"{pool.label(row)}. Correct it or, if these are levels, add "
            f'"categorical": [{quoted(column.name)}] to regression.'
        )
    # Measurements that were read as text seldom repeat, and codes such as "1", "2" and "3" must.
    is_code = bool((numbers == numbers.round()).all()) and 1 < len(set(numbers)) <= len(numbers) / 2
    if is_code:
        warnings.warn(
            f"The feature {quoted(column.name)} is text, so its values are taken as levels. For a slope, "
            'convert it with astype(float); to keep the levels without this warning, astype("category").',
            stacklevel=2,
        )
    return is_code


def _refuse_measurements(name: Any, labels: list[str]) -> None:
    """Such as "2 km" and "5 km", which may be meant for a slope."""
    matches = [_WITH_A_UNIT.fullmatch(label) for label in labels]
    units = {match and (match["before"], match["after"]) for match in matches}
    if len(labels) > 1 and len(units) == 1 and None not in units:
        raise InputError(
            f"The feature {quoted(name)} holds numbers with a unit, such as {quoted(labels[0])}. For a "
            f'slope, drop the unit. For levels, add "categorical": [{quoted(name)}] to regression.'
        )


def _as_number(cell: Any) -> float:
    """With either decimal mark, since "2,5" is no more a level than "2.5" is. NaN for a word."""
    return next(iter(readings(cell).values()), np.nan)


def _spans_a_constant(numeric: pd.DataFrame) -> bool:
    try:
        matrix: Floats = numeric.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):  # refused later, with the column's name
        return False
    if not matrix.size or not np.isfinite(matrix).all():
        return False
    if ((matrix == matrix[0]).all(axis=0) & (matrix[0] != 0)).any():
        return True
    matrix = matrix / np.abs(matrix).max(axis=0).clip(min=np.finfo(float).tiny)
    nearest = matrix @ np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
    return bool(np.abs(nearest - 1).max() < _IN_THE_SPAN)


def _levels(column: pd.Series, pool: Pool) -> list[str]:
    """Those that some sensor has: in a Categorical's own order, and otherwise sorted."""
    values = column.astype("category").cat.remove_unused_categories()
    labels = [as_label(level) for level in values.cat.categories]
    blank = np.array([not label for label in labels] + [True])[values.cat.codes]  # −1 is a missing value
    if blank.any():
        raise InputError(
            f"The feature {quoted(column.name)} has no level for sensor {pool.label(int(blank.argmax()))}. "
            "Give it one."
        )
    labels = list(dict.fromkeys(labels))
    if isinstance(column.dtype, pd.CategoricalDtype):  # the user has said what the levels are
        return labels
    first = first_spellings(labels)
    finding = ": {} are read as one level. If they are two, give them names that differ by more."
    warn_of_spellings(labels, first, f"The feature {quoted(column.name)}{finding}")
    levels = [labels[level] for level in np.unique(first)]
    finding = ": {} are read as two levels. If they are one, spell them alike."
    warn_of_spellings(levels, first_spellings(levels, loosely), f"The feature {quoted(column.name)}{finding}")
    return levels


def _level_of_rows(column: pd.Series, levels: list[str], field: str) -> Indices:
    """1, 1.0 and "1" are one level. Letter case and spacing count only where they tell two apart."""
    known = {folded(level): number for number, level in enumerate(levels)}
    known |= {level: number for number, level in enumerate(levels)}

    def level_of(value: Any) -> int:
        label = as_label(value)
        if (number := known.get(label, known.get(folded(label)))) is None:
            raise InputError(
                f"{field} has {quoted(value)} for the feature {quoted(column.name)}, but no sensor has that "
                f"level, so nothing can be predicted for it. Choose from: {listed(levels, 12)}."
            )
        return number

    codes, values = pd.factorize(column, use_na_sentinel=False)
    return np.array([level_of(value) for value in values], dtype=np.intp)[codes]
