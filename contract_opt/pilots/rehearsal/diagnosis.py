"""Where a design fails its rehearsal, why, and which option cures it."""

import math
from typing import Any

import numpy as np

from contract_opt.contracts.bonus.kind import BonusContract
from contract_opt.design.result import Design
from contract_opt.errors import InputError
from contract_opt.payroll.spending import MATERIAL
from contract_opt.pilots.rehearsal.stage import Stage
from contract_opt.pilots.rehearsal.takings import Takings

_ALL = slice(None)
_SMOOTH_FROM = 10  # scored reports; a mean square of fewer still shows the shape of one residual
_SUGGESTED_BATCH = 20  # with which real ratings have kept to their budget
_SUGGESTED_CHECKS = 5  # in such a batch
_WIDE = 0.25  # the half-width of the ratio's interval, beyond which a pilot is too short to vouch for it
_OTHER_TAILS = 1.25  # the ratio of two variances of a square that calls for another kurtosis
_RARELY = 0.01  # the share of negative pay that is not worth a note


def failures(stage: Stage, takings: Takings) -> dict[str, str]:
    """A note for each failure that chance does not explain, by its name."""
    found, guessing, agreeing = {}, takings.guessing, takings.agreeing
    ratio, (low, high) = takings.working.estimate, takings.working.interval()
    if abs(ratio - 1) > MATERIAL and not low <= 1 <= high:
        found["budget"] = f"The design would pay {ratio:.2f} times its budget. {_budget_cure(stage)}"
    if guessing.gain.interval()[0] > 0:
        found["guessing"] = (
            f"Guessing pays: a sensor who always answers {guessing.answer:.4g} nets more than one who works, "
            f"by {guessing.gain.estimate:.0%} of the designed pay. {_guessing_cure(stage)}"
        )
    if agreeing.gain.interval()[0] > 0:
        earned = agreeing.pay.max() / takings.designed
        found["agreement"] = (
            f"Agreement pays: sensors who all give one answer earn {earned:.2f} times the designed "
            f"pay, for no effort. {_agreement_cure(stage)}"
        )
    return found


def cautions(stage: Stage, takings: Takings, failed: dict[str, str]) -> list[str]:
    """What is not a failure, but may hide one or matter on a platform."""
    notes, (low, high) = [], takings.working.interval()
    if "budget" not in failed and high - low > 2 * _WIDE:
        notes.append(
            f"The pilot is too short to vouch for the budget: the pay may be {low:.2f} to {high:.2f} times "
            "the designed one. Rehearse on more rounds."
        )
    if "guessing" not in failed and takings.guessing.gain.estimate > 0:
        low, high = takings.guessing.gain.interval()
        notes.append(
            f"Guessing may pay: always answering {takings.guessing.answer:.4g} nets {low:+.0%} to "
            f"{high:+.0%} of the designed pay over work. {_guessing_cure(stage)}"
        )
    if "agreement" not in failed and takings.agreeing.gain.estimate > 0 and not stage.panels.design.checked:
        notes.append(f"Agreement on one answer may pay. {_agreement_cure(stage)}")
    fined = stage.mean(stage.pay(stage.residual) < 0)
    if fined > _RARELY:
        notes.append(f"Pay is negative for {fined:.0%} of the reports. max_payment rules out fines.")
    return notes


