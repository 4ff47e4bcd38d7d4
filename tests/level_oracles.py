"""Small tables of levels, and their best designs by brute force. Nothing here comes from the package."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.special import erf


def random_table(rng: np.random.Generator, n: int, most: int = 4, fewest: int = 1) -> pd.DataFrame:
    """Ragged, with some levels above the hull and some that are dominated."""
    rows = []
    for sensor in range(n):
        count = rng.integers(fewest, most + 1)
        effort = np.arange(count) + rng.integers(2)
        cost = np.cumsum(rng.uniform(0.1, 1, count) * 1.6 ** np.arange(count))
        noise = rng.uniform(1, 4) * np.cumprod(rng.uniform(0.3, 1.1, count))
        rows += zip([f"s{sensor}"] * count, effort, cost, noise, strict=True)
    return pd.DataFrame(rows, columns=["sensor", "effort", "cost", "noise"])


def points(table: pd.DataFrame) -> list[np.ndarray]:
    """For each sensor, rows of cost and noise."""
    return [own[["cost", "noise"]].to_numpy() for _, own in table.groupby("sensor", sort=False)]


def corners(own: np.ndarray) -> list[int]:
    """The rows that win alone at some slope. The winner changes only where two rows tie."""
    ties = [(c - d) / (w - v) for (c, v), (d, w) in product(own, own) if w > v and c > d]
    edges = np.unique([0.0, *ties, 2 * max(ties, default=1.0)])
    return sorted({int((own[:, 0] + k * own[:, 1]).argmin()) for k in (edges[1:] + edges[:-1]) / 2})


def least_bonus_pay(own: np.ndarray, level: int, peers: float, floor: float, cap: float) -> float:
    """On a fine grid of tolerances, magnified once."""
    cost, noise = own[level]
    if level == own[:, 0].argmin():
        return max(cost, floor) if cost <= cap else np.inf
    grid = np.geomspace(1e-5, 7, 1500) * np.sqrt(noise + peers)
    for _ in range(2):
        chances = erf(grid / np.sqrt(2 * (own[:, 1:] + peers)))
        lost, saved = np.delete(chances[level] - chances, level, 0), np.delete(cost - own[:, :1], level, 0)
        with np.errstate(all="ignore"):
            bonus = np.where(lost > 0, saved / lost, 0).max(axis=0)
        base = np.maximum(floor, cost - bonus * chances[level])
        valid = (bonus * lost >= saved - 1e-12).all(axis=0) & (base + bonus <= cap)
        pay = np.where(valid, base + bonus * chances[level], np.inf)
        best = int(pay.argmin())
        grid = np.linspace(grid[max(best - 1, 0)], grid[best], 1500)
    return pay[best]


def every_design(table, weights="equal", recruit=False, max_payment=None, min_payment=0.0) -> np.ndarray:
    """Rows of budget and mse."""
    sensors, designs = points(table), []
    options = [corners(own) if max_payment is None else list(range(len(own))) for own in sensors]
    for choice in product(*(levels + [None] * recruit for levels in options)):
        hired = [(own, level) for own, level in zip(sensors, choice, strict=True) if level is not None]
        if len(hired) < 2:
            continue
        pay, noise = np.array([own[level] for own, level in hired]).T
        weight = np.ones(len(noise)) if weights == "equal" else 1 / noise
        weight /= weight.sum()
        mse = weight**2 @ noise
        if max_payment is not None:
            peers = (mse - weight**2 * noise) / (1 - weight) ** 2
            pay = [
                least_bonus_pay(*h, v, min_payment, max_payment) for h, v in zip(hired, peers, strict=True)
            ]
        designs.append((sum(pay), mse))
    return np.array([design for design in designs if design[0] < np.inf]).reshape(-1, 2)


def goals_and_optima(designs: np.ndarray, rng: np.random.Generator) -> list[tuple[dict, str, float]]:
    """A goal of each kind that can be met, the figure that it minimises, and that figure's least value."""
    budget, mse = designs.T
    most_mse, most_budget = (rng.uniform(column.min(), column.max()) * 1.001 for column in (mse, budget))
    return [
        ({"mse": most_mse}, "budget", budget[mse <= most_mse].min()),
        ({"budget": most_budget}, "mse", mse[budget <= most_budget].min()),
    ]


def posted_designs(table: pd.DataFrame) -> np.ndarray:
    """Rows of budget and mse for one quadratic contract, on a grid of slopes that closes in on every tie."""
    sensors = points(table)
    ties = [(c - d) / (w - v) for own in sensors for (c, v), (d, w) in product(own, own) if w > v and c > d]
    near_ties = np.outer(ties, [1 - 2e-6, 1 + 2e-6]).ravel()
    slopes, n = np.r_[0, near_ties, np.geomspace(1e-3, 1e3, 20_000)], len(sensors)
    chosen = [own[(own[:, :1] + slopes * own[:, 1:]).argmin(axis=0)] for own in sensors]
    cost, noise = np.array(chosen).transpose(2, 0, 1)
    fine = slopes / (1 - 1 / n) ** 2 * ((1 - 2 / n) * noise + noise.sum(axis=0) / n**2)
    budget = n * (cost + fine).max(axis=0) - fine.sum(axis=0)
    return np.column_stack([budget, noise.sum(axis=0) / n**2])
