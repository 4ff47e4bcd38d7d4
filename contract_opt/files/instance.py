"""Instance files: a problem as TOML or JSON."""

from pathlib import Path
from typing import Any

import numpy as np

from contract_opt.errors import InputError, quoted, unknown
from contract_opt.files.levels import levels_document, sensors_with_levels
from contract_opt.problem.problem import KEYWORDS as PROBLEM_KEYWORDS
from contract_opt.problem.problem import Problem, mistaken_keyword, plain_keywords
from contract_opt.sensors.frame import KEYWORDS
from contract_opt.sensors.level_group import LevelGroup
from contract_opt.sensors.pool import Group
from contract_opt.sensors.sensors import Sensors, pool_of

FORMAT = 1

_DEFAULTS = {"alpha": 1.0, "max_effort": np.inf, "risk_aversion": 0.0}  # which a file leaves out


def check_format(document: dict[str, Any]) -> None:
    """Raises InputError for a file from a later release."""
    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(
            f"format = {quoted(version)} is not known; this release reads {FORMAT}. Upgrade contract_opt."
        )


def problem_from(document: Any, folder: Path) -> Problem:
    """`folder` is where the paths of tables start."""
    if not isinstance(document, dict):
        raise InputError("An instance must be a table of keys, with a goal and [[sensors]].")
    check_format(document)
    keywords = {key: value for key, value in document.items() if key not in ("format", "sensors")}
    for key in keywords:
        if key in KEYWORDS:
            raise InputError(f"{key} describes sensors. Put it under a [[sensors]] line.")
        if key not in PROBLEM_KEYWORDS:
            raise mistaken_keyword(key)
    groups, populations = groups_in(document), []
    for number, group in enumerate(groups, start=1):
        try:
            populations.append(_sensors_from(group, folder))
        except InputError as error:
            raise InputError(f"[[sensors]] table {number}: {error}") from None
    if "regression" in keywords:
        from contract_opt.files.features import with_columns

        keywords["regression"] = with_columns(keywords["regression"], groups, populations, folder)
    return Problem(Sensors.concat(populations), **keywords)


def groups_in(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The keys under each `[[sensors]]` line, or under the one `[sensors]` line."""
    groups = document.get("sensors")
    if isinstance(groups, dict):
        return [groups]
    if not isinstance(groups, list) or not groups or not all(isinstance(group, dict) for group in groups):
        raise InputError(
            "sensors is missing or is not a list of tables. Add a [[sensors]] table with cost and noise."
        )
    return groups


def _sensors_from(group: dict[str, Any], folder: Path) -> Sensors:
    """The sensors of one `[[sensors]]` table."""
    for key in group:
        if key in (*PROBLEM_KEYWORDS, "sensors", "format", "epsilon"):
            raise InputError(f"{key} belongs to the whole problem. Move it above the first [[sensors]] line.")
    if "levels" in group:
        return sensors_with_levels(group, folder)
    known = [*KEYWORDS, "table", "levels"]
    if "table" in group:
        known += ["decimal", "encoding"]
    for key in group:
        if key not in known:
            raise unknown("key", key, known)
    for key in ("cost", "noise"):
        if key not in group:
            raise InputError(f'{key} is missing. Add a formula in the effort a, such as {key} = "...".')
    if isinstance(group.get("max_effort"), list):  # JSON has no infinity
        group = group | {"max_effort": [np.inf if limit is None else limit for limit in group["max_effort"]]}
    if "table" in group:
        from contract_opt.files.sensor_table import with_table

        group = with_table(group, folder)
    return Sensors(**group)


def document_of(problem: Problem) -> dict[str, Any]:
    """A problem as the keys of a file, with all of its data inside."""
    return {
        **plain_keywords(problem),
        "sensors": [_group_document(group) for group in pool_of(problem.sensors).groups],
    }


def _group_document(group: Group | LevelGroup) -> dict[str, Any]:
    """One `[[sensors]]` table, without the keys that are at their defaults."""
    if isinstance(group, LevelGroup):
        return levels_document(group)
    document: dict[str, Any] = {"n": group.n, "cost": group.cost.text, "noise": group.noise.text}
    if group.names:
        document["names"] = list(group.names)
    for name, default in _DEFAULTS.items():
        column = np.asarray(getattr(group, name))
        if (column != default).any():
            document[name] = column.tolist()
    if group.parameters:
        document["parameters"] = {
            name: np.asarray(column).tolist() for name, column in group.parameters.items()
        }
    return document
