"""Users' scalars, lists, arrays and Series, checked and lined up as one column per field."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from contract_opt.arrays import Column, frozen
from contract_opt.errors import InputError, listed, quoted

MAX_SENSORS = 100_000_000

Names = tuple[str, ...]

_OF_A_TYPE = re.compile(r"(.+)-([1-9][0-9]{0,8})", re.DOTALL)


def number(value: object, field: str, *, zero: bool = False) -> float:
    """A finite number above zero, or at zero if that is allowed."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    result = _as_float(value)
    if result is None or not 0 <= result < np.inf or (result == 0 and not zero):
        least = "zero or more" if zero else "above zero"
        raise InputError(f"{field} must be a finite number, {least}, not {quoted(value)}.")
    return result


def signed_number(value: object, field: str) -> float:
    """A finite number of either sign."""
    result = _as_float(value)
    if result is None or not abs(result) < np.inf:
        raise InputError(f"{field} must be a finite number, not {quoted(value)}.")
    return result


def whole_number(value: object, field: str, least: int, most: int) -> int:
    """A whole number within these limits. 3.0 counts as one."""
    result = _as_float(value)
    if result is None or not result.is_integer() or not least <= result <= most:
        raise InputError(f"{field} must be a whole number from {least:,} to {most:,}, not {quoted(value)}.")
    return int(result)


def as_list(given: Any) -> list[Any]:
    """One value or several. Text is one."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def as_seed(seed: object) -> int | None:
    """A seed for NumPy's generator, or None for a fresh one."""
    if seed is None:
        return None
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {quoted(seed)}.")
    return int(seed)


def _as_float(value: object) -> float | None:
    """None for anything but a real number. True and False are not numbers here."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    try:
        return float(value)
    except OverflowError:
        return np.inf


def as_names(names: Any, field: str = "names") -> Names:
    """Names as text, each filled in and unique."""
    if isinstance(names, str | bytes | set | Mapping) or not isinstance(names, Iterable):
        raise InputError(f"{field} must be a list with one name for each sensor, not {quoted(names)}.")
    given = list(names)
    for row, name in enumerate(given):
        if _is_nameless(name):
            raise InputError(f"{field}: sensor {row} has no name. Give it one.")
    result = tuple(map(str, given))
    if len(set(result)) < len(result):
        [(name, count)] = Counter(result).most_common(1)
        raise InputError(
            f"{field}: {quoted(name)} is a duplicate, used {count} times. Make each name unique."
        )
    return result


def names_of_a_type(name: object, n: int) -> Names:
    """The names of `n` sensors that share one: phone-1, phone-2 and so on."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"name must be text, not {quoted(name)}. For a name each, use names.")
    if n == 1:
        return (name,)
    return tuple(f"{name}-{number}" for number in range(1, n + 1))


def type_and_number(name: str) -> tuple[str, int | None]:
    """Undoes `names_of_a_type`. Any other name is its own type, and has no number."""
    if found := _OF_A_TYPE.fullmatch(name):
        return found[1], int(found[2])
    return name, None


def _is_nameless(name: object) -> bool:
    """The text "nan" is a name. The missing values of NumPy and pandas, which print like it, are not."""
    if isinstance(name, str):
        return not name.strip()
    return str(name).strip() in ("", "None", "nan", "<NA>", "NaT")


def line_up(
    fields: Mapping[str, Any], n: int | None, names: Names | None
) -> tuple[dict[str, Column], int, Names | None]:
    """The fields as columns in one order, the number of sensors, and their names if they have any."""
    labels = {field: found for field, value in fields.items() if (found := _labels(value, field)) is not None}
    if _are_only_positions(labels.values(), names):
        labels = {}
    if names is None:
        names = next(iter(labels.values()), None)
    columns = {field: as_column(value, field, labels.get(field)) for field, value in fields.items()}
    for field, found in labels.items():
        assert names is not None
        columns[field] = frozen(np.asarray(columns[field])[_order(found, names, field)])
    return columns, _common_length(columns, n, names), names


