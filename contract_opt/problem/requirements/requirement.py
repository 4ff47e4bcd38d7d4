"""What every kind of requirement knows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from contract_opt.arrays import Flags, Floats
from contract_opt.contracts.kind import Accounts
from contract_opt.engine.tolerances import VALID
from contract_opt.problem.replay import Replay

if TYPE_CHECKING:
    from contract_opt.programs.program import Program
    from contract_opt.programs.start import Start

TOLERANCE = VALID  # on every relative violation


class Requirement:
    """A kind overrides the parts that it has."""

    name = ""
    complaint = ""  # about the sensor {} with the worst of `violations`

    def violations(self, accounts: Accounts) -> Floats | None:
        """By how much each sensor of a block breaks the requirement, relatively."""
        return None

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """What is wrong with the design as a whole."""
        return []

    def notes(self, replay: Replay) -> list[str]:
        """What a reader of a valid design should know."""
        return []

    def pose(self, program: Program) -> None:
        """Adds its rows."""

    def place(self, program: Program, start: Start) -> None:
        """Gives them their units."""

    def tighten(self, program: Program, replay: Replay) -> bool:
        """Changes its rows if a solution meets them but not the requirement, and says whether it did."""
        return False

    def rest(self, program: Program, i: Any) -> None:
        """Drops what a sensor who is paid flat no longer decides."""

    def leave_room(self, program: Program, share: float) -> None:
        """Keeps a solution inside its limits on pay by this share of their range."""

    def read(self, program: Program, terms: dict[str, Floats]) -> dict[str, Floats]:
        """A solved program's terms, made to meet exactly what its rows meet only to rounding."""
        return terms

    def latex(self, over: str) -> list[tuple[str, str]]:
        """Labels and lines of the typeset program. `over` is the sign for a sum over sensors."""
        return []


def first_fault(replay: Replay, broken: Flags | None, complaint: str) -> list[str]:
    """The complaint about the first sensor that is flagged, if any is."""
    if broken is None or not broken.any():
        return []
    return [complaint.format(replay.pool.label(int(broken.argmax())))]


def latex_number(value: float) -> str:
    """To six digits, with a power of ten where that needs one."""
    digits, _, power = f"{value:.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits
