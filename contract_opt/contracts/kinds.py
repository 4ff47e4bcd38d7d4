"""Every kind of contract. A new one is registered here."""

from typing import Any

from contract_opt.contracts.bonus.kind import Bonus
from contract_opt.contracts.kind import ContractKind
from contract_opt.contracts.quadratic import Quadratic
from contract_opt.contracts.terms import Contract

KINDS: dict[str, ContractKind[Any]] = {kind.name: kind for kind in (Quadratic(), Bonus())}


def kind_of(contract: Contract, designed: ContractKind[Any] | None = None) -> ContractKind[Any]:
    """The kind that a problem designs, with its limits, if the contract is of that kind."""
    candidates = [designed, *KINDS.values()]
    return next(kind for kind in candidates if kind is not None and isinstance(contract, kind.terms))
