"""Saved designs: the problem, the contract and the efforts. Everything else is replayed on loading."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError, create_model

from contract_opt.bounds.relaxation import Evidence
from contract_opt.contracts.kinds import KINDS
from contract_opt.contracts.terms import Contract, aligned, columns_of
from contract_opt.design.proving import with_a_proof
from contract_opt.design.result import Design, evidence_of, judged, replay_of
from contract_opt.errors import InputError, unknown
from contract_opt.files.evidence import SavedEvidence, Strict, evidence_document
from contract_opt.files.instance import check_format, document_of, problem_from
from contract_opt.problem.problem import game_of
from contract_opt.sensors.columns import line_up, whole_number


class _Saved(Strict):
    format: int
    solver: str
    certified: bool
    # A file without `evidence` has only these three. The flag is not believed.
    exhaustive: bool
    multipliers: list[float]
    flows: list[list[float]] | None = None
    evidence: SavedEvidence | None = None
    panel_size: int | None = None
    checked: int | None = None
    marginal_cost: float | None = None
    effort: list[float]
    contract: dict[str, Any]
    problem: dict[str, Any]


def design_document(design: Design) -> dict[str, Any]:
    kind, evidence = replay_of(design).kind.name, evidence_of(design)
    document: dict[str, Any] = {
        "solver": design.solver,
        "certified": design.certificate.ok,
        "exhaustive": False,
        "multipliers": [float(k) for k in evidence.multipliers if np.isfinite(k)],
    }
    if np.isfinite(design.marginal_cost):
        document["marginal_cost"] = design.marginal_cost
    if choice := game_of(design.problem).open_choice:
        document[choice] = getattr(design, choice)
    return document | {
        "effort": design.effort.tolist(),
        "contract": {"kind": kind, **{name: c.tolist() for name, c in columns_of(design.contract).items()}},
        "problem": document_of(design.problem),
        "evidence": evidence_document(evidence),
    }


def design_from(document: dict[str, Any], folder: Path) -> Design:
    check_format(document)
    saved = _validated(_Saved, document, "")
    problem = problem_from(saved.problem, folder)
    contract = aligned(_contract_from(saved.contract), game_of(problem).pool)
    effort = np.array(line_up({"effort": saved.effort}, problem.sensors.n, None)[0]["effort"])
    marginal_cost = np.nan if saved.marginal_cost is None else saved.marginal_cost
    evidence = saved.evidence.evidence() if saved.evidence else Evidence(tuple(saved.multipliers))
    size = None
    if problem.panel_size == "optimal":
        size = whole_number(saved.panel_size, "panel_size", 2, problem.sensors.n)
    elif checks := game_of(problem).possible_checks:
        size = whole_number(saved.checked, "checked", checks[0], checks[-1])
    design = judged(problem, contract, effort, saved.solver, evidence, marginal_cost, size=size)
    if saved.certified and not design.certificate.ok:
        faults = "; ".join(design.certificate.faults)
        raise InputError(f"The design was changed after it was certified: {faults}. Solve the problem again.")
    return design if saved.evidence else with_a_proof(design)


def _contract_from(document: dict[str, Any]) -> Contract:
    name = document.get("kind")
    if not isinstance(name, str) or name not in KINDS:
        raise unknown("contract.kind", name, KINDS)
    terms = KINDS[name].terms
    columns: dict[str, Any] = {
        field.name: (list[float] | None, None) if field.default is None else (list[float], ...)
        for field in fields(terms)
    }
    model = create_model("Terms", __base__=Strict, kind=(str, ...), **columns)
    return terms(**_validated(model, document, "contract.").model_dump(exclude={"kind"}))


def _validated(model: type[BaseModel], document: dict[str, Any], prefix: str) -> Any:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        if fault["type"] == "extra_forbidden":
            raise unknown("key", fault["loc"][0], model.model_fields) from None
        where = prefix + ".".join(map(str, fault["loc"]))
        raise InputError(f"{where}: {fault['msg']}. Restore the file, or solve and save again.") from None
