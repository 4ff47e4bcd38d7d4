"""Menus for sensors with cost fee + c·a and noise s / (r + a), with none of the package's code."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

import contract_opt as co


@dataclass
class Crowd:
    fee: np.ndarray
    c: np.ndarray
    s: np.ndarray
    r: np.ndarray
    max_effort: float = np.inf
    panel_size: int | None = None

    @classmethod
    def drawn(cls, seed, n, **keywords):
        return cls(*np.random.default_rng([seed, n]).lognormal(0, 0.4, (4, n)), **keywords)

    def problem(self, **goal):
        parameters = {name: getattr(self, name) for name in ("fee", "c", "s", "r")}
        sensors = co.Sensors("fee + c * a", "s / (r + a)", parameters, max_effort=self.max_effort)
        return co.Problem(sensors, offer="menu", panel_size=self.panel_size, **goal)

    def mse_at(self, share):
        """A share of the error at no effort."""
        return share * np.mean(self.s / self.r) / (self.panel_size or len(self.s))

    def outcome(self, slope, rent):
        """A round's budget, the mse, and what each type [row] would gain on each type's terms [column]."""
        n = len(slope)
        m = self.panel_size or n
        fee, c, s, r = (column[:, None] for column in (self.fee, self.c, self.s, self.r))
        effort = np.clip(np.sqrt(slope * s / c) - r, 0, self.max_effort)
        cost, noise = fee + c * effort, s / (r + effort)
        peers = (noise.trace() - noise.diagonal()) / (m - 1) / (n - 1)
        loss = cost + slope * (noise + peers[:, None])
        gain = (rent + loss.diagonal()) - loss - rent[:, None]
        return m * np.mean(cost.diagonal() + rent), noise.diagonal().mean() / m, gain

    def best_found(self, starts, mse=None, budget=None):
        """The least objective at which SLSQP ends from so many random starts. Some valid menu has it."""
        n, random, best = len(self.s), np.random.default_rng(0), np.inf

        def objective(x):
            return self.outcome(x[:n], x[n:])[budget is not None]

        def room(x):
            pay, error, gain = self.outcome(x[:n], x[n:])
            left = 1 - (error / mse if budget is None else pay / budget)
            return np.r_[left, -gain[~np.eye(n, dtype=bool)]]

        for _ in range(starts):
            start = np.r_[random.lognormal(1.5, 0.8, n), np.ones(n)]
            keywords = {"bounds": [(0, None)] * (2 * n), "constraints": {"type": "ineq", "fun": room}}
            end = minimize(lambda x: np.log(objective(x)), start, method="SLSQP", tol=1e-12, **keywords).x
            if room(end).min() > -1e-9:
                best = min(best, objective(end))
        assert best < np.inf
        return best
