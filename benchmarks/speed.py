"""Time and memory of the solvers."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
from families import FAMILIES
from matplotlib.figure import Figure
from measure import duration, race, ratio, require_agreement, table
from peers import PEERS, full_program_in_casadi

import contract_opt as co

REFERENCE = FAMILIES["reference"]
IMAGES = Path(__file__).parents[1] / "docs" / "images"


def ours(family, data, solver="auto"):
    return co.solve(family.problem(data), solver).budget


def against_peers() -> str:
    rows, points = [], []
    cases = [("reference", n) for n in (10, 100, 1000, 10_000)] + [(name, 100_000) for name in FAMILIES]
    for name, n in cases:
        family = FAMILIES[name]
        runs = {
            key: partial(run, family, family.draw(n)) for key, run in {"contract_opt": ours, **PEERS}.items()
        }
        times, budgets = race(runs, 3 if n > 1000 else 20, {"contract_opt": 10})
        require_agreement(budgets)
        lead = min(times[peer] for peer in PEERS) / times["contract_opt"]
        rows.append([name, f"{n:,}", *map(duration, times.values()), f"**{ratio(lead)}**"])
        points += [{"solver": key, "n": n, "seconds": t} for key, t in times.items() if name == "reference"]
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    co.plot_timing(pd.DataFrame(points), figure.subplots())
    figure.savefig(IMAGES / "speed.png", dpi=100)
    return table(["family", "n", "contract_opt", *PEERS, "lead"], rows)


def scaling() -> str:
    sizes = [10**power for power in range(4, 8)]
    times, _ = race(
        {n: partial(ours, REFERENCE, REFERENCE.draw(n)) for n in sizes}, 3, dict.fromkeys(sizes, 3)
    )
    rows = [
        [
            f"{n:,}",
            duration(times[n]),
            ratio(times[n] / times[n // 10]) if n // 10 in times else "",
            peak_memory(n),
        ]
        for n in sizes
    ]
    return table(["n", "time", "over the row above", "peak memory of the process"], rows)


def peak_memory(n: int) -> str:
    """In a new process, the input arrays included. Needs Linux."""
    script = (
        "import contract_opt as co; from families import FAMILIES; f = FAMILIES['reference'];"
        f"co.solve(f.problem(f.draw({n})));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    kilobytes = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    return f"{int(kilobytes) * 1024 / 1e9:.2f} GB"


def ipopt_route() -> str:
    data = REFERENCE.draw(10_000)
    runs = {
        "ours": partial(ours, REFERENCE, data, "ipopt"),
        "casadi": partial(full_program_in_casadi, REFERENCE, data),
    }
    times, budgets = race(runs)
    require_agreement(budgets)
    rows = [_versus("full program, n = 10,000", "CasADi with IPOPT", *times.values())]
    return table(["job", "time", "beside", "its time", "ratio"], rows)


def _versus(job: str, other: str, time: float, other_time: float) -> list[str]:
    return [job, duration(time), other, duration(other_time), ratio(time / other_time)]
