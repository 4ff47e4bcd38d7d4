"""Records the objective, gap and time of a few hundred varied problems, or sets two records side by side.

    python benchmarks/record.py new.jsonl [--only WORD ...] [--skip WORD ...]
    python benchmarks/record.py new.jsonl --against old.jsonl

Record a release before changing a search, and the change after it. A word is matched against the
problem's name, which lists its options and its goal. Each solve is stopped after a minute of processor time.
"""

import argparse
import json
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
from ordinary import SIZES, accepted_combinations, ordinary_problem

import contract_opt as co

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from combinations import Recipe

SMALL_SEEDS = range(330)  # about two in three draw options that go together
PATIENCE = 60  # seconds
DEARER = 1e-6
NOTICEABLE = 0.1  # seconds; a smaller loss of time is within the noise


def problems() -> Iterator[tuple[str, Callable[[], co.Problem]]]:
    """Names and builders. Every third small problem has a budget goal."""
    for seed in SMALL_SEEDS:
        recipe = Recipe.drawn(seed)
        options = " ".join(sorted(recipe.options)).replace("max_payment", "cap")
        if seed % 3:
            yield f"small {seed} {options} mse", recipe.problem
        else:
            yield f"small {seed} {options} budget", partial(with_a_budget, recipe)
    for n in SIZES:
        for options in accepted_combinations():
            yield f"ordinary {n} {' '.join(options)} mse", partial(ordinary_problem, n, options)


def with_a_budget(recipe: Recipe) -> co.Problem:
    """A few times what the sensors cost at an effort of one."""
    problem = recipe.problem()
    times = np.random.default_rng(recipe.seed).uniform(1, 3) * (3 if problem.max_payment else 1)
    costs = Recipe(recipe.seed, recipe.options - {"levels"}).sensors().cost_at(1.0)
    return problem.replace(budget=times * costs.sum())


def measured(problem: co.Problem) -> dict:
    def stop(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    began = process_time()
    try:
        design = co.solve(problem)
    except (co.ContractOptError, TimeoutError) as error:
        return {"status": type(error).__name__, "seconds": process_time() - began}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return {
        "status": "certified",
        "seconds": process_time() - began,
        "objective": design.worst_mse if problem.goal == "budget" else design.worst_budget,
        "bound": design.certificate.bound,
        "gap": design.certificate.gap,
        "proved": bool(design.certificate.proved),
    }


def record(path: Path, only: list[str], skip: list[str]) -> None:
    with path.open("w", encoding="utf-8") as file:
        for name, build in problems():
            if not all(word in name for word in only) or any(word in name for word in skip):
                continue
            try:
                problem = build()
            except co.InputError:
                continue
            print(json.dumps({"name": name} | measured(problem)), file=file, flush=True)


def changes(old: dict, new: dict) -> list[str]:
    """What a reader should know about one problem."""
    found = []
    if old["status"] != new["status"]:
        found.append(f"{old['status']} is now {new['status']}")
    elif old["status"] == "certified":
        if new["objective"] > old["objective"] * (1 + DEARER):
            found.append(f"DEARER by {new['objective'] / old['objective'] - 1:.2g}")
        if new["bound"] > old["objective"] * (1 + DEARER):
            found.append("FALSE BOUND: the old design beats it")
        if old["bound"] > new["objective"] * (1 + DEARER):
            found.append("the old bound was false")
        if old["proved"] and not new["proved"]:
            found.append(f"lost its proof (gap {new['gap']:.2g})")
    if new["seconds"] > max(2 * old["seconds"], old["seconds"] + NOTICEABLE):
        found.append(f"slower: {old['seconds']:.2f} s to {new['seconds']:.2f} s")
    return found


def compare(new_path: Path, old_path: Path) -> None:
    new, old = (
        {row["name"]: row for row in map(json.loads, path.read_text(encoding="utf-8").splitlines())}
        for path in (new_path, old_path)
    )
    names = [name for name in new if name in old]
    for name in names:
        if found := changes(old[name], new[name]):
            print(f"{name}: {'; '.join(found)}")
    for label, rows in (("old", old), ("new", new)):
        solved = [rows[name] for name in names if rows[name]["status"] == "certified"]
        proved, near = sum(row["proved"] for row in solved), sum(row["gap"] <= 0.01 for row in solved)
        seconds = sum(rows[name]["seconds"] for name in names)
        counts = f"{len(solved)} of {len(names)} solved, {proved} proved, {near} within 1%"
        print(f"{label}: {counts}, {seconds:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("record", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--only", nargs="*", default=[])
    parser.add_argument("--skip", nargs="*", default=[])
    arguments = parser.parse_args()
    if arguments.against:
        compare(arguments.record, arguments.against)
    else:
        record(arguments.record, arguments.only, arguments.skip)
