"""Rewrites the reference's tables of what each method solves, and of what is refused, by asking the code."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

import contract_opt as co
from contract_opt.problem.conflicts import CONFLICTS
from contract_opt.problem.problem import game_of
from contract_opt.solvers.methods import METHODS

PAGE = Path(__file__).parent / "reference.md"
SOLVERS = ("dual", "ipopt", "cvxpy", "scip")


def sensors(noise="1 / (1 + a)", **columns):
    return co.Sensors("k * a", noise, {"k": [1, 2, 3]}, **columns)


def problems():
    levels = {"sensor": [0, 0, 1, 1], "effort": [0, 1] * 2, "cost": [0, 1] * 2, "noise": [2, 1] * 2}
    options = {
        "the paper's model": {},
        '`weights="optimal"`': {"weights": "optimal"},
        "`recruit=True`": {"recruit": True},
        "`max_payment`": {"max_payment": 100},
        '`offer="posted"`': {"offer": "posted"},
        '`offer="menu"`': {"offer": "menu"},
        "`panel_size`": {"panel_size": 2},
        "`regression`": {"regression": {"features": [1, 2, 3]}},
        "`uncertainty`": {"uncertainty": {"k": 0.1}},
        "`batch`": {"batch": 10},
        "`batch` with `max_payment`, `kurtosis=3`": {"batch": 10, "max_payment": 100},
        "`batch` with `max_payment`, `kurtosis=4`": {"batch": 10, "max_payment": 100, "kurtosis": 4},
        "`prior`": {"prior": {"mean": 0, "variance": 2}},
        "`checked`": {"batch": 10, "checked": 2},
        "`risk_aversion`": {"sensors": sensors(risk_aversion=1)},
        "curves that are not convex": {"sensors": sensors("1 / (1 + a**4)")},
        "effort in levels": {"sensors": co.Sensors.from_levels(pd.DataFrame(levels))},
    }
    return {name: co.Problem(sensors(), mse=0.1).replace(**changes) for name, changes in options.items()}


@np.errstate(all="ignore")
def methods():
    rows = [["how", *(METHODS[solver].summary for solver in SOLVERS)]]
    for name, problem in problems().items():
        rows.append([name, *("no" if METHODS[x].refusal(game_of(problem)) else "yes" for x in SOLVERS)])
    return table(["", *(f"`{solver}`" for solver in SOLVERS)], rows)


def conflicts():
    """Options that are refused beside the same others, and for the same reason, share a row."""
    refused = {}
    for (first, *others), why in CONFLICTS.items():
        refused.setdefault((tuple(others), why.split(". ")[0]), []).append(f"`{first}`")
    rows = [
        [" with ".join([" or ".join(firsts), *(f"`{x}`" for x in others)]), why]
        for (others, why), firsts in refused.items()
    ]
    return table(["refused", "because"], rows)


def table(heading, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))


def rewritten(page):
    for name, text in (("methods", methods()), ("conflicts", conflicts())):
        block = f"<!-- {name} -->\n\n{text}\n\n<!-- /{name} -->"
        page = re.sub(f"<!-- {name} -->.*<!-- /{name} -->", block, page, flags=re.DOTALL)
    return page


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
