"""Marks the exercises. The answers below come from algebra and use no solver. Reading them spoils the fun."""

from math import e, erf, exp, log, pi, sqrt
from typing import NamedTuple

import numpy as np

THREE_FIGURES = 0.005
ROUGHLY = 0.03  # for an answer that may come from a simulation or a coarse grid
LUCK = 0.015  # over two standard errors of a guesser's simulated utility, yet less than her cost of 1
NEARLY_ZERO = 0.001  # of the answer's largest entry, since a solver's zero is not exact
ROUNDING = 1e-6  # of a driver's pay: a loss that is too small for her to notice
HALVINGS = 60  # enough to narrow an interval to the last digit of a float


class Answer(NamedTuple):
    """What an exercise expects, a hint for whoever misses it, and the relative error that is forgiven.

    The tolerance is one number for all the entries of the answer, or a list with one for each.
    """

    expected: object
    hint: str
    tolerance: float | list[float] = THREE_FIGURES


def _root(rising, value, low, high):
    """Where a rising function takes a value, by bisection; or the end of the interval that comes nearest."""
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if rising(middle) < value:
            low = middle
        else:
            high = middle
    return low


def _effort(slope, offset=1):
    """The effort that minimises exp(a) + slope / (offset + a)."""
    return _root(lambda a: exp(a) * (offset + a) ** 2, slope, 0, 100)


# The city's ten drivers, and their contract for an effort of 3, at which the noise is 1/4.
OWN_SHARE, OTHERS_SHARE = (9 / 10) ** 2, 9 / 10**2
RESIDUAL_VARIANCE = (OWN_SHARE + OTHERS_SHARE) / 4
GAMMA = 16 * e**3 / OWN_SHARE
FINE = RESIDUAL_VARIANCE * GAMMA
DELTA = FINE + e**3

# Lesson 2: the γ for an effort of 2, and the effort in the town with four drivers.
GENTLE_GAMMA = 9 * e**2 / OWN_SHARE
TOWN_EFFORT = _effort(250 * (3 / 4) ** 2)


def _price_of_precision(wanted):
    """Stations A and B sell the precision (1 + log(price / (θ v)) / θ) / v, where θ v is 0.4 and 0.75."""
    return exp((wanted - 1 - 1 / 1.5 + log(0.4) / 0.4 + log(0.75) / 0.75) / (1 / 0.4 + 1 / 0.75))


# Lesson 7: the price without station C, and with its idle precision of 1/2. A station costs price / (θ v).
PRICE, PRICE_WITH_C = _price_of_precision(1 / 0.15), _price_of_precision(1 / 0.15 - 1 / 2)
COST_PER_PRICE = 1 / 0.4 + 1 / 0.75

# Lesson 8: the threshold, in standard deviations, of a bonus of 500.
THRESHOLD = _root(lambda t: 500 * t * exp(-(t**2) / 2) / sqrt(2 * pi), FINE, 0, 1)

# Lesson 12: a prior of variance 1/5 leaves a shrunk report the noise 1/(6 + a), or 1/9 at an effort of 3.
PRIOR_VARIANCE = 1 / 5
SLY_EFFORT = _effort(OWN_SHARE * GAMMA, offset=6)
SLY_UTILITY = DELTA - GAMMA * (OWN_SHARE / (6 + SLY_EFFORT) + OTHERS_SHARE / 4) - exp(SLY_EFFORT)
SHRUNK_SLOPE = 9**2 * e**3

