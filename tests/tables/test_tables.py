import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import contract_opt as co
from contract_opt.tables import delimited
from contract_opt.tables.reader import read_table
from contract_opt.tables.writing import write_table

CLEAN = "round,sensor,value\n2025-03-01,007,1234.5\n2025-03-01,NA,-0.25\n2025-03-02,Zoë,7\n"
EXPECTED = (["2025-03-01", "2025-03-01", "2025-03-02"], ["007", "NA", "Zoë"], [1234.5, -0.25, 7])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "european thousands": EUROPEAN.replace("1234", "1.234").encode(),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234").encode(),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "sep line": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "title": ("Readings, March\n\n" + CLEAN).encode(),
    "padded title": ("Readings;;\n;;\n" + EUROPEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "spaces before quotes": CLEAN.replace("NA", ' "NA"').encode(),
    "rows of spaces": (CLEAN + " , ,\n").encode(),
    "capitals": CLEAN.replace("round,sensor", "ROUND,Sensor").encode(),
    "trailing commas": CLEAN.replace("5\n", "5,\n").encode(),
    "excel text": CLEAN.replace("007", '"=""007"""').encode(),
}


@pytest.fixture(params=["small", "bulk"])
def read(request, tmp_path, monkeypatch):
    """Reads bytes by the way for small files, and by the way for large ones."""
    if request.param == "bulk":
        monkeypatch.setattr(delimited, "BULK_FROM", 0)

    def read(data, **options):
        (path := tmp_path / "table").write_bytes(data.encode() if isinstance(data, str) else data)
        return columns(path, **options)

    return read


def columns(source, **options):
    table = read_table(source, ["round", "sensor"], ["value"], **options)
    labels = (table.labels(table.require(name, name)) for name in ("round", "sensor"))
    return *(list(found[codes]) for codes, found in labels), table.numbers(
        table.require("value", "value")
    ).tolist()


@pytest.mark.parametrize("form", SAVED)
def test_as_people_save_it(form, read):
    assert read(SAVED[form]) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('round,sensor,value\n1,x,"1,234"\n', "row 2, column 'value': '1,234' is ambiguous"),
        ("round\tsensor\tvalue\n1\tx\t1,234\n", "row 2, column 'value'.*ambiguous"),
        ("round;sensor;value\n1;x;5\n1;y;1.234\n", "row 3, column 'value'.*ambiguous"),
        ("round;sensor;value\n1;x;1,5\n1;y;2.5\n", "row 3, column 'value'.*decimal mark"),
        ("Title\n\nround,sensor,value\n\n1,x,1_0\n", "row 5, column 'value': '1_0' is not a number"),
        ("round,sensor,value\n1,x,1,5\n", "row 2, column 4"),
        ("round,sensor,value\n" + "1,x,1\n" * 300 + "1,x,1,5\n", "row 302, column 4"),
        ('round,sensor,value\n1,x,1\n1,"y,2\n', "row 3: a quote is never closed"),
        ("round,sensor,value\n1,x\n", "row 2, column 'value': an empty cell"),
        ("round,sensor,value,Value \n1,x,1,2\n".replace("value", "VALUE"), "columns 3 and 4"),
        ("round,sensor,value\n1,x,1\n2,x,2\nTotal,,3\n", "row 4.*totals"),
        ("round,sensor,value\n1,x,1\n2,x,2\nAverage,,1.5\n", "row 4.*means"),
        ("round,sensor,value\n", "no rows"),
        ("\n\n", "is empty"),
        (b"PK\x03\x04 torn", "not a readable xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 3, "table"),
        ("round,sensor,value\n1,Иван,1\n".encode("cp1251"), "row 2.*code page"),
        ("round,sensor,value\n1,Łukasz,1\n".encode("cp1250"), "row 2.*code page"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(text, message, read):
    with pytest.raises(co.InputError, match=message):
        read(text)


def test_doubts_are_settled_by_a_clue_or_an_option(read):
    text = 'round,sensor,value\n1,x,"1,234"\n'
    assert (read(text, decimal=",")[2], read(text, decimal=".")[2]) == ([1.234], [1234])
    assert read(text + "1,y,0.5\n")[2] == [1234, 0.5]
    assert read("round,sensor,value\n1,Иван,1\n".encode("cp1251"), encoding="cp1251")[1] == ["Иван"]


def test_a_designs_names_show_the_code_page(tmp_path):
    design = co.solve(co.Problem(co.Sensors("a", "1 / a", names=["Иван", "Ольга"]), mse=1))
    (path := tmp_path / "reports.csv").write_bytes(
        "round;sensor;value\n1;Иван;1,5\n1;Ольга;2,5\n".encode("cp1251")
    )
    assert co.settle(design, path).estimates[1] == 2


def test_late_surprises_in_a_long_file(read):
    text = "round,sensor,value\n" + "1,x,0.5\n" * 400 + '01,a much longer name,"1,000.5"\n'
    assert [column[-2:] for column in read(text)] == [["1", "01"], ["x", "a much longer name"], [0.5, 1000.5]]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet, day = book.create_sheet("data"), datetime.datetime(2025, 3, 1)
    rows = [["Readings"], [], ["Round", "Sensor", "Value"], [day, 7, 1234.5], [], [day, "NA", "-0.25"]]
    for row in [*rows, [day + datetime.timedelta(1), "Zoë", 7]]:
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(path := tmp_path / "reports.xlsx")
    assert columns(path) == EXPECTED
    sheet["C7"] = "=1+1"  # never computed
    book.save(path)
    with pytest.raises(co.InputError, match="row 7, column 'Value'"):
        columns(path)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_written_names_stay_text_and_come_back(suffix, tmp_path):
    names = ["=1+1", "+x", "@y", "-z", "'=q", "007", "Zoë"]
    write_table(
        pd.DataFrame({"round": 1, "sensor": names, "value": -np.arange(7.0)}), path := tmp_path / f"t{suffix}"
    )
    if suffix == ".xlsx":
        cells = [row[1] for row in openpyxl.load_workbook(path).active.iter_rows(min_row=2)]
        assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    else:
        assert "'=1+1" in path.read_text(encoding="utf-8-sig")
    assert columns(path)[1:] == (names, (-np.arange(7.0)).tolist())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "t.xlsx").write_text("old")
    with pytest.raises(co.InputError, match="control character"):
        write_table(pd.DataFrame({"sensor": ["\x07"]}), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_007_and_7_are_two_names_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["round", "sensor", "value"], [1, 7, 5], [1, 7, 6]]:
        book.active.append(row)
    book.active["B2"].number_format = book.active["C2"].number_format = "000"
    book.save(path := tmp_path / "reports.xlsx")
    assert columns(path)[1:] == (["007", "7"], [5, 6])


@pytest.mark.parametrize("way", ["bulk", "plain"])
def test_a_surplus_cell_is_seen_where_pandas_starts_a_chunk(way, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_FROM", 0 if way == "bulk" else np.inf)
    for before in (2**18 - 1, 2**18):  # the plain way counts the header among its rows
        (path := tmp_path / "t.csv").write_text("round,sensor,value\n" + "1,x,1\n" * before + "1,x,12,75\n")
        with pytest.raises(co.InputError, match=f"row {before + 2}, column 4"):
            columns(path)


@pytest.mark.filterwarnings("error")
def test_every_digit_is_read(read):
    cells = ["0.5"] * 200 + ["0.00000000000000000012345678901234567", "0.30000000000000004"]
    assert read("round,sensor,value\n" + "".join(f"1,x,{cell}\n" for cell in cells))[2] == list(
        map(float, cells)
    )


def test_a_large_file_is_read_in_bulk_even_with_missing_values():
    text = "round,sensor,value\n" + "1,NA,0.5\n" * 120_000 + "2,NA,\n2,NA,n/a\n2,NA,NA\n"
    cells = delimited.read_delimited(text.encode(), "t.csv", ["round", "sensor"], ["value"], None)
    _, sensor, value = cells.columns
    assert isinstance(sensor, pd.Categorical) and list(sensor.categories) == ["NA"]  # no object for each cell
    assert value.dtype == float and np.isnan(value).sum() == 3
