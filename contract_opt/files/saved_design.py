"""Saved designs: the problem, the contract and the efforts. Everything else is replayed on loading."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from contract_opt.design.certificate import Evidence
from contract_opt.design.result import Design, judged
from contract_opt.errors import InputError, unknown
from contract_opt.files.instance import check_format, document_of, problem_from
from contract_opt.game.contracts import BonusContract, QuadraticContract
from contract_opt.sensors.columns import line_up


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Quadratic(_Strict):
    kind: Literal["quadratic"]
    gamma: list[float]
    delta: list[float]
    weight: list[float] | None = None


class _Bonus(_Strict):
    kind: Literal["bonus"]
    base: list[float]
    bonus: list[float]
    tolerance: list[float]


class _Saved(_Strict):
    format: int
    solver: str
    certified: bool
    exhaustive: bool
    multipliers: list[float]
    marginal_cost: float | None = None
    effort: list[float]
    contract: dict[str, Any]
    problem: dict[str, Any]


def design_document(design: Design) -> dict[str, Any]:
    kind = "bonus" if isinstance(design.contract, BonusContract) else "quadratic"
    return {
        "solver": design.solver,
        "certified": design.certificate.ok,
        "exhaustive": bool(design._evidence.exhaustive),
        "multipliers": [float(k) for k in design._evidence.multipliers if np.isfinite(k)],
        **({"marginal_cost": design.marginal_cost} if np.isfinite(design.marginal_cost) else {}),
        "effort": design.effort.tolist(),
        "contract": {"kind": kind, **{name: c.tolist() for name, c in design.contract._columns().items()}},
        "problem": document_of(design.problem),
    }


def design_from(document: dict[str, Any], folder: Path) -> Design:
    check_format(document)
    saved = _validated(_Saved, document, "")
    is_bonus = saved.contract.get("kind") == "bonus"
    terms = _validated(_Bonus if is_bonus else _Quadratic, saved.contract, "contract.").model_dump(
        exclude={"kind"}
    )
    problem = problem_from(saved.problem, folder)
    contract = (BonusContract if is_bonus else QuadraticContract)(**terms)._for(problem.sensors)
    effort = np.array(line_up({"effort": saved.effort}, problem.sensors.n, None)[0]["effort"])
    marginal_cost = np.nan if saved.marginal_cost is None else saved.marginal_cost
    evidence = Evidence(tuple(saved.multipliers), saved.exhaustive)
    design = judged(problem, contract, effort, saved.solver, evidence, marginal_cost)
    if saved.certified and not design.certificate.ok:
        faults = "; ".join(design.certificate.faults)
        raise InputError(f"The design was changed after it was certified: {faults}. Solve the problem again.")
    return design


def _validated(model: type[BaseModel], document: dict[str, Any], prefix: str) -> Any:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        if fault["type"] == "extra_forbidden":
            raise unknown("key", fault["loc"][0], model.model_fields) from None
        where = prefix + ".".join(map(str, fault["loc"]))
        raise InputError(f"{where}: {fault['msg']}. Restore the file, or solve and save again.") from None
