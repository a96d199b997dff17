"""Independent tasks, run here or through an executor, with the same results either way."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Executor, Future
from itertools import islice
from typing import Any, TypeVar

from dagdetect._errors import DagDetectError, DagDetectWarning, InputError

T = TypeVar("T")
R = TypeVar("R")

#: Tasks handed out ahead of the one awaited. It bounds memory however many tasks there are.
_AHEAD = 256


def run_all(
    function: Callable[[T], R],
    tasks: Iterable[T],
    executor: Any = None,
    unclaimed: dict[int, R] | None = None,
) -> Generator[R, None, None]:
    """Yield ``function(task)`` for each task, in order.

    `executor` is a `concurrent.futures.Executor` or a Dask client. A task that it loses or cannot
    send is run in this process instead, with a warning. If the iteration ends early, `unclaimed`
    gets the results that were ready but not yet taken, by the number of their task.
    """
    if executor is None:
        yield from map(function, tasks)
        return
    executor = _as_executor(executor)
    tasks, warned, taken = iter(tasks), False, 0
    pending: deque[tuple[T, Future[R]]] = deque()
    try:
        while True:
            fresh = islice(tasks, _AHEAD - len(pending))
            pending.extend((task, _submit(executor, function, task)) for task in fresh)
            if not pending:
                return
            task, future = pending[0]
            try:
                result = future.result()
            except DagDetectError:
                raise
            except (Exception, CancelledError) as error:
                # A fault of the task itself is raised again by this call, before any warning.
                result = function(task)
                if not warned:
                    warnings.warn(
                        f"The executor failed ({type(error).__name__}: {error}), so its work was "
                        "done in this process. The result is the same.",
                        DagDetectWarning,
                        stacklevel=2,
                    )
                warned = True
            yield result
            pending.popleft()
            taken += 1
    finally:
        for number, (_, future) in enumerate(pending, taken):
            if unclaimed is not None and _succeeded(future):
                unclaimed[number] = future.result()
            future.cancel()


def _succeeded(future: Future[Any]) -> bool:
    return future.done() and not future.cancelled() and future.exception() is None


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"executor is {executor!r}; give a concurrent.futures executor, a Dask client or None."
        )
    return executor


def _submit(executor: Executor, function: Callable[[T], R], task: T) -> Future[R]:
    try:
        return executor.submit(function, task)
    except Exception as error:
        failed: Future[R] = Future()
        failed.set_exception(error)
        return failed
