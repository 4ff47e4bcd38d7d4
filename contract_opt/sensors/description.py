"""The two curves and the values of their parameters, which are read together.

What a Python function computes depends on which of its arguments are given, and which columns of a table
are needed depends on what the curves compute.
"""

import os
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from contract_opt.curves.formula import Formula, formula, shared_defaults
from contract_opt.errors import InputError, near_name, quoted, unknown
from contract_opt.sensors.frame import KEYWORDS, SensorSource


class Description(NamedTuple):
    """Sensors as the first three arguments of `Sensors` describe them."""

    cost: Formula
    noise: Formula
    parameters: dict[str, Any]
    extras: dict[str, Any]  # a table's alpha, max_effort and risk_aversion
    rows: int | None = None  # of a table that has no column for the curves
    names: Any = None  # of those rows


def describe(
    cost: Any,
    noise: Any,
    parameters: Any,
    declared: list[str],
    named_elsewhere: bool,
    decimal: str | None,
    encoding: str | None,
) -> Description:
    """Reads the curves, and their parameters from a dict, a DataFrame or a file."""
    is_frame = hasattr(parameters, "columns") and hasattr(parameters, "iloc")
    if isinstance(parameters, str | os.PathLike) or (is_frame and len(parameters.columns)):
        source = SensorSource(parameters, declared, decimal, encoding)
        return _from_table(cost, noise, source, named_elsewhere)
    if decimal is not None or encoding is not None:
        raise InputError("decimal and encoding are for a table, and parameters is not one. Drop them.")
    if parameters is None or is_frame:
        parameters = {}
    if not isinstance(parameters, Mapping):
        raise InputError(
            "parameters must map names to values, or be a pandas DataFrame or the path of a table, not "
            f"{quoted(parameters)}."
        )
    given = {str(name): value for name, value in parameters.items()}
    if "a" in given:
        raise InputError("a is the effort, so it cannot be a parameter. Rename the parameter.")
    curves, used = _curves(cost, noise, given)
    for name in given:
        if name in KEYWORDS and name not in used:
            raise InputError(f"{name} is not in the formulas. Give it beside parameters, not inside.")
        if name not in used:
            raise _unused(name, curves, sorted({*used, *declared}))
    return Description(*curves, _completed(curves, given, "Add it to parameters"), {})


def _unused(name: str, curves: tuple[Formula, Formula], known: list[str]) -> InputError:
    """The error for a parameter that neither curve uses."""
    for role, curve in zip(("cost", "noise"), curves, strict=True):
        if curve.function is not None and curve.function.effort_name == name:
            return InputError(
                f"{name} is the first argument of {role}, which is for the effort. Put the effort first."
            )
    if name in known:
        return InputError(
            f"The parameter {quoted(name)} has no effect on cost or noise. Use it, or remove it."
        )
    return unknown("parameter", name, known)


def _from_table(cost: Any, noise: Any, source: SensorSource, named_elsewhere: bool) -> Description:
    """The sensors of a table that has a row for each."""
    curves, used = _curves(cost, noise, source.given)
    read = source.read(used, [*curves[0].constants, *curves[1].constants], named_elsewhere)
    parameters = _completed(curves, read.labelled(read.parameters), "Give the table a column for it")
    if read.parameters or read.extras:
        return Description(*curves, parameters, read.labelled(read.extras))
    return Description(*curves, parameters, {}, len(source.table), read.names)


def _curves(cost: Any, noise: Any, given: Collection[str]) -> tuple[tuple[Formula, Formula], list[str]]:
    """The formulas of cost and noise, and the names that they use."""
    curves = (
        formula(cost, "cost", open_defaults=True, given=given),
        formula(noise, "noise", open_defaults=True, given=given),
    )
    return curves, sorted({*curves[0].parameters, *curves[1].parameters})


def _completed(curves: tuple[Formula, Formula], given: dict[str, Any], remedy: str) -> dict[str, Any]:
    """The given values and the functions' defaults, which between them must cover every parameter."""
    values = given | shared_defaults(*curves, given)
    for role, curve in zip(("cost", "noise"), curves, strict=True):
        for name in curve.unknowns:
            if name in values:
                continue
            near = near_name(name, values)
            hint = f" Did you mean {near!r}?" if near else ""
            effort = "Write the effort as a"
            if curve.function is not None:
                effort = f"If it is the effort, make it the first argument of {role}"
            raise InputError(
                f"The formulas use {quoted(name)}, which has no value.{hint} {remedy}. {effort}."
            )
    return values
