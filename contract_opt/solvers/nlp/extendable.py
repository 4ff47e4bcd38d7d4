"""The program that a user gets, and IPOPT on each promising choice of who is hired and who idles in it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np
import pyomo.environ as pyo

from contract_opt.arrays import Flags, Floats
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program, value_of
from contract_opt.solvers.bridge.run import run_ipopt
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.nlp.cuts import solved_with_cuts
from contract_opt.solvers.nlp.program import posed
from contract_opt.solvers.nlp.running import CONVERGED, OPTIONS
from contract_opt.solvers.start import rough_start

WORKS, IDLES, OUT = "works", "idles", "out"
MOST_CHOICES = 64

_STRATEGIES = (
    {"mu_strategy": "monotone"},
    {"mu_strategy": "adaptive"},
    {"mu_strategy": "monotone", "mu_init": 1e-4},
)

Choice = tuple[str, ...]


def extendable_program(game: Game) -> Program:
    start = (
        None
        if game.contract.pays_cost or game.offer != "tailored"
        else likely_start(replace(game, recruit=False))
    )
    return posed(game, start or rough_start(game), extendable=True)


def copy_solution(solved: Any, model: Any) -> None:
    """Values, and multipliers if the model asks for them, from a solved copy of it."""
    pairs = zip(solved.component_data_objects(pyo.Var), model.component_data_objects(pyo.Var), strict=True)
    for found, variable in pairs:
        if not variable.fixed:
            variable.set_value(found.value, skip_validation=True)
    if isinstance(duals := model.component("dual"), pyo.Suffix):
        duals.clear_all_values()
        duals.update(
            (row, dual)
            for copy, dual in solved.dual.items()
            if (row := model.find_component(copy)) is not None
        )


class Choices:
    """Every choice is tried if they are few. Otherwise one is changed at a time, while that helps."""

    def __init__(self, game: Game, program: Program, verbose: bool, reusable: bool = True) -> None:
        """A program that need not be `reusable` is solved in place, if there is only one choice."""
        self.game, self.program, self.verbose = game, program, verbose
        self.failure, self._used = "it found no solution", False
        self._options = [self._options_of(row, i) for row, i in enumerate(program.keys)]
        self._in_place = not reusable and max(map(len, self._options)) == 1
        self._solved: dict[Choice, tuple[float, Program | None]] = {}

    def best_first(self, effort: Floats, hired: Flags, ideal: float = np.nan) -> Iterator[Program]:
        """The search begins with the choices of the problem's own optimum, whose objective is `ideal`."""
        usual = np.where(hired, np.where(effort > 0, WORKS, IDLES), OUT).tolist()
        first = tuple(
            x if x in options else options[0] for x, options in zip(usual, self._options, strict=True)
        )
        allowed = min(MOST_CHOICES, max(1000 // self.game.pool.n, 2))
        for choice in islice(self._to_try(first), allowed):
            self._solved[choice] = objective, program = self._solve(choice)
            if program and program.model.objective.active and abs(objective - ideal) <= 1e-6 * abs(ideal):
                yield program  # nothing can be better
        ranked = sorted(self._solved.values(), key=lambda found: found[0])
        yield from islice((program for _, program in ranked if program), 5)

    def _options_of(self, row: int, i: Any) -> tuple[str, ...]:
        model, game = self.program.model, self.game
        jumps = game.pool.envelope is not None or (not game.contract.pays_cost and game.offer == "tailored")
        may_idle = jumps and not model.effort[i].fixed and not model.effort[i].lb
        hired = (WORKS, IDLES) if may_idle and np.isfinite(game.pool.curves.idle_noise[row]) else (WORKS,)
        if not game.recruit:
            return hired
        if model.hired[i].fixed:
            return hired if model.hired[i].value else (OUT,)
        return (*hired, OUT)

    def _to_try(self, first: Choice) -> Iterator[Choice]:
        yield first
        if prod(map(len, self._options[:100])) <= MOST_CHOICES and len(first) <= 100:
            candidates = product(*self._options)
            yield from (choice for choice in candidates if choice != first and self._is_staffed(choice))
            return
        if (everyone := tuple(options[0] for options in self._options)) != first:
            yield everyone
        while True:
            best = min(self._solved, key=lambda choice: self._solved[choice][0])
            changed = ((*best[:row], x, *best[row + 1 :]) for row, xs in enumerate(self._options) for x in xs)
            if not (
                untried := next((c for c in changed if c not in self._solved and self._is_staffed(c)), None)
            ):
                return
            yield untried

    def _is_staffed(self, choice: Choice) -> bool:
        return len(choice) - choice.count(OUT) >= 2

    def _solve(self, choice: Choice) -> tuple[float, Program | None]:
        for strategy in _STRATEGIES[: 1 if any(program for _, program in self._solved.values()) else None]:
            program = self._copy(choice)
            if solved_with_cuts(self.game, program, lambda: self._run(program, strategy)):  # noqa: B023
                objectives = program.model.component_data_objects(pyo.Objective, active=True)
                return sum(value_of(objective) * int(objective.sense) for objective in objectives), program
        return np.inf, None

    def _copy(self, choice: Choice) -> Program:
        if self._in_place and self._used:
            self.program = extendable_program(self.game)
        program, self._used = (
            self.program if self._in_place else self.program.model.clone().contract_program,
            True,
        )
        model, curves = program.model, self.game.pool.curves
        if not isinstance(model.component("dual"), pyo.Suffix):
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        program.row_list("at_bound")
        if self.game.recruit:
            model.panel_size.fix(len(choice) - choice.count(OUT), skip_validation=True)
        for row, (i, state) in enumerate(zip(program.keys, choice, strict=True)):
            effort, unit = model.effort[i], float(program.effort_unit[row])
            if self.game.recruit:
                model.hired[i].fix(int(state != OUT))
            if state == OUT:  # its noise must stay a number, though it counts for nothing
                effort.fix(0.0 if np.isfinite(curves.idle_noise[row]) else 1e-9 * unit)
                _deactivate(model.incentive, i)
            elif state == IDLES:
                effort.fix(0.0)
                if program.worst_case:
                    program.worst_case.rest(program, i)
            elif not effort.fixed and not effort.value > 1e-6 * unit:
                effort.set_value(0.5 * unit, skip_validation=True)
        self._hold_at_bounds(program, only_fixed=True)
        return program

    def _run(self, program: Program, strategy: dict[str, Any]) -> bool:
        """An effort that ends beside a bound is then put on it, so that the replay finds what IPOPT did."""
        while (outcome := run_ipopt(program.model, OPTIONS | strategy, self.verbose)).status in CONVERGED:
            if not self._hold_at_bounds(program, only_fixed=False):
                return True
            strategy = {"mu_strategy": "monotone", "mu_init": 1e-6}
        self.failure = f"IPOPT says: {outcome.message.strip().rstrip('.')}"
        return False

    def _hold_at_bounds(self, program: Program, only_fixed: bool) -> bool:
        """There the incentive is an inequality. True if any sensor is newly held."""
        model, curves, held = program.model, self.game.pool.curves, False
        finite_price = curves.price(np.zeros(curves.n)) < 1e20 * curves.price(program.effort_unit)
        for row, i in enumerate(program.keys):
            effort, near, limit = (
                model.effort[i],
                1e-7 * program.effort_unit[row],
                float(curves.max_effort[row]),
            )
            if i not in model.incentive or not model.incentive[i].active or (only_fixed and not effort.fixed):
                continue
            if effort.value <= near and np.isfinite(curves.idle_noise[row]) and not effort.lb:
                effort.fix(0.0)
                if finite_price[row]:
                    model.at_bound.add(program.shortfall[i] >= 0)
            elif effort.value >= limit - near:
                effort.fix(limit)
                model.at_bound.add(program.shortfall[i] <= 0)
            else:
                continue
            model.incentive[i].deactivate()
            held = True
        return held


def _deactivate(rows: Any, i: Any) -> None:
    if i in rows:
        rows[i].deactivate()
