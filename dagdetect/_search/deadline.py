"""The time limit of a search. Every loop that may be long asks `time_is_up`, and then ends early.

The search then finishes the best candidate that it has. Until the answer is yes, the clock has no
say in what the search does.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Deadline:
    #: A reading of `time.time`, which means the same in a worker's process.
    end: float = math.inf
    #: Whether any work has been cut short.
    has_cut: bool = False


_CURRENT: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def after(seconds: float | None) -> Deadline:
    return Deadline() if seconds is None else Deadline(time.time() + seconds)


@contextmanager
def keeping(deadline: Deadline) -> Iterator[None]:
    """Hold the searches in here, in this thread, to a deadline."""
    token = _CURRENT.set(deadline)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def current() -> Deadline:
    return _CURRENT.get() or Deadline()


def time_is_up() -> bool:
    """Say whether to cut work short. Ask only where there is work left, as a yes is recorded."""
    deadline = current()
    if time.time() >= deadline.end:
        deadline.has_cut = True
    return deadline.has_cut


def end_now() -> bool:
    """Bring the deadline of this thread's search forward, and say whether there is a search."""
    current().end = -math.inf
    return _CURRENT.get() is not None
