"""What reports are scored against. The contract's kind applies it, so here it is only put into words."""

from contract_opt.estimators.estimator import Estimator
from contract_opt.estimators.scores import Score
from contract_opt.problem.offer_words import scoring_in_words
from contract_opt.problem.replay import Replay
from contract_opt.problem.requirements.requirement import Requirement


class Scoring(Requirement):
    """The residual on which pay rests."""

    name = "residual"

    def __init__(self, estimator: Estimator, score: Score, is_posted: bool, unused_cost: bool) -> None:
        """`unused_cost` says that checks were priced, though none is made."""
        self.estimator, self.score = estimator, score
        self.is_posted, self.unused_cost = is_posted, unused_cost

    def notes(self, replay: Replay) -> list[str]:
        """A posted offer says all this in its own sentences."""
        notes = [] if self.is_posted else scoring_in_words(replay)
        if self.unused_cost:
            notes.append("check_cost has no effect, since no round is checked. Set checked to use it.")
        return notes

    def latex(self, over: str) -> list[tuple[str, str]]:
        """The residual's variance and, under a prior, the report that is scored."""
        lines = [(self.name, self.score.latex(self.estimator.error_latex()[1]))]
        if self.score.prior is not None:
            lines.append(
                ("reporting", r"s_i^2(a) \text{ is that of the best report, which is honest at } a_i")
            )
        return lines
