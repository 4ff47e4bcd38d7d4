"""The discrete part of a design: who is hired, and in which range each one's effort lies."""

from typing import Any, NamedTuple

import numpy as np

from contract_opt.arrays import HUGE
from contract_opt.problem.game import Game
from contract_opt.programs.members import range_of
from contract_opt.programs.program import Program
from contract_opt.solvers.posing.hiring import dismiss, must_be_hired

_IDLE = 1e-6  # of its unit: an effort that is as good as none


class Role(NamedTuple):
    """A range of effort over which one sensor's part of the program is smooth."""

    least: float
    most: float
    hired: bool = True


WORKS, IDLES, OUT = Role(0.0, np.inf), Role(0.0, 0.0), Role(0.0, 0.0, hired=False)

Choice = tuple[Role, ...]  # a role for each sensor


def roles_in(game: Game) -> list[list[Role]]:
    """Those that each sensor can take, from the most effort to the least."""
    roles = [_hired_roles(game, row) for row in range(game.pool.n)]
    if game.recruit:
        return [[*options, OUT] for options in roles]
    return roles


def _hired_roles(game: Game, row: int) -> list[Role]:
    envelope = game.contract.score.pool(game.pool).envelope
    if envelope is not None and game.contract.is_first_best:  # no effort off the envelope can be induced
        pieces = envelope.efforts[:, ::-1, row].T.tolist()
        return [Role(least, most) for least, most in pieces if not np.isnan(least)]
    if (envelope is not None or _pay_jumps(game)) and np.isfinite(game.pool.curves.idle_noise[row]):
        return [WORKS, IDLES]
    return [WORKS]


def _pay_jumps(game: Game) -> bool:
    """Whether flat pay for no effort can be much cheaper than the least incentive, or than insuring it."""
    return game.offer == "tailored" and (game.ranges is not None or not game.contract.is_first_best)


def allowed_roles(game: Game, program: Program) -> list[list[Role]]:
    """Those that the bounds and fixed values in a user's model leave, or all if they leave none."""
    roles = roles_in(game)
    if not program.edits.ranges:
        return roles
    needed = must_be_hired(game, program) if game.recruit else [True] * game.pool.n
    return [
        [role for role in options if _allows(program, i, role, is_needed)] or options
        for i, options, is_needed in zip(program.keys, roles, needed, strict=True)
    ]


def _allows(program: Program, i: Any, role: Role, must_be_in: bool) -> bool:
    """Whether a sensor's role overlaps the ranges of its variables."""
    if not role.hired:
        return not must_be_in
    if program.recruit and range_of(program.hired[i])[1] < 1:
        return False
    least, most = range_of(program.model.effort[i])
    return max(least, role.least) <= min(most, role.most)


def nearest(options: list[Role], effort: float, hired: bool) -> Role:
    """The role that best describes a sensor; of two that hold its effort, the narrower."""

    def distance(role: Role) -> tuple[bool, float, float]:
        return role.hired != hired, max(role.least - effort, effort - role.most, 0), role.most - role.least

    return min(options, key=distance)


def cast(game: Game, program: Program, choice: Choice) -> None:
    """Holds each sensor to its role, within whatever bounds the model has already."""
    if game.recruit:
        program.hold(program.size, sum(role.hired for role in choice))
        for hired, role in zip(program.hired.values(), choice, strict=True):
            program.hold(hired, int(role.hired))
    for row, (i, role) in enumerate(zip(program.keys, choice, strict=True)):
        effort = program.model.effort[i]
        if not role.hired:
            dismiss(game, program, row)
            continue
        if role.least == role.most:
            program.hold(effort, role.least)
        elif not effort.fixed:
            _confine(effort, role, float(program.effort_unit[row]))
        if role == IDLES and _pay_jumps(game):
            for requirement in game.requirements:
                requirement.rest(program, i)


def _confine(effort: Any, role: Role, unit: float) -> None:
    """An effort that would start at zero, where IPOPT is slow to leave, starts at half its unit."""
    least, most = range_of(effort)
    effort.setlb(max(least, role.least))
    if role.most < HUGE:
        effort.setub(min(most, role.most))
    if not (effort.value or 0.0) > _IDLE * unit:
        effort.set_value(unit / 2, skip_validation=True)
