"""One BLAS thread during a search.

The arrays are too small to gain from more, and a threaded sum rounds differently, so a design would
depend on how many threads the machine or a worker happened to allow.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

from threadpoolctl import ThreadpoolController


class _Limit:
    """The limit is the whole process's, so it is set by the first search and lifted by the last."""

    def __init__(self) -> None:
        self._lock, self._searches, self._undo = threading.Lock(), 0, ExitStack()

    @cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._searches:
                self._undo.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._searches += 1
        try:
            yield
        finally:
            with self._lock:
                self._searches -= 1
                if not self._searches:
                    self._undo.close()


one_thread = _Limit()
