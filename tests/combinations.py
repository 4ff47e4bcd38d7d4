"""Small random problems with any combination of options."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

import contract_opt as co

CURVES = (
    ("exp(k * a)", "s / (1 + a)"),
    ("0.5 + k * a**2", "s / (1 + a)"),
    ("1 + k * a", "s * (0.1 + exp(-a))"),
    ("0.3 + k * a", "s / (1 + a**4)"),  # not convex
)
CHANCES = {
    "weights": 0.25,
    "recruit": 0.25,
    "max_payment": 0.3,
    "min_payment": 0.12,
    "posted": 0.25,
    "menu": 0.12,
    "panel_size": 0.15,
    "regression": 0.25,
    "risk_aversion": 0.25,
    "shared_variance": 0.2,
    "max_effort": 0.2,
    "uncertainty": 0.12,
    "levels": 0.12,
    "functions": 0.1,
}
# A drawn recipe has these by chance or never, so that its seed means what it did when releases were recorded.
FURTHER = ("identical", "s_shaped", "batch", "prior", "checked")
OPTIONS = (*CHANCES, *FURTHER)
FREEDOMS = ("weights", "recruit")
BURDENS = (
    "max_payment",
    "min_payment",
    "posted",
    "menu",
    "risk_aversion",
    "shared_variance",
    "max_effort",
    "uncertainty",
)


def hyperbola(a, s):
    return s / np.add(1, a)


def in_levels(sensors):
    efforts = (0.0, 0.7, 1.5, 2.5)
    rows = [
        {"sensor": f"s{i}", "effort": a, "cost": sensors.cost_at(a)[i], "noise": sensors.noise_at(a)[i]}
        for i in range(sensors.n)
        for a in efforts
    ]
    return co.Sensors.from_levels(pd.DataFrame(rows))


@dataclass(frozen=True)
class Recipe:
    seed: int
    options: frozenset
    backwards: bool = False
    exact: bool = False  # whether every option must take effect, whatever curves the seed draws

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng([seed, 1])
        options = {name for name, chance in CHANCES.items() if rng.random() < chance}
        if "min_payment" in options:
            options.add("max_payment")
        return cls(seed, frozenset(options - {"menu"} if "posted" in options else options))

    @classmethod
    def of(cls, options, seed=0):
        """With just these options, and the cap that a floor needs."""
        options = frozenset(options) | ({"max_payment"} if "min_payment" in options else set())
        return cls(seed, options, exact=True)

    def is_accepted(self):
        """Whether the options make a Problem in which each of them takes effect."""
        only_for_formulas = {"risk_aversion", "max_effort", "functions"}
        if self.options >= {"posted", "menu"} or self.options >= {"functions", "s_shaped"}:
            return False
        if "levels" in self.options and self.options & only_for_formulas:
            return False
        try:
            self.problem()
        except co.InputError:
            return False
        return True

    def without(self, option):
        floor = {"min_payment"} if option == "max_payment" else set()
        return replace(self, options=self.options - {option} - floor)

    def sensors(self):
        return self._drawn()[0]

    def _drawn(self):
        """The sensors, their sites, their mean noise at no effort, and the generator for what follows."""
        rng = np.random.default_rng(self.seed)
        n, (cost, noise) = int(rng.integers(4, 7)), CURVES[rng.choice(4, p=[0.3, 0.3, 0.25, 0.15])]
        if "s_shaped" in self.options:
            cost, noise = CURVES[-1]
        elif "functions" in self.options and self.exact:
            cost, noise = CURVES[0]
        order = slice(None, None, -1 if self.backwards else 1)
        k, s, risk = rng.lognormal(0, rng.choice([0, 0.3, 0.6], p=[0.15, 0.55, 0.3]), (3, n))[:, order]
        if "identical" in self.options:
            k = s = risk = np.ones(n)
        site = (np.linspace(-1, 1, n) + rng.normal(0, 0.1, n))[order]
        columns = {"risk_aversion": 0.05 * risk, "max_effort": 2.5}
        if "functions" in self.options and noise == "s / (1 + a)":
            noise = hyperbola
        sensors = co.Sensors(
            cost, noise, {"k": k, "s": s}, **{x: columns[x] for x in self.options & {*columns}}
        )
        if "levels" in self.options:
            sensors = in_levels(sensors)
        return sensors, site, s.mean(), rng

    def problem(self):
        sensors, site, idle_noise, rng = self._drawn()
        n = sensors.n
        keywords = {
            "weights": {"weights": "optimal"},
            "recruit": {"recruit": True},
            "max_payment": {"max_payment": rng.uniform(40, 200)},
            "min_payment": {"min_payment": rng.uniform(0.2, 1.5)},
            "posted": {"offer": "posted"},
            "menu": {"offer": "menu"},
            "panel_size": {"panel_size": [n - 1, "optimal"][rng.integers(2)]},
            "regression": {"regression": {"features": np.c_[np.ones(n), site]}},
            "uncertainty": {"uncertainty": {"k": 0.05}},
            "shared_variance": {"shared_variance": 0.01},
            "batch": {"batch": 6, "kurtosis": 4},
            "prior": {"prior": {"mean": 0, "variance": 5}},
            "checked": {"batch": 6, "checked": 3, "check_cost": 0.5},
        }
        chosen = {key: value for name in self.options for key, value in keywords.get(name, {}).items()}
        mse = rng.uniform(0.5, 0.8) * idle_noise / n * (1 + ("regression" in self.options))
        return co.Problem(sensors, mse=mse, **chosen)


def pairs_in(options):
    return set(combinations(sorted(options), 2))


def accepted_pairs():
    """Those that make a Problem, if only for identical sensors."""
    return {
        pair
        for pair in pairs_in(OPTIONS)
        if any(
            Recipe.of({*pair, *more}, seed).is_accepted() for more in ((), ("identical",)) for seed in (0, 1)
        )
    }
