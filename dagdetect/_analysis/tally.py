"""Running sums of simulated trials, whose size does not depend on how many there are."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dagdetect._analysis.estimate import Mean
from dagdetect._design import Scheme, chunk_size, draw
from dagdetect._util.arrays import resize
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report
from dagdetect._util.types import Array


class Tally(NamedTuple):
    """Trials under one hypothesis.

    Samples are counted from each node's second, so a node that takes one has a variance of 0.
    """

    #: How many trials ended with each decision at each step, ``(decisions, steps)``.
    endings: Array
    #: The sum and the sum of squares of each sequential node's further samples, ``(nodes, 2)``.
    samples: Array
    #: The same for the total price of those samples, ``(2,)``.
    spend: Array

    @property
    def trials(self) -> int:
        return int(self.endings.sum())

    def plus(self, other: "Tally") -> "Tally":
        steps = max(self.endings.shape[1], other.endings.shape[1])
        endings = resize(self.endings, steps) + resize(other.endings, steps)
        return Tally(endings, self.samples + other.samples, self.spend + other.spend)

    def mean(self, sums: Array) -> Mean:
        """Return the mean of a quantity, given its sum and its sum of squares."""
        mean, square = (sums / self.trials).tolist()
        variance = max(square - mean**2, 0) / (self.trials - 1) if self.trials > 1 else np.inf
        return Mean(mean, variance, self.trials)

    def waiting(self) -> Mean:
        """Return the mean number of steps after the first."""
        return self._over_steps(np.arange(self.endings.shape[1], dtype=float))

    def stopping(self) -> Mean:
        """Return the mean of N(N+1)/2 - 1, for the step N of the decision."""
        n = np.arange(1.0, self.endings.shape[1] + 1)
        return self._over_steps(n * (n + 1) / 2 - 1)

    def _over_steps(self, values: Array) -> Mean:
        return self.mean(np.array([values, values**2]) @ self.endings.sum(axis=0))


def sequential_nodes(scheme: Scheme) -> list[Any]:
    return [node for node in scheme.network.order if scheme.policies[node].role.test != "once"]


def run_trials(
    scheme: Scheme, trials: int, seed: int, executor: Any, report: Report
) -> list[Tally]:
    """Return a tally for each hypothesis. Chunks have their own seeds and are added in order."""
    size, hypotheses = chunk_size(scheme), scheme.network.hypotheses

    def chunks() -> Iterator[tuple[int, int, int]]:
        for hypothesis in range(hypotheses):
            for number, first in enumerate(range(0, trials, size)):
                yield hypothesis, number, min(size, trials - first)

    tallies: dict[int, Tally] = {}
    done = 0
    report("Simulating", done, trials * hypotheses)
    for hypothesis, tally in run_all(partial(_run_chunk, scheme, seed), chunks(), executor):
        tallies[hypothesis] = tallies[hypothesis].plus(tally) if hypothesis in tallies else tally
        done += tally.trials
        report("Simulating", done, trials * hypotheses)
    return list(tallies.values())


def _run_chunk(scheme: Scheme, seed: int, chunk: tuple[int, int, int]) -> tuple[int, Tally]:
    (hypothesis, number, trials), network = chunk, scheme.network
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(hypothesis, number)))
    runs = draw(scheme, hypothesis, trials, rng)
    steps = int(runs.delay.max())
    endings = np.bincount(
        runs.decision * steps + runs.delay - 1, minlength=network.hypotheses * steps
    )
    nodes = sequential_nodes(scheme)
    samples, spend = np.zeros((len(nodes), 2)), np.zeros(trials)
    for k, node in enumerate(nodes):
        further = runs.samples[node] - 1.0
        samples[k] = _sums(further)
        spend += network._sites[node].cost * further
    return hypothesis, Tally(endings.reshape(-1, steps), samples, _sums(spend))


def _sums(values: Array) -> Array:
    # A dot product would add in an order that depends on the worker's number of threads.
    return np.array([values.sum(), np.square(values).sum()])
