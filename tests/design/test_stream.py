"""Decisions on the rows of a table, against a detector that is fed one reading at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import numbered

import dagdetect as dd
from dagdetect import strategies
from dagdetect._running import rows as stream
from dagdetect._running.rows import decide_rows

OBJECTIVES = [
    dd.ExpectedSamples(0.1, 0.1),
    dd.StoppingCost(0.1, 0.1),
    dd.StoppingBound(0.1, 0.1, upstream="sequential"),
]


def by_detector(design, readings):
    runs, first, detector = [], 0, design.start()
    for row in range(len(next(iter(readings.values())))):
        fed = set()
        while hungry := [node for node in detector.waiting if node not in fed]:
            for node in hungry:
                detector.observe(node, readings[node][row])
            fed.update(hungry)
        if detector.decision is not None:
            runs.append((detector.decision, first, row, *map(detector.samples.get, readings)))
            first, detector = row + 1, design.start()
    return runs


def by_table(design, readings):
    found = decide_rows(design._rule_set, readings)
    return list(zip(found.decision, found.first, found.last, *found.samples.values(), strict=True))


@settings(max_examples=15)
@given(st.data())
def test_random_designs_decide_as_a_detector_does(data):
    graph = data.draw(strategies.networks(blind=True, lossy=True, missing=True, max_levels=3))
    objective = data.draw(st.sampled_from(OBJECTIVES))
    horizons = [None, 1] if isinstance(objective, dd.StoppingBound) else [None, 1, 3]
    rng, readings = np.random.default_rng(data.draw(st.integers(0, 99))), {}
    for node, own in graph.nodes.items():
        if own["sensor"] is not None:
            own["horizon"] = data.draw(st.sampled_from(horizons))
            halves = [own["sensor"].sample(h, 30, rng) for h in (0, 1)]
            gaps = rng.random(60) < own.get("missing", 0)
            readings[node] = np.where(gaps, np.nan, np.concatenate(halves))
    design = dd.evaluate(graph, objective, data.draw(strategies.thresholds(graph, objective)))
    with pytest.MonkeyPatch.context() as patch:
        # So that a short table has several batches, and runs that outlast them.
        patch.setattr(stream, "_STEPS_AHEAD", 5)
        patch.setattr(stream, "_RUNS_AT_ONCE", 16)
        assert by_table(design, readings) == by_detector(design, readings)


@pytest.mark.parametrize("wait", [True, False])
@pytest.mark.parametrize("rows", [0, 1, 700])
def test_long_runs_decide_as_a_detector_does(rows, wait):
    graph = numbered([8, 8], [(0, 1)])
    graph.nodes[1]["wait"] = wait
    centre = {0: [-0.5, 1.5], 1: [-1.5, 0.5]} | ({} if wait else {None: [-1.0, 1.0]})
    design = dd.evaluate(graph, dd.ExpectedDelay(0.1, 0.1), {0: [-1, 1], 1: centre})
    readings = dict(enumerate(np.random.default_rng(0).normal(0.5, 8, (2, rows))))
    assert by_table(design, readings) == by_detector(design, readings)


def test_a_node_that_the_centre_does_not_hear_stops_with_the_decision():
    graph = numbered([1, 5], [])
    graph.graph["fusion"] = 0
    design = dd.evaluate(graph, dd.ExpectedSamples(0.1, 0.1), {0: [-1, 1], 1: [-1, 1]})
    readings = dict(enumerate(np.random.default_rng(0).normal(0.5, 1, (2, 40))))
    assert by_table(design, readings) == by_detector(design, readings)
