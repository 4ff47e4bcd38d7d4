"""Each traced function against its formula, on the sensors' own parameters."""

from collections.abc import Callable, Mapping

import numpy as np

from contract_opt.arrays import Column, Floats, Indices, part
from contract_opt.curves.formula import Formula, untraceable
from contract_opt.curves.python_function import CHECKED_EFFORTS

# A function is called for one sensor at a time, and calling it for a whole crowd would outlast the solve.
_SENSORS_ON_THE_GRID = 8
_ALL_UP_TO, _SENSORS_OF_A_CROWD = 1000, 32


def check_on_grid(
    curve: Formula,
    role: str,
    parameters: Mapping[str, Column],
    max_effort: Floats,
    label: Callable[[int], str],
) -> None:
    """Raises InputError unless the function gives its formula's values over the efforts that are allowed."""
    sensors = _sample(len(max_effort), _SENSORS_ON_THE_GRID, [max_effort, *parameters.values()])
    rows = np.repeat(sensors, len(CHECKED_EFFORTS))
    effort = np.minimum(np.tile(CHECKED_EFFORTS, len(sensors)), max_effort[rows])
    _check(curve, role, parameters, rows, effort, label, in_a_design=False)


def check_at(
    curve: Formula, role: str, parameters: Mapping[str, Column], effort: Floats, label: Callable[[int], str]
) -> None:
    """Raises InputError unless the function gives its formula's values at each sensor's effort."""
    count = len(effort) if len(effort) <= _ALL_UP_TO else _SENSORS_OF_A_CROWD
    rows = _sample(len(effort), count, [effort, *parameters.values()])
    _check(curve, role, parameters, rows, effort[rows], label, in_a_design=True)


def _check(
    curve: Formula,
    role: str,
    parameters: Mapping[str, Column],
    rows: Indices,
    effort: Floats,
    label: Callable[[int], str],
    in_a_design: bool,
) -> None:
    """Raises InputError if, for one of these sensors, the function and its formula differ at the effort."""
    function = curve.function
    assert function is not None
    values = {name: part(column, rows) for name, column in parameters.items()}
    found = function.first_difference(curve.expression, effort, values, must_be_defined=in_a_design)
    # Sensors keep the curve as it was when they were made. A function that has changed says nothing about it.
    if found is None or (in_a_design and function.has_changed()):
        return
    case, reason = found
    raise untraceable(function.name, role, f"for sensor {label(int(rows[case]))}, {reason}")


def _sample(n: int, count: int, columns: list[Column]) -> Indices:
    """So many sensors, evenly spread, and those at both ends of each column."""
    spread = np.linspace(0, n - 1, min(n, count)).round().astype(np.intp)
    ends = [end(column) for column in columns for end in (np.argmin, np.argmax)]
    return np.union1d(spread, ends)
