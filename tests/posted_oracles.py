"""Equilibria of random posted offers, by brute force and with none of the package's mathematics."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

import contract_opt as co

CURVES = {
    ("fee + c * a", "s / (r + a)"): lambda a, fee, c, s, r: (fee + c * a, s / (r + a)),
    ("fee + c * a", "0.1 * r + s / a"): lambda a, fee, c, s, r: (fee + c * a, 0.1 * r + s / a),
    ("fee + c * a**2", "s * exp(-r * a)"): lambda a, fee, c, s, r: (fee + c * a**2, s * np.exp(-r * a)),
    ("fee + c * a", "s / (1 + (a / r)**4)"): lambda a, fee, c, s, r: (fee + c * a, s / (1 + (a / r) ** 4)),
}
EFFORTS = np.r_[0, np.geomspace(1e-4, 1, 400)][:, None]  # shares of the greatest


@dataclass
class Equilibrium:
    """`keywords` are a problem's but for its goal. `strength` and `shape` act on the leave-out distance."""

    sensors: co.Sensors
    keywords: dict
    strength: float
    shape: float
    gamma_shape: float
    hired: np.ndarray
    pay: float
    error: float

    def scale(self, reference):
        """The mean fine, or the mean bonus, at this variance."""
        if "max_payment" not in self.keywords:
            return self.strength * reference
        return self.strength * gammainc(self.gamma_shape, self.gamma_shape * self.shape**2 / reference)


class _Draw:
    """Sensors, options and terms."""

    def __init__(self, seed):
        random = self.random = np.random.default_rng(seed)
        self.n = n = int(random.choice([2, 3, 5, 8]))
        kinds = int(random.choice([1, 2, n]))
        self.parameters = {
            k: random.lognormal(0, 0.4, kinds)[np.arange(n) % kinds] for k in ("fee", "c", "s", "r")
        }
        self.formulas = list(CURVES)[random.integers(len(CURVES))]
        self.top = float(random.choice([2.0, 60.0]))
        self.is_bonus, self.recruit = random.random() < 0.7, n > 2 and random.random() < 0.4
        self.risk = random.choice([0.0, 0.1]) if self.is_bonus or self.recruit else 0.1
        self.batch = int(random.choice([1, 1, 6, 60])) if self.is_bonus and not self.risk else 1
        self.is_checked = self.batch > 1 and random.random() < 0.3
        self.prior = (
            2.0 if self.is_bonus and not self.risk and kinds == 1 and random.random() < 0.4 else np.inf
        )
        self.amount, self.tolerance = random.lognormal(2, 0.8), random.lognormal(-0.6, 0.5)
        self.hired = np.arange(n) < (random.integers(2, n + 1) if self.recruit else n)

    def curves(self, effort):
        return CURVES[self.formulas](effort, **self.parameters)

    def own_share(self, size):
        return 1.0 if self.is_checked else (1 - 1 / size) ** 2

    def figures(self, effort, size, others):
        """Utility and mean pay without the base, if the other members' noise sums to `others`."""
        cost, noise = self.curves(effort)
        variance = self.own_share(size) / (1 / noise + 1 / self.prior) + (
            0.0 if self.is_checked else others / size**2
        )
        if self.is_bonus:
            chance = gammainc(self.batch / 2, self.batch / 2 * self.tolerance**2 / variance)
            paid, pay_variance = self.amount * chance, self.amount**2 * chance * (1 - chance)
        else:
            paid, pay_variance = -self.amount * variance, 2 * (self.amount * variance) ** 2
        return np.nan_to_num(paid - self.risk / 2 * pay_variance - cost, nan=-np.inf), paid

    def replies(self, size, others):
        """On a grid, which is then magnified."""
        grid, sensors = EFFORTS * np.full(self.n, self.top), np.arange(self.n)
        for _ in range(5):
            row = self.figures(grid, size, others)[0].argmax(axis=0)
            effort = grid[row, sensors]
            grid = np.linspace(*(grid[(row + step).clip(0, len(grid) - 1), sensors] for step in (-1, 1)), 41)
        return effort

    def keywords(self, top_pay):
        keywords = {"offer": "posted", "recruit": bool(self.recruit)}
        if self.is_bonus:
            keywords |= {"max_payment": top_pay * self.random.choice([1.00001, 3]), "batch": self.batch}
        if self.is_checked:
            keywords["checked"] = self.batch
        if self.prior < np.inf:
            keywords["prior"] = {"mean": 0.0, "variance": self.prior}
        return keywords


@np.errstate(all="ignore")
def random_equilibrium(seed):
    """None if the replies do not settle, or an outsider would join."""
    draw = _Draw(seed)
    size, noise = int(draw.hired.sum()), draw.curves(draw.random.uniform(0.1, 2, draw.n))[1]
    hired = draw.hired
    for step in range(40):
        if step < 3:  # the keenest make the panel, give or take
            keenness = draw.figures(
                draw.replies(size, noise.mean() * (size - 1)), size, noise.mean() * (size - 1)
            )[0]
            hired = np.argsort(np.argsort(-keenness + draw.random.normal(0, 0.05, draw.n))) < size
        others = np.where(hired, noise[hired].sum() - noise, 0.0)
        effort = draw.replies(size, others)
        before, noise = noise, draw.curves(effort)[1]
        if not np.isfinite(noise[hired]).all():
            return None
        if step >= 3 and np.allclose(noise[hired], before[hired], rtol=1e-7, atol=0):
            break
    else:
        return None
    if draw.prior < np.inf and np.ptp(noise[hired]) > 1e-6 * noise[hired].max():
        return None
    utility, paid = (figure[hired] for figure in draw.figures(effort, size, others))
    base, total = max(-utility.min(), 0.0 if draw.is_bonus else -np.inf), noise[hired].sum()
    on_joining = draw.figures(draw.replies(size + 1, total), size + 1, total)[0]
    if (base + on_joining[~hired] > 0).any():
        return None
    sensors = co.Sensors(*draw.formulas, draw.parameters, max_effort=draw.top, risk_aversion=draw.risk)
    own = draw.own_share(size)
    strength = draw.amount if draw.is_bonus else draw.amount * own
    figures = hired, size * base + paid.sum(), total / size**2
    keywords = draw.keywords(base + draw.amount)
    return Equilibrium(sensors, keywords, strength, draw.tolerance / np.sqrt(own), draw.batch / 2, *figures)
