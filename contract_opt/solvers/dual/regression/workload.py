"""How much work a search does. All of its limits are counts, so that no result depends on the clock."""

from dataclasses import dataclass

import numpy as np

from contract_opt.bounds.regions import EXACT_UP_TO
from contract_opt.bounds.regression.regions import features_of
from contract_opt.curves.measure import NOISE, ROOT_PRECISION
from contract_opt.problem.game import Game

CROWD = 2000  # sensors, beyond which one sensor's role hardly matters
_FEW_FEATURES = 6  # with more, Newton's equations take longer than the tables do
MANY = 100  # sensors, beyond which a kink in one sensor's pay no longer matters to the total

# The tree's work is nodes × sensors. Each of these takes about a second, with the check of the proof.
_WORK_AT_COST, _WORK_WITH_RENT, _WORK_WITH_SEARCHED_PAY = 18_000, 1200, 300
_MOST_NODES = 600  # since even a node of a few sensors takes a millisecond or two
_NODES_TO_THE_END = 50_000  # far more than twelve sensors have been seen to need
_BATCH_AT_COST, _BATCH_WITH_RENT = 2400, 120  # nodes × sensors, at which NumPy's cost for a call is repaid
_MOST_ROUNDINGS, _EXCHANGES = 6, 120  # more seldom found a better design
_LARGEST_BATCH = 32  # a larger one visits too many nodes that a better incumbent would have pruned


@dataclass(frozen=True)
class Grid:
    """The size of a sensor's table."""

    efforts: int
    variances: int = 1  # of its peers, for each effort


# Up to so many sensors: the table and the window. The errors of a coarse one average out over many.
_GRIDS_WITH_RENT = (
    (EXACT_UP_TO, Grid(18, 11), Grid(7, 7)),
    (MANY, Grid(14, 9), Grid(7, 7)),
    (CROWD, Grid(11, 7), Grid(7, 5)),
    (np.inf, Grid(10, 2), Grid(5, 2)),
)


@dataclass(frozen=True)
class Workload:
    """For one game."""

    table: Grid  # on each piece of a sensor's efforts, for the relaxations
    window: Grid  # around its effort, for a design
    last_width: float  # of those windows
    most_nodes: int
    nodes_at_once: int
    most_exchanges: int  # steps of the search for a panel under equal weights
    roundings: int  # of the root's lottery

    @classmethod
    def of(cls, game: Game) -> "Workload":
        """By the numbers of sensors and of features, and by what it takes to work out the pay."""
        n, width = features_of(game).basis.shape
        size = int(n * max(width / _FEW_FEATURES, 1) ** 3)  # sensors with few features that take as long
        last_width = 3e-6 if n <= MANY else 1e-3
        exchanges = min(_EXCHANGES, n * 4) if size <= CROWD else _EXCHANGES // 6
        roundings = int(np.clip(_WORK_WITH_RENT // size, 2, _MOST_ROUNDINGS))
        if game.contract.is_first_best:
            at_once = int(np.clip(_BATCH_AT_COST // size, 1, _LARGEST_BATCH))
            if n <= EXACT_UP_TO:
                return cls(Grid(24), Grid(9), last_width, _NODES_TO_THE_END, at_once, 0, roundings)
            nodes = min(_WORK_AT_COST // size, _MOST_NODES) * (size <= CROWD)
            return cls(
                Grid(8 if n <= 3 * MANY else 14), Grid(7), last_width, nodes, at_once, exchanges, roundings
            )
        nodes = (_WORK_WITH_SEARCHED_PAY if _pay_is_searched(game) else _WORK_WITH_RENT) // size
        nodes, at_once = (
            min(nodes, _MOST_NODES // 6),
            int(np.clip(_BATCH_WITH_RENT // size, 1, _LARGEST_BATCH // 4)),
        )
        table, window = next(grids for most, *grids in _GRIDS_WITH_RENT if n <= most)
        return cls(table, window, last_width, nodes, at_once, exchanges, roundings)


def _pay_is_searched(game: Game) -> bool:
    """Whether each least pay takes a search over thresholds or deviations: a hundred formulas' work."""
    is_capped = game.contract.most_payment < np.inf
    if is_capped and game.pool.dislikes_risk:
        return True
    return not game.pool.curves.price_rises(ROOT_PRECISION if is_capped else NOISE)
