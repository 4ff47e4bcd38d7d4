"""A problem's program as LaTeX, for notebooks."""

import numpy as np
import sympy

from contract_opt.problem.game import Game
from contract_opt.problem.requirements.requirement import latex_number
from contract_opt.sensors.level_group import LevelGroup
from contract_opt.sensors.pool import Group

_GROUPS_SHOWN = 4  # more would push the program off a notebook's screen


def program_latex(game: Game) -> str:
    """A line for each requirement, then the expected pay and the curves."""
    over = r"\sum_{i \in H}" if game.recruit else rf"\sum_{{i=1}}^{{{game.pool.n}}}"
    rows = [row for requirement in reversed(game.requirements) for row in requirement.latex(over)]
    rows += [("expected pay", game.contract.latex()), *_curves(game.pool.groups)]
    body = " \\\\\n".join(rf"&\text{{{label}}} && {line}" for label, line in rows)
    return f"$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"


def _curves(groups: tuple[Group | LevelGroup, ...]) -> list[tuple[str, str]]:
    """A line for each of the first few groups."""
    rows = [(f"{group.n:,} sensor" + "s" * (group.n > 1), _group(group)) for group in groups[:_GROUPS_SHOWN]]
    return rows + [(f"{len(groups) - _GROUPS_SHOWN:,} more groups", r"\dots")] * (len(groups) > _GROUPS_SHOWN)


def _group(group: Group | LevelGroup) -> str:
    """A parameter that differs between sensors gets the subscript i; any other shows its value."""
    if isinstance(group, LevelGroup):
        return rf"f_i(a), \ \eta_i(a) \text{{ from a table, for }} a \in A_i \text{{: {group.in_words}}}"
    symbols = {sympy.Symbol(name): _symbol(name, column) for name, column in group.parameters.items()}
    cost, noise = (
        sympy.latex(f.expression, symbol_names=symbols, mul_symbol=r"\,") for f in (group.cost, group.noise)
    )
    fixed = [
        f"{symbols[sympy.Symbol(name)]} = {latex_number(float(column))}"
        for name, column in group.parameters.items()
        if np.ndim(column) == 0
    ]
    limit = [r"a \le \bar a_i"] if np.isfinite(group.max_effort).any() else []
    return r", \quad ".join([f"f_i(a) = {cost}", rf"\eta_i(a) = {noise}", *fixed, *limit])


def _symbol(name: str, column: object) -> str:
    """A parameter's name as a letter, if it is one, and otherwise as upright text."""
    escaped = name.replace("_", r"\_")
    letter = sympy.latex(sympy.Symbol(name))
    text = letter if letter in (f"\\{name}", name[0]) else rf"\mathrm{{{escaped}}}"
    return f"{{{text}_i}}" if isinstance(column, np.ndarray) else text