def _are_only_positions(labels: Iterable[Names], names: Names | None) -> bool:
    """pandas' default index is a position, unless other labels or the names could give it a meaning."""
    if not all(found == _positions(len(found)) for found in labels):
        return False
    return names is None or set(names) != set(_positions(len(names)))


def _common_length(columns: Mapping[str, Column], n: int | None, names: Names | None) -> int:
    """The number of sensors, on which all that shows one must agree."""
    sizes = {}
    if n is not None:
        sizes["n"] = n
    if names is not None:
        sizes["names"] = len(names)
    sizes |= {field: len(column) for field, column in columns.items() if isinstance(column, np.ndarray)}
    if not sizes:
        raise InputError("The number of sensors is not known. Give n, names, or a list for some parameter.")
    first, size = next(iter(sizes.items()))
    for field, other in sizes.items():
        if other != size:
            remedy = "Give one value for each sensor, or a single number for all"
            if field == "names":
                remedy = "Give one name for each sensor"
            raise InputError(
                f"The lengths do not match: {first} has {size} sensors and {field} has {other}. {remedy}."
            )
    return whole_number(size, "The number of sensors", 1, MAX_SENSORS)


def require(holds: Any, column: Column, field: str, demand: str, label: Callable[[int], str]) -> None:
    """Raises InputError, naming the first sensor for which `holds` is false."""
    if not np.all(holds):
        row = int(np.argmin(holds))
        where = f" for sensor {label(row)}" if isinstance(column, np.ndarray) else ""
        value = np.ravel(column)[row]
        written = f"{value:g}".replace("nan", "NaN")
        raise InputError(f"{field} is {written}{where}. It must be {demand}.")


def _positions(n: int) -> Names:
    """The labels of pandas' default index, as text."""
    return tuple(map(str, range(n)))


def _labels(value: Any, field: str) -> Names | None:
    """The keys of a dict or the index of a Series. Other values have none."""
    if isinstance(value, Mapping):
        return as_names(list(value), f"The labels of {field}")
    if hasattr(value, "iloc"):  # which spares importing pandas
        return as_names(value.index, f"The labels of {field}")
    return None


def _order(labels: Names, names: Names, field: str) -> list[int]:
    """Each name's place among a field's labels, which must be the same names."""
    rows = {label: row for row, label in enumerate(labels)}
    missing, extra = [name for name in names if name not in rows], sorted(set(labels) - set(names))
    if missing or extra:
        fault = f"lacks sensor {listed(missing)}" if missing else f"has the extra label {listed(extra)}"
        raise InputError(
            f"The labels do not match: {field} {fault}. Label every input with the same sensors."
        )
    return [rows[name] for name in names]


def as_column(value: Any, field: str, labels: Names | None = None) -> Column:
    """One number, or a read-only array of them. `labels` name the sensors in a message."""
    if (single := _as_float(value)) is not None:
        return np.float64(single)
    if isinstance(value, Mapping):
        value = list(value.values())
    # A list is kept as objects, lest NumPy turn True or "1" among its numbers into something else.
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.ndim > 1 or (array.ndim == 0 and array.dtype.kind not in "iuf"):
        raise InputError(f"{field} must be a number or a flat list of numbers, not {quoted(value)}.")
    if array.dtype.kind not in "iuf" and set(map(type, array)) != {float}:
        for row, item in enumerate(array):
            if (read := _as_float(item)) is None or (np.isinf(read) and isinstance(item, int)):
                sensor = quoted(labels[row]) if labels else row
                raise InputError(f"{field} is {quoted(item)} for sensor {sensor}. It must be a number.")
    if np.ma.is_masked(value):
        array = np.ma.filled(value.astype(float), np.nan)
    if not array.ndim:
        return np.float64(array)
    return frozen(array.astype(float))
