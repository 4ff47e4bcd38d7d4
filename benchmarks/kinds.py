"""The time of each option, beside the plain solve and beside a general solver."""

from functools import partial
from multiprocessing import get_context
from time import perf_counter

import numpy as np
from families import FAMILIES
from measure import duration, race, ratio, require_agreement, table

import contract_opt as co

REFERENCE = FAMILIES["reference"]
FEATURES = 10
PATIENCE = 120  # seconds


def _solved(data, features, options: dict, solver: str = "dual") -> co.Design:
    """From arrays to a certified design."""
    options = dict(options)
    parameters = {name: getattr(data, name) for name in ("th", "rho", "s")}
    risk = options.pop("risk_aversion", 0.0)
    sensors = co.Sensors(REFERENCE.cost, REFERENCE.noise, parameters, alpha=data.alpha, risk_aversion=risk)
    mse = data.target / sensors.n
    if options.pop("regression", False):
        mse, options["regression"] = FEATURES * mse, {"features": features}
    return co.solve(co.Problem(sensors, mse=mse, **options), solver)


def _instance(n: int):
    features = np.random.default_rng(1).normal(size=(n, FEATURES))
    features[:, 0] = 1
    return partial(_solved, REFERENCE.draw(n), features)


def beside_plain() -> str:
    cases = [
        ("bonus", 100_000, {"max_payment": 2000}),
        ("bonus, weights", 100_000, {"max_payment": 2000, "weights": "optimal"}),
        ("posted", 100_000, {"offer": "posted"}),
        ("posted bonus", 10_000, {"offer": "posted", "max_payment": 20_000}),
        ("least squares", 100_000, {"regression": True}),
        ("weighted least squares", 100_000, {"regression": True, "weights": "optimal"}),
        ("risk aversion", 100_000, {"risk_aversion": 0.01}),
    ]
    rows = []
    for name, n, options in cases:
        solved = _instance(n)
        times, designs = race({"plain": partial(solved, {}), name: partial(solved, options)}, 3, {"plain": 5})
        slower, gap = ratio(times[name] / times["plain"]), designs[name].certificate.gap
        rows.append([name, f"{n:,}", duration(times[name]), duration(times["plain"]), slower, f"{gap:.0e}"])
    return table(["option", "n", "time", "plain solve", "ratio", "gap"], rows)


def _large_menu() -> list[str]:
    """IPOPT runs in a process of its own, so that it can be stopped."""
    run = partial(_instance(200), {"offer": "menu"})
    ours = race({"dual": run}, 2)[0]["dual"]
    process, began = get_context("fork").Process(target=run, args=("ipopt",)), perf_counter()
    process.start()
    process.join(PATIENCE)
    theirs, over = perf_counter() - began, "over " * process.is_alive()
    if process.exitcode:
        return ["menu", "200", duration(ours), "`ipopt`", f"no design after {duration(theirs)}", "", ""]
    process.kill()
    return [
        "menu",
        "200",
        duration(ours),
        "`ipopt`",
        over + duration(theirs),
        over + ratio(theirs / ours),
        "",
    ]


def beside_solvers() -> str:
    cases = [
        ("bonus", 5000, {"max_payment": 2000}, "ipopt"),
        ("risk aversion", 5000, {"risk_aversion": 0.01}, "ipopt"),
        ("weighted least squares", 1000, {"regression": True, "weights": "optimal"}, "cvxpy"),
        ("menu", 50, {"offer": "menu"}, "ipopt"),
    ]
    rows = []
    for name, n, options, other in cases:
        solved = _instance(n)
        runs = {solver: partial(solved, options, solver) for solver in ("dual", other)}
        times, designs = race(runs, 1 if name == "menu" else 2, {"dual": 3})
        budgets = {solver: design.budget for solver, design in designs.items()}
        require_agreement(budgets, 1e-2)
        difference, lead = budgets[other] / budgets["dual"] - 1, ratio(times[other] / times["dual"])
        figures = duration(times["dual"]), f"`{other}`", duration(times[other]), lead, f"{difference:+.0e}"
        rows.append([name, f"{n:,}", *figures])
    rows.append(_large_menu())
    return table(["option", "n", "`dual`", "beside", "its time", "lead", "its budget, over ours"], rows)
