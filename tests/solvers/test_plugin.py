"""Scripts written for Pyomo's own ipopt interface."""

import logging
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import contract_opt as co
import contract_opt.pyomo_plugin

IN, OUT = pyo.Suffix.EXPORT, pyo.Suffix.IMPORT


def solver(**keywords):
    return pyo.SolverFactory("contract_opt.ipopt", **keywords)


def squares(sign=1):
    """Each variable stops at a limit: x = 1, y = 2 and z = 3, where the slopes are 2, −6 and 6."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(1, 9)), pyo.Var(bounds=(0, 2)), pyo.Var(initialize=7)
    total = model.x**2 + (model.y - 5) ** 2 + model.z**2
    model.objective = pyo.Objective(expr=sign * total, sense=pyo.minimize if sign > 0 else pyo.maximize)
    model.least = pyo.Constraint(expr=model.z >= 3)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    model.ipopt_zL_out, model.ipopt_zU_out = pyo.Suffix(direction=OUT), pyo.Suffix(direction=OUT)
    return model


def slopes(model):
    return model.ipopt_zL_out[model.x], model.ipopt_zU_out[model.y], model.dual[model.least]


def scale(model):
    model.scaling_factor = pyo.Suffix(direction=IN)
    model.scaling_factor.update([(model.x, 10), (model.y, 0.1), (model.least, 5), (model.objective, 3)])


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_multipliers_are_the_slopes_of_the_optimum_and_give_a_warm_start(sign, scaled):
    model = squares(sign)
    if scaled:
        scale(model)
    cold = solver().solve(model, options={"nlp_scaling_method": "user-scaling"})
    assert slopes(model) == pytest.approx(sign * np.array([2, -6, 6]))
    model.ipopt_zL_in, model.ipopt_zU_in = pyo.Suffix(direction=IN), pyo.Suffix(direction=IN)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    pushes = {f"warm_start_{name}_push": 1e-12 for name in ("bound", "mult_bound", "slack_bound")}
    warm = solver().solve(model, options={"warm_start_init_point": "yes", "tol": 1e-6, **pushes})
    assert pyo.check_optimal_termination(warm) and warm.solver.iterations == 0 < cold.solver.iterations


def test_the_usual_keywords(tmp_path, capfd):
    model, log = squares(), tmp_path / "ipopt.log"
    keywords = {"keepfiles": False, "symbolic_solver_labels": True, "timelimit": 60, "suffixes": ["dual"]}
    options = {"max_cpu_time": 60, "halt_on_ampl_error": "yes"}
    results = solver(solver_io="nl", executable="ipopt", options=options).solve(
        model, logfile=log, **keywords
    )
    pyo.assert_optimal_termination(results)
    assert pyo.value(model.objective) == pytest.approx(19) and results.problem.number_of_variables == 3
    assert "Optimal Solution Found" in log.read_text() and capfd.readouterr() == ("", "")
    assert solver().solve(squares(), timelimit=1e-9).solver.termination_condition == "maxTimeLimit"


@pytest.mark.parametrize(
    "keywords",
    [
        {"options": {"max_iter": np.int64(2), "tol": np.float32(1e-9), "mu_strategy": np.str_("monotone")}},
        {"options": {"max_iter": "2", "tol": "1e-9", "print_user_options": False}},
        {"options": {"max_iter": 2.0, "expect_infeasible_problem": np.False_}},
        {"options": {"OF_max_iter": 2}},
        {"options": {"max_iter": 50}, "options_string": "tol=1e-9 max_iter=2"},
        {"options_string": "'tol=1e-9 maxit=2'"},
    ],
)
def test_options_in_any_form_reach_ipopt(keywords, capfd):
    results = solver(options={"max_iter": 40}).solve(squares(), **keywords)
    assert (results.solver.termination_condition, results.solver.iterations) == ("maxIterations", 2)
    assert capfd.readouterr() == ("", "")


def test_options_of_one_solve_do_not_outlast_it():
    ipopt = solver()
    ipopt.set_options("max_iter=3")
    assert ipopt.solve(squares(), options={"max_iter": 1}).solver.iterations == 1
    assert ipopt.solve(squares()).solver.iterations == 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time_limit": 1}, "Did you mean 'timelimit'"),
        ({"options": {"max_iter": 2.5}}, "max_iter"),
        ({"options": {"tolerance": 1}}, "tolerance"),
        ({"options_string": "tol"}, "name=value"),
    ],
)
def test_a_mistaken_keyword_or_option_is_named(keywords, message):
    with pytest.raises(co.InputError, match=message):
        solver().solve(squares(), **keywords)


def test_a_solution_is_loaded_only_when_asked():
    model = squares()
    results = solver().solve(model, load_solutions=False)
    assert (model.x.value, model.z.value, len(model.dual), len(results.solution)) == (None, 7, 0, 1)
    model.solutions.load_from(results)
    assert (model.z.value, *slopes(model)) == pytest.approx((3, 2, -6, 6))


def test_a_solution_is_stored_and_the_solved_model_pickled():
    model = squares()
    results = solver().solve(model)
    model = pickle.loads(pickle.dumps(model))
    model.solutions.store_to(results)
    stored = results.solution(0)
    assert stored.variable["z"]["Value"] == pytest.approx(3)
    assert stored.constraint["least"]["Dual"] == pytest.approx(6)
    assert stored.objective["objective"]["Value"] == pytest.approx(19)


def test_nothing_of_an_earlier_solve_passes_for_new():
    model = squares()
    solver().solve(model)
    model.least.deactivate()
    model.objective.expr = model.x**2 + model.y**2
    solver().solve(model)
    assert model.least not in model.dual and model.z not in model.ipopt_zL_out
    assert (model.x.stale, model.z.stale) == (False, True)


def test_only_an_active_suffix_scales():
    model = squares()
    model.scaling_factor = pyo.Param(initialize=2)
    assert pyo.check_optimal_termination(solver().solve(model))
    model.del_component("scaling_factor")
    scale(model)
    model.scaling_factor[model.x] = 0
    with pytest.raises(co.InputError, match="scaling_factor of x"):
        solver().solve(model)
    model.scaling_factor.deactivate()
    assert pyo.check_optimal_termination(solver().solve(model))


def test_one_block_is_solved_alone():
    model = pyo.ConcreteModel()
    model.x, model.part = pyo.Var(), pyo.Block()
    model.elsewhere = pyo.Constraint(expr=model.x <= 0)
    model.part.objective = pyo.Objective(expr=(model.x - 2) ** 2)
    solver().solve(model.part)
    assert model.x.value == pytest.approx(2)


def test_a_logger_at_info_is_not_flooded(caplog):
    cyipopt = pytest.importorskip("cyipopt")
    with caplog.at_level(logging.INFO):
        cyipopt.set_logging_level()  # as happens on import, after logging.basicConfig(level=INFO)
        solver().solve(squares())
    assert not caplog.records
