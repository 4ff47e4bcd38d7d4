"""A look along the strength of an offer, at every size of panel at once.

In a large panel a sensor's reply hardly depends on the panel's size. So one round of replies, ranked by
keenness, gives the pay and the error of every size, nearly. The best is a start for the local search, which
cannot itself change who is a member.
"""

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.engine import watch
from contract_opt.engine.grids import Minima, minimise
from contract_opt.solvers.posted.playing import OfferTerms, Players

_STRENGTHS = np.geomspace(1 / 100, 100, 25)[:, None]  # over that of the offer from which the survey starts
_ROUNDS = 3  # of refining, each of which narrows the strength eightfold
_ERROR_OF_A_CROWD = 1e-4  # the relative error at which refining may end sooner


def surveyed(players: Players, terms: OfferTerms, size: int) -> tuple[OfferTerms, int] | None:
    """The best strength and size for this shape; None if none meets the goal."""
    rounds = iter(range(1, _ROUNDS))

    def objectives(strengths: Floats) -> Floats:
        found = [_best_size(players, terms.with_strength(each), size)[0] for each in strengths.ravel()]
        return np.reshape(found, strengths.shape)

    def is_enough(least: Minima) -> bool:
        is_exact = not least.error[0] > _ERROR_OF_A_CROWD * least.value[0]
        return is_exact or watch.out_of_time() or next(rounds, None) is None

    grid = terms.strength * _STRENGTHS
    strongest = min(players.game.contract.strongest, grid.max())
    least = minimise(objectives, grid * (strongest / grid.max()), is_enough)
    if least.value[0] == np.inf:
        return None
    terms = terms.with_strength(float(least.point[0]))
    _, size, error = _best_size(players, terms, size)
    return terms.with_error(error), size


def _best_size(players: Players, terms: OfferTerms, size: int) -> tuple[float, int, float]:
    """The least objective, and its size and error, if sensors reply as they would in a panel of this size."""
    game, kind_of = players.game, players.members.kinds.of
    kind, goal = game.contract, game.goal
    _, noise, utility, paid = players.figures_at(terms, size, players.best_replies(terms, size))
    most_willing = kind_of[np.argsort(-utility[kind_of], kind="stable")]
    sizes, needed = np.arange(1, len(most_willing) + 1), -utility[most_willing]
    base = np.maximum(needed, kind.least_payment)
    errors = game.estimator.own_error(noise[most_willing].cumsum(), sizes)
    objective, used = goal.ordered(sizes * base + paid[most_willing].cumsum(), errors)
    is_valid = (sizes >= game.sizes[0]) & (used <= goal.limit) & (base <= np.append(needed[1:], np.inf))
    objective = np.where(is_valid & (base + terms.strength <= kind.most_payment), objective, np.inf)
    best = int(np.fmin(objective, np.inf).argmin())
    return float(objective[best]), best + 1, float(errors[best])
