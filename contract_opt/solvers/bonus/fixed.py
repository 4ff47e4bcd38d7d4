"""The bonus program for one choice of who idles: scaled, solved, and cut until no deviation pays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from contract_opt.arrays import Flags, Floats
from contract_opt.curves.curves import Curves
from contract_opt.curves.search import SEARCH_BLOCK
from contract_opt.game.bonus.threshold import Standing, steepness, threshold_at
from contract_opt.game.contracts import chance_within
from contract_opt.game.goal import Goal
from contract_opt.game.problem import Problem
from contract_opt.solvers.allocation import Allocation
from contract_opt.solvers.bonus.program import bonus_program, forbid, set_idle
from contract_opt.solvers.bonus.ranking import Ranking
from contract_opt.solvers.bridge.run import run_ipopt
from contract_opt.solvers.ipopt_settings import CONVERGED, OPTIONS, multiplier, values
from contract_opt.solvers.pyomo_scaling import limit_effort, place, scale_shared
from contract_opt.solvers.start import Start

_MOST_CUTS = 10
_SLACK = 2e-9  # within the certificate's tolerance
_LARGEST_BONUS = 1e4  # times the pull. A larger one saves under 1e-7, too flat a slope for IPOPT to follow
_WIDEST = 100.0  # standard deviations
_STRATEGIES = ((1.3, {"mu_strategy": "monotone", "mu_init": 1e-3}), (3.0, {"mu_strategy": "adaptive"}))


@dataclass(frozen=True)
class Solution:
    allocation: Allocation
    objective: float


def likely_program(problem: Problem) -> pyo.ConcreteModel:
    """The program with the most promising choice of who idles."""
    ranking, kinds = Ranking(problem), problem.sensors._curves.distinct
    choices, _ = ranking.choices()
    choice = choices[ranking.estimates(choices)[0].argmin()]
    program = FixedChoice(problem, verbose=False)
    program.prepare(kinds.flagged(choice), ranking.efforts(choice)[kinds.of])
    return program.model


class FixedChoice:
    def __init__(self, problem: Problem, verbose: bool) -> None:
        assert problem.max_payment is not None
        self.problem, self.cap, self.verbose = problem, problem.max_payment, verbose
        self.curves, self.goal = problem.sensors._curves, Goal(problem)
        with PauseGC():
            self.model: Any = bonus_program(problem)
        self.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        limit_effort(self.model, problem, np.full(self.curves.n, self.cap))

    def prepare(self, idle: Flags, guess: Floats) -> None:
        set_idle(self.model, self.problem, idle)
        self._start(np.where(idle, 0.0, 0.97 * guess))

    def solve(self, idle: Flags, guess: Floats) -> Solution | None:
        """The best design that IPOPT finds, judged by what it would really cost."""
        if idle.all() or (guess[~idle] == 0).any():
            return self._judged(np.zeros(self.curves.n), 0.0, 0.0)[0] if idle.all() else None
        self.prepare(idle, guess)
        model, best = self.model, None
        for _ in range(_MOST_CUTS):
            if not self._converges():
                break
            effort = np.clip(values(model.effort), 0, self.curves.top)
            effort = np.where(effort > self.curves.top * (1 - 1e-10), self.curves.top, effort)
            found, pay, deviation = self._judged(
                effort, multiplier(model, self.problem), self._marginal_cost()
            )
            if found and (best is None or found.objective < best.objective):
                best = found
            planned = values(model.base) + values(model.bonus) * chance_within(values(model.threshold))
            short = ~(pay <= planned + 0.1 * _SLACK * planned.mean())
            if not len(tempted := np.flatnonzero(short & ~np.isnan(deviation))):
                break
            forbid(model, self.problem, tempted, deviation)
            self._start(np.where(idle, 0.0, np.maximum(0.99 * effort, 1e-3 * guess)))
        return best

    def _converges(self) -> bool:
        """A wide threshold has no slope to lead IPOPT back, so each is fenced until it presses."""
        variables = list(self.model.component_data_objects(pyo.Var))
        start, first = [variable.value for variable in variables], values(self.model.threshold)
        for room, strategy in _STRATEGIES:
            fence = room * np.maximum(first, 1.0)
            while fence.max() < _WIDEST:
                for threshold, most in zip(self.model.threshold.values(), fence.tolist(), strict=True):
                    threshold.setub(most)
                if run_ipopt(self.model, OPTIONS | strategy, self.verbose).status not in CONVERGED:
                    break
                if not (pressed := values(self.model.threshold) > 0.999 * fence).any():
                    return True
                fence = np.where(pressed, 1.5 * fence, fence)
            for variable, value in zip(variables, start, strict=True):
                variable.set_value(value, skip_validation=True)
        return False

    def _marginal_cost(self) -> float:
        duals, problem = self.model.dual, self.problem
        if self.goal.spends:
            spent = pyo.value(self.model.budget) >= problem.target * (1 - 1e-6)
            return float(1 / np.abs(duals[self.model.spending])) if spent else np.inf
        return abs(duals[self.model.accuracy]) * (
            problem.sensors.n if problem.goal == "sensor_variance" else 1
        )

    def _judged(
        self, effort: Floats, price: float, marginal: float
    ) -> tuple[Solution | None, Floats, Floats]:
        """The solution if it meets the goal, each sensor's real pay, and any deviation that raises it."""
        total, n = self.curves.noise(effort).sum(), self.curves.n

        def real_pay(curves: Curves, effort: Floats) -> tuple[Floats, Floats]:
            standing = Standing(curves, effort, total, n, self.cap * (1 + _SLACK))
            t, deviation = standing.settled_threshold()
            pay = np.where(standing.inducible([deviation]), standing.pay(t), np.inf)
            matters = (effort > 0) & (pay > standing.least_pay() * (1 + 1e-11))
            return np.where(effort > 0, pay, standing.cost), np.where(matters, deviation, np.nan)

        pay, deviation = self.curves.map(real_pay, effort, size=SEARCH_BLOCK)
        sums = pay.sum(), total, n
        solution = Solution(Allocation(effort, price, marginal_cost=marginal), self.goal.objective(*sums))
        return solution if self.goal.violation(*sums) <= _SLACK and sums[0] < np.inf else None, pay, deviation

    def _start(self, effort: Floats) -> None:
        model, total, n = self.model, self.curves.noise(effort).sum(), self.curves.n

        def terms(curves: Curves, effort: Floats) -> tuple[Floats, ...]:
            standing = Standing(curves, effort, total, n, self.cap)
            t = 1.05 * standing.threshold([0 * effort, effort / 2], 14)
            return standing.cost, standing.pull, t, standing.pay(t)

        cost, pull, t, pay = self.curves.map(terms, effort)
        working = effort > 0
        unit = float(np.mean((pull + cost - self.curves.idle_cost)[working])) if working.any() else 1.0
        scale_shared(model, self.problem, Start(effort, unit), unit)
        most = _LARGEST_BONUS * np.fmax(pull + cost, unit)
        t = np.maximum(t, threshold_at(pull / most) * 1.05)
        bonus = 0.98 * np.fmin(pull / steepness(t), self.cap)
        for variable, limit in zip(model.bonus.values(), most.tolist(), strict=True):
            variable.setub(limit if limit < self.cap else None)
        base = np.maximum(pay - bonus * chance_within(t), 0.01 * unit)
        place(model, model.base, unit, np.where(working, base, cost))
        place(model, model.bonus, np.maximum(bonus, unit), np.where(working, bonus, 0.0))
        place(model, model.threshold, t, np.where(working, t, 0.0))
        place(model, model.incentive, np.maximum(pull, 0.01 * unit))
        place(model, model.payment_cap, np.maximum(bonus, unit))
