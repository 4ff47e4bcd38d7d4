"""A fit, tried on rounds that it never saw."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import chi2

import contract_opt as co
from contract_opt.pilots.intervals import mean_square_interval


def pilot(rounds, seed, offset=0.0):
    """Six sensors with noise 1 + 8/a and a shared variance of 2. The first reads high by `offset`."""
    rng = np.random.default_rng(seed)
    round_, sensor = np.divmod(np.flatnonzero(rng.random(6 * rounds) < 0.6), 6)
    effort = rng.choice([1, 2, 4, 16], len(sensor))
    error = rng.normal(0, np.sqrt(2), rounds)[round_] + rng.normal(0, np.sqrt(1 + 8 / effort))
    columns = {
        "round": round_,
        "sensor": sensor,
        "effort": effort,
        "value": 50 + error + offset * (sensor == 0),
    }
    return pd.DataFrame(columns | {"truth": 50.0, "year": 2000 + round_ % 10})


DATA = pilot(200, 0)
FIT = co.fit_noise(DATA, truth="truth")


def test_two_rounds_by_hand():
    rows = [("a", 0, 1, 11, 10), ("a", 1, 4, 13, 10), ("b", "new", 2, 7, 10), ("c", 0, 1, 5, None)]
    tested = co.backtest(FIT, pd.DataFrame(rows, columns=["task", "worker", "effort", "label", "truth"]))
    floor, s = FIT.parameters["floor"], FIT.parameters["s"]
    independent = np.mean([(2 * floor + s + s / 4) / 4, floor + s / 2])
    assert tested.by_round["actual_mse"].to_dict() == {"a": 4, "b": 9} and tested.actual_mse == 6.5
    assert tested.independent_mse == pytest.approx(independent)
    assert tested.predicted_mse == pytest.approx(independent + FIT.shared_variance)
    assert "no truth, which are not tested: 1." in tested.notes[0]


def test_the_prediction_follows_the_panel_size_and_the_offsets():
    fit = co.fit_noise(pilot(1500, 1, offset=6), truth="truth")
    tested = co.backtest(fit, pilot(3000, 2, offset=6))
    table, size = tested.to_frame().loc[list("2345")], np.arange(2, 6)
    own = np.mean(1 + 8 / np.array([1, 2, 4, 16])) / size
    expected = 2 + own + (size / 6) * (6 / size) ** 2  # the chance of the offset, and what it then adds
    assert table["independent_mse"].to_numpy() == pytest.approx(own, rel=0.07)
    assert table["predicted_mse"].to_numpy() == pytest.approx(expected, rel=0.07)
    assert ((table["low"] < expected) & (expected < table["high"])).all()
    assert not tested.notes


def test_a_prediction_that_fails_gets_a_note():
    later = pilot(200, 3)
    assert "than chance explains" in co.backtest(FIT, later.assign(value=later["value"] + 3)).notes[-1]
    assert "leaves out any shared error" in co.backtest(co.fit_noise(DATA), later).notes[0]


@pytest.mark.parametrize(
    ("keywords", "held"),
    [
        ({"holdout": "latest", "share": 0.25}, "round >= 150"),
        ({"holdout": "latest", "share": 0.25, "order": "day"}, "year >= 2007"),
        ({"holdout": "year=2003, 2005"}, "year in (2003, 2005)"),
    ],
)
def test_held_out_rounds_do_not_reach_the_fit(keywords, held):
    data = DATA.sample(frac=1, random_state=0).assign(day=lambda data: data["year"].astype(str) + "-03-01")
    tested, others = co.backtest(FIT, data, **keywords), data.query(f"not ({held})")
    assert set(tested.by_round.index) == set(data.query(held)["round"])
    assert tested.fit.parameters == pytest.approx(co.fit_noise(others).parameters)


def test_random_holdouts_take_whole_rounds_or_whole_groups():
    first, again, other = (co.backtest(FIT, DATA, holdout="random", seed=seed).by_round for seed in (1, 1, 2))
    assert first.equals(again) and set(first.index) != set(other.index) and len(first) == 100
    assert first["panel_size"].to_dict() == DATA.groupby("round").size()[first.index].to_dict()
    years = co.backtest(FIT, DATA, holdout="year", share=0.3, cluster="year").by_round["cluster"]
    assert years.nunique() == 3 and len(years) == DATA[DATA["year"].isin(years)]["round"].nunique()


def test_groups_keep_their_own_curves():
    data = DATA.assign(kind=np.where(DATA["sensor"] < 3, "old", "new"))
    fits = co.fit_noise(data, truth="truth", by="kind")
    own = [
        fits[k].parameters["floor"] + fits[k].parameters["s"] / a for k, a in data[["kind", "effort"]].values
    ]
    rounds = pd.Series(own).groupby(data["round"])
    tested = co.backtest(fits, data[::-1], by="kind")
    assert tested.independent_mse == pytest.approx((rounds.sum() / rounds.size() ** 2).mean())


def test_intervals_are_never_narrower_than_for_gaussian_errors():
    interval = mean_square_interval(np.tile([0.9, 1.1], 10), np.arange(20), 0.9)
    assert interval == pytest.approx(20 / chi2.ppf([0.95, 0.05], 20))


def test_intervals_cover_shared_errors_only_with_their_cluster():
    rng, year = np.random.default_rng(0), np.repeat(np.arange(12), 30)
    errors = rng.normal(0, 0.6, (400, 12))[:, year] + rng.normal(0, 0.8, (400, 360))

    def coverage(cluster):
        low, high = np.transpose([mean_square_interval(one**2, cluster, 0.95) for one in errors])
        return np.mean((low < 1) & (high > 1))

    assert coverage(np.arange(360)) < 0.8 and 0.9 < coverage(year) < 0.98
    swung = DATA.assign(value=DATA["value"] + 4 * (DATA["year"] < 2003))
    plain, clustered = (
        co.backtest(FIT, swung, cluster=name).to_frame().loc["all"] for name in (None, "year")
    )
    assert clustered["high"] > plain["high"] > plain["actual_mse"] == clustered["actual_mse"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"truth": "gold"}, "no column 'gold'"),
        ({"holdout": "lastest"}, "Did you mean 'latest'"),
        ({"holdout": "year=1990"}, "Unknown value of 'year' '1990'"),
        ({"holdout": "truth"}, "none is left to fit"),
        ({"holdout": 0.5}, "with share"),
        ({"holdout": "random", "share": 50}, "share must lie"),
        ({"holdout": "latest", "order": "day"}, "'1/2/2025' is not a time"),
        ({"share": 0.2}, "Give holdout too"),
        ({"cluster": "effort"}, "column 'effort'.*one value a round"),
        ({"by": "year"}, "as it was for fit_noise"),
        ({"effort": "idle"}, "column 'idle'.*gives no variance"),
    ],
)
def test_bad_backtests(keywords, message):
    with pytest.raises(co.InputError, match=message):
        co.backtest(FIT, DATA.assign(day="1/2/2025", idle=0), **keywords)


def test_the_command_and_the_plot(run):
    DATA.to_csv("pilot.csv", index=False)
    command = "fit", "pilot.csv", "--holdout", "year=2001"
    assert "--truth" in run(*command)[2]
    document = json.loads(run(*command, "--truth", "truth", "--json", "--plot", "fit.png")[1])
    errors = DATA.query("year == 2001").groupby("round")["value"].mean() - 50
    assert document["backtest"]["actual_mse"] == pytest.approx((errors**2).mean())
    assert document["reports"] == FIT.reports and Path("fit.png").exists()
    tested = pickle.loads(pickle.dumps(co.backtest(FIT, DATA)))
    rounds = DATA.groupby("round")["value"]
    drawn = tested.plot(Figure().subplots()).lines[0].get_ydata()
    assert list(drawn) == pytest.approx(list(((rounds.mean() - 50) ** 2).groupby(rounds.size()).mean()))


def test_uncertainty_is_the_least_relative_range_that_holds_the_interval():
    fit = co.fit_noise(pilot(1000, 4))
    table, widths = fit.to_frame(0.9), pd.Series(fit.uncertainty(0.9))
    assert list(widths.index) == ["floor", "s"]
    assert list(table["estimate"] * (1 + widths)) == pytest.approx(list(table["high"]))  # the further end
    assert (table["estimate"] * (1 - widths) <= table["low"]).all()
    with pytest.raises(co.InputError, match=r"floor is too uncertain.*longer pilot"):
        co.fit_noise(pilot(60, 0)).uncertainty()
