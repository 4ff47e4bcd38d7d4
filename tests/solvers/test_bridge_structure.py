"""Models whose structure misleads IPOPT or SymPy. Every optimum here follows from algebra."""

import math

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel
import pytest
from pyomo import dae, gdp, mpec, network

import contract_opt as co
import contract_opt.pyomo_plugin
from contract_opt.solvers.bridge.presolve import Presolved
from contract_opt.solvers.bridge.program import read_program
from contract_opt.solvers.bridge.substitution import Substituted


def solve(model):
    return pyo.SolverFactory("contract_opt.ipopt").solve(model)


def optimum(model):
    results = solve(model)
    assert pyo.check_optimal_termination(results), results.solver.message
    return pyo.value(model.objective)


def nearest():
    """The point of x + y = 1 nearest to (3, 0) is (2, −1), at a squared distance of 2."""
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(initialize=0.5), pyo.Var(initialize=0.5), pyo.Var(initialize=0)
    model.zero = pyo.Param(initialize=0, mutable=True)
    model.objective = pyo.Objective(expr=(model.x - 3) ** 2 + model.y**2)
    model.line = pyo.Constraint(expr=model.x + model.y == 1)
    return model


def wide(n, start=1.0, **keywords):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(n), initialize=start, **keywords)
    return model, list(model.x.values())


def add_sos(m):
    m.pair = pyo.Var([0, 1], bounds=(0, 1))
    m.culprit = pyo.SOSConstraint(var=m.pair, sos=1)


def add_disjunction(m):
    m.culprit = gdp.Disjunction(expr=[[m.x <= 0], [m.y >= 0]])


def add_complementarity(m):
    m.inner = pyo.Block()
    m.inner.culprit = mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0))


def add_logic(m):
    m.flag = pyo.BooleanVar()
    m.culprit = pyo.LogicalConstraint(expr=~m.flag)


def add_derivative(m):
    m.time = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.culprit = dae.DerivativeVar(m.level)
    m.filling = pyo.Constraint(m.time, rule=lambda m, t: m.culprit[t] == 1)
    m.level[0].fix(0)


def add_arc(m):
    m.inlet, m.outlet = network.Port(initialize={"flow": m.x}), network.Port(initialize={"flow": m.y})
    m.culprit = network.Arc(source=m.inlet, destination=m.outlet)


def add_external(m):
    m.culprit = pyo.ExternalFunction(lambda x: x)
    m.row = pyo.Constraint(expr=m.culprit(m.x) <= 1)


def add_branch(m):
    m.culprit = pyo.Constraint(expr=pyo.Expr_if(m.x >= 0, m.x, m.y) <= 1)


@pytest.mark.parametrize(
    "add",
    [
        add_sos,
        add_disjunction,
        add_complementarity,
        add_logic,
        add_derivative,
        add_arc,
        add_external,
        add_branch,
    ],
)
def test_what_is_not_handled_is_refused_by_name(add):
    add(model := nearest())
    with pytest.raises(co.InputError, match="culprit"):
        solve(model)


@pytest.mark.parametrize(
    ("add", "transformation", "expected"),
    [(add_arc, "network.expand_arcs", 2.5**2 + 0.5**2), (add_derivative, "dae.finite_difference", 2)],
)
def test_a_transformed_model_is_solved(add, transformation, expected):
    add(model := nearest())
    pyo.TransformationFactory(transformation).apply_to(model)
    assert optimum(model) == pytest.approx(expected)


def test_what_is_deactivated_or_settled_is_no_obstacle():
    add_sos(model := nearest())
    model.culprit.deactivate()
    model.z.fix(-1)
    model.row = pyo.Constraint(expr=pyo.Expr_if(model.z <= 0, model.x, model.y) <= abs(model.z))
    assert optimum(model) == pytest.approx(4)


def test_kernel_and_abstract_models_are_refused():
    with pytest.raises(co.InputError, match="kernel"):
        solve(pyomo.kernel.block())
    with pytest.raises(co.InputError, match="create_instance"):
        solve(pyo.AbstractModel())


CONSTANT_BODIES = {
    "fixed": lambda m: m.z.fix(0) or m.z,
    "equal bounds": lambda m: m.z.setlb(0) or m.z.setub(0) or pyo.sin(m.z),
    "zero coefficient": lambda m: m.zero * pyo.log(m.y),
    "zero factor": lambda m: m.z.fix(0) or m.x * m.z * m.y,
    "cancelling": lambda m: m.x - m.x,
    "cancelling products": lambda m: m.x * m.y - m.y * m.x,
    "wide": lambda m: m.z.fix(0) or sum(pyo.sin(k * m.z) for k in range(1, 99)) ** 2,
}


@pytest.mark.parametrize("body", CONSTANT_BODIES.values(), ids=CONSTANT_BODIES)
def test_a_constant_row_takes_no_freedom_and_is_still_checked(body):
    model = nearest()
    model.level = pyo.Param(initialize=0, mutable=True)
    model.still = pyo.Constraint(expr=body(model) == model.level)
    assert optimum(model) == pytest.approx(2)
    model.level = 1
    results = solve(model)
    assert results.solver.termination_condition == "infeasible" and "still" in results.solver.message


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(("error", "condition"), [(1e-9, "optimal"), (1e-3, "infeasible")])
def test_a_constant_row_is_judged_in_its_own_units(unit, error, condition):
    model = nearest()
    model.z.fix(unit * (1 + error))
    model.still = pyo.Constraint(expr=(model.z - unit) * model.z == 0)
    assert solve(model).solver.termination_condition == condition


