import pickle

import pytest
from instances import paper, three

import contract_opt as co


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shared_variance": 1}, "exactly one goal"),
        ({"mse": 1, "budget": 1}, "found mse and budget"),
        ({"epsilon": 0.1}, "mse=.*sensor_variance="),
        ({"mes": 0.1}, "Did you mean 'mse'"),
        ({"mse": float("nan")}, "mse must be a finite number"),
        ({"mse": 0}, "above zero"),
        ({"mse": 1, "weights": "optimum"}, "Did you mean 'optimal'"),
        ({"mse": 1, "recruit": "yes"}, "true or false"),
        ({"sensor_variance": 1, "recruit": True}, "Use mse"),
        ({"sensor_variance": 1, "weights": "optimal"}, "Use mse"),
        ({"mse": 1, "min_payment": 5}, "min_payment needs max_payment"),
        ({"mse": 1, "min_payment": 5, "max_payment": 5}, "must be below max_payment"),
        ({"mse": 1, "offer": "posted", "weights": "optimal"}, "which sensor is which"),
        ({"mse": 1, "panel_size": 11}, "panel_size"),
        ({"mse": 1, "n": 1}, "at least two sensors"),
    ],
)
def test_bad_problems(keywords, message):
    with pytest.raises(co.InputError, match=message):
        paper(**keywords)


def test_a_new_goal_replaces_the_old():
    problem = three(shared_variance=0.01).replace(budget=30)
    assert (problem.goal, problem.mse, problem.shared_variance) == ("budget", None, 0.01)


@pytest.mark.parametrize(
    ("noise", "limit", "keywords", "best", "cause"),
    [
        ("2 + 1 / a", None, {"mse": 0.4}, 0.5, "noise floor"),
        ("2 + 1 / a", None, {"mse": 0.5}, 0.5, "noise floor"),
        ("1 / a", 2, {"sensor_variance": 0.4}, 0.5, "effort limit"),
        ("1 / a", None, {"mse": 1, "shared_variance": 3}, 3, "shared error"),
        ("1 / (1 + a)", None, {"budget": 11}, 12, "participation cost"),
        ("1 / (1 + a)", None, {"budget": 5, "recruit": True}, 6, "participation cost"),
    ],
)
def test_unreachable_goals(noise, limit, keywords, best, cause):
    with pytest.raises(co.InfeasibleError, match=cause) as caught:
        co.solve(co.Problem(co.Sensors("3 + a", noise, n=4, max_effort=limit), **keywords))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.best, error.cause) == (pytest.approx(best), cause)


def test_the_typeset_program_follows_the_problem():
    latex = three(recruit=True)._repr_latex_()
    assert all(
        part in latex for part in ("accuracy", "incentive", "participation", r"\theta_i", r"|H| \ge 2")
    )
    assert r"\Phi" in three(max_payment=400)._repr_latex_()
    assert len(co.scenario("mixed", n=100_000)._repr_latex_()) < 2000
