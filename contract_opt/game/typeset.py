"""A problem's program as LaTeX, for notebooks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy

if TYPE_CHECKING:
    from contract_opt.game.problem import Problem
    from contract_opt.sensors.sensors import Group

_GROUPS_SHOWN = 4


def program_latex(problem: Problem) -> str:
    rows = [*_program(problem), *_curves(problem)]
    body = " \\\\\n".join(rf"&\text{{{label}}} && {line}" for label, line in rows)
    return f"$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"


def _program(problem: Problem) -> list[tuple[str, str]]:
    over = r"\sum_{i \in H}" if problem.recruit else rf"\sum_{{i=1}}^{{{problem.sensors.n}}}"
    shared = f"{_number(problem.shared_variance)} + " if problem.shared_variance else ""
    pay, error = rf"{over} p_i(a_i)", rf"{shared}{over} w_i^2\, \eta_i(a_i)"
    if problem.sensor_variance is not None:
        error = rf"\frac{{1}}{{{problem.sensors.n}}} {over} \eta_i(a_i)"
    objective, name, limited = (
        (error, "spending", pay) if problem.goal == "budget" else (pay, "accuracy", error)
    )
    size = "|H|" if problem.recruit else problem.sensors.n
    rows = [
        ("minimise", objective),
        (name, rf"{limited} \le {_number(problem.target)}"),
        ("incentive", r"a_i \in \arg\max_a \; p_i(a) - f_i(a) / \alpha_i"),
        ("participation", r"p_i(a_i) \ge f_i(a_i) / \alpha_i"),
    ]
    if problem.max_payment is None:
        rows.append(("expected pay", r"p_i(a) = \delta_i - \gamma_i\, s_i^2(a)"))
    else:
        rows += [
            ("expected pay", r"p_i(a) = b_i + B_i \left(2 \Phi(\tau_i / s_i(a)) - 1\right)"),
            (
                "payment range",
                rf"b_i \ge 0, \quad B_i \ge 0, \quad b_i + B_i \le {_number(problem.max_payment)}",
            ),
        ]
    rows += [
        ("residual", r"s_i^2(a) = (1 - w_i)^2\, \eta_i(a) + \sum_{j \ne i} w_j^2\, \eta_j(a_j)"),
        ("weights", rf"w_i \ge 0, \quad {over} w_i = 1" if problem._weighted else f"w_i = 1 / {size}"),
    ]
    if problem.recruit:
        rows.append(("hired", rf"H \subseteq \{{1, \dots, {problem.sensors.n}\}}, \quad |H| \ge 2"))
    return rows


def _curves(problem: Problem) -> list[tuple[str, str]]:
    groups = problem.sensors._groups
    rows = [(f"{group.n:,} sensor" + "s" * (group.n > 1), _group(group)) for group in groups[:_GROUPS_SHOWN]]
    return rows + [(f"{len(groups) - _GROUPS_SHOWN:,} more groups", r"\dots")] * (len(groups) > _GROUPS_SHOWN)


def _group(group: Group) -> str:
    """A parameter that differs between sensors gets the subscript i; any other shows its value."""
    symbols = {sympy.Symbol(name): _symbol(name, column) for name, column in group.parameters.items()}
    cost, noise = (
        sympy.latex(f.expression, symbol_names=symbols, mul_symbol=r"\,") for f in (group.cost, group.noise)
    )
    fixed = [
        f"{symbols[sympy.Symbol(name)]} = {_number(float(column))}"
        for name, column in group.parameters.items()
        if np.ndim(column) == 0
    ]
    limit = [r"a \le \bar a_i"] if np.isfinite(group.max_effort).any() else []
    return r", \quad ".join([f"f_i(a) = {cost}", rf"\eta_i(a) = {noise}", *fixed, *limit])


def _symbol(name: str, column: object) -> str:
    escaped = name.replace("_", r"\_")
    letter = sympy.latex(sympy.Symbol(name))
    text = letter if letter in (f"\\{name}", name[0]) else rf"\mathrm{{{escaped}}}"
    return f"{{{text}_i}}" if isinstance(column, np.ndarray) else text


def _number(value: float) -> str:
    digits, _, power = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits
