"""Sensors from a file, names that may be mistaken, and groups that are joined."""

import warnings

import pandas as pd
import pytest

import contract_opt as co

CURVES = "wage * a", "4 / a"


@pytest.fixture(autouse=True)
def no_warning_goes_unasserted():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.mark.parametrize("as_given", [str, lambda path: path])
def test_sensors_take_the_path_of_a_table(as_given, tmp_path):
    (path := tmp_path / "phones.csv").write_text("name;wage;alpha\n007;0,5;1\nZoë;3;2\n", encoding="utf-8")
    sensors = co.Sensors(*CURVES, as_given(path))
    assert (sensors.names, sensors.cost_at(2).tolist()) == (("007", "Zoë"), [1, 3])
    assert co.Sensors("a", "4 / a", as_given(path)).names == ("007", "Zoë")


def test_a_table_with_no_parameter_still_counts_and_names_the_sensors():
    assert co.Sensors("a", "4 / a", pd.DataFrame({"name": ["x", "y"]})).names == ("x", "y")


def test_a_doubt_about_the_decimal_mark_can_be_settled(tmp_path):
    (path := tmp_path / "phones.csv").write_text('name,wage\nx,"1,234"\ny,2\n')
    with pytest.raises(co.InputError, match="with decimal"):
        co.Sensors(*CURVES, path)
    assert co.Sensors(*CURVES, path, decimal=",").cost_at(1).tolist() == [1.234, 2]


@pytest.mark.parametrize(
    ("heading", "ids"),
    [
        ("id", [7, 9]),
        ("WorkerId", ["A1", "B2"]),
        ("sensor_id", [1, 2]),
        ("station", [5, 6]),
        ("who", ["x", "y"]),
    ],
)
def test_a_column_of_ids_is_not_ignored_in_silence(heading, ids, tmp_path):
    table = pd.DataFrame({heading: ids, "wage": [1, 2]})
    table.to_csv(tmp_path / "phones.csv", index=False)
    instance = 'mse = 1\n[[sensors]]\ntable = "phones.csv"\ncost = "wage * a"\nnoise = "4 / a"'
    (tmp_path / "phones.toml").write_text(instance)
    for read in (lambda: co.Sensors(*CURVES, table), lambda: co.load(tmp_path / "phones.toml")):
        with pytest.warns(UserWarning, match=f"{heading}.*IDs, but it is ignored"):
            read()
    for named in (table.rename(columns={heading: "name"}), table.set_index(heading)):
        assert co.Sensors(*CURVES, named).names == tuple(map(str, ids))


def test_other_columns_are_remarks():
    table = pd.DataFrame({"wage": [1, 2], "paid": [3, 4], "zone": ["n", "n"], "notes": ["old", "new"]})
    assert co.Sensors(*CURVES, table).n == 2


def levels(names, efforts):
    table = {"sensor": names, "effort": efforts, "cost": efforts, "noise": [1 / a for a in efforts]}
    return co.Sensors.from_levels(table)


@pytest.mark.parametrize("respelt", ["north gate", "NORTH GATE", "North  Gate", "North_Gate"])
def test_levels_under_two_spellings_are_one_sensors(respelt):
    with pytest.warns(UserWarning, match="are read as one sensor"):
        sensors = levels(["North Gate", "south", respelt, "south"], [1, 1, 2, 2])
    assert sensors.names == ("North Gate", "south") and sensors.to_frame()["levels"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("first", "second", "effort"),
    [("aB", "Ab", 1), ("007", "7", 2), ("Zoë", "Zoe", 2), ("s-1", "s1", 2), ("north", "nroth", 2)],
)
def test_levels_that_may_be_one_sensors_are_pointed_out(first, second, effort):
    with pytest.warns(UserWarning, match="are read as two sensors"):
        assert levels([first, second, "south", "south"], [1, effort, 1, 2]).n == 3


def test_names_that_differ_by_a_number_are_not_in_doubt():
    assert levels(["site 1", "site 10", "site 1.0b", "site 2", "site 2"], [1, 2, 1, 1, 2]).n == 4


def test_a_sensor_in_two_rows_is_pointed_out():
    with pytest.warns(UserWarning, match="'North' and 'north' are read as two sensors"):
        co.Sensors(*CURVES, pd.DataFrame({"name": ["North", "north"], "wage": [1, 2]}))


def test_a_type_has_a_name(tmp_path):
    instance = 'mse = 1\n[[sensors]]\nname = "phone"\nn = 2\ncost = "a"\nnoise = "4 / a"'
    (tmp_path / "phones.toml").write_text(instance)
    groups = [co.load(tmp_path / "phones.toml").sensors, co.Sensors("a", "1 / a", n=1, name="drone")]
    assert co.Sensors.concat(groups).names == ("phone-1", "phone-2", "drone")
    for names in ("phone", ["phone"], ["phone"] * 2):
        with pytest.raises(co.InputError, match="write name='phone'"):
            co.Sensors("a", "4 / a", n=2, names=names)
    with pytest.raises(co.InputError, match="Drop one"):
        co.Sensors("a", "4 / a", names=["x", "y"], name="phone")


def test_joined_groups_with_the_same_formulas_are_one_family():
    costs = "1 + w * a", "a*w+1", lambda a, w: 1 + w * a
    groups = [co.Sensors(cost, "4 / (1 + a)", {"w": w}, n=w, alpha=w) for w, cost in enumerate(costs, 1)]
    wages = [1, 2, 2, 3, 3, 3]
    whole, joined = co.Sensors(costs[0], "4 / (1 + a)", {"w": wages}, alpha=wages), co.Sensors.concat(groups)
    assert repr(joined) == repr(whole)
    expected, found = (co.heterogeneity_study(co.Problem(sensors, mse=0.1)) for sensors in (whole, joined))
    assert found["budget"].notna().all() and found["budget"].tolist() == pytest.approx(expected["budget"])


def test_a_column_in_capitals_does_not_replace_a_constant():
    table = pd.DataFrame({"E": [5, 6], "wage": [1, 2]})
    with pytest.raises(co.InputError, match=r"head it e\. .* write np\.e"):
        co.Sensors("wage * a", "e ** -a", table)
    assert co.Sensors("wage * a", "np.e ** -a", table).noise_at(1) == pytest.approx(0.36788, abs=1e-5)
    assert co.Sensors("wage * a", "e ** -a", table.rename(columns={"E": "e"})).noise_at(1)[0] == 0.2


@pytest.mark.parametrize(
    ("cost", "noise"),
    [
        ("a", "k - a"),
        ("a", "k / a - 1"),
        ("a * (2 * k - a)", "1 / a"),
        ("a", "sqrt(k - a)"),
        ("a", "1 / a + a / k"),
    ],
)
def test_a_limit_on_effort_that_a_message_names_works(cost, noise):
    with pytest.raises(co.InputError, match="set max_effort to") as refusal:
        co.Sensors(cost, noise, {"k": [7.3, 1.1, 40]})
    limit = float(str(refusal.value).split()[-3])
    assert limit > 0.7 and co.Sensors(cost, noise, {"k": [7.3, 1.1, 40]}, max_effort=limit).n == 3


@pytest.mark.parametrize("cost", ["log(a)", "sqrt(a - 1)", "(a - 1) ** 2"])
def test_no_limit_on_effort_is_named_where_none_would_do(cost):
    with pytest.raises(co.InputError, match=r"Change the formula or its parameters\.$"):
        co.Sensors(cost, "1 / a", n=2)
