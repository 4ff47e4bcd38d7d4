"""How much work a search does. All of its limits are counts, so that no result depends on the clock."""

from dataclasses import dataclass

import numpy as np

from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.curves.measure import NOISE, ROOT_PRECISION
from contract_opt.problem.game import Game

_CROWD = 2000  # sensors, beyond which tables are coarse, since their errors average out
_MANY = 100  # sensors, beyond which a kink in one sensor's pay no longer matters to the total

# The tree's work is nodes × sensors. Each of these takes about a second, with the check of the proof.
_WORK_AT_COST, _WORK_WITH_RENT, _WORK_WITH_SEARCHED_PAY = 24_000, 1200, 300
_MOST_NODES = 600  # since even a node of a few sensors takes a millisecond or two
_NODES_TO_THE_END = 50_000  # far more than twelve sensors have been seen to need
_BATCH_AT_COST, _BATCH_WITH_RENT = 2400, 120  # nodes × sensors, at which NumPy's cost for a call is repaid
_LARGEST_BATCH = 32  # a larger one visits too many nodes that a better incumbent would have pruned


@dataclass(frozen=True)
class Grid:
    """The size of a sensor's table."""

    efforts: int
    variances: int = 1  # of its peers, for each effort


@dataclass(frozen=True)
class Workload:
    """For one game."""

    table: Grid  # on each piece of a sensor's efforts, for the relaxations
    window: Grid  # around its effort, for a design
    last_width: float  # of those windows
    most_nodes: int
    nodes_at_once: int
    most_exchanges: int  # steps of the search for a panel under equal weights

    @classmethod
    def of(cls, game: Game) -> "Workload":
        """By the number of sensors, and by what it takes to work out their pay."""
        n = game.pool.n
        last_width = 3e-6 if n <= _MANY else 1e-3
        exchanges = 0 if n <= EXACT_UP_TO else 50
        if game.contract.pays_cost:
            at_once = int(np.clip(_BATCH_AT_COST // n, 1, _LARGEST_BATCH))
            if n <= EXACT_UP_TO:
                return cls(Grid(24), Grid(9), last_width, _NODES_TO_THE_END, at_once, exchanges)
            return cls(Grid(8), Grid(7), last_width, min(_WORK_AT_COST // n, _MOST_NODES), at_once, exchanges)
        nodes = (_WORK_WITH_SEARCHED_PAY if _pay_is_searched(game) else _WORK_WITH_RENT) // n
        at_once = int(np.clip(_BATCH_WITH_RENT // n, 1, _LARGEST_BATCH // 4))
        if n <= EXACT_UP_TO:
            return cls(Grid(18, 11), Grid(7, 7), last_width, min(nodes, _MOST_NODES // 6), at_once, 20)
        if n <= _MANY:
            return cls(Grid(14, 9), Grid(7, 7), last_width, nodes, at_once, exchanges)
        if n <= _CROWD:
            return cls(Grid(11, 7), Grid(7, 5), last_width, nodes, at_once, exchanges)
        return cls(Grid(8, 2), Grid(5, 2), last_width, nodes, at_once, exchanges)


def _pay_is_searched(game: Game) -> bool:
    """Whether each least pay takes a search over thresholds or deviations: a hundred formulas' work."""
    is_capped = game.contract.most_payment < np.inf
    if is_capped and game.pool.dislikes_risk:
        return True
    return not game.pool.curves.price_rises(ROOT_PRECISION if is_capped else NOISE)
