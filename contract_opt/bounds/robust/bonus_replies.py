"""The most effort that a bonus can draw from a sensor, when its peers' variance is known only to a range.

Pay goes by a sensor's distance from the average of the others, whose variance is v = η + P. A bonus B within
a tolerance τ of that distance has the *scale* s = B·τ. The last unit of noise removed then earns

    s·φ(τ/√v) / v^(3/2),

which rises with the scale, falls with the tolerance, and peaks at v = τ²/3.
See "Bounds under a cap" in docs/theory/uncertainty.md.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contract_opt.arrays import Floats, part
from contract_opt.contracts.bonus.threshold import first_order_suffices
from contract_opt.curves.curves import Curves, Rows
from contract_opt.curves.population import Population
from contract_opt.curves.response import respond

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def replies_are_unique(curves: Population) -> bool:
    """Whether the first-order condition has one root, which is then the best reply. This module needs it."""
    return all(first_order_suffices(group) for _, group in curves.groups)


@dataclass
class _NeededScale:
    """The least scale at which an effort is stationary. `respond` takes it for the price of accuracy."""

    curves: Curves
    tolerance: Floats
    least_peers: Floats
    most_peers: Floats

    def __post_init__(self) -> None:
        self.n = self.curves.n

    def take(self, rows: Rows) -> "_NeededScale":
        columns = self.tolerance, self.least_peers, self.most_peers
        return _NeededScale(self.curves.take(rows), *(part(column, rows) for column in columns))

    def function(self, *names: str) -> Callable[[Floats], list[Floats]]:
        """The log of that scale and its derivative, as a function of effort."""
        parts, squared = self.curves.function("log_price", "growth", "noise", "noise_fall"), self.tolerance**2

        def evaluate(effort: Floats) -> list[Floats]:
            log_price, growth, noise, fall = parts(effort)
            # Of the variances that the peers allow, the one nearest to the incentive's peak.
            variance = np.minimum(np.maximum(squared / 3, noise + self.least_peers), noise + self.most_peers)
            exponent = squared / (2 * variance)
            log_scale = log_price + 1.5 * np.log(variance) + exponent + _LOG_ROOT_TWO_PI
            return [log_scale, growth - fall * (1.5 - exponent) / variance]

        return evaluate


def keenest_reply(
    curves: Curves, scale: Floats, tolerance: Floats, least_peers: Floats, most_peers: Floats, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Effort, cost and noise, among the peers that urge the most. If the two ends agree, it is the reply.

    The arrays are broadcast together, and their last axis runs over sensors.
    """
    columns = np.broadcast_arrays(scale, tolerance, least_peers, most_peers, start, np.zeros(curves.n))
    shape = columns[0].shape
    scale, tolerance, least_peers, most_peers, start, nothing = (column.ravel() for column in columns)
    curves = curves.take(np.tile(np.arange(curves.n), len(scale) // curves.n))
    needed = _NeededScale(curves, tolerance, least_peers, most_peers)
    effort = respond(needed, np.log(scale), np.where(start > 0, start, 1.0), nothing, curves.top)
    cost, noise = curves.values(effort)
    return effort.reshape(shape), cost.reshape(shape), noise.reshape(shape)
