"""A floor under worst budget + multiplier·noise, whose one term that is not separable is β·K·D.

Let g(u, v) be the least sum of shares when K is assumed to be u, and D to be v. A design whose K is u has a
value of at least g(u, v) − β·u·v, whatever v is. Since g is concave, it lies above its chords, so a chain of
points (u, v) covers every K, and the floor on each link is the least of a parabola.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from contract_opt.bounds.robust.shares import Prices

Link = tuple[float, float, float]  # u, v and g(u, v)

_CLOSED = 1e-7


def coupled_floor(
    least: Callable[[Prices], float], prices: Prices, others_share: float, enough: float, evaluations: int
) -> float:
    """The chain follows u·v = K·D through the assumed K and D, and stops once its floor is `enough`."""
    multiplier, slopes, spread = prices

    def link(u: float, v: float) -> Link:
        return u, v, least(Prices(multiplier, u, v))

    def on_curve(u: float) -> Link:
        return link(u, slopes * spread / u)

    uncoupled = link(0.0, 0.0)[2]  # K·D is not negative
    if uncoupled >= enough or evaluations < 6 or not 0 < slopes * spread < np.inf:
        return uncoupled
    chain = [link(0.0, 4 * spread), *map(on_curve, slopes * np.array([0.25, 1, 4])), link(4 * slopes, 0.0)]
    for _ in range(evaluations - 6):
        floors = _floors(chain, others_share)
        weakest, floor = int(np.argmin(floors)), min(floors)
        at_points = min(g - others_share * u * v for u, v, g in chain[1:-1])
        if floor >= enough or at_points - floor <= max(_CLOSED * abs(floor), 0.05 * (enough - at_points)):
            break
        if weakest == 0:
            chain[:1] = link(0.0, 4 * chain[1][1]), on_curve(chain[1][0] / 4)
        elif weakest == len(floors) - 1:
            chain[-1:] = on_curve(4 * chain[-1][0]), link(4 * chain[-1][0], 0.0)
        else:
            near, far = sorted((chain[weakest][0], chain[weakest + 1][0]), key=lambda u: u != slopes)
            share = 0.25 if near == slopes else 0.5  # the floor is lowest beside the design itself
            chain.insert(weakest + 1, on_curve(near * (far / near) ** share))
    return max(uncoupled, min(_floors(chain, others_share)))


def _floors(chain: list[Link], others_share: float) -> list[float]:
    """On each link, and for every K beyond the last, where v is zero."""
    floors = []
    for (u0, v0, g0), (u1, v1, g1) in pairwise(chain[:-1]):
        first, last = g0 - others_share * u0 * v0, g1 - others_share * u1 * v1
        sag = others_share * (u1 - u0) * (v0 - v1)
        share = float(np.clip(0.5 - (last - first) / (2 * sag), 0, 1)) if sag > 0 else float(last < first)
        floors.append(first + share * (last - first) - sag * share * (1 - share))
    return [float(np.fmax(floor, -np.inf)) for floor in (*floors, chain[-1][2])]
