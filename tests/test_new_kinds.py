"""A kind that is written here, and registered, is served by the rest of the package unchanged."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from instances import paper, three
from scipy.stats import norm
from typer.testing import CliRunner

import contract_opt as co
from contract_opt.cli.app import app
from contract_opt.contracts.kind import Allocation, ContractKind
from contract_opt.contracts.kinds import KINDS
from contract_opt.contracts.terms import Contract, assembled, read_terms
from contract_opt.problem import keywords
from contract_opt.solvers import methods
from contract_opt.solvers.closed_form import inverse_noise
from contract_opt.solvers.method import Method, priced

MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard Gaussian


@dataclass(frozen=True, init=False, eq=False)
class DistanceContract(Contract):
    fee: np.ndarray
    rate: np.ndarray
    weight: np.ndarray | None = None

    def __init__(self, fee, rate, weight=None):
        read_terms(self, ["fee"], fee=fee, rate=rate, weight=weight)

    def pay(self, residual):
        return self.fee - self.rate * np.abs(residual)


class Distance(ContractKind):
    """A fee, less a fine in proportion to the distance from the estimate."""

    name, terms, is_first_best = "distance", DistanceContract, True

    def mean(self, contract, variance):
        return contract.fee - contract.rate * MEAN_SIZE * np.sqrt(variance)

    def std(self, contract, variance):
        return contract.rate * np.sqrt(variance * (1 - MEAN_SIZE**2))

    def negative_chance(self, contract, variance):
        return 2 * norm.sf(contract.fee / contract.rate / np.sqrt(variance))

    def pay_range(self, contract):
        return np.where(contract.rate > 0, -np.inf, contract.fee), contract.fee

    def inducing(self, estimator, allocation):
        curves = estimator.pool.curves
        cost, noise = curves.values(allocation.effort)
        estimate = estimator.chosen(noise, allocation.hired)
        spread = np.sqrt(estimate.residual_variance(noise))
        rate = 2 * spread * curves.price(allocation.effort) / (MEAN_SIZE * estimate.own_share)
        terms = {"fee": cost + rate * MEAN_SIZE * spread, "rate": rate, "weight": estimate.stated_weight}
        return assembled(self.terms, **terms), allocation.multiplier

    def repriced(self, contract, variance, new_variance, steeper):
        rate = contract.rate * steeper * np.sqrt(new_variance / variance)
        fee = self.mean(contract, variance) + rate * MEAN_SIZE * np.sqrt(new_variance)
        return {"fee": fee, "rate": rate}, np.zeros(len(fee), dtype=bool)

    def latex(self):
        return r"p_i(a) = F_i - r_i \sqrt{2 / \pi}\, s_i(a)"


class EvenSplit(Method):
    name, summary = "even", "the same noise for everyone"

    def attempts(self, game, verbose):
        curves, n = game.pool.curves, game.pool.n
        effort = np.concatenate([inverse_noise(curves.one(i), n * game.goal.limit) for i in range(n)])
        yield priced(game, Allocation(effort, curves.price(effort).mean()))


@pytest.fixture
def distance(monkeypatch):
    monkeypatch.setitem(KINDS, "distance", Distance())
    monkeypatch.setattr(keywords, "Quadratic", Distance)


@pytest.mark.usefixtures("distance")
def test_a_new_contract_is_solved_certified_simulated_settled_and_saved(tmp_path):
    design = co.solve(paper())
    assert design.certificate.proved and design.budget == pytest.approx(10 * np.exp(3))
    assert design.contract.rate[0] == pytest.approx(2 * 0.225**0.5 * 16 * np.exp(3) / 0.81 / MEAN_SIZE)
    assert "rate" in repr(design) and "rate" in design.to_frame()

    slack = co.evaluate(paper(), DistanceContract(design.contract.fee, 0.9 * design.contract.rate), effort=3)
    assert any("another effort" in fault for fault in slack.certificate.faults)
    assert co.evaluate(paper(), design.contract).effort == pytest.approx(np.full(10, 3), rel=1e-5)

    played = co.simulate(design, 20_000)
    assert abs(played.budget - design.budget) < 4 * played.budget_se

    reports = pd.DataFrame({"round": 1, "sensor": range(10), "value": [1.0] + [0.0] * 9})
    fines = design.contract.rate[0] * (0.9 + 9 * 0.1)
    assert co.settle(design, reports).totals.sum() == pytest.approx(design.contract.fee.sum() - fines)

    co.save(design, path := tmp_path / "design.json")
    assert np.array_equal(co.load_design(path).contract.rate, design.contract.rate)
    shown = CliRunner().invoke(app, ["simulate", str(path), "--json"])
    assert json.loads(shown.stdout)["budget"] == co.simulate(design).budget


@pytest.mark.usefixtures("distance")
@pytest.mark.parametrize(("options", "budget"), [({}, 36.39), ({"weights": "optimal"}, 21.22)])
def test_a_new_contract_combines_with_estimators(options, budget):
    assert co.solve(three(**options)).budget == pytest.approx(budget, abs=0.005)


@pytest.mark.usefixtures("distance")
def test_what_a_new_contract_leaves_out_is_refused_by_name():
    with pytest.raises(co.NotApplicableError, match="distance contract has no Pyomo program"):
        co.pyomo_model(three())
    with pytest.raises(co.NotApplicableError, match="distance contract has no posted form"):
        co.solve(three(offer="posted"))


def test_a_new_method_is_held_to_the_certificate(monkeypatch):
    monkeypatch.setitem(methods.METHODS, "even", EvenSplit())
    assert co.solve(paper(), "even").budget == pytest.approx(10 * np.exp(3))
    with pytest.raises(co.SolverError, match="above the bound"):
        co.solve(three(), "even")
