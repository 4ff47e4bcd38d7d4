"""The keywords for real crowds: `batch`, `kurtosis`, `prior`, `checked` and `check_cost`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from contract_opt.contracts.batches import GAUSSIAN_KURTOSIS, Batch, batch_of
from contract_opt.errors import InputError, quoted
from contract_opt.estimators.prior import Prior, read_prior
from contract_opt.estimators.scores import AgainstTruth, Score
from contract_opt.sensors.columns import number, whole_number

MAX_BATCH = 10_000

# Of the mean square's Gamma distribution. Outside these, a bonus's tolerance or its chance loses its digits.
_LEAST_SHAPE, _MOST_SHAPE = 0.05, 50_000.0


def read_safeguards(batch: Any, kurtosis: Any, prior: Any, checked: Any, check_cost: Any) -> dict[str, Any]:
    """A user's values, checked, as a `Problem` holds them."""
    batch = whole_number(batch, "batch", 1, MAX_BATCH)
    if not (kurtosis := number(kurtosis, "kurtosis")) > 1:
        raise InputError(
            f"kurtosis must be above 1, not {kurtosis:g}. Gaussian errors have 3, so add 3 to an excess "
            "kurtosis."
        )
    check_cost = number(check_cost, "check_cost", zero=True)
    return {
        "batch": batch,
        "kurtosis": kurtosis,
        "prior": read_prior(prior),
        "checked": _read_checked(checked, batch),
        "check_cost": check_cost,
    }


def _read_checked(checked: Any, batch: int) -> int | str | None:
    """No checks at all is None."""
    if checked is None or (isinstance(checked, str) and checked == "optimal"):
        return checked
    try:
        return whole_number(checked, "checked", 0, batch) or None
    except InputError:
        raise InputError(
            f'checked is the number of rounds in a batch whose truth is known, so it must be "optimal" or a '
            f"whole number up to batch = {batch:,}, not {quoted(checked)}. Change it, or raise batch."
        ) from None


@dataclass(frozen=True)
class Safeguards:
    """What those keywords come to, once the number of checks is settled."""

    score: Score
    batch: Batch
    overhead: float  # a round's share of what the checks cost

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Safeguards":
        """From the keywords that are not at their defaults."""
        rounds, checked = given.get("batch", 1), given.get("checked", 0)
        batch = batch_of(rounds, checked or rounds, given.get("kurtosis", GAUSSIAN_KURTOSIS))
        if "max_payment" in given:
            _require_usable_shape(batch, "checked" if checked else "batch")
        shared_variance = given.get("shared_variance", 0.0)
        prior = Prior.of(given["prior"], shared_variance) if "prior" in given else None
        if not checked:
            return cls(Score(prior), batch, 0.0)
        if prior is not None:
            prior.require_possible_truth()
        return cls(
            AgainstTruth(prior, shared_variance), batch, given.get("check_cost", 0.0) * checked / rounds
        )


def possible_checks(given: Mapping[str, Any]) -> range:
    """The numbers of checks among which `checked="optimal"` chooses."""
    rounds, fewest = given.get("batch", 1), 1
    if "max_payment" in given:
        fewest = min(_fewest_scored(given.get("kurtosis", GAUSSIAN_KURTOSIS)), rounds)
    return range(fewest, rounds + 1)


def _fewest_scored(kurtosis: float) -> int:
    """The fewest rounds on which a bonus can rest, at this kurtosis."""
    return math.ceil(_LEAST_SHAPE * (kurtosis - 1))


def _require_usable_shape(batch: Batch, keyword: str) -> None:
    """Raises InputError if the mean square is too wild, or too steady, to set a bonus on."""
    if batch.scored < (fewest := _fewest_scored(batch.kurtosis)):
        raise InputError(
            f"With kurtosis = {batch.kurtosis:g}, a few wild reports hold nearly all of the error, and "
            f"{keyword} = {batch.scored:,} is too few for a bonus. Raise {keyword} to {fewest:,} or more."
        )
    if batch.shape > _MOST_SHAPE:
        raise InputError(
            f"kurtosis = {batch.kurtosis:.10g} says that every error is of almost the same size, so a bonus "
            "would be almost surely won or surely lost, and cannot be designed. Raise it to "
            f"{1 + 2 * batch.scored / _MOST_SHAPE:.6g} or more."
        )
