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
    """The kind that a problem designs, with its limits, if the contract is of that kind.

    A contract of another kind is still scored and batched as the problem says.
    """
    candidates = [designed, *(_AVERSE if pool.dislikes_risk else KINDS.values())]
    kind = next(kind for kind in candidates if kind is not None and isinstance(contract, kind.terms))
    if designed is None or kind is designed:
        return kind
    return kind.under(designed.score, designed.batch)
