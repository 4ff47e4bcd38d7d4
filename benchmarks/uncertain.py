"""What uncertain parameters cost in time, and how often a design from a pilot holds."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from families import FAMILIES
from measure import duration, race, ratio, table

import contract_opt as co

WIDTHS = {"th": 0.1, "rho": 0.1}
PILOTS, LEVEL = 60, 0.95
TRUTH, COST, N, TARGET = {"floor": 1.0, "s": 8.0}, "0.5 + 0.2 * a", 10, 0.4


def speed() -> str:
    family, rows = FAMILIES["reference"], []

    def solved(data, **options) -> co.Design:
        return co.solve(family.problem(data, sensor_variance=data.target, **options))

    for n in (1000, 100_000):
        data = family.draw(n)
        runs = {"plain": partial(solved, data), "robust": partial(solved, data, uncertainty=WIDTHS)}
        times, designs = race(runs, repeats={"plain": 5})
        slower, gap = ratio(times["robust"] / times["plain"]), designs["robust"].certificate.gap
        rows.append([f"{n:,}", *map(duration, times.values()), slower, f"{gap:.1e}"])
    return table(["sensors", "plain", "two parameters ±10%", "ratio", "gap"], rows)


def from_pilots() -> str:
    """Each contract is judged by the sensors who really made the pilot, beside the best for them."""
    real = co.Problem(co.Sensors(COST, "floor + s / a", TRUTH, n=N), mse=TARGET)
    ideal, rows = co.solve(real).budget, []
    for rounds in (50, 400):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a small pilot may show no clear gain
            fits = [co.fit_noise(_pilot(rounds, seed)) for seed in range(PILOTS)]
        for name, level in (("plain", None), ("robust", LEVEL)):
            contracts = [_contract(fit, level) for fit in fits]
            played = [co.evaluate(real, contract) for contract in contracts if contract is not None]
            met = np.array([design.mse <= TARGET for design in played])
            kept = np.array([not design.opts_out.any() for design in played])
            shares = [f"{flags.mean():.0%}" for flags in (met, kept, met & kept)]
            paid = np.median([design.budget for design in played]) / ideal
            rows.append([f"{rounds:,}", name, f"{len(played)} of {PILOTS}", *shares, ratio(paid)])
    heading = ["rounds", "design", "feasible", "meets the target", "keeps everyone", "both"]
    return table([*heading, "median pay ÷ ideal"], rows)


def _contract(fit: co.NoiseFit, level: float | None) -> co.QuadraticContract | None:
    widths = None if level is None else fit.ranges(level)["half_width"].to_dict()
    try:
        return co.solve(
            co.Problem(fit.sensors(COST, n=N, level=level), mse=TARGET, uncertainty=widths)
        ).contract
    except co.InfeasibleError:
        return None


def _pilot(rounds: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    round_, sensor = np.divmod(np.arange(5 * rounds), 5)
    effort = rng.choice([1, 2, 4, 8, 16], len(sensor))
    value = rng.normal(0, np.sqrt(TRUTH["floor"] + TRUTH["s"] / effort))
    return pd.DataFrame({"round": round_, "sensor": sensor, "value": value, "effort": effort})
