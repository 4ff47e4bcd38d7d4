"""The search over the discrete part of a model, with IPOPT on each promising choice of the sensors' roles."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, product

import numpy as np

from contract_opt.arrays import Flags, Floats
from contract_opt.engine import watch
from contract_opt.engine.tolerances import PROVED_GAP
from contract_opt.engine.tree import branch_and_bound
from contract_opt.errors import NotApplicableError
from contract_opt.programs.program import Program
from contract_opt.solvers.nlp.floors import Floors
from contract_opt.solvers.nlp.panels import PanelSearch
from contract_opt.solvers.nlp.roles import OUT, Choice, Role, nearest
from contract_opt.solvers.nlp.subproblems import Subproblems
from contract_opt.solvers.posing.elastic import Conflict, sensors_in

_FEW = 64  # choices, which are then all tried
_SENSORS_IN_ALL_RUNS = 1000  # a run takes time in proportion to its sensors, so this limits the work
_FEWEST_RUNS = 2
_PATIENCE = 6  # choices in a row that bring the user's rows no nearer to being met
_NEARER = 0.99  # of the least misses so far
_KEPT = 5  # solutions, in case the certificate rejects the best


class Choices:
    """Every choice is tried if they are few. Otherwise one role is changed at a time, while that helps.

    Whom to hire is first chosen by branch and bound, since a user's row can tie many sensors together.
    """

    def __init__(self, subproblems: Subproblems, roles: list[list[Role]]) -> None:
        """`roles` are those that each sensor may take."""
        self._subproblems, self._game, self._roles = subproblems, subproblems.game, roles
        self._tried: set[Choice] = set()
        self._solved: list[tuple[Choice, Program]] = []  # the best first
        self._conflicts: dict[Choice, Conflict] = {}
        self._relaxed_conflict: Conflict | None = None
        self._runs = 0
        self._most_runs = int(np.clip(_SENSORS_IN_ALL_RUNS // len(roles), _FEWEST_RUNS, _FEW))

    def best_first(self, first: Choice, ideal: float = np.nan) -> Iterator[Program]:
        """Solved programs. One that is at the `ideal` objective comes at once, since none can beat it."""
        self._try(first)
        if abs(self._least - ideal) <= max(PROVED_GAP, watch.wanted_gap()) * abs(ideal):
            yield self._solved.pop()[1]
        every = list(islice(product(*self._roles), _FEW + 1))
        if self._game.recruit and len(every) > 1 and (len(every) > _FEW or not self._solved):
            self._choose_the_panel(first)
        if not self._solved:
            self._find_any(everyone_works=every[0])
        if self._solved or not self.conflict:
            self._improve(first, every)
        yield from (program for _, program in self._solved)

    @property
    def conflict(self) -> Conflict | None:
        """The nearest that any choice came to the user's rows, if some were missed."""
        return self._relaxed_conflict or min(self._conflicts.values(), key=_size, default=None)

    @property
    def _least(self) -> float:
        """The best objective so far."""
        return self._solved[0][1].objective() if self._solved else np.inf

    def _choose_the_panel(self, first: Choice) -> None:
        """A sensor who is hired keeps its first role, if that was not to be out."""

        def try_panel(hired: Flags, effort: Floats) -> float:
            near = map(nearest, self._roles, effort, hired)
            self._try(
                tuple(old if old.hired and new.hired else new for old, new in zip(first, near, strict=True))
            )
            return self._least

        def search_among(roles: list[list[Role]]) -> Conflict | None:
            if watch.out_of_time():
                return None
            search = PanelSearch(self._subproblems, roles, try_panel)
            search.objective = self._least
            with watch.subproblem():
                branch_and_bound(search)
            return search.conflict

        if (without_the_tied := self._roles_without_the_tied()) is not None:
            search_among(without_the_tied)
        self._relaxed_conflict, self._runs = search_among(self._roles), 0

    def _roles_without_the_tied(self) -> list[list[Role]] | None:
        """The roles if all whom the user's rows tie to one another are out; None if that is no choice.

        Rows such as equal terms for a group hold if none of it is hired. But their relaxation is far from
        convex, and may have no path to that point, so it gets a search of its own.
        """
        program = self._subproblems.fresh()
        groups = (sensors_in(program, [row.body]) for _, row in program.edits.rows)
        tied = {sensor for group in groups if 1 < len(group) < len(self._roles) for sensor in group}
        if not 0 < len(tied) < len(self._roles) or any(OUT not in self._roles[row] for row in tied):
            return None
        return [[OUT] if row in tied else options for row, options in enumerate(self._roles)]

    def _find_any(self, everyone_works: Choice) -> None:
        """A descent on the misses, which changes the roles of the sensors in the rows that are missed."""
        self._try(everyone_works)
        setbacks = 0
        while self._conflicts and not self._solved and setbacks < _PATIENCE and self._has_work_left():
            best, conflict = min(self._conflicts.items(), key=lambda pair: pair[1].size)
            nearby = self._neighbours(best, sorted(conflict.sensors) or range(len(best)))
            if self._relaxed_conflict:  # then no other panel would help
                nearby = (choice for choice in nearby if _panel(choice) == _panel(best))
            if (choice := next(filter(self._is_open, nearby), None)) is None:
                return
            self._try(choice)
            is_nearer = self._conflicts.get(choice, conflict).size < _NEARER * conflict.size
            setbacks = 0 if is_nearer else setbacks + 1

    def _improve(self, first: Choice, every: list[Choice]) -> None:
        """Tries all the choices if they are few, or else the neighbours of the best so far."""
        if len(every) > _FEW:
            self._try(every[0])
        while self._has_work_left():
            candidates = iter(every)
            if len(every) > _FEW:
                candidates = self._neighbours(
                    self._solved[0][0] if self._solved else first, range(len(first))
                )
            if (choice := next(filter(self._is_open, candidates), None)) is None:
                return
            self._try(choice)

    def _has_work_left(self) -> bool:
        """Within the search's own limit, and the user's."""
        return self._runs < self._most_runs and not watch.out_of_time()

    def _neighbours(self, choice: Choice, sensors: Iterable[int]) -> Iterator[Choice]:
        """With the role of one of these sensors changed."""
        for row in sensors:
            for role in self._roles[row]:
                yield (*choice[:row], role, *choice[row + 1 :])

    def _is_open(self, choice: Choice) -> bool:
        """Whether it is untried, and leaves every report something to be judged against."""
        if choice in self._tried:
            return False
        hired = np.array(_panel(choice))
        if hired.sum() < self._game.sizes[0]:
            return False
        try:
            self._game.estimator.chosen(np.ones(len(hired)), hired)
        except NotApplicableError:
            return False
        return True

    def _try(self, choice: Choice) -> None:
        """Runs IPOPT on a choice, unless it is closed or cannot win, and files the outcome."""
        if not self._is_open(choice):
            return
        is_first = not self._tried
        self._tried.add(choice)
        if not is_first and (watch.out_of_time() or self._floor(choice) >= self._least):
            return
        self._runs += 1
        outcome = self._subproblems.of_choice(choice, to_beat=self._least)
        if isinstance(outcome, Conflict):
            self._conflicts[choice] = outcome
        elif outcome is not None:
            self._solved = sorted([*self._solved, (choice, outcome)], key=lambda pair: pair[1].objective())
            del self._solved[_KEPT:]

    def _floor(self, choice: Choice) -> float:
        """No design with these roles has a lower objective."""
        if self._floors is None:
            return -np.inf
        return self._floors.of(choice)

    @cached_property
    def _floors(self) -> Floors | None:
        """They say nothing of an objective that a user has put in."""
        program = self._subproblems.fresh()
        if program.edits.objective is not None:
            return None
        return Floors(self._game, program)


def _panel(choice: Choice) -> list[bool]:
    """Who is hired."""
    return [role != OUT for role in choice]


def _size(conflict: Conflict) -> float:
    """For ordering conflicts."""
    return conflict.size
