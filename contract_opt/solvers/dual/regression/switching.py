"""Changes of role that pay at the margin, by the prices at which a design was worked out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contract_opt.arrays import Indices
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.regression.tangents import peers_power
from contract_opt.curves.measure import NOISE
from contract_opt.engine.tolerances import VALID
from contract_opt.estimators.regression.least_squares import Regression
from contract_opt.solvers.dual.regression.equations import COUNTED, PRECISION
from contract_opt.solvers.dual.regression.options import Options, efforts_on_every_piece
from contract_opt.solvers.dual.regression.table import OptionTable
from contract_opt.solvers.dual.regression.windows import WindowCentres

_EFFORTS = 40  # on each piece, which leaves an error of about 1e-3 of one sensor's pay
_WIDTH = 0.1  # of the first windows after a switch, as the others need only make up for it


def switches_that_pay(
    table: OptionTable, role: Indices, design: WindowCentres
) -> Iterator[tuple[Indices, WindowCentres]]:
    """Patterns and their starts: with all switched who would gain, and with only the one who gains most."""
    game, lottery, hired = table.game, design.lottery, role != OUT
    assert isinstance(game.estimator, Regression)
    effort, piece = efforts_on_every_piece(game, table.top, _EFFORTS, table.focus.effort)
    effort, piece = np.vstack([design.effort, effort]), np.vstack([role, piece])
    noise, peers = game.pool.curves.noise(design.effort), design.peers
    if not game.contract.is_first_best:
        actual = game.estimator.fit(noise, hired if game.recruit else None).peer_variance(noise)
        peers = np.where(design.effort > 0, peers, actual)
    options = Options.at(game, effort, piece, np.broadcast_to(peers, effort.shape))

    value = options.pay + lottery.price[:, PRECISION, None] * options.noise ** -peers_power(lottery.measure)
    if lottery.measure is NOISE:
        value += lottery.price[:, COUNTED, None] * options.noise
    is_other = (options.role != role[:, None]) & (options.role != OUT) & hired[:, None]
    gains = np.where(is_other, np.fmax(value[:, 1:2] - value, -np.inf), -np.inf)
    best = np.arange(len(role)), gains.argmax(axis=1)
    gain = np.maximum(gains[best] - VALID * options.pay[hired, 1].sum(), 0.0)

    best_one = (np.arange(len(role)) == gain.argmax()) & (gain > 0)
    for switches in [gain > 0, best_one][: np.count_nonzero(gain)]:
        near = replace(design, effort=np.where(switches, options.effort[best], design.effort), peers=peers)
        yield np.where(switches, options.role[best], role), replace(near, width=_WIDTH)
