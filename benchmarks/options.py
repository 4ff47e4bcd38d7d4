"""What weights and recruiting save, and what treating sensors as alike costs."""

from functools import partial

from measure import race, ratio, table

import contract_opt as co
from contract_opt.studies.scenarios import SCENARIOS

N = 10_000
OPTIONS = {
    "weights": {"weights": "optimal"},
    "recruit": {"recruit": True},
    "both": {"weights": "optimal", "recruit": True},
}


def _solved(name: str, **options) -> co.Design:
    return co.solve(co.scenario(name, n=N, **options))


def savings() -> str:
    rows = []
    for name in SCENARIOS:
        runs = {key: partial(_solved, name, **options) for key, options in {"plain": {}, **OPTIONS}.items()}
        times, designs = race(runs)
        plain = designs["plain"]
        saved = [f"{1 - designs[key].budget / plain.budget:.1%}" for key in OPTIONS]
        gap = max(design.certificate.gap for design in designs.values())
        slower = [ratio(times[key] / times["plain"]) for key in ("recruit", "both")]
        rows.append([name, f"{plain.budget:,.6g}", *saved, f"{100 * gap:.4f}%", *slower])
    heading = ["scenario", "plain budget", *(f"saved: {key}" for key in OPTIONS), "worst gap"]
    return table([*heading, "time: recruit", "time: both"], rows)


def heterogeneity() -> str:
    rows = [
        [
            row.spread,
            *(f"{budget:,.0f}" for budget in (row.optimal, row.planned, row.budget)),
            f"{row.mse_ratio:.3f}",
            f"{row.opt_outs:.0%}",
            f"{row.safe_budget:,.0f}",
        ]
        for row in co.heterogeneity_study().itertuples()
    ]
    return table(["spread", "optimal", "planned", "paid", "mse ÷ target", "opt out", "safe budget"], rows)


def hidden_types() -> str:
    rows = []
    for name in SCENARIOS:
        problem = co.scenario(name, n=30)
        tailored = co.solve(problem).budget
        rows.append([name, f"{tailored:,.5g}", *(_dearer(problem, x, tailored) for x in ("menu", "posted"))])
    return table(["scenario", "tailored budget", "menu (gap)", "posted (gap)"], rows)


def _dearer(problem: co.Problem, offer: str, tailored: float) -> str:
    try:
        design = co.solve(problem.replace(offer=offer))
    except co.InputError:
        return "refused"
    return f"{ratio(design.budget / tailored)} ({design.certificate.gap:.1%})"
