"""Good panels for least squares, by exchanging sites (Fedorov, Theory of Optimal Experiments, 1972).

The relaxation lets weights differ, so its panel is a poor guide where they may not. From each start, sites
are added, dropped and swapped for as long as a quick estimate of the cost falls. Exact efforts come later.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from contract_opt.arrays import Flags, Floats, Indices
from contract_opt.bounds.regions import OUT
from contract_opt.bounds.regression.regions import features_of, fewest_sites, fits_with
from contract_opt.bounds.regression.tangents import least_squares_peers
from contract_opt.engine import watch
from contract_opt.engine.roots import find_root
from contract_opt.estimators.regression.fit import ALONE, Fits, moments
from contract_opt.solvers.dual.regression.options import Options, efforts_on_every_piece
from contract_opt.solvers.dual.regression.table import Table

_ODDS = np.array(
    [0.0, 0.03, 0.1, 0.25, 0.6, 1.5, 5.0]
)  # peer variance over own noise, at which pay is listed
_EFFORTS = 20  # on each piece
_CELLS_IN_A_STEP = 120_000  # panels × members × efforts
_FEWEST_MOVES = 3  # of each kind that are tried in a step, however large the panel
_STRIDE, _FARTHEST = 0.2, 30.0  # in the log of the multiplier: the first step, and the last
_NEARLY_MET = 0.02  # the limit; an estimate corrects for the rest
_LEAST_GAIN = 1e-5  # relative; the estimate is no more exact than this


@dataclass(frozen=True)
class _Estimates:
    """For several panels, with each member at its best effort for one multiplier."""

    members: Indices  # [panel, place], filled up with OUT
    option: Indices
    pay: Floats  # in all; infinite for a panel that cannot be judged
    error: Floats

    def cost_at(self, error: float, multiplier: float) -> Floats:
        """The pay at another error, if what is paid for accuracy goes as the error's reciprocal."""
        return np.fmin(self.pay + multiplier * self.error * (self.error / error - 1), np.inf)


def good_patterns(table: Table, starts: list[Flags], multiplier: float, most_steps: int) -> list[Indices]:
    """The roles at the end of each descent, the most promising first. The multiplier is a guess."""
    return _Exchanges(table, most_steps).ends(starts, multiplier)


