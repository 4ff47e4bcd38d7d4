"""The result of every method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Flags, Floats, frozen, quiet
from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.terms import Contract, columns_of
from contract_opt.design.certificate import Certificate, certify
from contract_opt.design.display import Summary, printable
from contract_opt.errors import InputError, NotApplicableError, quoted
from contract_opt.problem.game import Game
from contract_opt.problem.problem import Problem, game_of
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement
from contract_opt.problem.requirements.worst_case import worst_shortfall

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """A contract and what it brings about. Arrays run over all sensors and are read-only.

    Attributes
    ----------
    solver : str
        The method that found it.
    budget : float
        The expected total payment, at the parameters' nominal values.
    certificate : Certificate
        What the replay found.
    marginal_cost : float
        −d budget / d mse, with the discrete choices held; NaN where it is not known.
    solver_bound : float
        SCIP's own bound on the objective, which the certificate does not check; NaN for other methods.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> design = co.solve(problem)
    >>> print(f"mean pay {design.payment[0]:.2f}, negative with chance {design.negative_chance[0]:.1%}")
    mean pay 20.09, negative with chance 26.8%
    """

    solver: str
    budget: float
    certificate: Certificate
    marginal_cost: float
    solver_bound: float = field(default=np.nan, kw_only=True)
    _remarks: tuple[str, ...] = field(default=(), kw_only=True)
    _problem: Problem = field(kw_only=True)
    _game: Game = field(kw_only=True)
    _replay: Replay = field(kw_only=True)
    _evidence: Evidence = field(kw_only=True)

    @property
    def problem(self) -> Problem:
        """The problem that it answers."""
        return self._problem

    @property
    def contract(self) -> Contract:
        """The payment rule, with terms for each sensor."""
        return self._replay.contract

    @property
    def mse(self) -> float:
        """The mean squared error of the estimate, the shared variance included."""
        return self._replay.own_error + self.problem.shared_variance

    @property
    def worst_budget(self) -> float:
        """The most that the expected total payment can be within the ranges; `budget` if there are none."""
        if self._replay.ranges is None:
            return self.budget
        return float(self._replay.attendance * self._replay.worst.most_payment.sum())

    @property
    def worst_mse(self) -> float:
        """The most that the error can be within the ranges; `mse` if there are none."""
        return _worst_own_error(self._replay) + self.problem.shared_variance

    @property
    def sensor_variance(self) -> float:
        """The mean variance of the recruited sensors."""
        return float(np.mean(self.variance, where=self.recruited))

    @property
    def effort(self) -> Floats:
        """Each sensor's effort."""
        return frozen(self._replay.effort)

    @property
    def variance(self) -> Floats:
        """Each sensor's own variance at its effort."""
        return frozen(self._replay.noise)

    @cached_property
    @quiet
    def payment(self) -> Floats:
        """Each sensor's expected pay for a report."""
        return frozen(self._replay.kind.mean(self._replay.paying, self._replay.residual_variance))

    @cached_property
    @quiet
    def rent(self) -> Floats:
        """Each sensor's utility above staying out, in money, for a report."""
        rent = np.empty(len(self.effort))
        for accounts in self._replay.accounts():
            surplus = accounts.payment - accounts.cost - accounts.premium
            rent[accounts.rows] = np.where(np.abs(accounts.shortfall) > TOLERANCE, surplus, 0)
        return frozen(rent)

    @cached_property
    @quiet
    def risk_premium(self) -> Floats:
        """What risk takes from the worth of each sensor's pay, risk_aversion / 2 times its variance."""
        replay = self._replay
        premium = replay.kind.premium(replay.pool.risk_aversion, replay.paying, replay.residual_variance)
        return frozen(premium + np.zeros(replay.pool.n))

    @property
    def panel_size(self) -> int:
        """How many sensors report in a round."""
        return self._replay.size

    @property
    def checked(self) -> int | None:
        """How many rounds of each batch are scored against the truth; None if peers are used instead."""
        kind = self._replay.kind
        return None if kind.score.uses_peers else kind.batch.scored

    @cached_property
    @quiet
    def shrinkage(self) -> Floats:
        """Under a prior, the factor on each report's distance from the mean before it is scored; else 1."""
        return frozen(np.full(len(self.effort), self._replay.kind.score.forecast(self.variance).shrinkage))

    @cached_property
    @quiet
    def notes(self) -> tuple[str, ...]:
        """What to know before using it, such as the posted offer in words."""
        requirements = game_of(self.problem).requirements if self.certificate.ok else ()
        notes = [note for requirement in requirements for note in requirement.notes(self._replay)]
        return tuple(filter(None, [*self._remarks, *notes, self._replay.kind.note(self.negative_chance)]))

    @cached_property
    def weight(self) -> Floats:
        """Each report's weight in the estimate. They sum to one."""
        return frozen(np.full(len(self.effort), self._replay.estimate.weight))

    @property
    def recruited(self) -> Flags:
        """Who is hired."""
        return frozen(self._replay.hired)

    @cached_property
    @quiet
    def opts_out(self) -> Flags:
        """Whose expected pay does not cover their cost and risk premium, anywhere in the ranges."""
        leaves = np.empty(len(self.effort), dtype=bool)
        for accounts in self._replay.accounts():
            leaves[accounts.rows] = ~(accounts.shortfall <= TOLERANCE)
        if self._replay.ranges is not None:
            leaves |= worst_shortfall(self._replay) > TOLERANCE
        return frozen(leaves)

    @cached_property
    @quiet
    def payment_std(self) -> Floats:
        """The standard deviation of each sensor's pay for a round, or of its mean over a batch."""
        return frozen(self._replay.kind.std(self._replay.paying, self._replay.residual_variance))

    @cached_property
    @quiet
    def negative_chance(self) -> Floats:
        """Each sensor's chance of a negative payment for a round, or of a negative total for a batch."""
        return frozen(self._replay.kind.negative_chance(self._replay.paying, self._replay.residual_variance))

    def to_frame(self) -> pd.DataFrame:
        """A row for each sensor."""
        import pandas as pd

        return pd.DataFrame(_columns(self), index=self._replay.pool.index())

    def __repr__(self) -> str:
        return summary_of(self).as_text()

    def _repr_html_(self) -> str:
        return summary_of(self).as_html()


