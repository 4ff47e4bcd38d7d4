"""Labels that a program has spoilt: those that stand for nobody, and two spellings of one."""

import re
import unicodedata
from collections.abc import Container

import numpy as np
import pandas as pd

from contract_opt.arrays import Indices
from contract_opt.tables.cells import as_label, whole_number
from contract_opt.tables.columns import tidied

_EXPONENT = r"[0-9](?:[.,][0-9]+[eE]\+?|[eE]\+)[0-9]+"
_LOST = re.compile(
    "|".join(
        [
            r"(?i:null|\(null\)|none|undefined|unknown|missing|n/a|n\.a\.?|<na>|\\n|\[object object\])",
            r"(?i:anonymous|loading\.+)",
            r"(?i:[(\[<](?:blank|empty|none|deleted|redacted|not set|not provided)[)\]>])",
            r"NA|na|NaN|NAN|nan|NaT|nil|[-–—.?]+",  # Na, Nan, Nat and Nil are people's names
            r"#(?:N/A.*|NA|[¡¿]?[\w/]+[!?]|NV|N/D|GETTING_DATA|#+)|Err:[0-9]+",  # a spreadsheet's errors
            r"=.*",  # a formula that was never computed
            r"\{\{.*\}\}|\$\{.*\}|%\w+%|ASSIGNMENT_ID_NOT_AVAILABLE",  # a blank that a link failed to fill
            r'\{".*\}',  # a record of JSON
            r"CONSENT_REVOKED|DATA_EXPIRED",
            _EXPONENT,
        ]
    )
)
_INVISIBLE = dict.fromkeys([0x200B, 0x2060, 0xFEFF, 0x200E, 0x200F])


def lost(labels: pd.Index, names: Container[str] = ()) -> Indices:
    """The positions of the labels that are only what is left of one. A design's `names` are never lost."""
    if labels.dtype.kind in "iuM":
        return np.arange(0)
    texts = labels.tolist()
    # None starts with two digits, as times and many platforms' IDs do. That is much quicker to see.
    suspects = [i for i, text in enumerate(texts) if not text[:2].isdecimal()]
    return np.array(
        [i for i in suspects if _LOST.fullmatch(texts[i]) and texts[i] not in names], dtype=np.intp
    )


def may_be_meant(label: str, labels: pd.Index) -> bool:
    """Whether a lost label may be a word like the others, as NA is among regions and None among doses."""
    return label.isalpha() and 2 * sum(other.isalpha() for other in labels.tolist()) > len(labels) + 1


def why_lost(label: str) -> str:
    """What is wrong with a lost label, and how to get it back."""
    if re.fullmatch(_EXPONENT, label):
        return "has lost its last digits. Export the table again, and keep that column as text"
    if label.startswith('{"'):
        return "is a record. Name the key in it that holds the label, as in worker.id"
    if label.startswith("="):
        return "is a formula that was never computed. Open the file in a spreadsheet, and save it again"
    return "is what a program writes in place of a label that it lacks. Fill in the real one"


def one_spelling(code: Indices, labels: pd.Index, names: Container[str] = ()) -> tuple[Indices, pd.Index]:
    """Codes and labels in which 7.0 is 7, and differences that cannot be seen do not count."""
    if labels.dtype.kind in "iuM":
        return code, labels
    text = "".join(labels.tolist())
    if text.isascii() and ".0" not in text and ",0" not in text:
        return code, labels

    def spelling(label: str) -> str:
        if label in names:
            return label
        visible = unicodedata.normalize("NFC", label.translate(_INVISIBLE))
        return whole_number(as_label(visible)) or label

    code, found = tidied(code, labels.to_numpy(dtype=object), spelling)
    return code, pd.Index(found)
