"""Measures again, and rewrites the tables of docs/benchmarks.md.

Usage: python benchmarks/run.py [SECTION ...]
"""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import fieldwork
import gaps
import kinds
import levels
import options
import random_bonus
import robustness
import safeguards
import scip
import speed
import uncertain

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def machine() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("NumPy", "pandas", "Pyomo", "CVXPY", "CasADi")
    )
    processor = named[1] if named else platform.processor()
    python = platform.python_version()
    return f"Measured on {os.cpu_count()} cores of {processor}, with Python {python}, {libraries}."


SECTIONS = {
    "machine": machine,
    "peers": speed.against_peers,
    "scaling": speed.scaling,
    "ipopt": speed.ipopt_route,
    "options": kinds.beside_plain,
    "solvers": kinds.beside_solvers,
    "combinations": gaps.combinations,
    "scip": scip.beside_dual,
    "uncertain": uncertain.speed,
    "safeguards": safeguards.times,
    "prices": safeguards.prices,
    "levels": levels.levels,
    "bonus": random_bonus.bonus_gaps,
    "hidden": options.hidden_types,
    "pilots": uncertain.from_pilots,
    "robustness": robustness.robustness,
    "heterogeneity": options.heterogeneity,
    "savings": options.savings,
    "settle": fieldwork.settling,
    "coverage": fieldwork.coverage,
}


def main(names: list[str]) -> None:
    if set(names) - set(SECTIONS):
        sys.exit(f"The sections are: {', '.join(SECTIONS)}.")
    for name in names or SECTIONS:
        print(text := SECTIONS[name](), end="\n\n", flush=True)
        opening, closing = f"<!-- {name} -->\n", f"\n<!-- /{name} -->"
        before, rest = PAGE.read_text(encoding="utf-8").split(opening)
        PAGE.write_text(f"{before}{opening}\n{text}\n{rest[rest.index(closing) :]}", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
