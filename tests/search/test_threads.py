"""Searches that overlap in threads each use one BLAS thread, and leave the limit as it was."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations

import pytest
from networks import numbered
from threadpoolctl import ThreadpoolController

import dagdetect as dd
from dagdetect._search import search
from dagdetect._util.threads import _Limit, one_thread

BLAS = ThreadpoolController().select(user_api="blas")
#: Seconds after which a thread that waits for another gives up.
PATIENCE = 60

pytestmark = pytest.mark.skipif(not BLAS.info(), reason="this BLAS has no limit to set")


def blas_threads():
    return {library["num_threads"] for library in BLAS.info()}


def in_a_thread_that_ends(function):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function).result()


@pytest.fixture
def threads():
    """Three threads that stay alive, as a pool's do, and a limit of 2 that none of them holds."""
    limiter = in_a_thread_that_ends(lambda: BLAS.limit(limits=2))
    assert blas_threads() == {2}
    with ExitStack() as stack:
        yield [stack.enter_context(ThreadPoolExecutor(1)) for _ in range(3)]
    in_a_thread_that_ends(limiter.restore_original_limits)


def begin(thread, limit=one_thread):
    """Enter the limit in `thread`, and return the function that leaves it there."""
    stack = ExitStack()
    thread.submit(stack.enter_context, limit()).result()
    return lambda: thread.submit(stack.close).result()


def test_two_searches_of_which_the_first_ends_first(threads):
    world, seen = dd.Network(numbered([1], []))._world, []
    first_began, second_began = threading.Event(), threading.Event()

    def first_reports(*_, **__):
        first_began.set()
        assert second_began.wait(PATIENCE)

    def second_reports(*_, **__):
        second_began.set()
        first.result(PATIENCE)
        seen.append(blas_threads())

    first = threads[0].submit(search, world, dd.BayesRisk(), 1, report=first_reports)
    assert first_began.wait(PATIENCE)
    threads[1].submit(search, world, dd.BayesRisk(), 1, report=second_reports).result()
    assert seen[0] == seen[-1] == {1}
    assert blas_threads() == {2}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_last_to_end_restores_the_limit_and_leaves_it_free(threads, order):
    ends = [begin(thread) for thread in threads]
    for k in order:
        assert threads[k].submit(blas_threads).result() == {1}
        ends[k]()
    assert blas_threads() == {2}
    with BLAS.limit(limits=3):
        assert blas_threads() == {3}


def test_a_search_that_outlives_the_callers_own_limit_does_not_bring_it_back(threads):
    with BLAS.limit(limits=3), one_thread():
        assert blas_threads() == {1}
        end = begin(threads[0])
    end()
    assert blas_threads() == {2}


def test_an_error_restores_the_limit(threads):
    with pytest.raises(KeyboardInterrupt), one_thread(), one_thread():
        raise KeyboardInterrupt
    assert blas_threads() == {2}


class PerThreadLibrary(threading.local):
    """Stands in for MKL, whose limit is each thread's own."""

    num_threads = 4

    def set_num_threads(self, count):
        self.num_threads = count


def test_a_limit_that_is_each_threads_own_is_set_and_restored_in_each(threads):
    limit, library = _Limit(), PerThreadLibrary()
    limit._libraries = [library]

    def counts():
        return [thread.submit(lambda: library.num_threads).result() for thread in threads]

    first, second = begin(threads[0], limit), begin(threads[1], limit)
    assert counts() == [1, 1, 4]
    first()
    assert counts() == [4, 1, 4]
    second()
    assert counts() == [4, 4, 4]
