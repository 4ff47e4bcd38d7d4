"""Labels that may be one name, spelt in two ways."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from contract_opt.arrays import Indices
from contract_opt.errors import listed, quoted
from contract_opt.tables.header import folded

READ_APART = ": {} are read as two sensors. If they are one, spell them alike."

_PADDING = re.compile(r"(?<![0-9.])0+(?=[0-9])|\.0+$")
_WORDS_AND_NUMBERS = re.compile(r"[^\W\d_]|\d+")


def first_spellings(labels: Sequence[str], key: Callable[[str], str] = folded) -> Indices:
    """For each label, the first that differs from it only in letter case or spacing, or in another `key`."""
    spelling, _ = pd.factorize(np.array([key(label) for label in labels], dtype=object))
    return np.unique(spelling, return_index=True)[1][spelling]


def loosely(label: str) -> str:
    """A label without case, spacing, accents, punctuation, or the zeros that a spreadsheet adds and drops."""
    unpadded = _PADDING.sub("", unicodedata.normalize("NFKD", label).casefold())
    return " ".join(_WORDS_AND_NUMBERS.findall(unpadded)) or label


def warn_of_spellings(labels: Sequence[str], first: Indices, message: str) -> None:
    """Warns of the labels that are not their own `first`. The pairs take the place of {} in the message."""

    def pair(row: int) -> str:
        return f"{quoted(labels[first[row]])} and {quoted(labels[row])}"

    if len(respelt := np.flatnonzero(first != np.arange(len(labels)))):
        before, _, after = message.rpartition("{}")
        warnings.warn(before + listed(respelt, 3, pair, "; ") + after, stacklevel=2)
