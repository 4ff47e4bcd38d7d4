"""Which parameters are known only roughly, and how roughly."""

from collections.abc import Mapping
from typing import Any

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.sensors.columns import number
from contract_opt.sensors.pool import Pool
from contract_opt.sensors.ranges import Ranges, parameter_names

MAX_UNCERTAIN = 6  # each one doubles the corners of a sensor's box of values


def read_uncertainty(given: Any, pool: Pool) -> dict[str, float] | None:
    """Each parameter's relative half-width. None if nothing is uncertain."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            'uncertainty must map parameters to relative half-widths, as in {"theta": 0.1}, '
            f"not {quoted(given)}."
        )
    known = parameter_names(pool)
    widths = {}
    for name, width in given.items():
        if name not in known:
            raise unknown("parameter in uncertainty", name, known)
        widths[name] = number(width, f"The uncertainty of {name}", zero=True)
        if widths[name] >= 1:
            raise InputError(f"The uncertainty of {name} is {width:g}. It is a share of the value, below 1.")
    widths = {name: width for name, width in widths.items() if width}
    if len(widths) > MAX_UNCERTAIN:
        raise InputError(f"uncertainty names {len(widths)} parameters, and the limit is {MAX_UNCERTAIN}.")
    return widths or None


def ranges_from(pool: Pool, widths: Mapping[str, float] | None) -> Ranges | None:
    """Raises InputError, with the parameter's name, if the curves are not valid throughout."""
    if widths is None:
        return None
    ranges = Ranges(pool, widths)
    ranges.check()
    return ranges
