"""JSON and JSON lines, as cells: a record is a row, and its keys are the headings."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from contract_opt.errors import InputError, quoted
from contract_opt.tables.cells import MAX_CELLS, Cells

_START = re.compile(rb'\s*((```|~~~|//).*\s*)?(\[\s*[\[{\]]|\{\s*["}])')
_SPACE = re.compile(r"\s*")


def is_json(data: bytes) -> bool:
    """Whether UTF-8 bytes open a list of records or an object, as no header does, perhaps below a comment."""
    return bool(_START.match(data))


def read_records(data: bytes, source: str) -> Cells:
    """From UTF-8 bytes. Rows are numbered from 1, and what is nested stays JSON, as in a CSV file's cell."""
    documents = list(_documents(data.decode(), source))
    if len(documents) == 1 and isinstance(documents[0], dict):
        documents = [_listed_in(documents[0], source)]
    records = [row for document in documents for row in _rows(document, source)]
    headings = list(dict.fromkeys(key for record in records for key in record))
    if not headings:
        raise InputError(f"{source} is JSON with no records. Add some.")
    if len(headings) * len(records) > MAX_CELLS:
        raise InputError(f"{source} has more than {MAX_CELLS:,} cells. Save it as CSV.")
    return Cells(headings, [_column([record.get(key) for record in records]) for key in headings], 1)


def _documents(text: str, source: str) -> Iterator[Any]:
    """One document, or one on each line."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            keys = [key for key, _ in pairs]
            repeated = next(key for key, kept in zip(keys, [*record, None], strict=False) if key != kept)
            raise InputError(f"{source}: a JSON record has the key {quoted(repeated)} twice. Keep one.")
        return record

    decoder, position = json.JSONDecoder(object_pairs_hook=without_repeats), len(text) - len(text.lstrip())
    while position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(
                f"{source}, line {error.lineno}: this is not valid JSON ({error.msg}). Correct it."
            ) from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError(
                f"{source} is JSON that is nested too deeply, or has a number of thousands of digits. "
                "Save the table as CSV."
            ) from None
        yield document
        if space := _SPACE.match(text, position):
            position = space.end()


def _listed_in(document: dict[str, Any], source: str) -> Any:
    """The records in an object that wraps them, as APIs and pandas do. Otherwise it is the one record."""
    if "annotations" in document and "id" in document:
        return document
    headings, rows = document.get("columns") or document.get("fields"), document.get("data")
    if _is_list_of(headings, str) and _is_list_of(rows, list):
        return _zipped(document.get("columns") or document["fields"], document["data"], source)
    lists = [value for value in document.values() if _is_list_of(value, dict)]
    if len(lists) == 1:
        return lists[0]
    if not lists and _is_list_of(list(document.values()), list):
        if len(set(map(len, document.values()))) > 1:
            raise InputError(f"{source}: the JSON lists differ in length. Give each a value for every row.")
        return _zipped(list(document), list(zip(*document.values(), strict=True)), source)
    if lists:
        raise _not_a_table(source)
    if _is_list_of(list(document.values()), dict):
        return _numbered_rows(document, source)
    return document


def _numbered_rows(document: dict[str, dict[str, Any]], source: str) -> list[dict[str, Any]]:
    """The records in an object of objects, of which just one level numbers the rows, as pandas writes."""
    inner = dict.fromkeys(key for entries in document.values() for key in entries)
    outer_are_rows, inner_are_rows = (all(map(str.isdecimal, keys)) for keys in (document, inner))
    if outer_are_rows == inner_are_rows:
        raise _not_a_table(source)
    if outer_are_rows:
        return list(document.values())
    rows: dict[str, dict[str, Any]] = {number: {} for number in inner}
    for heading, column in document.items():
        for number, cell in column.items():
            rows[number][heading] = cell
    return list(rows.values())


def _zipped(headings: list[str], rows: list[Any], source: str) -> list[dict[str, Any]]:
    """Records from rows of bare values."""
    if any(len(row) != len(set(headings)) for row in rows) or len(set(headings)) < len(headings):
        raise InputError(f"{source}: the JSON rows do not match their headings. Give each cell its own.")
    return [dict(zip(headings, row, strict=True)) for row in rows]


def _is_list_of(value: Any, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _rows(document: Any, source: str) -> Iterator[dict[str, Any]]:
    """The rows in a record, or in a list of them."""
    records = document
    if not isinstance(document, list):
        records = [document]
    for record in records:
        if not isinstance(record, dict):
            raise _not_a_table(source)
        annotations = record.get("annotations")
        if annotations == [] and "data" in record:
            continue  # a task that nobody has done yet
        if _is_list_of(annotations, dict) and "completed_by" in record["annotations"][0]:
            yield from (_annotation(record, annotation) for annotation in record["annotations"])
        else:
            yield record


def _annotation(task: dict[str, Any], annotation: dict[str, Any]) -> dict[str, Any]:
    """Label Studio nests annotations in their task. This is the row that its CSV export has for one."""
    annotator, results = annotation.get("completed_by"), annotation.get("result")
    if isinstance(annotator, dict):
        annotator = annotator.get("email") or annotator.get("id")
    answers: dict[str, list[Any]] = {}
    if _is_list_of(results, dict):
        for result in annotation["result"]:
            answers.setdefault(str(result.get("from_name")), []).append(result.get("value"))
    row = {"id": task.get("id"), "annotator": annotator, "annotation_id": annotation.get("id")}
    row |= {name: annotation.get(name) for name in ("was_cancelled", "lead_time", "created_at")}
    if isinstance(task.get("data"), dict):
        return task["data"] | answers | row
    return answers | row


def _not_a_table(source: str) -> InputError:
    return InputError(
        f'{source} is JSON, but not a table. Give a list of records, such as [{{"round": 1, "sensor": "a", '
        '"value": 2}], or a record on each line.'
    )


def _column(values: list[Any]) -> Any:
    """An array of numbers if no digit is lost by it, and else of objects with "" for null."""
    kinds = set(map(type, values))
    if float in kinds and kinds <= {float, type(None)}:
        return np.array(values, dtype=float)
    return np.array([_cell(value) for value in values], dtype=object)


def _cell(value: Any) -> Any:
    """A JSON value as a cell. A list or a record stays JSON text, and null is empty."""
    if isinstance(value, dict | list):
        return json.dumps(value)
    if value is None or value != value:
        return ""
    return value
