"""A menu: each type prefers its own terms, also when it would change its effort after switching."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from contract_opt.arrays import Floats, Indices
from contract_opt.contracts.terms import columns_of, taken
from contract_opt.curves.measure import NOISE
from contract_opt.curves.response import respond
from contract_opt.errors import listed
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import TOLERANCE, Requirement

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

MAX_TYPES = 1000

_PAIRS_AT_ONCE = 200_000


def preferences(replay: Replay) -> tuple[Indices, Floats]:
    """A sensor of each type, and an array [type, type] of its best utility on each one's terms.

    Identical sensors with the same terms are one type.
    """
    terms = [column for name, column in columns_of(replay.contract).items() if name != "weight"]
    types = np.sort(
        np.unique(np.column_stack([replay.pool.curves.kind, *terms]), axis=0, return_index=True)[1]
    )
    others, rows = replay.estimate.others(replay.noise), []
    for choosers in np.array_split(types, -(-(len(types) ** 2) // _PAIRS_AT_ONCE)):
        chooser, item = np.repeat(choosers, len(types)), np.tile(types, len(choosers))
        curves, offered = replay.pool.curves.take(chooser), taken(replay.contract, item)
        rows.append(
            replay.kind.best_utility(curves, offered, np.max(replay.estimate.own_share), others[chooser])
        )
    return types, np.concatenate(rows).reshape(len(types), len(types))


class SelfSelection(Requirement):
    name = "self-selection"

    def faults(self, replay: Replay, budget: float) -> list[str]:
        types, utility = preferences(replay)
        rounding = np.max(replay.kind.rounding(replay.contract))
        envy = (utility - utility.diagonal()[:, None]) / (abs(budget) / replay.size + rounding)
        if envy.max() <= TOLERANCE:
            return []
        chooser, item = (
            replay.pool.label(int(types[i])) for i in np.unravel_index(envy.argmax(), envy.shape)
        )
        return [f"sensor {chooser} would take the terms of sensor {item}"]

    def notes(self, replay: Replay) -> list[str]:
        kinds = replay.pool.curves.distinct
        first = kinds.first
        terms = [column[first] for name, column in columns_of(replay.contract).items() if name != "weight"]
        _, item, takers = np.unique(np.column_stack(terms), axis=0, return_inverse=True, return_counts=True)
        bunches = [np.sort(first[item.ravel() == shared]).tolist() for shared in np.flatnonzero(takers > 1)]
        contracts = f"{len(takers):,} contract{'s' * (len(takers) > 1)}"
        menu = f"The menu has {contracts} for {len(first):,} type{'s' * (len(first) > 1)}"
        if not bunches:
            return [f"{menu}."]
        named = listed(bunches, 3, lambda bunch: listed(bunch, 4, replay.pool.label), "; ")
        return [f"{menu}. These sensors differ, but share a contract: {named}."]

    def pose(self, program: Program) -> None:
        """`effort_elsewhere[i, j]` is what type i would do on the terms of type j."""
        from contract_opt.programs.complementarity import BestResponse

        model, keys, kinds = program.model, program.keys, program.pool.curves.distinct
        first = kinds.first
        twins = program.row_list("same_type")
        for i, like in zip(keys, first[kinds.of].tolist(), strict=True):
            for term in program.terms.values() if i != keys[like] else ():
                twins.add(term[i] == term[keys[like]])
        chooser, item = (first[rows] for rows in np.nonzero(~np.eye(len(first), dtype=bool)))
        pairs = [(keys[i], keys[j]) for i, j in zip(chooser.tolist(), item.tolist(), strict=True)]
        if not pairs:
            return
        curves, unit = program.pool.curves.take(chooser), program.effort_unit[chooser]
        effort = program.efforts("effort_elsewhere", pairs, curves.max_effort)
        slope = np.array([program.offered[i]() for i in keys])[item]
        program.place(effort, unit, curves.map(respond, np.log(slope), unit, 0 * unit, curves.top))
        cost, noise = program.curves("cost", "noise", of=(curves, effort))
        condition = BestResponse(curves, effort, NOISE, unit)
        money = dict(zip(pairs, slope.tolist(), strict=True))

        def utility_elsewhere(pair: Any) -> Any:
            i, j = pair
            variance = program.residual_variance[i] + program.own_share[i] * (noise[pair] - model.noise[i])
            return program.kind.worth_in_program(program, j, variance) - cost[pair]

        deciding = [pair for pair in pairs if not effort[pair].fixed]
        responses = program.rows(
            "response_elsewhere",
            lambda p: condition.excess(p, program.offered[p[1]], 1, money[p] or 1.0) == 0,
            pairs,
            only=deciding,
        )
        program.replayed.add("response_elsewhere")
        program.place(responses, np.array([money[pair] for pair in deciding]))
        program.rows(
            "self_selection",
            lambda p: model.payment[p[0]] - model.cost[p[0]] - utility_elsewhere(p) >= 0,
            pairs,
        )

    def place(self, program: Program, start: Start) -> None:
        if (rows := program.model.component("self_selection")) is not None:
            program.place(rows, start.money)

    def read(self, program: Program, terms: dict[str, Floats]) -> dict[str, Floats]:
        kinds = program.pool.curves.distinct
        return {name: column[kinds.first][kinds.of] for name, column in terms.items()}

    def latex(self, over: str) -> list[tuple[str, str]]:
        line = r"p_i(a_i) - f_i(a_i) / \alpha_i \ge \max_a \; p_{i \to j}(a) - f_i(a) / \alpha_i"
        return [(self.name, line)]
