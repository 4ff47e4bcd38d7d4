from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from instances import METHODS, paper

import contract_opt as co

GRID = {"sensor_variance": [0.2, 0.25, 0.5]}
BUDGETS = 10 * np.exp([4, 3, 1])


def test_a_grid_of_problems_and_solvers():
    table = co.sweep(paper(), GRID, solvers=["dual", "closed_form"])
    assert list(table["sensor_variance_target"]) == [0.2, 0.2, 0.25, 0.25, 0.5, 0.5]
    assert table["budget"].to_numpy() == pytest.approx(BUDGETS.repeat(2)) and set(table["n"]) == {10}


def test_a_failure_is_a_row_with_its_reason():
    cases = {
        "poor": paper(budget=1),
        "broken": lambda: 1 / 0,
        "choosy": paper(mse=0.1, recruit=True),
        "fine": paper(),
    }
    table = co.sweep(cases, solvers="cvxpy").set_index("case")
    assert list(table["status"]) == ["infeasible", "failed", "refused", "certified"]
    assert "ZeroDivisionError" in table.loc["broken", "reason"]


def test_rows_survive_an_interrupt_and_a_rerun_resumes(tmp_path):
    out, built = tmp_path / "sweep.csv", []

    def problem(sensor_variance):
        built.append(sensor_variance)
        if len(built) == 3:
            raise KeyboardInterrupt
        return paper(sensor_variance=sensor_variance)

    with pytest.raises(KeyboardInterrupt):
        co.sweep(problem, GRID, out=out)
    first_time, _ = map(float, pd.read_csv(out, dtype=str)["seconds"])
    out.write_bytes(out.read_bytes()[:-9])  # the last row is torn as well
    table = co.sweep(problem, GRID, out=out)
    assert table["seconds"][0] == first_time  # built again to be recognised, but not solved again
    assert table["budget"].to_numpy() == pytest.approx(BUDGETS)
    assert pd.read_csv(out)["budget"].to_numpy() == pytest.approx(BUDGETS)
    pd.testing.assert_frame_equal(co.sweep(problem, GRID, out=out), table)


def test_a_changed_problem_is_not_taken_for_the_old_one(tmp_path):
    co.sweep({"=case": paper()}, out=tmp_path / "sweep.csv")
    assert co.sweep({"=case": paper(5)}, out=tmp_path / "sweep.csv")["budget"][0] == pytest.approx(
        5 * np.exp(3)
    )
    assert list(pd.read_csv(tmp_path / "sweep.csv")["case"]) == ["'=case"] * 2


VARIANCE = 0.2


class Maker:
    def __init__(self, variance):
        self.variance = variance

    def __call__(self):
        return paper(sensor_variance=self.variance)


def edited(variance):
    return eval(f"lambda: paper(sensor_variance={variance})")


def by_global(variance):
    globals()["VARIANCE"] = variance
    return lambda: paper(sensor_variance=VARIANCE)


@pytest.mark.parametrize(
    "function_for",
    [
        lambda v: partial(paper, sensor_variance=v),
        lambda v: lambda: paper(sensor_variance=v),
        Maker,
        edited,
        by_global,
    ],
)
def test_another_function_never_gets_the_old_rows(function_for, tmp_path):
    out = tmp_path / "sweep.csv"
    budgets = [co.sweep(function_for(variance), out=out)["budget"][0] for variance in (0.2, 0.25, 0.2)]
    assert budgets == pytest.approx(BUDGETS[[0, 1, 0]]) and len(pd.read_csv(out)) == 2


@pytest.mark.parametrize("kind", [np.array, list])
def test_values_of_the_grid_that_print_alike(kind, tmp_path):
    values = np.zeros((3, 30_000))
    values[:, 15_000] = GRID["sensor_variance"]
    for chosen in ([0, 1], [2, 1]):
        grid = {"long": [kind(values[i].tolist()) for i in chosen]}
        table = co.sweep(lambda long: paper(sensor_variance=sum(long)), grid, out=tmp_path / "sweep.csv")
        assert table["budget"].to_numpy() == pytest.approx(BUDGETS[chosen])
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 3


def test_a_mended_function_is_not_given_its_old_refusal(tmp_path):
    out = tmp_path / "sweep.csv"
    statuses = [co.sweep(partial(paper, mse=mse), out=out)["status"][0] for mse in (-1, -1, 0.02)]
    assert statuses == ["refused", "refused", "certified"] and len(pd.read_csv(out)) == 2


