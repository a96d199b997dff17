import multiprocessing
import socket
import sys

import pytest

SWEEP = "sweep one.dot --vary sigma=1,2,3"


def test_a_pool_gives_the_same_result_and_leaves_no_process(cli):
    before = set(multiprocessing.active_children())
    assert cli(f"{SWEEP} --jobs 2") == cli(SWEEP)
    assert set(multiprocessing.active_children()) <= before


def test_a_dask_cluster_does_the_work_with_the_same_result(cli, loopback_cluster):
    with loopback_cluster(n_workers=1, processes=False) as cluster:
        result = cli(f"{SWEEP} --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count == 3
    assert (result.status, result.out) == (0, cli(SWEEP).out)


def test_a_scheduler_that_does_not_answer_gets_one_message(refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("dagdetect._cli.workers.PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert f"No Dask scheduler answered at {address}" in refused(
            f"{SWEEP} --scheduler", address
        )


def test_an_empty_address_is_not_filled_in(refused, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", None)
    assert "give an address" in refused(f"{SWEEP} --scheduler", "")


def test_without_dask_the_message_names_the_extra(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install distributed" in refused(f"{SWEEP} --scheduler unused")


def test_jobs_and_a_scheduler_exclude_each_other(refused):
    assert "not allowed with" in refused(f"{SWEEP} --jobs 2 --scheduler unused")
