"""What batches, priors and checks cost, in time and in money."""

from functools import partial

from families import FAMILIES
from measure import duration, race, ratio, table

import contract_opt as co

N = 100_000
REFERENCE = FAMILIES["reference"]
CAP = {"max_payment": 2000}
PRIOR = {"prior": {"mean": 0, "variance": 10}}
TIMED = {
    "prior": PRIOR,
    "bonus": CAP,
    "bonus, batch of 20": CAP | {"batch": 20},
    "bonus, batch of 20, prior": CAP | PRIOR | {"batch": 20},
    "bonus, every round checked": CAP | {"checked": 1},
    "bonus, 5 of 20 checked": CAP | {"batch": 20, "checked": 5},
}

WORKERS = co.Sensors("0.02 + 0.003 * a", "30 + 1200 / a", n=5)
KNOWN = {"mean": 40, "variance": 150}
CHECKS = {"checked": "optimal", "check_cost": 0.4}
PRICED = {
    "none": {},
    "prior": {"prior": KNOWN},
    "batch of 3": {"batch": 3},
    "batch of 20": {"batch": 20},
    "batch of 20, kurtosis 7": {"batch": 20, "kurtosis": 7},
    "batch of 20, prior": {"batch": 20, "prior": KNOWN},
    "batch of 20, checks": {"batch": 20, **CHECKS},
    "batch of 20, prior, checks": {"batch": 20, "prior": KNOWN, **CHECKS},
}


def _solved(data, options: dict) -> co.Design:
    """From arrays to a certified design."""
    return co.solve(REFERENCE.problem(data, sensor_variance=data.target, **options))


def times() -> str:
    """Each safeguard at n = 100,000, beside the plain solve and the ordinary bonus."""
    data = REFERENCE.draw(N)
    runs = {name: partial(_solved, data, options) for name, options in {"plain": {}, **TIMED}.items()}
    seconds, designs = race(runs, 3, {"plain": 5})
    rows = [
        [
            name,
            duration(seconds[name]),
            ratio(seconds[name] / seconds["plain"]),
            f"{seconds[name] / seconds['bonus']:.2f}×",
            f"{design.budget / designs['plain'].budget:.3f}×",
            f"{design.certificate.gap:.0e}",
        ]
        for name, design in designs.items()
    ]
    return table(["option", "time", "over plain", "over bonus", "budget over plain", "gap"], rows)


def prices() -> str:
    """A round's budget for five workers, with fines and under a cap."""
    rows = []
    for name, options in PRICED.items():
        problem = co.Problem(WORKERS, mse=24, **options)
        fined, capped = co.solve(problem), co.solve(problem.replace(max_payment=0.6))
        chance = f"{fined.negative_chance.max():.1%}"
        rows.append([name, f"{fined.budget:.3f}", chance, f"{capped.budget:.3f}", capped.checked or ""])
    heading = [
        "safeguard",
        "with fines",
        "chance of a negative total",
        "with a cap of 0.6",
        "checks under it",
    ]
    return table(heading, rows)


if __name__ == "__main__":
    print(times(), prices(), sep="\n\n")
