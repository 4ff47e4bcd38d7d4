"""Pay that is not linear in the others' noise depends on who is drawn, unless all are equally noisy."""

import numpy as np

from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement, first_fault


class LikeNoise(Requirement):
    name = "like noise"

    def faults(self, replay: Replay, budget: float) -> list[str]:
        unlike = ~np.isclose(replay.noise, replay.noise[0], rtol=1e-5, atol=0)
        return first_fault(replay, unlike, "sensor {} differs in noise, so pay would depend on who is drawn")
