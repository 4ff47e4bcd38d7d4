"""Sabotage of the proofs for menus."""

from dataclasses import replace

import numpy as np
import pytest
from menu_oracles import Crowd
from sabotage import assert_proofs_are_checked, certificate_with, forgeries, without_a_leaf

import contract_opt as co
from contract_opt.design.result import evidence_of


def ladder(**keywords):
    sensors = co.Sensors("theta * a**2", "1 / (1 + a)", {"theta": [1, 1, 2, 2, 4]})
    return co.Problem(sensors, offer="menu", **keywords)


@pytest.mark.parametrize("goal", [{"mse": 0.06}, {"budget": 80}, {"mse": 0.1, "panel_size": 3}])
def test_ordered_types(goal):
    assert_proofs_are_checked(ladder(**goal))


def test_two_sensors():
    assert_proofs_are_checked(Crowd.drawn(0, 2).problem(mse=0.2), has_multipliers=False)


def test_no_damage_to_a_tree_raises_its_bound_above_a_valid_menu():
    crowd = Crowd.drawn(1, 5, max_effort=2.0)
    best = co.solve(crowd.problem(mse=crowd.mse_at(0.5)))
    worse = co.solve(crowd.problem(mse=crowd.mse_at(0.46)))
    tree = evidence_of(best).proofs[-1]
    assert tree.branches
    for forged in ([tree], *forgeries([tree])):
        assert certificate_with(worse, forged, best.problem).bound <= best.budget * (1 + 1e-6)
    assert certificate_with(best, [without_a_leaf(tree, 0)]).bound < certificate_with(best, [tree]).bound


def test_a_menus_proof_says_nothing_of_tailored_contracts():
    menu = co.solve(ladder(mse=0.06))
    tailored = menu.problem.replace(offer="tailored")
    assert certificate_with(menu, evidence_of(menu).proofs, tailored).bound <= co.solve(tailored).budget


def test_a_posted_offers_proof_says_nothing_of_a_menu_for_more_than_two():
    posted = co.solve(ladder(mse=0.06).replace(offer="posted"))
    renamed = [replace(proof, relaxation="menu for two") for proof in evidence_of(posted).proofs]
    assert np.ptp(co.solve(ladder(mse=0.06)).contract.gamma) > 0
    assert not certificate_with(posted, renamed, ladder(mse=0.06)).proved
