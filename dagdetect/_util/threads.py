"""One BLAS thread during a search.

The arrays are too small to gain from more, and a threaded sum rounds differently, so a design would
depend on how many threads the machine or a worker happened to allow.

A library's limit is either the whole process's, as in the OpenBLAS of NumPy's wheels, or each
thread's own, as in MKL. A limit of the process is lowered by the first search and restored by the
last, which may be in another thread. But threadpoolctl 3.8 gives such a limit to the first thread
that sets it, and ignores all others while that one lives. So it is set from a thread that ends at
once. Each search then lowers what is left, which only its own thread can change.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from threadpoolctl import LibController, ThreadpoolController

#: The libraries that were put on one thread, and how many each had before.
Lowered = dict[LibController, int]


class _Limit:
    """A context, or decorator, that may be nested and may overlap itself in several threads."""

    def __init__(self) -> None:
        self._lock, self._searches = threading.Lock(), 0
        self._shared: Lowered = {}

    @cached_property
    def _libraries(self) -> list[LibController]:
        return ThreadpoolController().select(user_api="blas").lib_controllers

    @contextmanager
    def __call__(self) -> Iterator[None]:
        own: Lowered = {}
        with self._lock:
            self._searches += 1
        try:
            with self._lock:
                if self._threaded():
                    _in_a_new_thread(self._lower, self._shared)
                    self._lower(own)
            yield
        finally:
            with self._lock:
                self._searches -= 1
                _restore(own)
                if self._shared and not self._searches:
                    _in_a_new_thread(_restore, self._shared)

    def _threaded(self) -> Lowered:
        counts = {library: library.num_threads for library in self._libraries}
        return {library: count for library, count in counts.items() if count not in (None, 1)}

    def _lower(self, lowered: Lowered) -> None:
        for library, count in self._threaded().items():
            library.set_num_threads(1)
            # A limit that another thread holds has not changed, and is not ours to restore.
            if library.num_threads == 1:
                lowered[library] = count


def _restore(lowered: Lowered) -> None:
    while lowered:
        library, count = lowered.popitem()
        if library.num_threads == 1:  # Otherwise the program has set another limit since.
            library.set_num_threads(count)


def _in_a_new_thread(change: Callable[[Lowered], None], lowered: Lowered) -> None:
    thread = threading.Thread(target=change, args=(lowered,))
    try:
        thread.start()
    except RuntimeError:  # Python starts no thread while it shuts down.
        change(lowered)
    else:
        thread.join()


one_thread = _Limit()
