"""What becomes of a design when one of its parameters is wrong."""

from typing import Any

import numpy as np
import pandas as pd

from contract_opt.arrays import quiet
from contract_opt.design.misjudged import replay_with
from contract_opt.design.result import Design, game_behind, replay_of
from contract_opt.errors import InputError
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE
from contract_opt.sensors.columns import number
from contract_opt.sensors.ranges import parameter_names

HIRED = "hired"  # in the table's attrs: how many sensors there are to opt out


@quiet
def sensitivity(design: Design, share: float = 0.1) -> pd.DataFrame:
    """Budget, error and opt-outs when each parameter in turn is too low and too high, for all sensors.

    The contract and the panel stay as designed, and sensors choose their efforts anew. The budget and the
    error count everyone as taking part; `opt_outs` says how many would not.

    Parameters
    ----------
    design : Design
        The design whose contract is kept.
    share : float, default 0.1
        How wrong a parameter is, as a share of its value.

    Returns
    -------
    pandas.DataFrame
        Two rows for each `parameter`, with its `change`, the `budget` and `mse` that come about, their
        relative `budget_change` and `mse_change` from the design's, and the number of `opt_outs`.
    """
    pool = replay_of(design).pool
    share = number(share, "share")
    if share >= 1:
        raise InputError(f"share is {share:g}. It is a share of each value, below 1, such as 0.1.")
    rows = [
        {"parameter": name, "change": change} | _figures(design, replay_with(design, {name: 1 + change}))
        for name in parameter_names(pool)
        for change in (-share, share)
    ]
    table = pd.DataFrame(rows)
    table.attrs[HIRED] = int(np.count_nonzero(design.recruited))
    return table


def _figures(design: Design, replay: Replay) -> dict[str, Any]:
    pay, opt_outs = 0.0, 0
    for accounts in replay.accounts():
        pay += float(accounts.payment.sum())
        opt_outs += int(np.count_nonzero(~(accounts.shortfall <= TOLERANCE)))
    budget, mse = game_behind(design).goal.stated_pay(pay), replay.own_error + design.problem.shared_variance
    return {
        "budget": budget,
        "budget_change": _change(budget, design.budget),
        "mse": mse,
        "mse_change": _change(mse, design.mse),
        "opt_outs": opt_outs,
    }


def _change(figure: float, designed: float) -> float:
    return 0.0 if figure == designed else float(np.divide(figure - designed, abs(designed)))
