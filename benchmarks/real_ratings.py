"""What designs would have paid on real ratings, which are not part of this repository.

    python benchmarks/real_ratings.py emotion-ratings.csv

The file has a row for each rating, with the columns task, worker, answer and truth; docs/real-crowds.md says
where it comes from. Each design is made from half of the tasks, and rehearsed on the other half.
"""

import argparse
import warnings
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
from measure import table

import contract_opt as co

SPLITS = 20
CAP_ACCURACY = 1.02
COST, PILOT_EFFORT = "0.02 + 0.003 * a", 10  # invented: the ratings record neither pay nor effort
CAP = {"max_payment": 0.6}
BATCH = CAP | {"batch": 20, "kurtosis": attrgetter("kurtosis")}
PRIOR = {"prior": attrgetter("prior")}
# Few scored reports need a larger bonus: under a cap of 0.6, some halves have no design.
CHECKS = BATCH | PRIOR | {"kurtosis": attrgetter("checked_kurtosis"), "max_payment": 1.0}
DESIGNS = {
    "quadratic": {},
    "quadratic, prior": PRIOR,
    "quadratic, prior, 5 of 20 checked": PRIOR | {"batch": 20, "checked": 5},
    "bonus": CAP,
    "bonus, batch of 20, kurtosis left at 3": CAP | {"batch": 20},
    "bonus, batch of 20": BATCH,
    "bonus, batch of 20, prior": BATCH | PRIOR,
    "bonus, batch of 20, prior, 5 checked": CHECKS | {"checked": 5},
    "bonus, batch of 20, prior, 10 checked": CHECKS | {"checked": 10},
}
VARIED = "bonus, batch of 20, prior"  # also tried with offsets subtracted, and in the file's own order
TIGHTENED = VARIED, "bonus, batch of 20, prior, 5 checked"


def design_for(fit: co.NoiseFit, options: dict) -> co.Design:
    """A posted offer that asks for the pilot's effort, from as many workers to a task."""
    options = {name: value(fit) if callable(value) else value for name, value in options.items()}
    sensors, size = fit.sensors(COST, pilot_effort=PILOT_EFFORT), round(fit.panel_size)
    return co.solve(
        co.Problem(sensors, mse=fit.own_variance / size, panel_size=size, offer="posted", **options)
    )


def tightest(design: co.Design) -> co.Design:
    """The same design under nearly the least cap that allows it, by bisection."""
    too_low = design.payment[0]
    while design.problem.max_payment > CAP_ACCURACY * too_low:
        cap = np.sqrt(too_low * design.problem.max_payment)
        try:
            design = co.solve(design.problem.replace(max_payment=cap, offer="tailored"))  # all are alike
        except co.InfeasibleError:
            too_low = cap
    return co.solve(design.problem.replace(offer="posted"))


def figures(design: co.Design, ratings: pd.DataFrame, offsets: co.NoiseFit | None = None) -> list[float]:
    """The designed pay for a rating, and what a rehearsal finds."""
    played = co.rehearse(design, ratings, offsets=offsets)
    return [design.payment[0], played.pay_ratio, played.guess_gain, played.agreement_gain]


def one_split(ratings: pd.DataFrame, seed: int) -> dict[str, list[float]]:
    """Every design's figures. Batches are a worker's consecutive ratings, with the tasks in random order."""
    tasks = np.random.default_rng(seed).permutation(ratings["task"].unique())
    pilot, rest = (ratings.set_index("task").loc[half].reset_index() for half in np.array_split(tasks, 2))
    fit = co.fit_noise(pilot, truth="truth")
    designs = {name: design_for(fit, options) for name, options in DESIGNS.items()}
    designs |= {f"{name}, tightest cap": tightest(designs[name]) for name in TIGHTENED}
    found = {name: figures(design, rest) for name, design in designs.items()}
    in_order = ratings[ratings["task"].isin(rest["task"])]
    found[f"{VARIED}, offsets subtracted"] = figures(designs[VARIED], rest, fit)
    found[f"{VARIED}, tasks not mixed"] = figures(designs[VARIED], in_order)
    return found


def report(ratings: pd.DataFrame) -> str:
    """Means over the splits, with the least and the most."""
    splits, rows = [one_split(ratings, seed) for seed in range(SPLITS)], []
    for name in splits[0]:
        pay, paid, guess, agreement = np.transpose([split[name] for split in splits])
        rows.append(
            [
                name,
                f"{pay.mean():.3f}",
                f"{paid.mean():.2f} ({paid.min():.2f} to {paid.max():.2f})",
                f"{guess.mean():+.0%} ({guess.min():+.0%} to {guess.max():+.0%})",
                f"{agreement.mean():+.0%}",
            ]
        )
    return table(["design", "designed pay", "paid over designed", "a guess gains", "agreement gains"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ratings", type=Path)
    real = pd.read_csv(parser.parse_args().ratings)[["task", "worker", "answer", "truth"]]
    warnings.simplefilter("ignore", UserWarning)  # each fit warns that a guess would pay
    print(repr(co.fit_noise(real, truth="truth")), report(real), sep="\n\n")
