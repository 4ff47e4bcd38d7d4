"""How pay is worked out, in words that a worker can follow."""

from contract_opt.contracts.stating import in_figures, stated_forecast
from contract_opt.contracts.terms import taken
from contract_opt.estimators.prior import Forecast
from contract_opt.problem.replay import Replay


def offer_in_words(replay: Replay, terms: dict[str, float]) -> str:
    """The sentences of a posted offer, with these terms rounded as the payroll pays them."""
    kind = replay.kind
    terms = kind.as_posted(**terms)
    least, most = kind.pay_range(taken(replay.contract, replay.hired))
    if (least == most).all():
        return f"The offer to all: {kind.in_words(**terms)}."
    if kind.score.is_plain and kind.batch.rounds == 1:
        return f"The offer to all: {kind.in_words(**terms)}. {_estimate(replay)}"
    sentences = [f"The offer to all: {kind.in_words_of_errors(**terms)}.", _error(replay)]
    if kind.score.prior is not None:
        noise = float(replay.noise[replay.hired.argmax()])
        sentences.append(_adjusting(stated_forecast(kind.score.forecast(noise))))
    if kind.batch.rounds > 1:
        sentences.append("In a batch of another size, the terms are adjusted to keep the expected pay.")
    return " ".join(sentences)


def scoring_in_words(replay: Replay) -> list[str]:
    """What the planner must do beside paying the terms, where each sensor has its own."""
    score, batch, notes = replay.kind.score, replay.kind.batch, []
    if batch.rounds > 1:
        notes.append(
            f"Terms are for one round. A sensor is paid for {batch.rounds:,} at once, on the root mean "
            "square of its residuals."
        )
    if not score.uses_peers:
        notes.append(f"Only {batch.scored:,} in every {batch.rounds:,} rounds are scored, against the truth.")
    if score.prior is not None:
        formula = _formula(stated_forecast(score.forecast(0.0)), "shrinkage")
        notes.append(f"A report is scored as {formula}, so that the honest report is the best.")
    return [" ".join(notes)] if notes else []


def _estimate(replay: Replay) -> str:
    """What a report is compared with, in the paper's model."""
    estimate = f"the average of the round's {replay.size:,} reports"
    if replay.estimate.needs_names:
        estimate = f"the value at the report's site of the fit to the round's {replay.size:,} reports"
    return (
        f"The estimate is {estimate}, that one included. In a round with more or fewer, the terms are "
        "adjusted to keep the expected pay."
    )


def _error(replay: Replay) -> str:
    """What a report's error is, and which reports count."""
    score, batch, size = replay.kind.score, replay.kind.batch, replay.size
    distance = "its distance" if score.prior is None else "the distance of its adjusted value"
    if not score.uses_peers:
        error = f"A report's error is {distance} from the true value."
        if batch.scored == batch.rounds:
            return error
        return f"{error} Only {batch.scored:,} reports of the batch are checked, and you are not told which."
    repricing = "In a round with more or fewer, the terms are adjusted to keep the expected pay."
    if score.prior is None:
        average = f"the average of the round's {size:,} reports, that one included"
        return f"A report's error is {distance} from {average}. {repricing}"
    others = "the round's other report"
    if size > 2:
        others = f"the average of the round's other {size - 1:,} reports"
    return f"A report's error is {size - 1}/{size} of {distance} from {others}. {repricing}"


def _adjusting(forecast: Forecast) -> str:
    """How a report is shrunk, and why the worker need not do so."""
    formula = _formula(forecast, in_figures(float(forecast.shrinkage)))
    return f"The adjusted value is {formula}, so it pays best to report just what you find."


def _formula(forecast: Forecast, shrinkage: str) -> str:
    """The forecast as a sum that a worker can do."""
    if forecast.mean == forecast.report_mean == 0:
        return f"{shrinkage} * report"
    sign = "-" if forecast.report_mean >= 0 else "+"
    centred = f"report {sign} {in_figures(abs(forecast.report_mean))}"
    return f"{in_figures(forecast.mean)} + {shrinkage} * ({centred})"
