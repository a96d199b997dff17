"""Figures by simulation, for early nodes whose parents are dependent or too many to follow."""

from typing import NamedTuple

import numpy as np

from dagdetect._inference.early.states import too_many_states
from dagdetect._inference.layout import Layout, RuleSet
from dagdetect._inference.trials import chunk_size, draw_runs
from dagdetect._util.types import Array, Node

#: So many readings or trials under each hypothesis are enough: a second or two.
_READINGS, _TRIALS = 3e7, 200_000
#: More are drawn until an error on the tightest limit would occur so often, up to so many readings.
_LEAST_ERRORS, _MOST_READINGS = 100, 3e8
#: The first chunk is small, in case its tests turn out to be long.
_FIRST_CHUNK = 1000


class Simulated(NamedTuple):
    """Means over so many `trials` under each hypothesis, which is the first axis of each."""

    trials: int
    confusion: Array
    samples: dict[Node, Array]
    delay: Array
    delay_variance: Array


def needs_simulation(layout: Layout) -> bool:
    return bool(layout.early) and (layout.world.has_loop or too_many_states(layout) is not None)


def can_resolve(limit: float, readings_per_trial: float) -> bool:
    """Whether the simulation is long enough to tell if an error is within this limit."""
    return _LEAST_ERRORS / limit * readings_per_trial <= _MOST_READINGS


def simulated(rule_set: RuleSet, tightest_limit: float) -> Simulated:
    """Simulate a fixed amount of work with fixed seeds, so that the figures are repeatable."""
    nodes = rule_set.world.topology.order
    generators = [np.random.default_rng(hypothesis) for hypothesis in (0, 1)]
    counts, samples, moments = np.zeros((2, 2)), np.zeros((2, len(nodes))), np.zeros((2, 2))
    trials, size = 0, _FIRST_CHUNK
    while _needs_more(trials, samples.sum(axis=1).max(), tightest_limit):
        for hypothesis, rng in enumerate(generators):
            runs = draw_runs(rule_set, hypothesis, size, rng)
            counts[hypothesis] += np.bincount(runs.decision, minlength=2)
            samples[hypothesis] += [runs.samples[node].sum() for node in nodes]
            moments[hypothesis] += runs.delay.sum(), np.square(runs.delay).sum()
        trials, size = trials + size, min(2 * size, chunk_size(rule_set))
    mean, square = moments.T / trials
    by_node = dict(zip(nodes, samples.T / trials, strict=True))
    return Simulated(trials, counts / trials, by_node, mean, np.maximum(square - mean**2, 0))


def _needs_more(trials: int, readings: float, limit: float) -> bool:
    if trials < _TRIALS and readings < _READINGS:
        return True
    return trials * limit < _LEAST_ERRORS and can_resolve(limit, readings / trials)
