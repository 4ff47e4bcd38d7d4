"""Every kind of contract. A new one is registered here."""

from typing import Any

from contract_opt.contracts.averse.bonus import AverseBonus
from contract_opt.contracts.averse.quadratic import AverseQuadratic
from contract_opt.contracts.bonus.kind import Bonus
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.quadratic import Quadratic
from contract_opt.contracts.terms import Contract
from contract_opt.sensors.pool import Pool

KINDS: dict[str, ContractKind[Any]] = {kind.name: kind for kind in (Quadratic(), Bonus())}
_AVERSE: tuple[ContractKind[Any], ...] = (AverseQuadratic(), AverseBonus())


def kind_of(contract: Contract, pool: Pool, designed: ContractKind[Any] | None = None) -> ContractKind[Any]:
    """The kind that a problem designs, with its limits, if the contract is of that kind."""
    candidates = [designed, *(_AVERSE if pool.dislikes_risk else KINDS.values())]
    return next(kind for kind in candidates if kind is not None and isinstance(contract, kind.terms))
