"""Good panels for least squares, by exchanging sites, as in optimal experimental design.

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
from contract_opt.curves.search import affordable
from contract_opt.engine import watch
from contract_opt.engine.roots import find_root
from contract_opt.estimators.regression.fit import ALONE, Fits, moments
from contract_opt.solvers.dual.regression.options import Options, efforts_on_every_piece
from contract_opt.solvers.dual.regression.table import OptionTable

_ODDS = np.array(
    [0.0, 0.03, 0.1, 0.25, 0.6, 1.5, 5.0]
)  # peer variance over own noise, at which pay is listed
_EFFORTS = 20  # on each piece
_CELLS_IN_A_STEP = 120_000  # panels × members × efforts
_LONGEST_DESCENT = 30  # steps; many sites move at once while that pays, so few descents are as long
_SHARE_OF_FIRST = 5  # the first descents get one step for this many of the later ones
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


@dataclass(frozen=True)
class _End:
    """Where a descent ended."""

    objective: float  # estimated
    role: Indices
    effort: Floats
    multiplier: float


def good_patterns(
    table: OptionTable, starts: list[Flags], multiplier: float, most_steps: int
) -> list[Indices]:
    """The roles at the end of each descent, the most promising first. The multiplier is a guess.

    A first few descents show what a member spends, and the rest use a table that is finest there.
    """
    curves = table.game.pool.curves
    ends = _Exchanges(table, table.focus.effort, most_steps // _SHARE_OF_FIRST).ends(starts, multiplier)
    if ends and ends[0].effort.any() and not watch.out_of_time():
        spent = np.median((curves.cost(ends[0].effort) - curves.idle_cost)[ends[0].effort > 0])
        exchanges = _Exchanges(table, curves.map(affordable, curves.idle_cost + spent), most_steps)
        ends = exchanges.ends([end.role != OUT for end in ends[::-1]], ends[0].multiplier) or ends
    return [end.role for end in ends]


class _Exchanges:
    """A table of each sensor's pay, and the descents that use it."""

    def __init__(self, table: OptionTable, focus: Floats, most_steps: int) -> None:
        game = self._game = table.game
        self._features, self._steps_left = features_of(game), most_steps
        effort, role = efforts_on_every_piece(game, table.top, _EFFORTS, focus)
        noise = game.pool.curves.noise(np.nan_to_num(effort))
        listed = _ODDS[:1] if game.contract.is_first_best else _ODDS
        tables = [Options.at(game, effort, role, odds * noise) for odds in listed]
        self._effort, self._role, self._noise = effort.T, role.T, tables[0].noise[:, 1:]
        self._pay = np.array([options.pay[:, 1:] for options in tables])  # [odds, sensor, effort]
        self._visited: set[bytes] = set()

    def ends(self, starts: list[Flags], multiplier: float) -> list[_End]:
        """The best first. The `starts` are taken from the last, and after them the best end is shaken."""
        random, starts, ends = np.random.default_rng(0), list(starts), list[_End]()
        while starts and not (ends and (self._steps_left <= 0 or watch.out_of_time())):
            self._steps_left -= 1
            if end := self._descent(np.flatnonzero(starts.pop()), multiplier):
                ends = sorted([*ends, end], key=lambda end: end.objective)
                multiplier = ends[0].multiplier
            if ends and not starts:
                starts.append(self._shaken(ends[0].role, random))
        return ends

    def _cells_for(self, members: int) -> int:
        """The work of one estimate: a look at each member's efforts, and the fit."""
        return int(members * (self._noise.shape[1] + self._features.basis.shape[1] ** 2 // 2))

    def _shaken(self, role: Indices, random: np.random.Generator) -> Flags:
        """A third of the members leave, and about as many outsiders join."""
        hired = role != OUT
        count = max(int(hired.sum()) // 3, 1)
        leaving = random.permutation(np.flatnonzero(hired))[:count]
        joining = random.permutation(np.flatnonzero(~hired))[: count + random.integers(2)]
        hired[leaving], hired[joining] = False, True
        return hired

    def _descent(self, members: Indices, multiplier: float) -> _End | None:
        """To where no move helps any more. None if it meets an earlier descent, or cannot start."""
        goal = self._game.goal
        for steps_left in reversed(range(_LONGEST_DESCENT)):
            here, multiplier = self._meeting_the_limit(members, multiplier)
            if here.pay[0] == np.inf or members.tobytes() in self._visited:
                return None
            self._visited.add(members.tobytes())
            error = goal.ordered(goal.limit, here.error[0])[0]
            cost = here.cost_at(error, multiplier)[0]
            others = self._estimated(self._neighbours(here, multiplier), multiplier)
            self._steps_left -= max(len(others.pay) * self._cells_for(len(members)) // _CELLS_IN_A_STEP, 1)
            costs = others.cost_at(error, multiplier)
            if not costs.min() < cost - _LEAST_GAIN * abs(cost) or watch.out_of_time() or not steps_left:
                break
            members = np.sort(others.members[costs.argmin()])
            members = members[members != OUT]
        role = np.full(self._game.pool.n, OUT)
        role[members] = self._role[members, here.option[0]]
        effort = np.zeros(len(role))
        effort[members] = self._effort[members, here.option[0]]
        return _End(goal.ordered(cost, error + (cost - goal.limit) / multiplier)[0], role, effort, multiplier)

    def _meeting_the_limit(self, members: Indices, guess: float) -> tuple[_Estimates, float]:
        """The estimates at the multiplier that comes nearest to it."""
        tried: list[tuple[float, float, _Estimates]] = []

        def overshoot(log_multiplier: float, _: object) -> float:
            here = self._estimated(members[None], np.exp(log_multiplier))
            found = float(self._game.goal.overshoot(here.pay[0], here.error[0], len(members)))
            tried.append((abs(found), log_multiplier, here))
            return found if here.pay[0] < np.inf else 0.0

        start = np.log(guess) if 0 < guess < np.inf else 0.0
        least, most = start - _FARTHEST, start + _FARTHEST
        find_root(
            overshoot, start, stride=_STRIDE, width=_NEARLY_MET, miss=_NEARLY_MET, least=least, most=most
        )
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
        odds = leverage if self._game.contract.is_first_best else least_squares_peers(fits, noise) / noise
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
        panels_allowed = _CELLS_IN_A_STEP // self._cells_for(len(members))
        drops = min(max(int(np.sqrt(panels_allowed / 2)), _FEWEST_MOVES), len(members))
        adds = min(max(panels_allowed // (drops + 1), _FEWEST_MOVES), len(outsiders))
        counts = [2**power for power in range(1, len(members).bit_length() - 1)][::-2]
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
