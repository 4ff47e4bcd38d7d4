"""A line that shows how a long solve is going, on a terminal or in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread
from time import monotonic

import numpy as np

from contract_opt.engine.watch import Status

DELAY = 1.5  # seconds; a quicker solve shows nothing
REFRESH = 0.5


def has_a_screen() -> bool:
    """Whether someone may be watching. A log or a pipe gets no progress unless it is asked for."""
    return _in_a_notebook() or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def showing(status: Status) -> Iterator[None]:
    """Redraws the line from a thread of its own, so that it moves even while IPOPT or NumPy is at work."""
    began, done, line = monotonic(), Event(), _Line()

    def redraw() -> None:
        pause = DELAY
        while not done.wait(pause):
            line.show(_in_words(status, monotonic() - began))
            pause = REFRESH

    thread = Thread(target=redraw, name="contract_opt progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        line.clear()


def _in_words(status: Status, seconds: float) -> str:
    parts = [f"Solving for {seconds:.0f} s", status.stage]
    if status.nodes:
        parts.append(f"{status.nodes:,} regions searched")
    if status.gap < np.inf:
        parts.append(f"gap {100 * status.gap:.2g}%")
    return ", ".join(filter(None, parts))


class _Line:
    """Rewritten in place after a carriage return, which terminals and notebooks both understand."""

    def __init__(self) -> None:
        self._write: Callable[[str], object] = sys.stderr.write
        self._flush, self._length = sys.stderr.flush, 0

    def show(self, text: str) -> None:
        self._write("\r" + text.ljust(self._length))
        self._flush()
        self._length = max(self._length, len(text))

    def clear(self) -> None:
        if self._length:
            self._write("\r" + " " * self._length + "\r")
            self._flush()


def _in_a_notebook() -> bool:
    """A kernel replaces the standard streams with its own."""
    return type(sys.stderr).__module__.startswith("ipykernel")
