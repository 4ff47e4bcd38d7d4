"""Marks the exercises. The answers below come from algebra and use no solver. Reading them spoils the fun."""

from math import e, exp, log, pi, sqrt

import numpy as np

TOLERANCE = 0.005  # three significant figures

# The city's contract, for an effort of 3.
GAMMA = 16 * e**3 / 0.81
FINE = 0.225 * GAMMA
DELTA = FINE + e**3

# Stations A and B sell the precision (1 + log(k / (θ v)) / θ) / v, where θ v is 0.4 and 0.75.
PRICE = exp((1 / 0.15 - 1 - 1 / 1.5 + log(0.4) / 0.4 + log(0.75) / 0.75) / (1 / 0.4 + 1 / 0.75))

# For each exercise, the answer and a hint.
ANSWERS = {
    "1.1": ([0, 0, 1 / (5 / 6 - 1 / 2)], "A visit must beat both phoning and staying at home."),
    "1.2": ([0, 4 - 1, 6 - 3 * 5 / 6], "Profit is expected reward less expected pay. Pay is not negative."),
    "1.3": (6 - 2, "Drop the bound on pay, and keep participation."),
    "2.1": ([GAMMA, DELTA], "The slope of utility at 3 gives γ. Its height there gives δ."),
    "2.2": (-0.09 * 0.75 * GAMMA, "Only the others' noise has changed."),
    "3.1": (10 * e**3, "Deactivate the constraint in a clone of the model."),
    "3.2": ([GAMMA, DELTA + 5], "Which constraint does the outside offer enter?"),
    "4.1": (np.sqrt([4, 1 / 4, 1]) * 13 / 0.9, "All three remove variance at one marginal cost."),
    "4.2": (0.001 * 13**2 / (9 * 0.1**2), "λ is the slope of the budget in the target."),
    "5.1": (0.5 / 0.025, "Write the log of the budget as a function of n."),
    "5.2": (1 / (0.025 - 0.015), "How much of the target is left for the drivers' own errors?"),
    "6.1": (5 * sqrt(2), "Some idle, and the others must be beyond the jump."),
    "6.2": (1e-12 * DELTA, "Give IPOPT the costs without the unit."),
    "7.1": (PRICE, "The marginal cost of effort is k times the marginal precision."),
    "7.2": (PRICE / 2, "What is its precision at zero effort?"),
    "8.1": (FINE * sqrt(2 * pi * e), "Where is t φ(t) largest?"),
    "8.2": (10 * 2 * FINE, "Expand Φ(t) for a small t, and count all ten drivers."),
    "9.1": ((sqrt(1 + 0.4 * FINE) - 1) / 0.2 / 0.225, "Solve the quadratic for u, which is γ s²."),
    "9.2": (FINE / 2, "Use u + 2 r u² = D to write the premium without r."),
    "9.3": (1 / (1 + 0.5 * 4), "The firm bears the worker's cost and premium, through the wage."),
    "10.1": (24 - 8 - 16 / 0.81 / 200, "The slow get no rent. The types also face different colleagues."),
    "10.2": (sqrt(4 + 4 * 4), "Add the rents that slow effort causes to its cost."),
    "11.1": ((0.7 / 0.5) ** (2 / 3), "Find each influence, and then use the town's condition."),
    "11.2": ([1 / 4, 0, 1 / 2, 0, 1 / 4], "Add up the two volunteers at each site."),
}


def check(exercise, answer):
    """Prints whether the answer to an exercise, such as "1.2", is right, and a hint if it is not."""
    print(f"Exercise {exercise}: {_verdict(answer, *ANSWERS[exercise])}")


def _verdict(answer, expected, hint):
    if answer is ... or (isinstance(answer, list | tuple) and any(part is ... for part in answer)):
        return "not answered yet."
    expected = np.ravel(expected)
    wanted = "one number" if expected.size == 1 else f"a list of {expected.size} numbers"
    try:
        given = np.ravel(np.asarray(answer, dtype=float))
    except (TypeError, ValueError, NotImplementedError):
        return f"give {wanted}. For a solver's variable, give its value."
    if given.size != expected.size:
        return f"give {wanted}."
    rounding = 1e-5 * np.abs(expected).max()  # a solver's zero is not exact
    shown = ", ".join(f"{0 if abs(value) < rounding else value:.4g}" for value in given)
    if np.allclose(given, expected, rtol=TOLERANCE, atol=rounding):
        return f"{shown} is right."
    return f"{shown} is wrong. {hint}"
