"""The program that a user gets, and IPOPT on each promising choice of the sensors' roles in it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from contract_opt.errors import NotApplicableError
from contract_opt.problem.game import Game
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.coupled import likely_start
from contract_opt.solvers.nlp.floors import Floors
from contract_opt.solvers.nlp.roles import Choice, Role, cast
from contract_opt.solvers.nlp.running import Runner
from contract_opt.solvers.posing.cuts import solved_with_cuts
from contract_opt.solvers.posing.program import posed
from contract_opt.solvers.start import rough_start

_MOST_CHOICES = 64


class _Strategy(NamedTuple):
    options: dict[str, Any]
    exact_prices: bool = False


_EXACT = _Strategy({"mu_strategy": "monotone"}, exact_prices=True)
_STRATEGIES = (
    _Strategy({"mu_strategy": "monotone"}),
    _Strategy({"mu_strategy": "adaptive"}),
    _Strategy({"mu_strategy": "monotone", "mu_init": 1e-4}),
)
_FROM_NEARBY = {"mu_strategy": "monotone", "mu_init": 1e-6}


def extendable_program(game: Game) -> Program:
    """The program that admits every valid contract."""
    start = likely_start(replace(game, recruit=False)) or rough_start(game)
    return posed(game, start, extendable=True)


class Choices:
    """Every choice is tried if they are few. Otherwise one role is changed at a time, while that helps."""

    def __init__(
        self, game: Game, roles: list[list[Role]], fresh: Callable[[], Program], runner: Runner
    ) -> None:
        """`fresh` gives an unsolved program, which the search may change."""
        self._game, self._roles, self._fresh, self._runner = game, roles, fresh, runner
        self._objectives: dict[Choice, float] = {}  # infinite where there is no solution
        self._strategies = list(_STRATEGIES)
        if game.offer == "tailored":
            self._strategies.insert(0, _EXACT)

    def best_first(self, first: Choice, ideal: float = np.nan) -> Iterator[Program]:
        """Solved programs. One that reaches the `ideal` objective comes at once, since none can beat it."""
        solved, allowed = [], np.clip(1000 // self._game.pool.n, 2, _MOST_CHOICES)
        for choice in islice(self._to_try(first), allowed):
            program = self._solve(choice)
            if program is None:
                self._objectives[choice] = np.inf
                continue
            self._objectives[choice] = objective = program.objective()
            if program.has_own_objective() and abs(objective - ideal) <= 1e-6 * abs(ideal):
                yield program
            else:
                solved.append(program)
        yield from sorted(solved, key=Program.objective)[:5]

    def _to_try(self, first: Choice) -> Iterator[Choice]:
        yield from filter(self._is_open, [first])
        candidates = list(islice(product(*self._roles), _MOST_CHOICES + 1))
        if len(candidates) <= _MOST_CHOICES:
            yield from filter(self._is_open, candidates)
            return
        yield from filter(self._is_open, candidates[:1])  # everyone works
        while untried := next(filter(self._is_open, self._neighbours(first)), None):
            yield untried

    def _neighbours(self, first: Choice) -> Iterator[Choice]:
        """Of the best choice so far."""
        best = min(self._objectives, key=self._objectives.__getitem__, default=first)
        for row, options in enumerate(self._roles):
            for role in options:
                yield (*best[:row], role, *best[row + 1 :])

    def _is_open(self, choice: Choice) -> bool:
        """Whether it is untried, and leaves every report something to be judged against."""
        hired = np.array([role.hired for role in choice])
        if choice in self._objectives or hired.sum() < 2:
            return False
        try:
            self._game.estimator.chosen(np.ones(len(hired)), hired)
        except NotApplicableError:
            return False
        return True

    def _solve(self, choice: Choice) -> Program | None:
        """None if it fails or cannot win. Strategies after the first that ever succeeds are dropped."""
        least = min(self._objectives.values(), default=np.inf)
        if self._objectives and self._floors and self._floors.of(choice) >= least:
            return None
        for tried, strategy in enumerate(self._strategies, start=1):
            program = self._fresh()
            cast(self._game, program, choice)
            _hold_at_bounds(program, only_fixed=True)
            if strategy.exact_prices:
                _offer_exact_prices(program)
            if solved_with_cuts(self._game, program, partial(self._run, program, strategy.options), least):
                if least == np.inf:
                    del self._strategies[tried:]
                return program
        return None

    @cached_property
    def _floors(self) -> Floors | None:
        """They say nothing of an objective that a user has put in."""
        program = self._fresh()
        return Floors(self._game, program) if program.has_own_objective() else None

    def _run(self, program: Program, options: dict[str, Any]) -> bool:
        """An effort that ends beside a bound is then put on it, so that the replay finds what IPOPT did."""
        while self._runner.converges(program, options):
            if not _hold_at_bounds(program, only_fixed=False):
                return True
            options = _FROM_NEARBY
        return False


def _offer_exact_prices(program: Program) -> None:
    """An offer below a sensor's first price has no slope to lead IPOPT away, so none is made at first."""
    for i, row in program.model.incentive.items():
        row.set_value(program.shortfall[i] == 0)


def _hold_at_bounds(program: Program, only_fixed: bool) -> bool:
    """There the incentive is an inequality. True if any sensor is newly held."""
    model, curves, held = program.model, program.pool.curves, False
    inequalities = program.cuts("at_bound")
    finite_price = curves.price(np.zeros(curves.n)) < 1e20 * curves.price(program.effort_unit)
    for row, i in enumerate(program.keys):
        effort, near = model.effort[i], 1e-7 * program.effort_unit[row]
        if i not in model.incentive or not model.incentive[i].active or (only_fixed and not effort.fixed):
            continue
        if effort.value <= near and np.isfinite(curves.idle_noise[row]) and not effort.lb:
            effort.fix(0.0)
            if finite_price[row]:
                inequalities.add(program.shortfall[i] >= 0)
        elif effort.value >= curves.max_effort[row] - near:
            effort.fix(float(curves.max_effort[row]))
            inequalities.add(program.shortfall[i] <= 0)
        else:
            continue
        model.incentive[i].deactivate()
        held = True
    return held