ANSWERS = {
    "1.1": Answer([0, 0, 1 / (5 / 6 - 1 / 2)], "A visit must beat both phoning and staying at home."),
    "1.2": Answer(
        [0, 4 - 1, 6 - 3 * 5 / 6],
        "Profit is expected reward less expected pay. No pay is negative, and no other action may be better.",
    ),
    "1.3": Answer([6 - 2.5 + 0.2, 6 - 2], "Lower the floor on pay, and keep participation."),
    "2.1": Answer([GAMMA, DELTA], "Set γ first, for the effort. Then set δ, for participation."),
    "2.2": Answer(
        [GENTLE_GAMMA, OTHERS_SHARE * (1 - 1 / 3) * GENTLE_GAMMA],
        "The slope is not γ itself. And only the others' noise changes.",
    ),
    "2.3": Answer(
        [TOWN_EFFORT, 80 - 250 * (3 / 4) / (1 + TOWN_EFFORT) - exp(TOWN_EFFORT)],
        "Both shares change with n. Hold the others' effort fixed while she chooses hers.",
    ),
    "3.1": Answer([e**3, 10 * e**3], "Deactivate the incentive constraint, and fix γ at zero."),
    "3.2": Answer([GAMMA, 10 * (e**3 + 5)], "Which constraint does the outside option enter?"),
    "3.3": Answer([2, 25, 14], "Here f′ = 2a, η′ = −1/a², and the weight is 1/5."),
    "4.1": Answer(np.sqrt([4, 1 / 4, 1]) * 13 / 0.9, "The mse is the sum of the noise, divided by n²."),
    "4.2": Answer(
        0.001 * 13**2 / (9 * 0.1**2),
        "λ is the rise in the budget for each unit of mse. Give its prediction, not the true rise.",
    ),
    "4.3": Answer(
        2 * 13 * sqrt(1000 / 9) - 1000 * 0.1,
        "Minimise each bracket alone, and subtract λε. The best efforts lie beyond the lesson's grid.",
    ),
    "5.1": Answer([0.5 / 0.025, 1], "The effort for each n is as before. Only its cost has changed."),
    "5.2": Answer(1 / (0.025 - 0.015), "How much of the target is left for the drivers' own errors?"),
    "5.3": Answer([61, 1 / (61 * (1 + 2 * log(100 / 61)))], "Which effort does a pay of 100/n cover?"),
    "6.1": Answer([6, 6 * 5 ** (1 / 4)], "An idle volunteer has the noise 1. A worker is beyond the jump."),
    "6.2": Answer(1e-12 * GAMMA, "Give IPOPT the costs without the unit, and convert its answer."),
    "6.3": Answer(5 * 4 / 3 ** (3 / 4), "Only the total noise S differs from the lesson's bound."),
    "7.1": Answer(
        [COST_PER_PRICE * PRICE_WITH_C + 2, PRICE_WITH_C],
        "The precisions must add up to 1/0.15, and no effort may be negative.",
    ),
    "7.2": Answer(
        [PRICE / 2, COST_PER_PRICE * (PRICE - PRICE_WITH_C)],
        "What is C's precision at zero effort? A and B need supply that much less.",
    ),
    "8.1": Answer(FINE * sqrt(2 * pi * e), "Where is t φ(t) largest?"),
    "8.2": Answer(10 * 2 * FINE, "Expand Φ(t) for a small t, and count all ten drivers."),
    "8.3": Answer(
        [10 * 500 * erf(THRESHOLD / sqrt(2)), THRESHOLD],
        "Both the pay and the incentive are means over z. The budget is for ten, and z is not scaled by s.",
        ROUGHLY,
    ),
    "9.1": Answer(
        (sqrt(1 + 8 * 0.05 * FINE) - 1) / (4 * 0.05) / RESIDUAL_VARIANCE,
        "Solve the quadratic for the mean fine, which is γ s².",
    ),
    "9.2": Answer(FINE / 2, "Use μ + 2 r μ² = D to write the premium without r."),
    "9.3": Answer([1 / 3, 1 / 18, 1 / 6], "The wage is her fixed pay, and makes her utility zero."),
    "10.1": Answer(
        24 - 8 - 16 / OWN_SHARE / 200,
        "The slow get no rent. A quick person also has noisier colleagues than a slow one.",
    ),
    "10.2": Answer(sqrt(4 + 4 * 4), "Effort goes as one over the square root of the virtual cost."),
    "10.3": Answer(
        10**2 * (1 + sqrt(2 * 4) + sqrt(3 * 7)) ** 2 / (30**2 * 0.02),
        "Expected pay is δ − √θ x, for ten people of each type. No type may prefer another's contract.",
    ),
    "11.1": Answer(
        (0.7 / 0.5) ** (2 / 3),
        "The influences change with the place of the forecast. Compare the efforts that they call for.",
    ),
    "11.2": Answer([1 / 4, 0, 1 / 2, 0, 1 / 4], "Minimise the trace, with shares that add up to 1.", ROUGHLY),
    "12.1": Answer(
        DELTA - GAMMA * (OWN_SHARE * PRIOR_VARIANCE + OTHERS_SHARE / 4) - 1,
        "Which fixed number is nearest to the truth on average? Zero effort still costs 1.",
        LUCK,
    ),
    "12.2": Answer(
        [SLY_EFFORT, (1 + SLY_EFFORT) / (6 + SLY_EFFORT), SLY_UTILITY],
        "Search over effort and trust together. The others keep the noise 1/4.",
        ROUGHLY,
    ),
    "12.3": Answer(
        [DELTA - 1, PRIOR_VARIANCE],
        "All reports are the same, and zero effort still costs 1. How far is 30 from the truth?",
        [THREE_FIGURES, ROUGHLY],  # only the mse depends on the draws
    ),
    "12.4": Answer(
        [SHRUNK_SLOPE / OWN_SHARE, SHRUNK_SLOPE / OWN_SHARE * (OWN_SHARE / 9 + OTHERS_SHARE / 4) + e**3],
        "Her own noise counts as h = 1/(6 + a). The others' still counts as 1/4.",
    ),
    "12.5": Answer(
        [SHRUNK_SLOPE, SHRUNK_SLOPE / 9 + e**3, SHRUNK_SLOPE * (1 / 9 - PRIOR_VARIANCE) + e**3 - 1],
        "Against the truth, her own noise counts in full and the others' not at all. Idling costs 1.",
    ),
}


