"""Plots of offers, regressions and risk."""

import numpy as np
import pandas as pd
import pytest
from instances import paper, three

import contract_opt as co
from contract_opt.files.examples import example_path

ODD = r"_$\oops$"
AVERSE = co.Problem(co.Sensors("exp(k * a)", "1 / (1 + a)", {"k": [0.5, 1, 2]}, risk_aversion=0.05), mse=0.1)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def air_map(**changes):
    return co.solve(co.load(example_path("air-map")).replace(**changes))


def test_a_negative_bar_has_its_label_clear_of_it(ax):
    design = co.evaluate(three(), co.QuadraticContract(100, 22))
    co.plot_design(design, ax).figure.canvas.draw()
    bars = [bar.get_window_extent() for group in ax.containers for bar in group]
    assert design.payment.min() < 0 and all("opts out" in text.get_text() for text in ax.texts)
    assert [bar.get_width() for bar in ax.containers[-1]] == pytest.approx(design.payment.clip(max=0))
    assert "net fine" in legend_of(ax)
    for row, text in enumerate(ax.texts):
        assert text.get_window_extent().x0 > max(max(bar.x0, bar.x1) for bar in bars[row::3])


def test_a_crowd_shows_who_opts_out(ax):
    problem = co.scenario("lognormal", n=200)
    design = co.evaluate(problem, co.QuadraticContract(100, 38))
    leaving = design.payment < problem.sensors.cost_at(design.effort)
    assert (
        co.plot_design(design, ax).get_legend().get_title().get_text().endswith(f"{leaving.sum()} opting out")
    )
    assert legend_of(ax)[-1] == "needed to stay"


def test_the_risk_premium_is_a_part_of_the_bar(ax):
    design = co.solve(AVERSE)
    assert legend_of(co.plot_design(design, ax))[-1] == "for risk"
    assert [bar.get_width() for bar in ax.containers[-1]] == pytest.approx(0.025 * design.payment_std**2)


@pytest.mark.parametrize(
    "problem",
    [
        AVERSE,
        three(panel_size=2, mse=0.15),
        three(regression={"features": [1.0, 2, 3]}, mse=0.2),
    ],
    ids=["risk", "panel", "regression"],
)
def test_utility_peaks_at_zero_at_the_designed_effort(problem, ax):
    design = co.solve(problem)
    effort, utility = co.plot_utility(design, 0, ax).lines[1].get_data()
    assert (effort[utility.argmax()], utility.max()) == pytest.approx((design.effort[0], 0), abs=1e-5)


def test_an_outsider_is_shown_what_joining_would_bring(ax):
    problem = co.scenario("lognormal", n=10, offer="posted", recruit=True)
    design = co.solve(problem)
    row, size = int(design.recruited.argmin()), design.panel_size + 1
    effort, utility = co.plot_utility(design, row, ax).lines[1].get_data()
    cost, noise = (at(effort[:, None])[:, row] for at in (problem.sensors.cost_at, problem.sensors.noise_at))
    variance = ((size - 1) ** 2 * noise + design.variance[design.recruited].sum()) / size**2
    assert utility == pytest.approx(design.contract.delta[row] - design.contract.gamma[row] * variance - cost)
    assert legend_of(ax)[1:] == ["staying out"]


def test_each_case_of_a_sweep_is_a_line(ax):
    table = co.sweep({ODD: paper(), "b": three()}, {"weights": ["equal", "optimal"], "mse": [0.05, 0.1]})
    names = [f"{case}, weights = {weights}" for case in (ODD, "b") for weights in ("equal", "optimal")]
    assert legend_of(co.plot_frontier(table, ax)) == names
    assert ax.lines[0].get_ydata() == pytest.approx(10 * np.exp([1, 0]))


@pytest.mark.parametrize(
    "join",
    [
        lambda a, b: pd.concat([a, b]),
        lambda a, b: pd.concat({"a": a, "b": b}),
        lambda a, b: pd.concat([a.assign(spread=0.1), b.assign(spread=0.2)], ignore_index=True),
    ],
)
def test_joined_frontiers_stay_apart(join, ax):
    table = join(*(co.frontier(problem, points=3) for problem in (paper(), three())))
    co.plot_frontier(table.assign(double=2 * table["budget"]), ax)
    assert [len(line.get_xdata()) for line in ax.lines] == [3, 3]


def test_the_menu_shows_each_types_best_utility_on_each_contract(ax):
    problem = three(offer="menu", names=[ODD, "b", "c"])
    design, effort = co.solve(problem), np.linspace(0, 12, 24_001)[:, None]
    cost, noise = problem.sensors.cost_at(effort), problem.sensors.noise_at(effort)
    variance = (4 * noise + design.variance.sum() - design.variance) / 9
    gamma, delta = design.contract.gamma, design.contract.delta
    utility = np.array([(delta[j] - gamma[j] * variance - cost).max(axis=0) for j in gamma.argsort()])
    co.plot_menu(design, ax)
    for line, row in zip(ax.lines[1:4], gamma.argsort(), strict=True):
        assert line.get_ydata() == pytest.approx(utility[:, row], abs=1e-4)
    assert ax.lines[4].get_ydata() == pytest.approx(utility.max(axis=0), abs=1e-4)
    assert legend_of(ax)[2].startswith(ODD) and legend_of(ax)[3:] == ["own contract"]


@pytest.mark.parametrize(("offer", "last"), [("posted", "3 types bunched"), ("tailored", "preferred to it")])
def test_the_menu_shows_bunching_and_envy(offer, last, ax):
    assert legend_of(co.plot_menu(co.solve(three(offer=offer)), ax))[-1] == last


def test_a_map_has_effort_as_colour_and_pay_as_area(ax):
    design = air_map(recruit=True, weights="optimal")
    [dots], places = co.plot_sites(design, ax=ax).collections, design.problem.regression["features"][:, 1:]
    rows = [places.tolist().index(point) for point in dots.get_offsets().tolist()]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("east", "north")
    assert f"{np.sum(~design.recruited)} not recruited" in legend_of(ax)
    assert sorted(rows) == np.flatnonzero(design.recruited).tolist()
    assert dots.get_array().tolist() == pytest.approx(design.effort[rows])
    assert dots.get_sizes() / dots.get_sizes().max() == pytest.approx(
        design.payment[rows] / design.payment.max()
    )


def test_a_parabola_is_drawn_over_one_feature(ax):
    x = np.linspace(-1, 1, 10)
    features = pd.DataFrame({"1": 1.0, ODD: x, "square": x**2})
    co.plot_sites(co.solve(paper().replace(mse=0.1, regression={"features": features})), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (ODD, "effort")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: co.plot_sites(air_map(), "nort"), "Did you mean 'north'"),
        (lambda: co.plot_sites(air_map(), [0, 1, 2]), "two different"),
        (lambda: co.plot_sites(co.solve(paper())), "with regression"),
        (lambda: co.plot_menu(air_map()), "plain average"),
    ],
)
def test_what_cannot_be_drawn(draw, message):
    with pytest.raises(co.InputError, match=message):
        draw()
