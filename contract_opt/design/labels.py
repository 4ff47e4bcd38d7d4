"""Users' text in a table or a picture: harmless, short, and still told apart."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise
from string import digits

_CUT = "..."
_WORD = re.compile(r"[^\W_]+")


def printable(text: str, limit: int = 40) -> str:
    """A user's text with control characters spelt out, so that it cannot steer a terminal.

    A long one loses its middle, since names often differ only at the end.
    """
    text = _escaped(text)
    if len(text) <= limit:
        return text
    end = (limit - len(_CUT)) // 2
    start = len(text) - (limit - len(_CUT) - end)
    head, tail = text[:end], text[start:]
    # Part of a number would pass for another number.
    if text[end].isdigit():
        head = head.rstrip(digits) or head
    if text[start - 1].isdigit():
        tail = tail.lstrip(digits) or tail
    return head + _CUT + tail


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
        for labels in (at_the_difference, at_the_ends):
            if len(set(labels)) == len(distinct):
                return labels
        limit += 1 + limit // 4


def _around(text: str, place: int, limit: int) -> str:
    """The word that holds this place, and as many of the words before it as fit."""
    if len(text) <= limit or place < limit // 4:
        return printable(text, limit)
    words = [word.span() for word in _WORD.finditer(text)]
    end = next((stop for _, stop in words if stop >= place + 1), len(text))
    if place < len(text) and not text[place].isalnum():  # it differs by ending its word sooner
        end = max(place, 1)
    end = min(end, place + limit // 2)
    if len(text) - end <= len(_CUT):
        end = len(text)
    after = _CUT if end < len(text) else ""
    if end + len(after) <= limit:
        return text[:end] + after
    earliest = end - (limit - len(_CUT) - len(after))
    start = next((start for start, _ in words if earliest <= start <= place), earliest)
    return _CUT + text[start:end] + after


def _escaped(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
