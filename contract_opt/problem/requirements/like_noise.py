"""Everyone who is hired is equally noisy, where one set of terms could not serve them otherwise."""

import numpy as np

from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement, first_fault

_SAME = 1e-5  # a relative difference in noise that a solver may leave between identical sensors


class LikeNoise(Requirement):
    """For a drawn panel whose pay is not linear in the others' noise, and for a posted offer with a prior."""

    name = "like noise"

    def __init__(self, consequence: str) -> None:
        """`consequence` says what would go wrong."""
        self.consequence = consequence

    def faults(self, replay: Replay, budget: float) -> list[str]:
        """The first hired sensor whose noise is not that of the others."""
        unlike = ~np.isclose(replay.noise, replay.noise[replay.hired.argmax()], rtol=_SAME, atol=0)
        return first_fault(
            replay, unlike & replay.hired, f"sensor {{}} differs in noise, so {self.consequence}"
        )
