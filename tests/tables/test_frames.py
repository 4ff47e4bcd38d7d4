"""A DataFrame means what the same table means in a file."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import contract_opt as co
from contract_opt.errors import listed, unknown

SENSORS = "Name, THETA ,Max Effort,remarks\n007,0.5,,old\n,,,\nZoë,2,9,\nx,3,n/a,new\n"
REPORTS = "Round,SENSOR, value\n1,007,1.5\n1,Zoë,\n1,X,2.5\n,,\n2,zoë,4\n2,x,#N/A\n2,007,6\n"


def as_text(text):
    return pd.read_csv(io.StringIO(text), dtype=object, keep_default_na=False)


def parsed(text):
    return pd.read_csv(io.StringIO(text))


def arrow(text):
    pytest.importorskip("pyarrow")
    return parsed(text).convert_dtypes(dtype_backend="pyarrow")


FORMS = {
    "plain": parsed,
    "nullable": lambda text: parsed(text).convert_dtypes(),
    "categorical": lambda text: parsed(text).astype("category"),
    "none": lambda text: parsed(text).astype(object).where(parsed(text).notna(), None),
    "pd.NA": lambda text: parsed(text).astype(object).where(parsed(text).notna(), pd.NA),
    "text": as_text,
    "string": lambda text: as_text(text).astype("string"),
    "spaces": lambda text: as_text(text).map(" {} ".format),
    "indexed": lambda text: parsed(text).set_index(parsed(text).columns[0]),
    "arrow": arrow,
}


def from_file(text, folder):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    (folder / "a.toml").write_text(
        'mse = 1\n[[sensors]]\ncost = "theta * a"\nnoise = "1 / a"\ntable = "t.csv"'
    )
    return co.load(folder / "a.toml").sensors


@pytest.mark.parametrize("form", [*FORMS, "file"])
def test_a_sensor_table(form, tmp_path):
    if form == "file":
        sensors = from_file(SENSORS, tmp_path)
    else:
        sensors = co.Sensors("theta * a", "1 / a", FORMS[form](SENSORS))
    assert sensors.names == ("007", "Zoë", "x")
    assert sensors.cost_at(1).tolist() == [0.5, 2, 3]
    assert sensors.max_effort.tolist() == [np.inf, 9, np.inf]


@pytest.mark.parametrize("form", FORMS)
def test_reports(form):
    design = co.solve(co.Problem(co.Sensors("a", "1 / a", names=["007", "Zoë", "x"]), mse=1))
    paid = co.settle(design, FORMS[form](REPORTS))
    assert paid.estimates.to_dict() == {1: 2, 2: 5}
    assert list(paid.payments["sensor"]) == ["007", "x", "Zoë", "007"]
    assert "absent reports: 2." in paid.notes[0]


def test_the_index_names_sensors_in_a_frame_and_in_its_file(tmp_path):
    frame = pd.DataFrame({"theta": [Decimal("0.5"), 2]}, index=["x", "y"])
    for sensors in co.Sensors("theta * a", "1 / a", frame), from_file(frame.to_csv(), tmp_path):
        assert sensors.names == ("x", "y") and sensors.cost_at(1).tolist() == [0.5, 2]


def test_a_blank_row_leaves_no_gap_in_unnamed_sensors():
    frame = pd.DataFrame({"theta": [1, None, 2], "alpha": [1, None, 1]})
    assert co.Sensors("theta * a", "1 / a", frame).names == ("0", "1")


def test_a_row_with_a_label_or_a_gap_in_a_lone_column_is_not_blank():
    frame = pd.DataFrame({"theta": [1, None, 2], "alpha": [1, None, 1]})
    for gapped in frame.set_axis([101, 102, 103]), frame[["theta"]]:
        with pytest.raises(co.InputError, match="column 'theta': an empty cell"):
            co.Sensors("theta * a", "1 / a", gapped)
    limits = pd.DataFrame({"max_effort": [None, 9, None]})
    assert co.Sensors("a", "1 / a", limits).max_effort.tolist() == [np.inf, 9, np.inf]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"name": ["x", "y"], "theta": [1, None]}, "row 1, column 'theta': an empty cell.*sensor 'y'"),
        ({"theta": [1, 2], "alpha": [1, "n/a"]}, "row 1, column 'alpha'"),
        ({"theta": [True, False]}, "not a number"),
        ({"theta": [1], "Max Efort": [1]}, "Did you mean 'max_effort'"),
        ({"name": ["x", pd.NA], "theta": [1, 2]}, "row 1, column 'name'"),
    ],
)
def test_bad_frames(columns, message):
    with pytest.raises(co.InputError, match=message):
        co.Sensors("theta * a", "1 / a", pd.DataFrame(columns))


def test_a_missing_value_is_no_name_but_its_spelling_is():
    assert co.Sensors("a", "1 / a", names=["NA", "nan"]).n == 2
    with pytest.raises(co.InputError, match="sensor 1 has no name"):
        co.Sensors("a", "1 / a", names=["x", pd.NA])


def test_a_list_cut_short_says_so():
    assert listed("abc", 3) == "'a', 'b', 'c'" and listed(range(26), 2) == "0, 1 and 24 more"
    assert "19 and 10 more." in str(unknown("sensor", "x", map(str, range(30))))
