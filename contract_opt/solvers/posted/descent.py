"""The local search: sequential quadratic programming (SciPy's SLSQP) within one pattern of replies.

It has four variables whatever the number of sensors: the logs of the scale, the shape, the expected error and
the mean pay. The base follows from those. See "The local search" in docs/theory/offers.md.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contract_opt.arrays import Floats
from contract_opt.curves.envelope import TIE_MARGIN
from contract_opt.engine import watch
from contract_opt.engine.tolerances import CONVERGED, EXACT_GAP, VALID
from contract_opt.solvers.posted.offer import Offer
from contract_opt.solvers.posted.playing import NO_RIVAL, OfferTerms, Pattern, Play, Players
from contract_opt.solvers.posted.sample import can_be_sampled

_SCALE, _SHAPE, _ERROR, _PAY = range(4)

_STEP = 1e-7  # of a finite difference: about the root of the rounding in a sum of replies
_TRUST = 3.0  # in logs: how far one program may move from its start
_TRUST_IN_PAY = 20.0  # wide, since the pay only follows the other variables
_MOST_POINTS = 40  # that SLSQP may try; it needs about ten where there is a solution
_MOST_PROGRAMS = 8  # in a row, each from where the last met the edge of its trust, or a new rival
_LEAST_STEP_OF_A_CROWD = 1e-4  # it starts at its sample's best, so such a step gains only about its square
_SAME_STEP = 0.1  # of its length: how near the end of a step must be to that of the last
_NEARLY_FEASIBLE = 0.01  # a violation that one more program is likely to mend
_TIGHTEST = 4  # rows of each sort that are posed; no more can bind at once than there are variables
_SLIP_PENALTY = 10.0  # on the objective, so that the line search backs away from where a peak is gone
_FAR = 1e6  # stands in for an infinite figure, which SLSQP cannot take


@dataclass(frozen=True)
class Aim:
    """What is minimised, "pay", "error" or "cap", and the limits on all three."""

    objective: str
    most_pay: float = np.inf
    most_error: float = np.inf
    cap: float = np.inf


@dataclass(frozen=True)
class Descended:
    """Where a local search ended."""

    terms: OfferTerms
    offer: Offer | None  # if it is valid
    is_held_back: bool  # whether the pattern kept it from going further, or from being valid


def descend(players: Players, aim: Aim, terms: OfferTerms, pattern: Pattern) -> Descended:
    """The best offer near these terms, with this pattern."""
    offer, is_held_back = None, True
    for _ in range(_MOST_PROGRAMS):
        program = _Program(players, aim, terms, pattern)
        terms, rivals = program.solve(), pattern.rival_count
        pattern = players.with_all_rivals(terms, pattern)
        found = _checked(players, aim, terms, pattern) if program.is_feasible else None
        if found:
            offer, is_held_back = found, program.is_held_back
        has_new_rivals = not found and (program.is_feasible or pattern.rival_count > rivals)
        if not (has_new_rivals or program.was_cut_short) or watch.out_of_time():
            break
    return Descended(terms, offer, is_held_back and pattern.can_break)


def unhindered(players: Players, aim: Aim, terms: OfferTerms, pattern: Pattern) -> OfferTerms:
    """The terms that would be best if nobody could jump or join. Their own pattern is the one to try next."""
    no_peaks = pattern.rivals[:0]
    bare = Pattern(pattern.count, pattern.effort, no_peaks, no_peaks)
    return _Program(players, aim, terms, bare).solve()


def _least_lead(players: Players) -> float:
    """By how much a peak must be the highest. A fine that is paid at cost must keep clear of a tie."""
    return TIE_MARGIN if players.game.contract.is_first_best else VALID


def _checked(players: Players, aim: Aim, terms: OfferTerms, pattern: Pattern) -> Offer | None:
    """The offer with the least base, if it is valid."""
    play, kinds = players.play(terms.as_a_batch(), pattern), players.members.kinds
    base = max(players.game.contract.least_payment, -play.utility.min())
    pay, error, allowed = pattern.size * base + play.paid[0], play.error[0], 1 + EXACT_GAP
    is_an_equilibrium = (
        abs(error / terms.error - 1) <= EXACT_GAP
        and play.lead.min(initial=NO_RIVAL) > 0.75 * _least_lead(players)
        and base + play.joining.max() <= EXACT_GAP * pay / pattern.size
    )
    is_within_the_cap = base + terms.strength <= aim.cap + EXACT_GAP * abs(aim.cap)
    if not (
        is_an_equilibrium
        and is_within_the_cap
        and pay <= aim.most_pay * allowed
        and error <= aim.most_error * allowed
    ):
        return None
    hired = ~kinds.flagged(kinds.count - pattern.count)
    return Offer(
        terms.with_error(error), base, pay, hired, play.effort[0, kinds.of] * hired, (players, pattern)
    )


class _StopError(Exception):
    """Ends SLSQP at a point."""

    def __init__(self, point: Floats) -> None:
        self.point = point.copy()


class _Program:
    """A point holds the four variables, each measured from the start and in units that make it about one."""

    # Of the solution. It is cut short if it was getting on when it met the edge of its trust or of its work.
    is_feasible = was_cut_short = is_held_back = False

    def __init__(self, players: Players, aim: Aim, start: OfferTerms, pattern: Pattern) -> None:
        self._players, self._aim, self._start, self._pattern = players, aim, start, pattern
        self._form = players.game.contract.posted_form(players.typical_variance(start.error, pattern.size))
        self._scale = self._form.scale(start.strength, start.shape)
        self._variables = [_SCALE, _SHAPE, _ERROR] if self._form.has_shape else [_SCALE, _ERROR]
        self._floor = players.game.contract.least_payment
        self._latest: tuple[bytes, Any] = b"", None
        self._plays: tuple[bytes, Any] = b"", None
        play = self._played(np.zeros(4))[1]
        self._base = max(self._floor, -play.utility[0].min())
        self._pay = max(self._base + play.paid[0] / pattern.size, EXACT_GAP * self._scale)
        self._money_per_pay = max(self._scale / self._pay, 1.0)  # fines can be far larger than the pay
        self._tried: list[Floats] = []

    def solve(self) -> OfferTerms:
        """Runs SLSQP from the start."""
        if not np.isfinite(self._pay * self._money_per_pay):
            return self._start
        first_violation = _violation(self._rows(np.zeros(4))[0])
        try:
            point = self._minimised()
        except _StopError as stop:
            point = stop.point
        values = self._rows(point)[0]
        self.is_feasible = _violation(values) <= VALID
        is_at_an_edge = np.abs(point[:_PAY]).max() > _TRUST * (1 - VALID) or len(self._tried) >= _MOST_POINTS
        self.was_cut_short = bool(
            is_at_an_edge and _violation(values) < max(first_violation / 2, _NEARLY_FEASIBLE)
        )
        self.was_cut_short |= _is_crawling(self._tried) and not self.is_feasible
        self.is_held_back = bool(values[-2 * _TIGHTEST :].min() <= TIE_MARGIN)
        return self._terms_at(point)

    def _terms_at(self, point: Floats) -> OfferTerms:
        return OfferTerms(*(float(term[0]) for term in self._terms(point[None])))

    def _minimised(self) -> Floats:
        from scipy.optimize import minimize

        tried = self._tried
        least_step = _LEAST_STEP_OF_A_CROWD if can_be_sampled(self._players.members) else EXACT_GAP

        def objective(point: Floats) -> tuple[float, Floats]:
            """SLSQP's own test of convergence can be kept from passing by rounding, so this has another."""
            if not np.isfinite(point).all() or len(tried) >= _MOST_POINTS:
                raise _StopError(tried[-1])
            values, gradients = self._rows(point)
            if tried and np.abs(point - tried[-1]).max() < least_step and _violation(values) < 10 * CONVERGED:
                raise _StopError(point)
            tried.append(point.copy())
            if _is_crawling(tried) and _violation(values) < _NEARLY_FEASIBLE / 10:
                raise _StopError(point)
            return values[0], gradients[0].copy()

        def rows(sort: str, which: slice) -> dict[str, Any]:
            return {
                "type": sort,
                "fun": lambda point: self._rows(point)[0][which],
                "jac": lambda point: self._rows(point)[1][which],
            }

        bounds = np.tile([-_TRUST, _TRUST], (4, 1))
        bounds[_PAY] = -_TRUST_IN_PAY, _TRUST_IN_PAY
        constraints = [rows("eq", slice(1, 2)), rows("ineq", slice(2, None))]
        settings = {"jac": True, "bounds": bounds, "constraints": constraints, "tol": CONVERGED}
        return np.asarray(minimize(objective, np.zeros(4), method="SLSQP", **settings).x)

    def _terms(self, points: Floats) -> OfferTerms:
        shape = self._start.shape * np.exp(self._form.shape_unit * points[:, _SHAPE])
        strength = self._form.strength(self._scale * np.exp(points[:, _SCALE]), shape)
        return OfferTerms(strength, shape, self._start.error * np.exp(points[:, _ERROR]))

    def _played(self, point: Floats) -> Any:
        """The terms and their play: at the point, and a step from it along each variable but the pay."""
        if (key := point[:_PAY].tobytes()) != self._plays[0]:
            terms = self._terms(np.vstack([point, point + _STEP * np.eye(4)[self._variables]]))
            play = self._players.play(terms, self._pattern)
            self._plays = key, (terms, play)
            if self._players.members.first_order_suffices:  # with one peak, any start finds it
                self._pattern = replace(self._pattern, effort=play.effort[0])
        return self._plays[1]

    def _rows(self, point: Floats) -> tuple[Floats, Floats]:
        """The objective, the one equation, and the rows that must not be negative; and their gradients."""
        if point.tobytes() != self._latest[0]:
            terms, play = self._played(point)
            pay = self._pay * np.exp(point[_PAY])
            values = self._values(terms, play, pay)
            gradients = np.zeros((len(values), 4))
            gradients[:, self._variables] = (values[:, 1:] - values[:, :1]) / _STEP
            gradients[:, _PAY] = (self._values(terms, play, pay * np.exp(_STEP))[:, 0] - values[:, 0]) / _STEP
            self._latest = point.tobytes(), (values[:, 0].copy(), gradients)
        return self._latest[1]

    def _values(self, terms: OfferTerms, play: Play, mean_pay: float) -> Floats:
        """[row, offer]. Sums of money are over the pay, which keeps the rows nearly straight in logs."""
        aim, money, size = self._aim, self._money_per_pay * mean_pay, self._pattern.size
        pay, base = np.full(len(play.paid), mean_pay), mean_pay - play.paid / size
        top_pay, log_error = base + terms.strength, np.log(terms.error)
        objectives = {
            "pay": np.log(pay),
            "error": log_error,
            "cap": top_pay / (self._base + self._start.strength),
        }
        values = np.vstack(
            [
                objectives[aim.objective] + _SLIP_PENALTY * play.has_slipped[0],
                np.log(play.error) - log_error,
                np.log(aim.most_pay / size / pay),
                np.log(aim.most_error) - log_error,
                (aim.cap - top_pay) / min(aim.cap - self._floor, np.finfo(float).max),
                (base - self._floor) / money,
                (base + _tightest(play.utility)) / money,
                (_tightest(-play.joining) - base) / money,
                _tightest(play.lead - _least_lead(self._players)),
            ]
        )
        return np.clip(np.nan_to_num(values, nan=-_FAR), -_FAR, _FAR)


def _is_crawling(tried: list[Floats]) -> bool:
    """Whether SLSQP has gone back to nearly the point that its line search just rejected.

    Along a curved constraint it rejects good steps (the Maratos effect). So that point is taken after all,
    and the next program brings it back to the constraint.
    """
    if len(tried) < 3:
        return False
    rejected, accepted, latest = tried[-3:]
    return bool(np.abs(latest - rejected).max() < _SAME_STEP * np.abs(latest - accepted).max())


def _violation(values: Floats) -> float:
    """Of the equation, or of the worst row."""
    return float(max(abs(values[1]), -values[2:].min()))


def _tightest(rows: Floats) -> Floats:
    """[row, offer], from [offer, row]: the least few at the first offer, in order, and slack if too few."""
    if rows.shape[1] < _TIGHTEST:
        rows = np.hstack([rows, np.full((len(rows), _TIGHTEST), np.inf)])
    least = np.argpartition(rows[0], _TIGHTEST - 1)[:_TIGHTEST]
    return rows[:, least[np.argsort(rows[0, least])]].T
