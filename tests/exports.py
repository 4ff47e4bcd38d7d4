"""A small crowd, and tables of its reports, for the tests of reading. Every ID and value is invented."""

import csv
import io
from collections import Counter
from functools import cache

import contract_opt as co

IDS = [f"W{i}" for i in range(5)]
SITES = ["north", "south", "east", "west"]
# Two tasks, with the means 62 and 42. W4 is far out in the first, and the rest are within 2 of the mean.
RATINGS = {"t1": [61, 61, 60, 60, 68], "t2": [40, 41, 42, 43, 44]}
ROWS = [(task, worker, value) for task in RATINGS for worker, value in zip(IDS, RATINGS[task], strict=True)]
BONUSES = {"W0": 2, "W1": 2, "W2": 2, "W3": 2, "W4": 1}


@cache
def crowd():
    """Five to a task, and a bonus of 0.6 for a rating within about 3.8 of the mean."""
    pool = co.Sensors("0.02 + 0.003 * a", "17.74 + 1446.4 / a", n=24)
    return co.solve(
        co.Problem(pool, mse=24, shared_variance=6.6, offer="posted", panel_size=5, max_payment=0.6)
    )


@cache
def monitors():
    return co.solve(co.Problem(co.Sensors("2 + 0.1 * a", "0.8 + 40 / a", names=SITES), mse=0.55))


def as_csv(header, rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows([header.split(","), *rows])
    return text.getvalue()


def saved(folder, content, name="in.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def bonuses(paid):
    """How many bonuses each ID won."""
    return dict(Counter(map(str, paid.payments["sensor"][paid.payments["payment"] > 0.3])))


def said(result):
    return " ".join(result.notes)
