"""Texts by which a round or a sensor is known again in a later export."""

import re
from collections import Counter

import pandas as pd

from contract_opt.tables.cells import as_label

_NUMBER = re.compile(r"0*([0-9]+)(?:(\.[0-9]*[1-9])0*|\.0*)?")


def keys_of(labels: pd.Index) -> pd.Index:
    """A different text for each label, which does not depend on the type of its column.

    A program that takes a column for numbers drops the zeros of 007 and 1.50. So keys drop them too,
    unless they are what tells two of the labels apart.
    """
    written = [as_label(label) for label in labels.tolist()]
    bare = [_without_idle_zeros(text) for text in written]
    uses = Counter(bare)
    keys = [short if uses[short] == 1 else text for short, text in zip(bare, written, strict=True)]
    return pd.Index(keys, dtype=object)


def _without_idle_zeros(text: str) -> str:
    if found := _NUMBER.fullmatch(text):
        return found[1] + (found[2] or "")
    return text
