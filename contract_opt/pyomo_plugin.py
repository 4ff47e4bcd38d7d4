"""Importing this registers `SolverFactory("contract_opt.ipopt")`, for any smooth Pyomo model."""

import re
import shlex
from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults

from contract_opt.errors import InputError, NotApplicableError, quoted, unknown
from contract_opt.solvers.bridge.answer import import_suffixes, load
from contract_opt.solvers.bridge.options import plain_names
from contract_opt.solvers.bridge.results import named_solution, record, solver_results
from contract_opt.solvers.bridge.run import find_answer, import_cyipopt, time_option

__all__: list[str] = []

# Pyomo's own interface takes these to find the executable and to write its files. Here there are neither.
_FOR_THE_EXECUTABLE = ("executable", "validate", "solver_io", "name", "type", "doc")
_FOR_FILES = (
    "keepfiles",
    "solnfile",
    "symbolic_solver_labels",
    "file_determinism",
    "skip_trivial_constraints",
    "show_section_timing",
    "export_nonlinear_variables",
    "export_defined_variables",
    "row_order",
    "column_order",
    "linear_presolve",
    "scale_model",
    "use_signal_handling",
    "available",
    "select",  # there is one solution
    "warmstart",  # IPOPT always starts from the variables' values
)
_KEYWORDS = (
    "tee",
    "options",
    "options_string",
    "load_solutions",
    "timelimit",
    "logfile",
    "suffixes",
    "report_timing",
)
_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")
_CAPABILITIES = ("linear", "quadratic_objective", "quadratic_constraint")


class _Ipopt:
    """IPOPT in process, through cyipopt."""

    name = "contract_opt.ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None, **others: Any) -> None:
        _require_known(others, "keyword of SolverFactory", ("options", *_FOR_THE_EXECUTABLE))
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        try:
            import_cyipopt()
        except NotApplicableError:
            if exception_flag:
                raise
            return False
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(import_cyipopt().IPOPT_VERSION)

    def warm_start_capable(self) -> bool:
        """False, as in Pyomo's own interface: a warm start goes through suffixes, not a keyword."""
        return False

    def has_capability(self, capability: str) -> bool:
        return capability in _CAPABILITIES

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Keeps options for every later solve, from a mapping or from text such as "tol=1e-9 max_iter=50"."""
        self.options.update(_parsed(options) if isinstance(options, str) else options)

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        *,
        options_string: str = "",
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: Any = None,
        suffixes: Iterable[str] = (),
        report_timing: bool = False,
        **others: Any,
    ) -> SolverResults:
        """Solves a model, and leaves IPOPT's last point in it, whatever the status.

        Parameters
        ----------
        model
            A smooth, continuous ConcreteModel or Block.
        tee
            Whether to print IPOPT's log.
        options, options_string
            IPOPT's options for this solve, over the solver's own.
        load_solutions
            If false, the model is left alone, and `model.solutions.load_from(results)` loads the point.
        timelimit
            The seconds that IPOPT may take.
        logfile
            A file for IPOPT's log.
        suffixes
            Names, or patterns, of multipliers to report beside those that the model has suffixes for.
        report_timing
            Whether to print the time taken.
        **others
            Pyomo's keywords about files, such as `keepfiles`. No file is written, so they have no effect.

        Returns
        -------
        SolverResults
            How the run ended.
        """
        _require_known(others, "keyword of solve", (*_KEYWORDS, *_FOR_FILES))
        began = perf_counter()
        settings = self._keyword_options(timelimit, logfile)
        for layer in (self.options, options or {}, _parsed(options_string)):
            settings |= plain_names(layer)
        answer = find_answer(model, settings, verbose=tee)
        patterns = [*suffixes, *(re.escape(suffix.local_name) for suffix in import_suffixes(model))]
        wanted = [name for name in _SUFFIXES if any(re.fullmatch(pattern, name) for pattern in patterns)]
        results = solver_results(model, answer)
        if load_solutions:
            load(model, answer)
            record(model, answer, wanted)
        else:
            results.solution.insert(named_solution(answer, wanted))
        results.solver.name = self.name
        results.solver.time = results.solver.wallclock_time = perf_counter() - began
        if report_timing:
            print(f"{self.name} took {results.solver.time:.2f} seconds")
        return results

    def _keyword_options(self, timelimit: float | None, logfile: Any) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        if timelimit:
            settings[time_option()] = timelimit
        if logfile is not None:
            settings |= {"output_file": logfile, "file_print_level": 5}
        return settings

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """There is nothing to release."""


def _require_known(keywords: Iterable[str], kind: str, known: tuple[str, ...]) -> None:
    for keyword in keywords:
        if keyword not in known:
            raise unknown(kind, keyword, known)


def _parsed(text: str) -> dict[str, str]:
    """The options in "name=value name=value", which may be in quotes as a whole."""
    words = shlex.split(text)
    if len(words) == 1 and text.lstrip()[0] in "'\"":
        words = shlex.split(words[0])
    for word in words:
        if "=" not in word:
            raise InputError(f"The option {quoted(word)} has no value. Write each as name=value.")
    return dict(word.split("=", 1) for word in words)


SolverFactory.register(_Ipopt.name, doc=_Ipopt.__doc__)(_Ipopt)
