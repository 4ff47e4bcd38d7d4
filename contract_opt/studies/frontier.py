"""Budget against error."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from contract_opt.arrays import Floats, quiet
from contract_opt.bounds.first_best.limits import idle_error
from contract_opt.bounds.robust.points import certain_game, noisiest_point
from contract_opt.design.result import replay_of
from contract_opt.design.settings import SolveLimits, watched
from contract_opt.design.solve import solve
from contract_opt.errors import InfeasibleError, InputError
from contract_opt.problem.problem import Problem, game_of
from contract_opt.sensors.columns import as_list, number, whole_number
from contract_opt.solvers.methods import method_named
from contract_opt.solvers.reach.routing import reach_of
from contract_opt.studies.outcome import figure_columns, outcome

MAX_POINTS = 100_000


def frontier(
    problem: Problem,
    targets: Iterable[float] | None = None,
    *,
    mse: Iterable[float] | None = None,
    sensor_variance: Iterable[float] | None = None,
    budget: Iterable[float] | None = None,
    points: int = 25,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The best design at each of several targets, a row for each.

    `marginal_cost` is −d budget / d mse. A target out of reach is a row with its `status` and `reason`.
    Under uncertainty, targets and `marginal_cost` are about `worst_budget` and `worst_mse`.

    Parameters
    ----------
    problem : Problem
        The sensors and options.
    targets : iterable of float, optional
        Values of the problem's own goal.
    mse, sensor_variance, budget : iterable of float, optional
        Values of that goal instead. Give at most one list.
    points : int, default 25
        With no list, how many targets to take around the problem's own.
    solver : str, default "auto"
        As for `solve`.
    time_limit, gap : float, optional
        As for `solve`, and for each target.
    progress : bool, optional
        As for `solve`.

    Examples
    --------
    >>> sensors = co.Sensors("exp(a)", "1 / (1 + a)", n=10)
    >>> problem = co.Problem(sensors, mse=0.025)
    >>> co.frontier(problem, mse=[0.05, 0.025])["budget"].round(2).tolist()
    [27.18, 200.86]
    """
    game_of(problem)
    method_named(solver).load()
    limits = SolveLimits.checked(time_limit, gap)
    lists = {"mse": mse, "sensor_variance": sensor_variance, "budget": budget}
    given = [name for name, values in (lists | {"targets": targets}).items() if values is not None]
    if len(given) > 1:
        raise InputError(f"Give targets for one goal, not for {' and '.join(given)}.")
    goal = problem.goal
    if given and targets is None:
        [goal] = given
        targets = lists[goal]
    with watched(SolveLimits(), progress) as status:
        if targets is None:
            with watched(limits, False):
                targets = _around(problem, whole_number(points, "points", 2, MAX_POINTS))
        targets = [number(target, goal, zero=goal == "budget") for target in as_list(targets)]
        whole_number(len(targets), "The number of targets", 1, MAX_POINTS)
        # A goal that does not go with the options is one error, not many rows.
        problem.replace(**{goal: targets[0]})
        rows: list[dict[str, object]] = []
        for target in targets:
            status.begin(f"target {len(rows) + 1} of {len(targets)}")
            rows.append(
                {"target": target} | outcome(partial(problem.replace, **{goal: target}), solver, limits)
            )
    columns = ["target", *figure_columns(bool(problem.uncertainty))]
    return pd.DataFrame(rows, columns=columns).drop(columns="seconds")


@quiet
def _around(problem: Problem, points: int) -> Floats:
    """From tighter goals than its own to looser ones, measured from the limit of what can be had."""
    game = game_of(problem)
    reach = reach_of(game)
    if game.goal.has_a_budget:
        least = reach.least_budget()
        spare = problem.target - least
        if spare <= 0:
            spare = least or 1.0
        return least + np.geomspace(spare / 10, 10 * spare, points)
    at_worst = game if game.ranges is None else certain_game(game, noisiest_point(game))
    least, idle = game.goal.stated(reach.least_error()), game.goal.stated(idle_error(at_worst))
    if not least < idle:
        return np.array([_only_design(problem)])
    spare = min(problem.target, idle) - least
    if spare <= 0:
        spare = min(least, idle - least) / 4
    return least + np.geomspace(spare / 2, min(4 * spare, idle - least), points)


def _only_design(problem: Problem) -> float:
    """No effort can be induced, so the frontier is one point."""
    try:
        design = solve(problem)
    except InfeasibleError as error:
        if np.isfinite(error.best):
            return error.best
        raise
    if problem.uncertainty:
        return float(game_of(problem).goal.stated(replay_of(design).worst.own_error))
    return float(getattr(design, problem.goal))
