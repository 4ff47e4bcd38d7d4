"""The best lottery over a table of options, in each of some regions.

Its multipliers make a good leaf for a proof, and its chances show what to round and where to branch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.bounds.regression.peers import PeerRange
from contract_opt.bounds.regression.prices import Prices
from contract_opt.bounds.regression.regions import Sites, weights_are_known
from contract_opt.bounds.regression.tangents import objective_in, total_for
from contract_opt.curves.measure import NOISE, Measure
from contract_opt.problem.game import Game
from contract_opt.solvers.dual.regression import barrier
from contract_opt.solvers.dual.regression.options import Options
from contract_opt.solvers.dual.regression.program import BestWeights, KnownWeights, SiteLotteries


@dataclass(frozen=True)
class Lottery:
    """One region's solution, for the whole pool."""

    measure: Measure  # of its program's imprecision
    prices: Prices  # as the certificate takes them
    chance: Floats  # [sensor, option]
    objective: float  # of that lottery
    bound: float  # by the table, which is a little above the true one
    miss: float  # by how much, relatively, the table falls short of a constraint
    price: Floats  # [sensor, attribute]: the slope of the Lagrangian, in money
    of_shared: Floats  # the program's own multipliers, from which a like program starts
    of_peers: Floats

    @property
    def is_feasible(self) -> bool:
        return not self.miss

    def per_error(self, game: Game) -> float:
        """The multiplier, in money for a unit of error."""
        multiplier = float(self.prices.of_imprecision)
        if self.measure is NOISE:
            return multiplier
        error = self.objective if game.goal.has_a_budget else game.goal.limit
        return float(multiplier / error**2)


def solve_lotteries(
    game: Game,
    options: Options,
    regions: Sites,
    peers: PeerRange | None,
    parents: Sequence[Lottery | None],
    spread: float,
    stopping: barrier.Stopping,
) -> list[Lottery | None]:
    """For stacked regions that each hold a panel; None for one that leaves some sensor no option.

    `spread` is as for `barrier.solve`. The cutoff for `stopping` is an objective of the game's.
    """
    allowed, is_known = options.allowed_in(regions), weights_are_known(game, regions)
    allowed[is_known, :, 1:] &= options.noise[:, 1:] < np.inf  # no known weight is zero
    has_options = allowed.any(axis=-1).all(axis=-1)
    found: list[Lottery | None] = [None] * len(allowed)
    kinds: dict[bool, type[SiteLotteries]] = {True: KnownWeights, False: BestWeights}
    for known, kind in kinds.items():
        if not len(places := np.flatnonzero(has_options & (is_known == known))):
            continue
        program = kind.of(
            game, options, regions[places], allowed[places], peers and barrier.some_of(peers, places)
        )
        guess = _guess(program, [parents[place] for place in places.tolist()])
        cutoff = game.goal.ordered(stopping.cutoff, total_for(kind.measure, stopping.cutoff))[0]
        solved = barrier.solve(program, guess, spread, replace(stopping, cutoff=cutoff))
        for place, lottery in zip(places, _lotteries(program, solved), strict=True):
            found[place] = lottery
    return found


def _guess(program: SiteLotteries, parents: Sequence[Lottery | None]) -> Floats:
    """The multipliers of each parent whose program was of the same kind, and otherwise NaN."""
    shared, of_peers = np.full((len(parents), program.shared), np.nan), np.full(program.must.shape, np.nan)
    for place, parent in enumerate(parents):
        if parent and parent.measure is program.measure:
            shared[place], of_peers[place] = parent.of_shared, parent.of_peers[program.sensors[place]]
    return np.c_[shared, of_peers] if program.has_peers else shared


def _lotteries(program: SiteLotteries, solved: barrier.BarrierSolution) -> list[Lottery]:
    game, count = program.game, len(program.sensors)
    reference = program.reference(solved.reference)

    def for_the_pool(listed: Floats) -> Floats:
        whole = np.zeros((count, game.pool.n, *listed.shape[2:]))
        whole[np.arange(count)[:, None], program.sensors] = listed
        return whole

    chance = for_the_pool(solved.chance)
    chance[..., 0] += ~chance.any(axis=-1)  # those who were not listed stay out
    of_shared = solved.multipliers[:, : program.shared]
    of_peers = for_the_pool(program.prices_of_peers(reference, solved.multipliers))

    # The objective's own multiplier is one. Dividing by that of the pay puts them all in money.
    of_pay, of_imprecision = game.goal.ordered(np.ones(count), of_shared[:, 0])
    whitening, noise = reference.tangents.fits.whitening, for_the_pool(reference.noise)
    prices = Prices(of_imprecision / of_pay, whitening, noise, of_peers / of_pay[:, None])
    price = (
        for_the_pool(program.linearised(solved.reference, solved.multipliers).price) / of_pay[:, None, None]
    )
    objective, bound = (
        objective_in(game, program.measure, total) for total in (solved.objective, solved.bound)
    )
    columns = chance, objective, bound, solved.miss, price, of_shared, of_peers
    return [Lottery(program.measure, prices[k], *(column[k] for column in columns)) for k in range(count)]