def test_a_row_whose_slope_underflows_is_not_taken_for_constant():
    model = nearest()
    model.z.value = 100
    model.objective.expr += (model.z - 0.7) ** 2
    model.bump = pyo.Constraint(expr=pyo.exp(-(model.z**2)) <= 0.5)
    assert optimum(model) == pytest.approx(2 + (math.sqrt(math.log(2)) - 0.7) ** 2)


@pytest.mark.parametrize("copies", [1, 3])
def test_redundant_equalities_do_not_hide_the_objective(copies):
    model = nearest()
    model.again = pyo.Constraint(range(copies), rule=lambda m, k: (k + 2) * (m.x + m.y) == k + 2)
    assert optimum(model) == pytest.approx(2)


def test_crossed_bounds_are_infeasible_by_name():
    model = nearest()
    model.y.setlb(1), model.y.setub(0)
    results = solve(model)
    assert results.solver.termination_condition == "infeasible" and " y." in results.solver.message


def test_a_deep_linear_expression():
    model, [x] = wide(1)
    deep = x
    for _ in range(3000):
        deep = 0.5 * (deep + x)  # x, however deep
    model.objective, model.row = pyo.Objective(expr=x), pyo.Constraint(expr=deep >= 2)
    assert optimum(model) == pytest.approx(2) and not read_program(model).auxiliaries


def test_a_deep_nonlinear_expression():
    model, [x] = wide(1, bounds=(0.01, None))
    deep = x
    for _ in range(600):
        deep = pyo.sqrt(deep**2 + 1)  # √(x² + 600)
    model.objective, model.row = pyo.Objective(expr=x), pyo.Constraint(expr=deep >= 25)
    assert optimum(model) == pytest.approx(5, rel=1e-5)


@pytest.mark.parametrize("step", [lambda e: 0.5 * e + 0.5 * e, lambda e: e * e / e])
def test_shared_expressions_that_would_be_a_vast_tree(step):
    model, [x] = wide(1, bounds=(0.5, None))
    model.chain = pyo.Expression(range(60))
    for k in model.chain:
        model.chain[k] = step(model.chain[k - 1]) if k else x + 1
    model.objective, model.row = pyo.Objective(expr=x), pyo.Constraint(expr=model.chain[59] >= 3)
    assert optimum(model) == pytest.approx(2)


@pytest.mark.parametrize("start", [0.0, 1.0, 30.0])
def test_the_log_of_a_wide_sum(start):
    model, x = wide(50, start)
    model.objective = pyo.Objective(expr=pyo.log(sum(pyo.exp(each) for each in x)))
    model.row = pyo.Constraint(expr=sum(x) == 50)
    assert optimum(model) == pytest.approx(1 + math.log(50))


def test_the_norm_of_many_variables():
    model, x = wide(100, 7.0)
    model.objective = pyo.Objective(expr=pyo.sqrt(sum(each**2 for each in x)))
    model.row = pyo.Constraint(expr=sum(x) >= 1)
    assert optimum(model) == pytest.approx(0.1)


@pytest.mark.parametrize("n", [20, 40])
def test_a_tiny_product_on_which_the_lifted_program_strays(n):
    model, x = wide(n, 0.02, bounds=(0, 1))
    x[0].value = 0.4
    model.objective = pyo.Objective(expr=pyo.log(math.prod(x)), sense=pyo.maximize)
    model.row = pyo.Constraint(expr=sum(x) == 1)
    assert optimum(model) == pytest.approx(-n * math.log(n))


@pytest.mark.parametrize("name", ["lognormal", "badly-scaled"])
def test_a_share_of_the_budget_as_a_ratio_or_as_a_product(name):
    ratio, product = (co.pyomo_model(co.scenario(name, n=20)) for _ in range(2))
    free = optimum(product)
    share = 0.8 * pyo.value(product.payment[0] / product.budget)
    ratio.cap = pyo.Constraint(expr=ratio.payment[0] / ratio.budget <= share)
    product.cap = pyo.Constraint(expr=product.payment[0] <= share * product.budget)
    assert optimum(ratio) == pytest.approx(optimum(product), rel=1e-6) and optimum(ratio) > free
    assert read_program(ratio).auxiliaries and not read_program(product).auxiliaries


def test_substituted_derivatives_match_finite_differences():
    model, x = wide(3, 0.8)
    deep = x[0]
    for k in range(30):
        deep = pyo.sin(deep) * x[k % 3] + x[(k + 1) % 3]
    model.objective, model.row = pyo.Objective(expr=deep**2), pyo.Constraint(expr=deep * x[1] <= 9)
    presolved = Presolved(read_program(model))
    callbacks, at = Substituted(presolved), presolved.start / presolved.units
    assert callbacks.objective(at) == pytest.approx(pyo.value(model.objective))

    def slopes(function):
        steps = 1e-6 * np.eye(len(at))
        return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in steps])

    def gradient(point):
        row = np.bincount(callbacks.jacobianstructure()[1], callbacks.jacobian(point), len(at))
        return 2 * callbacks.gradient(point) + 3 * row

    assert gradient(at) == pytest.approx(
        slopes(lambda p: 2 * callbacks.objective(p) + 3 * callbacks.constraints(p)[0])
    )
    hessian = np.zeros((len(at), len(at)))
    hessian[callbacks.hessianstructure()] = callbacks.hessian(at, np.array([3.0]), 2.0)
    assert hessian == pytest.approx(np.tril(slopes(gradient)), rel=1e-5)
