"""One table in every format that is read, and those that are refused by name."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import pandas as pd
import pytest
from exports import saved

import contract_opt as co
from contract_opt.tables import packing
from contract_opt.tables.reader import read_table

LONG_ID = 894450123456789011
FRAME = pd.DataFrame({"sensor": [LONG_ID, LONG_ID + 1], "value": [0.5, 2], "note": ["Zoë", None]})
CSV, RECORDS = FRAME.to_csv(index=False).encode(), json.loads(FRAME.to_json(orient="records"))


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return file.getvalue()


def read(content, folder):
    table = read_table(saved(folder, content, "table"), ["sensor"], ["value"])
    code, labels = table.labels(table.require("sensor", "sensor"), blanks=True)
    return list(labels[code[code >= 0]]), table.numbers(table.require("value", "value")).tolist()


FORMATS = {
    "records": json.dumps(RECORDS, indent=2),
    "utf-16": json.dumps(RECORDS, ensure_ascii=False).encode("utf-16"),
    "lines": "\r\n\r\n".join(map(json.dumps, RECORDS)) + "\n",
    "a list on each line": "\n".join(json.dumps([record]) for record in RECORDS),
    "wrapped": json.dumps({"count": 2, "results": RECORDS}),
    "split": FRAME.to_json(orient="split"),
    "columns": json.dumps({"sensor": [LONG_ID, LONG_ID + 1], "value": [0.5, 2]}),
    "gzip": gzip.compress(CSV),
    "gzip in two parts": gzip.compress(CSV[:30]) + gzip.compress(CSV[30:]),
    "gzipped lines": gzip.compress("\n".join(map(json.dumps, RECORDS)).encode()),
    "zip": zipped(survey=CSV),
}


@pytest.mark.parametrize("form", FORMATS)
def test_the_same_table(form, tmp_path):
    assert read(FORMATS[form], tmp_path) == ([LONG_ID, LONG_ID + 1], [0.5, 2])


def test_parquet_keeps_long_ids_beside_a_gap(tmp_path):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    parquet.write_table(pyarrow.table({"sensor": [LONG_ID, None], "value": [0.5, 2]}), file := io.BytesIO())
    assert read(file.getvalue(), tmp_path) == ([LONG_ID], [0.5, 2])
    assert read(FRAME.to_parquet(), tmp_path) == ([LONG_ID, LONG_ID + 1], [0.5, 2])
    with pytest.raises(co.InputError, match="not a readable Parquet file"):
        read(file.getvalue()[:-20], tmp_path)


@pytest.mark.parametrize("orient", ["columns", "index"])
def test_json_with_numbered_rows_as_pandas_writes_it(orient, tmp_path):
    assert read(FRAME.to_json(orient=orient), tmp_path) == ([LONG_ID, LONG_ID + 1], [0.5, 2])


def test_parquet_without_pyarrow(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(co.InputError, match="pip install pyarrow"):
        read(b"PAR1\0\0PAR1", tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV)[:-9], "gzip or zip, but is cut short"),
        (zipped(a=CSV, b=CSV), "several tables: 'a.csv', 'b.csv'"),
        (bz2.compress(CSV), "bzip2"),
        (lzma.compress(CSV), "xz"),
        (b"SQLite format 3\0", "SQLite"),
        ("<!DOCTYPE html>\n<p>Sign in, please", "HTML"),
        ('\n{"sensor": 1}\n{"sensor": ', "line 3: this is not valid JSON"),
        ('{"sensor": 1, "value": 2, "value": 3}', "'value' twice"),
        ("[[1, 2], [3, 4]]", "JSON, but not a table"),
        ('{"north": {"monday": 1}, "south": {"monday": 2}}', "JSON, but not a table"),
        ('```json\n{"sensor": 1}\n```', "line 1: this is not valid JSON"),
        ("[]", "no records"),
        ("[" * 100_000, "nested too deeply"),
        ('[{"sensor": 1, "value": true}]', "row 1, column 'value': True is not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_read_is_named(content, message, tmp_path):
    with pytest.raises(co.InputError, match=message):
        read(content, tmp_path)


@pytest.mark.parametrize("packed", [gzip.compress(CSV * 100), zipped(a=CSV * 100)], ids=["gzip", "zip"])
def test_an_archive_is_unpacked_only_up_to_the_limit(packed, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(co.InputError, match="unpacks to more than the limit"):
        read(packed, tmp_path)