class _Exchanges:
    """A table of each sensor's pay, and the descents that use it."""

    def __init__(self, table: Table, most_steps: int) -> None:
        game = self._game = table.game
        self._features, self._steps_left = features_of(game), most_steps
        effort, role = efforts_on_every_piece(game, table.top, _EFFORTS, table.focus.effort)
        noise = game.pool.curves.noise(np.nan_to_num(effort))
        listed = _ODDS[:1] if game.contract.pays_cost else _ODDS
        tables = [Options.at(game, effort, role, odds * noise) for odds in listed]
        self._role, self._noise = role.T, tables[0].noise[:, 1:]
        self._pay = np.array([options.pay[:, 1:] for options in tables])  # [odds, sensor, effort]
        self._visited: set[bytes] = set()

    def ends(self, starts: list[Flags], multiplier: float) -> list[Indices]:
        """After the `starts`, descents begin from the best panel with some sites exchanged at random."""
        random, ends = np.random.default_rng(0), dict[bytes, tuple[float, Indices]]()
        starts = list(starts)
        while self._steps_left > 0 and (starts or ends) and not watch.out_of_time():
            self._steps_left -= 1
            start = (
                starts.pop()
                if starts
                else self._shaken(min(ends.values(), key=lambda end: end[0])[1], random)
            )
            if end := self._descent(np.flatnonzero(start), multiplier):
                objective, role, multiplier = end
                ends[(role != OUT).tobytes()] = objective, role
        return [role for _, role in sorted(ends.values(), key=lambda end: end[0])]

    def _shaken(self, role: Indices, random: np.random.Generator) -> Flags:
        """A third of the members leave, and about as many outsiders join."""
        hired = role != OUT
        count = max(np.count_nonzero(hired) // 3, 1)
        leaving = random.permutation(np.flatnonzero(hired))[:count]
        joining = random.permutation(np.flatnonzero(~hired))[: count + random.integers(2)]
        hired[leaving], hired[joining] = False, True
        return hired

    def _descent(self, members: Indices, multiplier: float) -> tuple[float, Indices, float] | None:
        """The estimated objective, the roles and the multiplier where no move helps any more."""
        goal = self._game.goal
        while True:
            here, multiplier = self._meeting_the_limit(members, multiplier)
            if here.pay[0] == np.inf or members.tobytes() in self._visited:
                return None
            self._visited.add(members.tobytes())
            self._steps_left -= 1
            error = goal.ordered(goal.limit, here.error[0])[0]
            cost = here.cost_at(error, multiplier)[0]
            others = self._estimated(self._neighbours(here, multiplier), multiplier)
            costs = others.cost_at(error, multiplier)
            if not costs.min() < cost - _LEAST_GAIN * abs(cost) or watch.out_of_time():
                break
            if self._steps_left <= 0:
                break
            members = np.sort(others.members[costs.argmin()])
            members = members[members != OUT]
        role = np.full(self._game.pool.n, OUT)
        role[members] = self._role[members, here.option[0]]
        return goal.ordered(cost, error + (cost - goal.limit) / multiplier)[0], role, multiplier

    def _meeting_the_limit(self, members: Indices, guess: float) -> tuple[_Estimates, float]:
        """The estimates at the multiplier that comes nearest to it."""
        tried: list[tuple[float, float, _Estimates]] = []

        def overshoot(log_multiplier: float, _: object) -> float:
            here = self._estimated(members[None], np.exp(log_multiplier))
            found = float(self._game.goal.overshoot(here.pay[0], here.error[0], len(members)))
            tried.append((abs(found), log_multiplier, here))
            return found if here.pay[0] < np.inf else 0.0

        start = np.log(guess) if 0 < guess < np.inf else 0.0
        ends = {"least": start - _FARTHEST, "most": start + _FARTHEST}
        find_root(overshoot, start, stride=_STRIDE, width=_NEARLY_MET, miss=_NEARLY_MET, **ends)
        _, log_multiplier, here = min(tried, key=lambda trial: trial[0])
        return here, float(np.exp(log_multiplier))

    def _estimated(self, members: Indices, multiplier: float) -> _Estimates:
        """Each effort is chosen as if all were equally noisy, and then paid for against its real peers."""
        hired = members != OUT
        fits = Fits.of(self._features.basis[members], self._features.target, 1.0 * hired)
        share, leverage = np.nan_to_num(fits.influence), np.nan_to_num(fits.fit_variance).clip(max=ALONE)
        value = self._pay_at(members, leverage / (1 - leverage), slice(None))
        value += (multiplier * share)[..., None] * self._noise[members]
        option = np.fmin(value, np.inf).argmin(axis=-1)
        noise = np.where(hired, self._noise[members, option], 0.0)
        odds = leverage if self._game.contract.pays_cost else least_squares_peers(fits, noise) / noise
        pay = np.where(hired, self._pay_at(members, np.nan_to_num(odds), option), 0.0).sum(axis=1)
        return _Estimates(
            members, option, np.where(fits.can_be_judged(hired), pay, np.inf), (share * noise).sum(axis=1)
        )

    def _pay_at(self, sensors: Indices, odds: Floats, option: Indices | slice) -> Floats:
        """By interpolation in the odds; a slice of options adds an axis."""
        if len(self._pay) == 1:
            return self._pay[0][sensors, option]
        cell = np.searchsorted(_ODDS[1:-1], odds)
        share = (odds - _ODDS[cell]) / (_ODDS[cell + 1] - _ODDS[cell])
        lower, upper = self._pay[cell, sensors, option], self._pay[cell + 1, sensors, option]
        if isinstance(option, slice):
            share = share[..., None]
        return np.fmin(lower + share * (upper - lower), np.inf)

    def _neighbours(self, here: _Estimates, multiplier: float) -> Indices:
        """Panels that differ by the most promising moves: one at a time, in swaps, and many at once."""
        members, n = here.members[0], self._game.pool.n
        change = self._change_if_moved(here, multiplier)
        outsiders = np.setdiff1d(np.arange(n), members, assume_unique=True)
        joining, leaving = outsiders[change[outsiders].argsort()], change[members].argsort()
        affordable = _CELLS_IN_A_STEP // (len(members) * self._noise.shape[1])
        drops = min(max(int(np.sqrt(affordable / 2)), _FEWEST_MOVES), len(members))
        adds = min(max(affordable // (drops + 1), _FEWEST_MOVES), len(outsiders))
        counts = [2**power for power in range(1, len(members).bit_length() - 1)]
        panels = np.full(((drops + 1) * (adds + 1), len(members) + max(counts, default=1)), OUT)
        panels[:, : len(members)] = members
        swaps = panels.reshape(drops + 1, adds + 1, -1)
        swaps[np.arange(drops), :, leaving[:drops]] = OUT
        swaps[:, :adds, len(members)] = joining[:adds]
        many = []
        for count, (leaves, joins) in product(counts, ((1, 0), (0, 1), (1, 1))):
            panel, newcomers = panels[-1].copy(), joining[: count * joins]
            panel[leaving[: count * leaves]] = OUT
            panel[len(members) : len(members) + len(newcomers)] = newcomers
            many.append(panel)
        panels = np.vstack([panels, *many])
        return panels[(panels != OUT).sum(axis=1) >= min(fewest_sites(self._game), len(members))]

    def _change_if_moved(self, here: _Estimates, multiplier: float) -> Floats:
        """For each site, the change in pay + multiplier·error if it alone joined or left, the rest held.

        The fit then moves by the site's residual, times its row through the inverse of the normal matrix.
        """
        members, n = here.members[0], self._game.pool.n
        hired, noise = np.zeros(n, dtype=bool), np.zeros(n)
        hired[members], noise[members] = True, self._noise[members, here.option[0]]
        fits = fits_with(self._game, hired[None])
        rows, target, leverage, share = (
            fits.rows[0],
            fits.whitened_target[0],
            fits.fit_variance[0],
            fits.influence[0],
        )
        with_the_fit = rows @ moments(rows, noise)
        fit_variance, pull = (
            (with_the_fit * rows).sum(axis=1),
            ((with_the_fit @ target) * (rows @ target)).sum(axis=1),
        )

        damping = 1 / (1 + leverage)
        value = self._pay_at(np.arange(n), leverage, slice(None))
        value += (multiplier * share * damping**2)[:, None] * self._noise
        change = np.fmin(value, np.inf).min(axis=1) + multiplier * damping * (
            share * damping * fit_variance - 2 * pull
        )

        boost = 1 / (1 - leverage)
        residual_variance = fit_variance + (1 - 2 * leverage) * noise
        added_error = boost * (share * boost * residual_variance + 2 * (pull - share * noise))
        saved_pay = self._pay_at(members, (leverage * boost)[members], here.option[0])
        change[members] = multiplier * added_error[members] - saved_pay
        return np.fmin(change, np.inf)
