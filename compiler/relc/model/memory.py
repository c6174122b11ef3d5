"""Stops the reading of a model before it has taken more memory than is allowed.

A short text can ask for much: a label over a million states, many times over, or the product of
many modules. So no limit on the text alone would do, and the loops that allocate call `check`.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic

_SHARE = 0.8  # of the limit; the rest is for the interpreter, and for what comes between two looks
_PAUSE = 0.01  # seconds between looks


@dataclass(slots=True)
class _Watch:
    ceiling: float
    due: float = 0.0


_watch = ContextVar[_Watch | None]("watch", default=None)


@contextmanager
def limited(most: float) -> Iterator[None]:
    """Within it, `check` raises MemoryError before the process has grown by this many bytes."""
    token = _watch.set(_Watch(_peak() + _SHARE * most))
    try:
        yield
    finally:
        _watch.reset(token)


def check(coming: int = 0) -> None:
    """`coming` is the bytes that the caller is going to need."""
    if (watch := _watch.get()) and (coming or monotonic() > watch.due):
        if _peak() + coming > watch.ceiling:
            raise MemoryError
        watch.due = monotonic() + _PAUSE


def _peak() -> int:
    if sys.platform == "win32":
        return 0
    from resource import RUSAGE_SELF, getrusage

    return getrusage(RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