def judged(
    problem: Problem,
    contract: Contract,
    effort: Floats,
    solver: str,
    evidence: Evidence,
    marginal_cost: float = np.nan,
    added: Sequence[Requirement] = (),
    size: int | None = None,
) -> Design:
    """The only way in which a Design is made: by replay, with a certificate that may fail.

    `size` is the value of the problem's open choice: the panel's size, or the number of checks.
    """
    any_size = game_of(problem) if size else None
    game = any_size.with_choice(size) if any_size and size else sized_game(problem)
    game.pool.require_true_traces(effort)
    replay = game.replay(contract, frozen(effort))
    certificate, budget = certify(game, replay, evidence, added, any_size)
    return Design(
        solver,
        budget,
        certificate,
        float(marginal_cost),
        _problem=problem,
        _game=game,
        _replay=replay,
        _evidence=evidence,
    )


def judged_again(design: Design, evidence: Evidence, added: Sequence[Requirement] = ()) -> Design:
    """The same design and replay, with other evidence for its bound."""
    any_size = game_of(design.problem) if game_of(design.problem).open_choice else None
    certificate, _ = certify(game_behind(design), design._replay, evidence, added, any_size)
    return replace(design, certificate=certificate, _evidence=evidence)


def with_remarks(design: Design, solver_bound: float, notes: tuple[str, ...]) -> Design:
    """The same design, with what its solver says of it."""
    return replace(design, solver_bound=float(solver_bound), _remarks=notes)


def game_behind(design: Design) -> Game:
    """That of its problem, with the panel's size or the number of checks that it chose."""
    return design._game


def sized_game(problem: Problem) -> Game:
    """For all that needs a panel of one size, and one number of checks."""
    if choice := (game := game_of(problem)).open_choice:
        raise NotApplicableError(
            f'{choice}="optimal" stands for one problem for each number, and only solve chooses among them. '
            f"Give a number, as in problem.replace({choice}=design.{choice})."
        )
    return game


def replay_of(design: Design) -> Replay:
    if not isinstance(design, Design):
        raise InputError(f"Expected a Design, not {quoted(design)}. Get one from solve() or load_design().")
    return design._replay


def objective_of(design: Design) -> float:
    """The budget or, for a budget goal, the own error; the worst, if parameters are uncertain."""
    return game_of(design.problem).goal.ordered(design.worst_budget, _worst_own_error(design._replay))[0]


def _worst_own_error(replay: Replay) -> float:
    return replay.own_error if replay.ranges is None else replay.worst.own_error


def evidence_of(design: Design) -> Evidence:
    return design._evidence


def summary_of(design: Design) -> Summary:
    replay, certificate = design._replay, design.certificate
    n, hired = len(design.effort), np.count_nonzero(design.recruited)
    who = f"{n:,} sensors" if hired == n else f"{hired:,} of {n:,} sensors"
    if design.problem.panel_size:
        who = f"{design.panel_size:,} a round from {n:,} sensors"
    if design.checked:
        who += f", {design.checked:,} in {design.problem.batch:,} rounds checked"
    headline = f"{who}, by {design.solver}: budget {design.budget:.10g}, mse {design.mse:.6g}"
    if design.problem.goal == "sensor_variance":
        headline += f", sensor_variance {design.sensor_variance:.6g}"
    verdict = f"NOT certified: {'; '.join(certificate.faults)}."
    if certificate.ok:
        verdict = f"Certified; {certificate.optimality} (gap {certificate.gap:.1e})."
    hidden = ["recruited", "opts_out"]
    if design.contract.weight is None:
        hidden.append("weight")
    if replay.kind.least_payment >= 0:
        hidden.append("negative_chance")
    columns = {name: column for name, column in _columns(design).items() if name not in hidden}
    notes = [*_worst_figures(design), verdict, *design.notes]
    return Summary(headline, columns, replay.pool, notes, design.recruited)


def _worst_figures(design: Design) -> list[str]:
    if (ranges := design._replay.ranges) is None:
        return []
    widths = ", ".join(f"{printable(name)} ±{100 * width:.3g}%" for name, width in ranges.widths.items())
    figures = f"budget {design.worst_budget:.10g}, mse {design.worst_mse:.6g}"
    if design.problem.goal == "sensor_variance":
        figures += f", sensor_variance {design._replay.worst.most_noise.mean():.6g}"
    return [f"At worst, with {widths}: {figures}."]


def _columns(design: Design) -> dict[str, Any]:
    terms = {name: column for name, column in columns_of(design.contract).items() if name != "weight"}
    rent = ["rent"] * (design.problem.offer != "tailored")
    premium = ["risk_premium"] * design._replay.pool.dislikes_risk
    outcomes = ("payment", *premium, *rent, "payment_std", "negative_chance", "recruited", "opts_out")
    choices = {"effort": design.effort, "variance": design.variance, "weight": design.weight}
    if design.problem.prior is not None:
        terms["shrinkage"] = design.shrinkage
    return choices | terms | {name: getattr(design, name) for name in outcomes}
