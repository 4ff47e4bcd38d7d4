"""IPOPT's options, from values of the types that scripts use."""

import os
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from contract_opt.errors import InputError

_DEFAULTS = {
    "sb": "yes",
    "bound_relax_factor": 0.0,  # otherwise IPOPT steps outside the bounds, where sqrt and log fail
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on them
    "option_file_name": "",  # a stray ipopt.opt must not change the result
    "nlp_lower_bound_inf": -1e300,
    "nlp_upper_bound_inf": 1e300,
}
# The ipopt executable has a few names of its own. The last three steer its reader and writer of files.
_SYNONYMS = {"outlev": "print_level", "maxit": "max_iter"}
_FOR_THE_EXECUTABLE = ("solver", "wantsol", "halt_on_ampl_error")
# IPOPT prints a complaint at a value of the wrong type, so the likelier type is tried first.
_COUNTS = re.compile(
    r"(_iters?|_level|_soc|_steps|_history|_skipping|_resets|_trigger|_index|_percent|_order|mumps.*_scaling)$"
)


def plain_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options by IPOPT's own names. In Pyomo, `OF_` marks one that travels by file."""
    named = {str(name).removeprefix("OF_"): setting for name, setting in options.items()}
    return {_SYNONYMS.get(name, name): named[name] for name in named if name not in _FOR_THE_EXECUTABLE}


def set_options(problem: Any, options: Mapping[str, Any], verbose: bool, scaled: bool) -> None:
    """Gives a cyipopt problem the defaults, and the user's options over them."""
    settings = {**_DEFAULTS, "print_level": 5 if verbose else 0}
    if scaled:
        settings["nlp_scaling_method"] = "none"
    for name, setting in (settings | plain_names(options)).items():
        _set_option(problem, name, setting)


def _set_option(problem: Any, name: str, setting: Any) -> None:
    for reading in _readings(name, setting):
        try:
            return problem.add_option(name, reading)
        except (TypeError, OverflowError):
            continue
    raise InputError(f"IPOPT does not accept the option {name} = {setting!r}. See IPOPT's list of options.")


def _readings(name: str, setting: Any) -> list[Any]:
    """cyipopt picks an option's type from the value's, which must be exactly str, int or float."""
    if isinstance(setting, np.generic | np.ndarray) and setting.size == 1:
        setting = setting.item()
    if isinstance(setting, bool):
        return ["yes" if setting else "no"]
    if isinstance(setting, Real):
        return _numbers(name, float(setting))
    if isinstance(setting, bytes | os.PathLike):
        return [os.fsdecode(setting)]
    try:
        return [*_numbers(name, float(str(setting))), str(setting)]
    except ValueError:
        return [str(setting)]


def _numbers(name: str, number: float) -> list[float]:
    if not number.is_integer():
        return [number]
    return [int(number), number] if _COUNTS.search(name) else [number, int(number)]
