"""The executor that ``--jobs`` or ``--scheduler`` asks for."""

import logging
import multiprocessing
import os
import signal
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from dagdetect._cli.terminal import tidy_warnings, warn
from dagdetect._errors import InputError

#: Seconds to wait for a Dask scheduler to answer.
PATIENCE = 10.0
#: More processes than cores gain nothing, and each takes some 100 MB.
_JOBS_PER_CORE = 4
#: Windows allows no more in one pool.
_MOST_JOBS_ON_WINDOWS = 61


def workers(args: Namespace) -> AbstractContextManager[Any]:
    """Return a context that gives an executor, or None, and leaves nothing running."""
    if args.scheduler is not None:
        return _cluster(args.scheduler)
    return _pool(_within_limit(args.jobs)) if (args.jobs or 1) > 1 else nullcontext()


def _within_limit(jobs: int) -> int:
    most = _JOBS_PER_CORE * (os.cpu_count() or 1)
    if os.name == "nt":
        most = min(most, _MOST_JOBS_ON_WINDOWS)
    if jobs > most:
        warn(f"--jobs is {jobs:,}; this machine's limit of {most} processes is used instead.")
    return min(jobs, most)


class _Pool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(fn, *args, **kwargs)
        # Workers start here and inherit the mask, so even one that is still importing is deaf to
        # Ctrl-C and prints no traceback.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    others = set(multiprocessing.active_children())
    # Not fork: the progress bar and the linear algebra both run threads.
    pool = _Pool(jobs, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield pool
    except BaseException:
        own = set(multiprocessing.active_children()) - others
        pool.shutdown(wait=False, cancel_futures=True)
        for process in own:
            process.terminate()
        for process in own:
            process.join()
        raise
    pool.shutdown()


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tidy_warnings()
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. To add it: pip install distributed; or use --jobs on this "
            "machine."
        ) from None
    host, _, port = address.rpartition("://")[2].rpartition(":")
    # Dask would fill in whatever is left out, or start a cluster of its own.
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"--scheduler is {address!r}; give an address such as tcp://HOST:8786.")
    try:
        with _without_logging():
            client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} ({error}). Check the address and that the "
            "scheduler is running, or use --jobs on this machine."
        ) from None
    with _without_logging(), client:
        if not client.nthreads():
            warn(f"The scheduler at {address} has no workers yet, so the work waits for one.")
        yield client


@contextmanager
def _without_logging() -> Iterator[None]:
    """Dask logs tracebacks for failures that it also raises, and for the tasks that Ctrl-C ends."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
