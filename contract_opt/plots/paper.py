"""The figures of Farokhi, Shames and Cantoni, from their example: f = exp(a), η = 1/(1 + a), α = 1."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from contract_opt.design.evaluate import best_response
from contract_opt.plots.canvas import axes, legend, log_scale, style
from contract_opt.sensors.sensors import Sensors

SIZES = (2, 5, 10, 100)

_LABELS = {
    "gamma": "γ",
    "effort": "effort",
    "budget": "budget",
    "sensor_variance": "one sensor's variance",
    "mse": "mse of the average",
}
_PANELS = (
    ("gamma", "effort", "Figure 1a"),
    ("gamma", "sensor_variance", "Figure 1b, with the paper's ε"),
    ("budget", "sensor_variance", "Figure 2, with the paper's ε"),
    ("gamma", "budget", "Figure 1c"),
    ("gamma", "mse", "Figure 1b, with the real error"),
    ("budget", "mse", "Figure 2, with the real error"),
)


def paper_curves(n: int) -> pd.DataFrame:
    """The equilibrium at each γ, with δ at the participation threshold."""
    sensors, gammas = Sensors("exp(a)", "1 / (1 + a)", n=n), np.geomspace(0.5, 1000, 80)
    efforts = np.array([best_response(sensors, gamma) for gamma in gammas])
    noise, budget = sensors.noise_at(efforts), sensors.cost_at(efforts).sum(axis=1)
    columns = gammas, efforts[:, 0], budget, noise.mean(axis=1), noise.sum(axis=1) / n**2
    return pd.DataFrame(dict(zip(_LABELS, columns, strict=True)))


def draw_figures(figure: Figure) -> None:
    curves = [paper_curves(n) for n in SIZES]
    for ax, (x, y, title) in zip(map(axes, figure.subplots(2, 3).flat), _PANELS, strict=True):
        lines = [ax.plot(curve[x], curve[y], **style(number))[0] for number, curve in enumerate(curves)]
        ax.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
        ax.set_title(title, fontsize="medium")
        log_scale(ax, "x")
        if y in ("budget", "mse"):
            log_scale(ax, "y")
        if y == "effort":
            legend(ax, lines, [f"n = {n}" for n in SIZES])
