import pickle
from concurrent.futures import Executor, Future

import networkx as nx
import pytest

import dagdetect as dd


def build(sigma):
    if sigma == "stop":
        raise KeyboardInterrupt
    G = nx.DiGraph()
    G.add_node("X", sigma=sigma)
    return G, dd.BayesRisk()


def test_the_exception_holds_the_finished_rows():
    with pytest.raises(KeyboardInterrupt, match="2 of 4 points") as caught:
        dd.sweep(build, {"sigma": [1, -1, "stop", 3]})
    stop = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(stop, dd.SweepInterrupted)
    assert (stop.rows, stop.total) == (dd.sweep(build, {"sigma": [1, -1]}), 4)


class Awaited(Future):
    def result(self, timeout=None):
        raise KeyboardInterrupt


class SlowOnTheSecond(Executor):
    """Finishes every task at once but the second, during which the user presses Ctrl-C."""

    submitted = 0

    def submit(self, function, task):
        self.submitted += 1
        if self.submitted == 2:
            return Awaited()
        future = Future()
        future.set_result(function(task))
        return future


def test_points_that_finished_out_of_turn_are_kept():
    with pytest.raises(dd.SweepInterrupted) as caught:
        dd.sweep(build, {"sigma": [1, 2, 3, 4]}, executor=SlowOnTheSecond())
    assert caught.value.rows == dd.sweep(build, {"sigma": [1, 3, 4]})
