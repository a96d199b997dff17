"""The same results here, in a pool of processes and on a Dask cluster that loses a worker."""

import os
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import psutil
import pytest
from distributed import Client
from graphs import DIAMOND, network
from properties.helpers import figures

import dagdetect as dd

TEST = dd.evaluate(network([1]), dd.ExpectedSamples(0.1, 0.1), {0: [-1, 1]})


def optimized(executor):
    design = dd.optimize(network([1, 2, 1, 2], DIAMOND), dd.BayesRisk(0.3), executor=executor)
    return figures(design).tolist(), design.rule(3, (0, 1)).thresholds.tolist()


def simulated(executor):
    result = dd.simulate(TEST, 150_000, executor=executor)
    return result.counts.tolist(), result.value.interval(), result.delay[1].interval()


def swept(executor):
    # One graph, changed in place at each point, and a lambda: neither could go to a worker.
    G = network([1])
    return dd.sweep(
        lambda sigma: G.add_node(0, sensor="gaussian", sigma=sigma) or (G, dd.NeymanPearson(0.1)),
        {"sigma": [1, -1, 2, 3]},
        executor=executor,
    )


@cache
def here(job):
    return job(None)


JOBS = pytest.mark.parametrize("job", [optimized, simulated, swept])


class Watched(Executor):
    """Counts tasks. Given a `marker`, the first worker to run a task ends its own process."""

    def __init__(self, executor, marker=None):
        self.executor, self.marker, self.tasks = executor, marker, 0

    def submit(self, function, task):
        marker, self.tasks = self.marker, self.tasks + 1

        def dying(task):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return function(task)
            os._exit(1)

        return self.executor.submit(dying if marker else function, task)


@pytest.fixture(autouse=True)
def no_silent_fallback():
    """Work that falls back to this process would pass these tests without proving anything."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", dd.DagDetectWarning)
        yield


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client(loopback_cluster):
    with (
        loopback_cluster(n_workers=2, threads_per_worker=1) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@JOBS
def test_a_process_pool_gives_identical_results(job, pool):
    watched = Watched(pool)
    assert job(watched) == here(job)
    assert watched.tasks > 1


def test_a_warning_from_the_workers_reaches_the_caller_once(pool):
    design = dd.evaluate(network([1, 1]), dd.BayesRisk(), {0: [0], 1: {0: [0.8], 1: [-0.8]}})

    def build(erase):
        return network([1, 1], [(0, 1, {"erase": erase})]), design

    found = []
    for executor in (pool, None):
        with pytest.warns(dd.DagDetectWarning, match="no lost message") as caught:
            found.append(dd.sweep(build, {"erase": [0, 0.1, 0.2]}, executor=executor))
        assert [warning.filename for warning in caught] == [__file__]
    assert found[0] == found[1]


def test_a_pool_that_loses_a_worker_gives_identical_results_and_a_warning():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as doomed:
        doomed.submit(os._exit, 1)
        with pytest.warns(dd.DagDetectWarning, match="BrokenProcessPool"):
            assert simulated(doomed) == here(simulated)


@JOBS
def test_a_dask_cluster_gives_identical_results(job, client):
    assert job(client) == here(job)


def test_the_cluster_listens_on_loopback_only(client):
    owners = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
    sockets = [socket for owner in owners for socket in owner.net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


def test_a_dask_worker_lost_mid_run_changes_nothing(client, tmp_path):
    client.wait_for_workers(2, timeout=60)
    before = set(client.run(os.getpid).values())
    watched = Watched(client.get_executor(pure=False), tmp_path / "lost")
    assert optimized(watched) == here(optimized)
    client.wait_for_workers(2, timeout=60)
    assert len(before - set(client.run(os.getpid).values())) == 1
