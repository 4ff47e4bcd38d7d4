"""Users' text in a table or a picture: harmless, short, and still told apart."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise

_CUT = "..."
_LAST_WORD = re.compile(r"[^\W_]{0,8}$")


def printable(text: str, limit: int = 40) -> str:
    """A user's text with control characters spelt out, so that it cannot steer a terminal.

    A long one loses its middle, since names often differ only at the end.
    """
    text = _escaped(text)
    if len(text) <= limit:
        return text
    head = (limit - len(_CUT)) // 2
    return text[:head] + _CUT + text[head + len(_CUT) - limit :]


def shortened(names: Sequence[str], limit: int = 40) -> list[str]:
    """Printable names, cut so that those that differ still do. Where it takes that, they exceed the limit."""
    texts = [_escaped(name) for name in names]
    distinct = sorted(set(texts))
    alike_up_to = dict.fromkeys(distinct, 0)
    for pair in pairwise(distinct):  # in sorted order, a name has most in common with a neighbour
        shared = len(os.path.commonprefix(pair))  # noqa: RUF071 (these are not paths)
        alike_up_to |= {text: max(alike_up_to[text], shared) for text in pair}
    while True:
        at_the_ends = [printable(text, limit) for text in texts]
        at_the_difference = [_around(text, alike_up_to[text], limit) for text in texts]
        for labels in (at_the_ends, at_the_difference):
            if len(set(labels)) == len(distinct):
                return labels
        limit += 1 + limit // 4


def _around(text: str, place: int, limit: int) -> str:
    """The text's beginning, and as much as fits from the word that holds this place."""
    if len(text) <= limit:
        return text
    head, start = limit // 5, place
    room = limit - head - 2 * len(_CUT)
    if word := _LAST_WORD.search(text, max(place - room // 2, 0), place):
        start = word.start()
    if start <= head + len(_CUT):
        return text[: limit - len(_CUT)] + _CUT
    if len(text) - start <= room + len(_CUT):
        return text[:head] + _CUT + text[-room - len(_CUT) :]
    return text[:head] + _CUT + text[start : start + room] + _CUT


def _escaped(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