def test_a_file_of_the_first_release_is_resumed(tmp_path):
    """The figures are marked, to show which rows are reused. A function's cannot be trusted."""
    (out := tmp_path / "sweep.csv").write_text(
        "case,solver,n,status,budget,mse,sensor_variance,marginal_cost,gap,proved,seconds,reason,key\n"
        "named,auto,100,certified,-1,1,1,1,0,True,1,,ke890d16f5670b04\n"
        "built,auto,10,certified,-2,1,1,1,0,True,1,,ke53fa8656eba4bc\n"
    )
    table = co.sweep({"named": "lognormal", "built": Maker(0.2)}, out=out)
    assert table["budget"].to_numpy() == pytest.approx([-1, BUDGETS[0]]) and len(pd.read_csv(out)) == 3


def with_a_fee(width):
    """The fee moves no effort, so each is paid exp(3) and the most that its fee can be."""
    sensors = co.Sensors("exp(a) + fee", "1 / (1 + a)", {"fee": 1.0}, n=10)
    return co.Problem(sensors, mse=0.025, uncertainty={"fee": width} if width else None)


WITH_FEES = 10 * (np.exp(3) + np.array([1, 1.1, 1.25]))


def test_a_functions_worst_figures_reach_the_file(tmp_path):
    out, grid = tmp_path / "sweep.csv", {"width": [0.0, 0.1, 0.25]}
    table = co.sweep(with_a_fee, grid, out=out)
    saved = pd.read_csv(out)
    assert list(saved.columns) == [*table.columns, "key"]
    assert saved["worst_budget"][1:].to_numpy() == pytest.approx(WITH_FEES[1:])
    assert saved["worst_mse"][1:].to_numpy() == pytest.approx(0.025)
    assert saved["budget"][0] == pytest.approx(WITH_FEES[0])
    pd.testing.assert_frame_equal(co.sweep(with_a_fee, grid, out=out), table, check_exact=True)
    assert "worst_mse" not in co.sweep(with_a_fee, {"width": [0.0]}, out=out)
    assert len(pd.read_csv(out)) == 3


def test_rows_saved_without_their_worst_figures_are_solved_again(tmp_path):
    out, grid = tmp_path / "sweep.csv", {"width": [0.0, 0.1, 0.25]}
    co.sweep(with_a_fee, grid, out=out)
    without = pd.read_csv(out).drop(columns=["worst_budget", "worst_mse"]).assign(seconds=-1)
    without.to_csv(out, index=False)
    table = co.sweep(with_a_fee, grid, out=out)
    assert table["worst_budget"].to_numpy() == pytest.approx(WITH_FEES)
    assert list(table["seconds"] == -1) == [True, False, False]
    assert pd.read_csv(out)["worst_budget"][1:].to_numpy() == pytest.approx(WITH_FEES[1:])


def test_keywords_of_a_problem_that_the_function_does_not_take():
    table = co.sweep(lambda n: paper(n), {"n": [5], **GRID, "shared_variance": [0.0]})
    assert table["budget"].to_numpy() == pytest.approx(BUDGETS / 2)
    halved = co.sweep(
        lambda sensor_variance: paper(sensor_variance=sensor_variance / 2), {"sensor_variance": [0.5]}
    )
    assert halved["budget"][0] == pytest.approx(BUDGETS[1])  # a keyword that it takes is left to it
    others = co.sweep(paper(sensor_variance=0.2), {"sensors": [paper(5).sensors, paper(20).sensors]})
    assert others["budget"].to_numpy() == pytest.approx([BUDGETS[0] / 2, BUDGETS[0] * 2])


def test_another_file_is_left_alone(tmp_path):
    (out := tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    with pytest.raises(co.InputError, match="another file"):
        co.sweep(paper(), out=out)
    assert out.read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((paper(), {"mes": [1]}), "Did you mean 'mse'"),
        (("lognorm",), "Did you mean 'lognormal'"),
        (([],), "has 0"),
    ],
)
def test_a_mistake_in_the_grid_is_found_before_any_work(arguments, message):
    with pytest.raises(co.InputError, match=message):
        co.sweep(*arguments)


def test_threads_with_every_method():
    with ThreadPoolExecutor(4) as executor:
        table = co.sweep(paper(), GRID, solvers=METHODS, executor=executor)
    assert table["budget"].to_numpy() == pytest.approx(BUDGETS.repeat(3))


def test_processes_and_a_task_that_cannot_be_sent():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        table = co.sweep([paper(), lambda **goal: paper(**goal)], GRID, executor=executor)
    assert table["budget"][:3].to_numpy() == pytest.approx(BUDGETS) and set(table["status"][3:]) == {"failed"}


def test_a_local_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        table = co.sweep(paper(), GRID, executor=client.get_executor())
    assert table["budget"].to_numpy() == pytest.approx(BUDGETS)