def _fault_of_a_contract(gamma, delta):
    """Plays a contract out among the city's drivers, and reads the figures as the sliders show them."""
    effort = _effort(OWN_SHARE * gamma)
    pay = delta - gamma * (OWN_SHARE + OTHERS_SHARE) / (1 + effort)
    utility = pay - exp(effort)
    if round(effort, 2) < 3:
        return f"The driver's effort is only {effort:.2f}."
    if utility < -ROUNDING * abs(pay):
        return f"The driver refuses: her utility would be {utility:.2g}."
    if round(10 * pay, 0) > 210:
        return f"The driver accepts, but the budget is {round(10 * pay, 0):g}."
    return None


# These exercises have many right answers. Each function says what is wrong with one, if anything is.
PLAYED_OUT = {"2.1": _fault_of_a_contract}


def check(exercise, answer):
    """Prints whether the answer to an exercise, such as "1.2", is right, and a hint if it is not."""
    if exercise not in ANSWERS:
        raise ValueError(f'There is no exercise {exercise!r}. Give its number in quotes, as in "1.2".')
    print(f"Exercise {exercise}: {_verdict(exercise, answer)}")


def _verdict(exercise, answer):
    if answer is ... or (isinstance(answer, list | tuple) and any(part is ... for part in answer)):
        return "not answered yet."
    expected, hint, tolerance = ANSWERS[exercise]
    expected = np.ravel(expected)
    wanted = "one number" if expected.size == 1 else f"a list of {expected.size} numbers"
    try:
        given = _as_numbers(answer)
    except (TypeError, ValueError, NotImplementedError):
        return f"give {wanted}. For a solver's variable, give its value."
    if given.size != expected.size:
        return f"give {wanted}."
    if not np.isfinite(given).all():
        return f"give {wanted}, with no None, nan or inf. Has the model been solved?"
    if exercise in PLAYED_OUT:
        shown = ", ".join(f"{value:.6g}" for value in given)  # here a rounding can change the verdict
        if fault := PLAYED_OUT[exercise](*given):
            return f"{shown} is wrong. {fault} {hint}"
        return f"{shown} is right."

    size = np.abs(expected)
    allowed = np.where(expected == 0, NEARLY_ZERO * size.max(), np.multiply(tolerance, size))
    is_close = np.abs(given - expected) <= allowed
    shown = ", ".join(f"{value:.4g}" for value in np.where(is_close & (expected == 0), 0, given))
    if is_close.all():
        return f"{shown} is right."
    if is_close.any():
        return f"{shown} is wrong at {_named(np.flatnonzero(~is_close))}. {hint}"
    return f"{shown} is wrong. {hint}"


def _named(places):
    """Places in a list as a reader counts them, such as "number 2" or "numbers 1, 3 and 5"."""
    *earlier, last = (str(place + 1) for place in places)
    if earlier:
        return f"numbers {', '.join(earlier)} and {last}"
    return f"number {last}"


def _as_numbers(answer):
    """A flat array. An entry of a list may itself be an array of one number, as solvers often return."""
    if isinstance(answer, list | tuple) and len(answer) > 1:
        return np.array([np.asarray(part, dtype=float).item() for part in answer])
    return np.ravel(np.asarray(answer, dtype=float))
