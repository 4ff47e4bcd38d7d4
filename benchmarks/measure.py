"""Timing and tables."""

import gc
from time import perf_counter

import numpy as np


def race(runs: dict, rounds: int = 3, repeats: dict | None = None, clock=perf_counter) -> tuple[dict, dict]:
    """Each function's least time and last result. They take turns, so a busy spell slows all alike."""
    times, results = dict.fromkeys(runs, np.inf), {}
    for _ in range(rounds):
        for name, run in runs.items():
            gc.collect()
            for _ in range((repeats or {}).get(name, 1)):
                began = clock()
                results[name] = run()
                times[name] = min(times[name], clock() - began)
    return times, results


def require_agreement(results: dict, tolerance: float = 1e-4) -> None:
    """A time means nothing if the answer is wrong."""
    if np.ptp(list(results.values())) > tolerance * min(results.values()):
        raise RuntimeError(f"The budgets disagree: {results}")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def ratio(value: float) -> str:
    return f"{value:.0f}×" if value >= 20 else f"{value:.1f}×"


def table(heading: list[str], rows: list[list]) -> str:
    rule = ["---", *["---:"] * (len(heading) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (heading, rule, *rows))
