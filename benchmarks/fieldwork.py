"""The speed of `settle`, and the coverage of `fit_noise`."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from measure import duration, race, ratio, table

import contract_opt as co

REPORTS = 1_000_000
PILOTS = 1000


def settling() -> str:
    rows, rng = [], np.random.default_rng(0)
    for n, present in ((100, 1.0), (100, 0.9), (1000, 1.0), (10, 1.0)):
        sensors = co.Sensors(
            "exp(a)", "s / (1 + a)", {"s": np.linspace(1, 2, n)}, names=[f"phone-{i}" for i in range(n)]
        )
        design = co.solve(co.Problem(sensors, sensor_variance=0.3))
        round_, sensor = np.divmod(np.sort(rng.choice(int(REPORTS / present), REPORTS, replace=False)), n)
        value = rng.normal(20, np.sqrt(design.variance[sensor]))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "reports.csv"
            pd.DataFrame({"round": round_, "sensor": np.array(sensors.names)[sensor], "value": value}).to_csv(
                path, index=False
            )
            runs = {"read": partial(pd.read_csv, path), "settle": partial(co.settle, design, path)}
            busy, elapsed = race(runs, 7, clock=process_time)[0], race(runs, 7)[0]
        ratios = [ratio(times["settle"] / times["read"]) for times in (busy, elapsed)]
        rows.append([f"{n:,}", f"{1 - present:.0%}", *map(duration, busy.values()), *ratios])
    heading = [
        "sensors",
        "absent",
        "`pandas.read_csv`",
        "`settle`, reading included",
        "ratio",
        "by the clock",
    ]
    return table(heading, rows)


def coverage() -> str:
    truth, rows = pd.Series({"floor": 1.0, "s": 8.0, "shared_variance": 2.0}), []
    for rounds in (50, 200, 1000):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a small pilot may show no clear gain
            frames = [co.fit_noise(_pilot(rounds, seed), truth="truth").to_frame() for seed in range(PILOTS)]
        covered = pd.DataFrame(
            [(frame["low"] <= truth) & (truth <= frame["high"]) for frame in frames]
        ).mean()
        rows.append([f"{rounds:,}", *(f"{share:.1%}" for share in covered)])
    return table(["rounds", *(f"`{name}`" for name in truth.index)], rows)


def _pilot(rounds: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    round_, sensor = np.divmod(np.flatnonzero(rng.random(5 * rounds) < 0.8), 5)
    effort = rng.choice([1, 2, 4, 8, 16], len(sensor))
    value = rng.normal(0, np.sqrt(2), rounds)[round_] + rng.normal(0, np.sqrt(1 + 8 / effort))
    return pd.DataFrame({"round": round_, "sensor": sensor, "value": value, "effort": effort, "truth": 0.0})