def _budget_cure(stage: Stage) -> str:
    """The size of the residuals may be wrong, and a bonus also rests on their shape."""
    panels, design = stage.panels, stage.panels.design
    squares = (stage.residual**2 / panels.variance(_ALL))[stage.scored]
    scatter = float(squares.mean())
    kurtosis = float(np.mean(squares**2) / scatter**2) if scatter else math.nan
    is_bonus, batch, causes = isinstance(design.contract, BonusContract), panels.kind.batch, []
    if abs(scatter - 1) > MATERIAL or not is_bonus:
        fitted = "the noise" if design.problem.prior is None else "the noise and the prior"
        if design.checked:
            fitted += ", with the truth,"
        causes.append(
            f"The squared residuals are {scatter:.3g} times the designed ones: fit {fitted} to this pilot "
            "with fit_noise, give offsets if it finds any, and solve again."
        )
    if not is_bonus or not kurtosis > 1:
        return " ".join(causes)
    kurtosis = max(round(kurtosis, 1), 1.1)
    other_tails = not 1 / _OTHER_TAILS < (kurtosis - 1) / (batch.kurtosis - 1) < _OTHER_TAILS
    if batch.scored < _SMOOTH_FROM and (other_tails or not causes):
        options = {"batch": max(batch.rounds, _SUGGESTED_BATCH), "kurtosis": kurtosis}
        if design.checked:
            options["checked"] = _SMOOTH_FROM
        causes.append(
            "A bonus that rests on so few reports depends on the shape of their errors, and real answers "
            f"pile up on round numbers or have heavy tails. {_cure(design, options)}"
        )
    elif other_tails:
        finding = f"The residuals' kurtosis is {kurtosis:g}, and the design's {batch.kurtosis:g}."
        causes.append(f"{finding} {_cure(design, {'kurtosis': kurtosis})}")
    return " ".join(causes) or (
        "The residuals have the designed size, but batches differ more than chance explains, as they do if "
        "sensors differ or like tasks come together. Mix the tasks, and give offsets if fit_noise finds any."
    )


def _guessing_cure(stage: Stage) -> str:
    """A prior takes away what a guess gains by being near the usual answer."""
    design, prior = stage.panels.design, _prior_of(stage)
    if not prior["variance"] > 0:
        return "The rounds hardly differ, so no contract can tell a guess from work. Use more varied tasks."
    if design.problem.prior is None:
        if design.checked:
            return "The cure is prior=fit.prior, from fit = fit_noise(pilot, truth=...)."
        return f"{_cure(design, {'prior': prior})} fit_noise estimates it, as fit.prior."
    designed = design.problem.prior
    mean_is_off = (prior["mean"] - designed["mean"]) ** 2 > MATERIAL * designed["variance"]
    if mean_is_off or abs(prior["variance"] / designed["variance"] - 1) > 2 * MATERIAL:
        return (
            f"The reports have the mean {prior['mean']:g} and, apart from their noise, the variance "
            f"{prior['variance']:g}, where the prior has {designed['mean']:.3g} and "
            f"{designed['variance']:.3g}. The cure is prior=fit.prior, from fit_noise on this pilot."
        )
    margin = "design for a higher cost of effort, which makes them steeper"
    if isinstance(design.contract, BonusContract):
        margin = f"lower max_payment as far as the goal allows, or {margin}"
    return (
        "The prior fits, but the cheapest terms leave a guess little or nothing to lose. For a margin, "
        f"{margin}, and mix the tasks within each batch."
    )


def _agreement_cure(stage: Stage) -> str:
    """Only the truth can show that all are wrong together."""
    design = stage.panels.design
    if design.checked:
        return "Under checks that is the same as guessing, and has the same cure."
    options = {"checked": min(_SUGGESTED_CHECKS, design.problem.batch)}
    if design.problem.batch == 1:
        options = {"batch": _SUGGESTED_BATCH, "checked": _SUGGESTED_CHECKS}
    return (
        f"That matters if they can confer, or all know an obvious answer. {_cure(design, options)} It needs "
        "rounds whose truth you know."
    )


def _prior_of(stage: Stage) -> dict[str, float]:
    """Rounded: the reports' mean, and the covariance of a report with the rest of its round."""
    panels = stage.panels
    compared = ~panels.rounds.lone() & panels.roles.recruited[panels.reports.role]
    value = panels.reports.value[compared]
    others = value + (panels.rounds.residuals() / np.sqrt(panels.rounds.own_share()))[compared]
    variance = np.cov(value, others)[0, 1] if len(value) > 1 else math.inf
    mean = panels.reports.value.mean()
    places = 1 - math.floor(math.log10(variance) / 2) if 0 < variance < math.inf else 3
    return {"mean": float(round(mean, places)), "variance": float(f"{variance:.3g}")}


def _cure(design: Design, options: dict[str, Any]) -> str:
    """The options in a sentence, with the reason if this problem cannot take them."""
    written = ", ".join(f"{name}={value!r}".replace("'", '"') for name, value in options.items())
    try:
        design.problem.replace(**options)
    except InputError as conflict:
        return f"The cure is {written}, but {conflict}"
    return f"The cure is {written}."
