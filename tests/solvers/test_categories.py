"""Features that are categories. Each expected figure comes from columns of zeros and ones written by hand."""

import numpy as np
import pandas as pd
import pytest

import contract_opt as co

WAGE, KM = [2, 3, 2, 4, 3, 2, 5, 1], [0, 1, 4, 5, 9, 10, 3, 7]
ZONE = np.array([1, 2, 3, 1, 2, 3, 1, 2])
WORDS = np.array(["", "north", "east", "west"])[ZONE].tolist()
SENSORS = co.Sensors("5 + wage * a", "1 + 12 / (1 + a)", {"wage": WAGE})
BY_HAND = np.column_stack([np.ones(8), KM, ZONE == 2, ZONE == 3])
PLACES_BY_HAND = [[1, 2, 0, 1], [1, 8, 0, 0]]


def solved(features, **others):
    return co.solve(co.Problem(SENSORS, mse=3, regression={"features": features, **others}))


def with_zone(zone):
    return pd.DataFrame({"1": 1, "km": KM, "zone": zone})


@pytest.mark.parametrize(
    "features",
    [
        with_zone(pd.Categorical(ZONE)),
        with_zone(pd.Categorical(ZONE, categories=[9, 3, 2, 1], ordered=True)),
        with_zone(pd.cut(ZONE, 3)),
        with_zone(WORDS),
        with_zone(pd.array(WORDS, dtype="string")),
        with_zone(WORDS).drop(columns="1"),
        {"1": 1, "km": KM, "zone": WORDS},
        [[1, km, word] for km, word in zip(KM, WORDS, strict=True)],
    ],
)
def test_categories_are_levels(features):
    assert solved(features).budget == pytest.approx(solved(BY_HAND).budget)


def test_codes_are_levels_if_they_are_text_or_declared_so():
    expected = pytest.approx(solved(BY_HAND).budget)
    assert solved(with_zone(ZONE), categorical=["zone"]).budget == expected
    with pytest.warns(UserWarning, match="'zone' is text"):
        assert solved(with_zone(ZONE).astype(str)).budget == expected
    with pytest.warns(UserWarning, match="'North' and 'north' are read as one level"):
        assert solved(with_zone(["North", *WORDS[1:]])).budget == expected


def test_levels_that_may_be_one_are_pointed_out():
    with pytest.warns(UserWarning, match=r"'north' and 'north\.' are read as two levels"):
        solved(with_zone(["north", "north."] * 4))


def test_a_second_category_leaves_out_one_level():
    side = np.array([0, 0, 0, 0, 1, 1, 1, 1])
    design = solved({"zone": WORDS, "side": np.array(["left", "right"])[side]})
    assert design.problem.regression["columns"] == ("zone=east", "zone=north", "zone=west", "side=right")
    assert design.budget == pytest.approx(solved(np.column_stack([BY_HAND[:, [0, 2, 3]], side])).budget)


@pytest.mark.parametrize(
    "at",
    [
        pd.DataFrame({"zone": pd.Categorical([3, 1]), "km": [2, 8], "1": 1}),
        {"1": 1, "km": [2, 8], "zone": [3.0, 1.0]},
        {"1": 1, "km": [2, 8], "zone": ["3", "1"]},
        [[1, 2, 3], [1, 8, 1]],
        PLACES_BY_HAND,
        pd.DataFrame(PLACES_BY_HAND, columns=["1", "km", "zone=2", "zone=3"]),
    ],
)
def test_places_are_coded_alike(at):
    design = solved(with_zone(pd.Categorical(ZONE)), at=at)
    assert design.budget == pytest.approx(solved(BY_HAND, at=PLACES_BY_HAND).budget)


@pytest.mark.parametrize(
    ("zones", "places", "declared"),
    [(WORDS, ["West", "north"], ""), (ZONE, [3, 1], 'categorical = ["zone"]')],
)
def test_files_and_saved_designs_keep_the_levels(zones, places, declared, tmp_path):
    pd.DataFrame({"wage": WAGE, "km": KM, "zone": zones}).to_csv(tmp_path / "sites.csv", index=False)
    pd.DataFrame({"km": [2, 8], "zone": places}).to_csv(tmp_path / "places.csv", index=False)
    for at in ('"places.csv"', f"{{ km = [2, 8], zone = {places} }}"):
        (tmp_path / "road.toml").write_text(
            f'mse = 3\n[regression]\nfeatures = ["1", "km", "zone"]\nat = {at}\n{declared}\n'
            '[[sensors]]\ntable = "sites.csv"\ncost = "5 + wage * a"\nnoise = "1 + 12 / (1 + a)"'
        )
        design = co.solve(co.load(tmp_path / "road.toml"))
        co.save(design, tmp_path / "design.json")
        again = co.load_design(tmp_path / "design.json")
        assert again.problem.regression == design.problem.regression
        assert again.budget == pytest.approx(solved(BY_HAND, at=PLACES_BY_HAND).budget)


@pytest.mark.parametrize(
    ("regression", "message"),
    [
        ({"features": with_zone([*WORDS[:7], None])}, "no level for sensor 7"),
        ({"features": with_zone([*WORDS[:7], " "])}, "no level for sensor 7"),
        ({"features": with_zone([*ZONE[:7], "2 km"])}, "holds numbers, but is '2 km' for sensor 7"),
        ({"features": with_zone(["2,5", "3,5"] * 4)}, "a point for decimals"),
        ({"features": with_zone(["2 km", "3.5 km"] * 4)}, "numbers with a unit"),
        ({"features": with_zone(list("abcdefgh"))}, "8 levels among 8 sensors"),
        ({"features": with_zone("north")}, "'zone=north' is"),
        (
            {"features": with_zone(WORDS), "at": {"1": 1, "km": 2, "zone": "south"}},
            "no sensor has that level",
        ),
        ({"features": with_zone(WORDS), "at": {"1": [1], "km": [2, 3], "zone": "east"}}, "of one length"),
        ({"features": with_zone(ZONE), "categorical": "zones"}, "Did you mean 'zone'"),
    ],
)
def test_what_cannot_be_coded(regression, message):
    with pytest.raises(co.InputError, match=message):
        co.Problem(SENSORS, mse=3, regression=regression)


def test_dates_are_counted_in_one_unit():
    days = pd.date_range("2026-01-01", periods=8, unit="ns")
    design = solved({"1": 1, "day": days}, at=pd.DataFrame({"1": 1, "day": days[:2].as_unit("s")}))
    in_days = solved({"1": 1, "day": range(8)}, at=[[1, 0], [1, 1]])
    assert design.budget == pytest.approx(in_days.budget)
