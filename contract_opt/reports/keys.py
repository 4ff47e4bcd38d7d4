"""Texts by which a round or a sensor is known again in a later export."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime

import pandas as pd

from contract_opt.tables.cells import as_label
from contract_opt.tables.times import instant

BETWEEN_PARTS = " / "  # in the label of a round that several columns make

_NUMBER = re.compile(r"0*([0-9]+)(?:(\.[0-9]*[1-9])0*|\.0*)?")


def keys_of(labels: pd.Index) -> pd.Index:
    """A text for each label, which does not depend on the type of its column or on a time zone.

    A program that takes a column for numbers drops the zeros of 007 and 1.50. So keys drop them too,
    unless they are what tells two of the labels apart. A time with no zone has the key of that time in UTC.
    """
    written = [as_label(label) for label in labels.tolist()]
    timed = [_in_parts(text, _in_utc) for text in written]
    bare = [_in_parts(text, _without_idle_zeros) for text in timed]
    uses = Counter(short for short, _ in set(zip(bare, timed, strict=True)))
    keys = [short if uses[short] == 1 else text for short, text in zip(bare, timed, strict=True)]
    return pd.Index(keys, dtype=object)


def _in_parts(text: str, change: Callable[[str], str]) -> str:
    """A label with each of its columns' parts changed."""
    return BETWEEN_PARTS.join(map(change, text.split(BETWEEN_PARTS)))


def _in_utc(text: str) -> str:
    """A time in UTC, without its zone. Any other text stays as it is."""
    moment = instant(text)
    if moment is None or not datetime.min.year < moment.year < datetime.max.year:
        return text
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return as_label(moment)


def _without_idle_zeros(text: str) -> str:
    """007 as 7, and 1.50 as 1.5. Any other text stays as it is."""
    if found := _NUMBER.fullmatch(text):
        return found[1] + (found[2] or "")
    return text
