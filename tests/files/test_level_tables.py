import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import contract_opt as co

TABLE = pd.DataFrame(
    {
        "sensor": ["b", "007", "b", "007", "b"],
        "effort": [3, 0, 1, 2, 2],
        "cost": [5, 2, 1, 6, 2],
        "noise": [2, 6, 8, 1, 4],
    }
)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_levels_are_saved_whole(suffix, tmp_path):
    numbered = TABLE.assign(sensor=[0, 1, 0, 1, 0], alpha=[2, 1, 2, 1, 2])
    groups = [co.Sensors.from_levels(TABLE), co.Sensors("a", "1 / a", n=1), co.Sensors.from_levels(numbered)]
    design = co.solve(co.Problem(co.Sensors.concat(groups), mse=0.6))
    co.save(design, path := tmp_path / f"design{suffix}")
    for copy in (co.load_design(path), pickle.loads(pickle.dumps(design))):
        sensors = copy.problem.sensors
        assert sensors.names == ("b", "007", "2", "3", "4") and copy.certificate.proved
        assert sensors.levels()["cost"].tolist() == [1, 2, 5, 2, 6, 0.5, 1, 2.5, 2, 6]
    assert "2 to 3 levels" in repr(sensors) and "from a table" in design.problem._repr_latex_()
    assert sensors.to_frame()["levels"].dropna().tolist() == [3, 2, 3, 2]


def test_an_instance_names_a_file_or_lists_rows(run):
    TABLE.to_csv("levels.csv", sep=";", index=False)
    Path("file.toml").write_text('mse = 1.5\n[[sensors]]\nlevels = "levels.csv"\n')
    Path("rows.json").write_text(json.dumps({"mse": 1.5, "sensors": [{"levels": TABLE.to_dict("records")}]}))
    for name in ("file.toml", "rows.json"):
        status, out, _ = run("solve", name, "--json")
        assert status == 0 and json.loads(out)["budget"] == pytest.approx(2 + 6)
    Path("both.toml").write_text('mse = 1.5\n[[sensors]]\nlevels = "levels.csv"\nalpha = 2\n')
    with pytest.raises(co.InputError, match="alpha does not go with levels"):
        co.load("both.toml")


def test_a_sweep_tells_tables_apart(tmp_path):
    for factor in (1, 2):
        problem = co.Problem(co.Sensors.from_levels(TABLE.assign(cost=factor * TABLE["cost"])), mse=1.5)
        assert co.sweep(problem, out=tmp_path / "sweep.csv")["budget"].iloc[-1] == pytest.approx(8 * factor)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"effort": [3, 0, 1, 2, 3]}, "row 4, column 'effort'.*twice.*sensor 'b'"),
        ({"effort": [3, -1, 1, 2, 2]}, "row 1.*negative"),
        ({"cost": [1.5, 2, 1, 6, 2]}, "row 0, column 'cost'.*less than the cost of a lower effort"),
        ({"noise": [2, 6, 8, 0, 4]}, "row 3.*not above zero.*'007'"),
        ({"noise": [2, 6, 8, np.nan, 4]}, "row 3.*empty cell"),
        ({"cost": [2, 2, 1, 6, 2], "noise": [4, 6, 8, 1, 4]}, "always tie"),
        ({"alpha": [1, 1, 1, 2, 1]}, "one alpha"),
        ({"alhpa": 2}, "Did you mean 'alpha'"),
        ({"risk_aversion": 0.1}, "neutral to risk"),
        ({"max_effort": 2}, "levels above each limit"),
    ],
)
def test_a_faulty_table_is_named(change, message):
    with pytest.raises(co.InputError, match=message):
        co.Sensors.from_levels(TABLE.assign(**change))


def test_other_faults():
    with pytest.raises(co.InputError, match=r"no column 'cost'\. Rename 'costs'"):
        co.Sensors.from_levels(TABLE.rename(columns={"cost": "costs"}))
    with pytest.raises(co.InputError, match="101 levels"):
        co.Sensors.from_levels({"sensor": "a", "effort": range(101), "cost": range(101), "noise": 1})
    with pytest.raises(co.InputError, match="'007' has no level at effort 1"):
        co.Sensors.from_levels(TABLE).cost_at(1)
