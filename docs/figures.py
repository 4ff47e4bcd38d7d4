"""Redraws the manual's pictures, apart from the one that the benchmarks draw."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import contract_opt as co
from contract_opt.files.examples import example_path, pilot_path
from contract_opt.plots.canvas import axes, style
from contract_opt.plots.paper import draw_figures

DOCS = Path(__file__).parent


def overview() -> None:
    sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    design = co.solve(co.Problem(sensors, mse=0.025))
    _, (pay, choice, frontier) = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained")
    residual = np.linspace(-0.7, 0.7, 101)
    axes(pay).axhline(0, color="grey", linewidth=0.8)
    pay.plot(residual, design.contract.pay(residual[:, None])[:, 0], **style(0))
    pay.set(title="1. Pay for agreeing with the average", xlabel="report less the average", ylabel="payment")
    co.plot_utility(design, 0, choice).set(title="2. A sensor then chooses to work", xlabel="effort")
    co.plot_frontier(co.frontier(design.problem, points=12), frontier)
    frontier.set(title="3. Each error gets its least budget")


def studies() -> None:
    """The page's own example."""
    code = re.findall(r"```python\n(.*?)```", (DOCS / "studies.md").read_text(encoding="utf-8"), re.DOTALL)[
        -1
    ]
    exec(code, {"co": co, "problem": co.scenario("experts", n=60)})


def regression() -> None:
    problem = co.load(example_path("air-map"))
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    co.plot_sites(co.solve(problem), ax=left)
    co.plot_sites(co.solve(problem.replace(weights="optimal", recruit=True)), ax=right)


def paper() -> None:
    draw_figures(plt.figure(figsize=(10.5, 6), layout="constrained"))


def fit() -> None:
    co.fit_noise(pilot_path()).plot()


if __name__ == "__main__":
    for draw in (overview, studies, regression, paper, fit):
        draw()
        plt.savefig(DOCS / "images" / f"{draw.__name__}.png", dpi=90)
