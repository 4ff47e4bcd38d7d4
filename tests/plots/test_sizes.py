"""Pictures of 3, 30 and 3,000 sensors with long names."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from instances import stations

import contract_opt as co
from contract_opt.plots.canvas import log_scale


@pytest.fixture(autouse=True)
def figures_are_closed():
    yield
    plt.close("all")


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_thirty_sensors_have_a_bar_each_with_their_rent():
    problem = stations(30, offer="posted")
    design = co.solve(problem)
    ax = co.plot_design(design)
    rent = design.payment - problem.sensors.cost_at(design.effort)
    assert [bar.get_width() for bar in ax.containers[-1]] == pytest.approx(rent, abs=1e-6)
    assert [label.split()[-1] for label in texts(ax.get_yticklabels())] == [f"{i}..." for i in range(30)]
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("n", [30, 3000])
def test_in_a_crowd_each_area_is_that_part_of_the_budget(n):
    problem = stations(n, offer="posted")
    design = co.solve(problem)
    ax = co.plot_design(design, plt.subplots(figsize=(5, 3))[1])
    steps = [patch.get_data() for patch in ax.patches]
    areas = [np.diff(edges) @ (top - bottom) for top, edges, bottom in steps]
    fees, costs = problem.sensors.cost_at(0).sum(), problem.sensors.cost_at(design.effort).sum()
    assert areas == pytest.approx([fees, costs - fees, design.budget - costs])


def test_the_hired_have_the_bars():
    design = co.solve(stations(30, recruit=True, mse=0.3))
    ax, hired = co.plot_design(design), design.recruited
    assert texts(ax.get_yticklabels())[hired.sum() :] == [f"{30 - hired.sum()} others"]
    ends = [bar.get_x() + bar.get_width() for bar in ax.containers[-1]]
    assert ends[:-1] == pytest.approx(design.payment[hired])


@pytest.mark.parametrize("own_axes", [False, True])
def test_the_menu_says_what_it_leaves_out_in_a_legend_that_fits(own_axes):
    ax = co.plot_menu(co.solve(stations(30)), plt.subplots()[1] if own_axes else None)
    legend = ax.get_legend()
    ax.figure.canvas.draw()
    assert legend.get_title().get_text() == "lines for 7 of 30 types"
    assert len(set(texts(legend.get_texts())[:7])) == len({line.get_color() for line in ax.lines[1:8]}) == 7
    assert legend.get_window_extent().x1 <= ax.figure.bbox.x1


def test_the_menu_calls_a_type_by_its_name():
    wages = {"novice": 2, "expert": 1}
    groups = [co.Sensors("w * a", "4 / a", {"w": wage}, n=5, name=name) for name, wage in wages.items()]
    ax = co.plot_menu(co.solve(co.Problem(co.Sensors.concat(groups), mse=0.1, offer="menu")))
    assert [text.split(":")[0] for text in texts(ax.get_legend().get_texts())[:2]] == list(wages)


def test_no_saving_is_shown_as_real_where_sensors_quit():
    table = co.sensitivity(co.solve(stations(30, offer="posted")))
    some = table["opt_outs"].between(1, 29).to_numpy()
    ax = co.plot_sensitivity(table)
    assert some.any() and [bar.get_facecolor()[3] == 0 for bar in ax.containers[0]] == some.tolist()
    assert "only if all stayed" in texts(ax.get_legend().get_texts())
    table.attrs.clear()  # as after a trip through a file
    assert np.isnan([bar.get_width() for bar in co.plot_sensitivity(table).containers[0]]).tolist() == list(
        some
    )


def test_sites_that_are_not_hired_lie_behind():
    places = np.random.default_rng(0).uniform(0, 10, (30, 2))
    features = {"1": 1, "east": places[:, 0], "north": places[:, 1]}
    design = co.solve(stations(30, mse=1, recruit=True, weights="optimal", regression={"features": features}))
    ax = co.plot_sites(design)
    assert ax.lines[0].get_zorder() < ax.collections[0].get_zorder()
    assert len(set(texts(ax.texts))) == design.recruited.sum()


def test_a_right_curve_passes_through_efforts_that_are_pooled():
    random, rows = np.random.default_rng(0), np.arange(20_000)
    effort = random.uniform(0.02, 10, len(rows))
    value = random.normal(0, np.sqrt(0.5 + 4 / effort))
    pilot = pd.DataFrame({"round": rows // 10, "sensor": rows % 10, "effort": effort, "value": value})
    points, _, [bars] = co.fit_noise(pilot).plot().containers[0]
    place, variance = points.get_data()
    error = np.array([np.ptp(bar[:, 1]) / 4 for bar in bars.get_segments()])
    assert np.abs((variance - (0.5 + 4 / place)) / error).max() < 3


def test_a_frontier_says_that_it_leaves_targets_out(ax):
    co.plot_frontier(co.frontier(stations(3), mse=[1e-3, 0.5, 1]), ax)
    assert ax.get_title("right") == "no certified design in 1 of 3 rows"


@pytest.mark.parametrize("low", [3e-9, 0.011, 0.9, 2.1, 5.2, 7e8])
@pytest.mark.parametrize("ratio", [4.1, 8, 30, 400, 5e3, 1e25])
def test_a_logarithmic_axis_has_enough_labels(low, ratio):
    ax = plt.figure().subplots()
    ax.set_xlim(low, low * ratio)
    log_scale(ax, "x")
    values = [float(text.replace(",", "")) for text in texts(ax.get_xticklabels())]
    assert 4 <= len(values) <= 8 and values == pytest.approx(ax.get_xticks(), rel=1e-9, abs=0)


def test_the_labels_of_a_short_logarithmic_axis_do_not_touch():
    ax = plt.figure(figsize=(3.3, 3)).subplots()
    ax.set_xlim(1.4, 7000)
    log_scale(ax, "x")
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= 3 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_who_quits_can_be_read_on_plain_axes(ax):
    co.plot_sensitivity(co.solve(stations(3)), ax).figure.canvas.draw()
    assert "all quit: no estimate" in texts(ax.texts)
    assert max(text.get_window_extent().x1 for text in ax.texts) <= ax.figure.bbox.x1
