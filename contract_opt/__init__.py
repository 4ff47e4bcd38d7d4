"""Certified contract design for sensors who choose, unseen, how hard to work.

The public interface is the names in `__all__` and the module `pyomo_plugin`. The other modules
are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.contracts.quadratic import QuadraticContract
from contract_opt.design.certificate import Certificate
from contract_opt.design.evaluate import best_response, evaluate
from contract_opt.design.programs import cvxpy_problem, pyomo_model
from contract_opt.design.result import Design
from contract_opt.design.solve import closed_form, solve
from contract_opt.errors import ContractOptError, InfeasibleError, InputError, NotApplicableError, SolverError
from contract_opt.files.store import load, load_design, save
from contract_opt.problem.problem import Problem
from contract_opt.sensors.sensors import Sensors
from contract_opt.studies.scenarios import scenario
from contract_opt.studies.simulation import Simulation, simulate

__version__ = "0.1.0"

__all__ = [
    "Backtest",
    "BonusContract",
    "Certificate",
    "ContractOptError",
    "Design",
    "InfeasibleError",
    "InputError",
    "NoiseFit",
    "NotApplicableError",
    "Problem",
    "QuadraticContract",
    "Rehearsal",
    "Sensors",
    "Settlement",
    "Simulation",
    "SolverError",
    "backtest",
    "best_response",
    "closed_form",
    "compare",
    "conditions",
    "cvxpy_problem",
    "evaluate",
    "fit_noise",
    "frontier",
    "heterogeneity_study",
    "load",
    "load_design",
    "plot_design",
    "plot_frontier",
    "plot_menu",
    "plot_sensitivity",
    "plot_sites",
    "plot_timing",
    "plot_utility",
    "pyomo_model",
    "rehearse",
    "save",
    "scenario",
    "sensitivity",
    "settle",
    "simulate",
    "solve",
    "sweep",
]

# These need pandas or Matplotlib, so they are imported on first use.
_ON_FIRST_USE = {
    **dict.fromkeys(("Backtest", "backtest"), "pilots.backtesting"),
    **dict.fromkeys(("NoiseFit", "fit_noise"), "pilots.fit"),
    "Rehearsal": "pilots.rehearsal.result",
    "rehearse": "pilots.rehearsal.rehearsing",
    "Settlement": "payroll.settlement",
    "settle": "payroll.settling",
    **dict.fromkeys(("plot_frontier", "plot_timing"), "plots.tables"),
    **{f"plot_{x}": f"plots.{x}" for x in ("design", "menu", "sensitivity", "sites", "utility")},
    **{name: f"studies.{name}" for name in ("compare", "conditions", "frontier", "sensitivity", "sweep")},
    "heterogeneity_study": "studies.heterogeneity",
}

if TYPE_CHECKING:
    from contract_opt.payroll.settlement import Settlement
    from contract_opt.payroll.settling import settle
    from contract_opt.pilots.backtesting import Backtest, backtest
    from contract_opt.pilots.fit import NoiseFit, fit_noise
    from contract_opt.pilots.rehearsal.rehearsing import rehearse
    from contract_opt.pilots.rehearsal.result import Rehearsal
    from contract_opt.plots.design import plot_design
    from contract_opt.plots.menu import plot_menu
    from contract_opt.plots.sensitivity import plot_sensitivity
    from contract_opt.plots.sites import plot_sites
    from contract_opt.plots.tables import plot_frontier, plot_timing
    from contract_opt.plots.utility import plot_utility
    from contract_opt.studies.compare import compare
    from contract_opt.studies.conditions import conditions
    from contract_opt.studies.frontier import frontier
    from contract_opt.studies.heterogeneity import heterogeneity_study
    from contract_opt.studies.sensitivity import sensitivity
    from contract_opt.studies.sweep import sweep
else:

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
