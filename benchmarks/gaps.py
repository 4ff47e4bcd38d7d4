"""The gap and the time of every accepted combination of up to three options, on ordinary sensors."""

from time import process_time

from measure import duration, ratio, table
from ordinary import SIZES, accepted_combinations, ordinary_problem

import contract_opt as co

NEAR = 0.01


def timed(n: int, options: tuple[str, ...], solver: str = "dual") -> tuple[co.Certificate, float]:
    """The certificate for a fresh problem, and the processor's seconds."""
    problem = ordinary_problem(n, options)
    began = process_time()
    return co.solve(problem, solver).certificate, process_time() - began


def in_words(certificate: co.Certificate) -> str:
    if certificate.proved:
        return "proved"
    return f"{certificate.gap:.2%}" if certificate.gap >= 5e-5 else "under 0.01%"


def combinations() -> str:
    """A row for each combination, and a summary."""
    for options in ((), ("weights",), ("cap", "posted"), ("menu",)):  # imports and derivatives are not timed
        timed(6, options)
    ipopt = min(timed(1000, (), "ipopt")[1] for _ in range(4))
    rows, results = [], []
    for options in accepted_combinations():
        found = [timed(n, options) for n in SIZES]
        cells = [
            cell for certificate, seconds in found for cell in (in_words(certificate), duration(seconds))
        ]
        rows.append([", ".join(options) or "none", *cells])
        results += found
    heading = ["options", *(f"{figure} at {n}" for n in SIZES for figure in ("gap", "time"))]
    near, proved = sum(c.gap <= NEAR for c, _ in results), sum(c.proved for c, _ in results)
    slowest = max(seconds for _, seconds in results)
    summary = (
        f"Of these {len(results)} designs, {near} are within 1% of their bound, and {proved} are proved. "
        f"The slowest takes {ratio(slowest / ipopt)} as long as `ipopt`'s plain solve of 1,000 sensors, "
        f"which takes {duration(ipopt)}."
    )
    return f"{table(heading, rows)}\n\n{summary}"
