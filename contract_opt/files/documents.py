"""TOML and JSON text, to and from plain dicts."""

import json
import math
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from contract_opt.errors import InputError, quoted
from contract_opt.tables.text import TABLE_SUFFIXES, read_text, write_text

MAX_NESTING = 20


def read_document(path: Path) -> Any:
    """JSON if the name or the first character says so, and otherwise TOML."""
    if path.suffix.lower() in TABLE_SUFFIXES:
        raise InputError(
            f"{path} is a table, where a TOML or JSON file is needed. Check the arguments' order."
        )
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
        too_deep = _deeper_than(document, MAX_NESTING)
    except RecursionError:
        too_deep = True
    except ValueError as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{path} is not valid {language}: {error}. Correct it there.") from None
    if too_deep:
        raise InputError(f"{path} is nested more than {MAX_NESTING} deep. Flatten it.")
    return document


def _deeper_than(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper_than(item, depth - 1) for item in inner if isinstance(item, dict | list))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {quoted(key)} is given twice")
        table[key] = value
    return table


def write_document(document: dict[str, Any], path: Path) -> None:
    if path.suffix.lower() == ".toml":
        import tomli_w

        text = tomli_w.dumps(document)
    elif path.suffix.lower() == ".json":
        text = as_json(document) + "\n"
    else:
        raise InputError(f"Cannot tell the format of {path}. End its name with .json or .toml.")
    write_text(text, path)


def as_json(value: Any, indent: str = "") -> str:
    """Strict JSON with a line for each key: infinity and NaN become null."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{as_json(key)}: {as_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + as_json(item, inner) for item in value) + f"\n{indent}]"
    if isinstance(value, list | tuple):
        return json.dumps(list(map(_finite, value)), default=_builtin)
    return json.dumps(_finite(value), default=_builtin)


def _builtin(value: Any) -> Any:
    """JSON has no decimal type, but a rounded amount is written with the same digits as a float."""
    if isinstance(value, Decimal):
        return float(value)
    return value.item() if hasattr(value, "item") else str(value)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
