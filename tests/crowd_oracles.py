"""Batches, priors and checks by brute force, from the definitions and none of the package's formulas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import contract_opt as co

EFFORTS = np.r_[1e-30, np.geomspace(1e-5, 80, 1500)]


@dataclass(frozen=True)
class Workers:
    """Formulas in the effort `a`, and in a wage `c` and a scale `s` for each worker."""

    cost_text: str
    noise_text: str
    c: tuple
    s: tuple
    levels: tuple | None = None
    max_effort: float | None = None

    def _value(self, text, i, effort):
        return eval(text, {"exp": np.exp, "a": np.asarray(effort, float), "c": self.c[i], "s": self.s[i]})

    def cost(self, i, effort):
        return self._value(self.cost_text, i, effort)

    def noise(self, i, effort):
        with np.errstate(divide="ignore"):
            return self._value(self.noise_text, i, effort)

    @property
    def efforts(self):
        if self.levels:
            return np.array(self.levels, float)
        return np.minimum(EFFORTS, self.max_effort or np.inf)

    def sensors(self):
        if not self.levels:
            parameters = {"c": self.c, "s": self.s}
            return co.Sensors(self.cost_text, self.noise_text, parameters, max_effort=self.max_effort)
        rows = [
            (i, a, float(self.cost(i, a)), float(self.noise(i, a)))
            for i in range(len(self.c))
            for a in self.levels
        ]
        return co.Sensors.from_levels(pd.DataFrame(rows, columns=["sensor", "effort", "cost", "noise"]))


def forecast_error(problem, noise, against_truth):
    """The least mean square of the target less a linear function of the report, by least squares."""
    if problem.prior is None:
        return noise + problem.shared_variance * against_truth
    spread = target = covariance = problem.prior["variance"]
    if against_truth:
        target = problem.prior.get("truth_variance", spread - problem.shared_variance)
        covariance = problem.prior.get("covariance", target)
    slope = covariance / (spread + noise)
    return target - slope * covariance


def chance(problem, scored, tolerance, variance):
    """That the root mean square is within the tolerance, from the Gamma with the mean square's moments."""
    spread = (problem.kurtosis - 1) / scored
    return stats.gamma.cdf(tolerance**2, 1 / spread, scale=spread * variance)


def assert_holds(workers, design, every=1):
    """Each hired worker takes part, prefers its effort and report to any other, and the budget is right.

    In a large crowd, only one worker in `every` tries other efforts.
    """
    problem, terms, n = design.problem, design.contract, len(workers.c)
    noise = np.array([workers.noise(i, design.effort[i]) for i in range(n)])
    weight, attendance = design.weight, 1.0
    added = weight**2 * np.where(weight > 0, noise, 0)
    error = added.sum()
    if problem.panel_size:
        size = design.panel_size
        weight, attendance, error = np.full(n, 1 / size), size / n, noise.mean() / size
        added = noise / size**2 * (size - 1) / (n - 1)
    budget = problem.check_cost * (design.checked or 0) / problem.batch
    for i in np.flatnonzero(design.recruited):
        efforts = np.r_[design.effort[i], [] if i % every else workers.efforts]
        variance = forecast_error(problem, workers.noise(i, efforts), bool(design.checked))
        if not design.checked:
            variance = (1 - weight[i]) ** 2 * variance + np.delete(added, i).sum()
        if problem.max_payment:
            scored = design.checked or problem.batch
            pay = terms.base[i] + terms.bonus[i] * chance(problem, scored, terms.tolerance[i], variance)
            assert terms.base[i] >= (problem.min_payment or 0)
            assert terms.base[i] + terms.bonus[i] <= problem.max_payment * (1 + 1e-9)
        else:
            pay = terms.delta[i] - terms.gamma[i] * np.fmin(variance, 1e100)
        utility = pay - workers.cost(i, efforts)
        assert utility[0] >= max(utility.max(), 0) - 1e-7 * pay[0], f"worker {i} would not comply"
        budget += attendance * pay[0]
    assert np.isclose(design.budget, budget, rtol=1e-7)
    assert np.isclose(design.mse, problem.shared_variance + error, rtol=1e-7)
    assert getattr(design, problem.goal) <= problem.target * (1 + 1e-7)


def least_pay(workers, problem, effort, scored, variance_at):
    """For worker 0 at an effort, over a grid of tolerances. Each other effort bounds the bonus."""
    rivals = workers.efforts
    if not workers.levels:
        rivals = np.r_[rivals[::12], effort * np.r_[np.linspace(0.05, 0.99, 48), 1 - 1e-4, 1 + 1e-4]]
        rivals = rivals[rivals <= (workers.max_effort or np.inf)]
    rivals = rivals[np.abs(rivals - effort) > 1e-5 * effort]
    cost, floor, less = workers.cost(0, effort), problem.min_payment or 0, rivals < effort

    @np.errstate(all="ignore")
    def pay(tolerance):
        hit = chance(problem, scored, tolerance, variance_at(effort))
        lost = hit[:, None] - chance(problem, scored, tolerance[:, None], variance_at(rivals))
        needed = (cost - workers.cost(0, rivals)) / lost
        bonus = np.abs(needed[:, less]).max(axis=1)
        base = np.maximum(floor, cost - bonus * hit)
        tempted = (bonus[:, None] > np.abs(needed[:, ~less]) * (1 + 1e-9)).any(axis=1)
        return np.where(~tempted & (base + bonus <= problem.max_payment), base + bonus * hit, np.inf)

    tolerance = np.sqrt(variance_at(effort)) * np.geomspace(1e-3, 3, 200)
    best = pay(tolerance).argmin()
    return pay(np.linspace(tolerance[max(best - 1, 0)], tolerance[best], 100)).min()
