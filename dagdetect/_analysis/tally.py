"""Running sums of simulated trials, whose size does not depend on how many there are."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dagdetect._analysis.estimate import Mean
from dagdetect._design import Design
from dagdetect._inference import Cost, Criterion, RuleSet
from dagdetect._inference.trials import chunk_size, draw_runs
from dagdetect._network import World
from dagdetect._util.arrays import resize
from dagdetect._util.parallel import run_all
from dagdetect._util.progress import Report
from dagdetect._util.types import Array


class Tally(NamedTuple):
    """Trials under one hypothesis.

    Each quantity is counted from its least value, so that a constant has a variance of exactly 0.
    """

    #: How many trials ended with each decision at each step, ``(decisions, steps)``.
    endings: Array
    #: The sum and the sum of squares of each sequential node's further samples, ``(nodes, 2)``.
    samples: Array
    #: The same for this hypothesis's part in each cost of the objective, ``(costs, 2)``.
    costs: Array

    @property
    def trials(self) -> int:
        return int(self.endings.sum())

    def plus(self, other: "Tally") -> "Tally":
        steps = max(self.endings.shape[1], other.endings.shape[1])
        endings = resize(self.endings, steps) + resize(other.endings, steps)
        return Tally(endings, self.samples + other.samples, self.costs + other.costs)

    def mean(self, sums: Array) -> Mean:
        """Return the mean of a quantity, given its sum and its sum of squares."""
        mean, square = (sums / self.trials).tolist()
        variance = max(square - mean**2, 0) / (self.trials - 1) if self.trials > 1 else np.inf
        return Mean(mean, variance, self.trials)

    def waiting(self) -> Mean:
        """Return the mean number of steps after the first."""
        steps = np.arange(self.endings.shape[1], dtype=float)
        return self.mean(np.array([steps, steps**2]) @ self.endings.sum(axis=0))


def least_total(world: World, criterion: Criterion) -> float:
    """Return the evaluator's total for a run in which each sensor takes one sample."""
    return float(criterion.evaluator.total_of_run(world, dict.fromkeys(world.sensors, 1), 1))


def least_costs(world: World, criterion: Criterion) -> list[float]:
    """Return the part of each cost that no run avoids, and that a tally leaves out."""
    total = least_total(world, criterion)
    return [
        float(cost.decisions.min(axis=1).sum() + total * total_weights(cost).sum())
        for cost in criterion.costs
    ]


def total_weights(cost: Cost) -> Array:
    """Return the weight of the evaluator's total under each hypothesis, even if it is 0."""
    return np.zeros(len(cost.decisions)) if cost.total is None else cost.total


def run_trials(
    design: Design, trials: int, seed: int, executor: Any, report: Report
) -> list[Tally]:
    """Return a tally for each hypothesis. Chunks have their own seeds and are added in order."""
    size, hypotheses = chunk_size(design._rule_set), design.network.hypotheses
    run = partial(_run_chunk, design._rule_set, design.objective._criterion(hypotheses), seed)
    chunks = (
        (hypothesis, number, min(size, trials - first))
        for hypothesis in range(hypotheses)
        for number, first in enumerate(range(0, trials, size))
    )
    tallies: dict[int, Tally] = {}
    done = 0
    report("Simulating", done, trials * hypotheses)
    for hypothesis, tally in run_all(run, chunks, executor):
        tallies[hypothesis] = tallies[hypothesis].plus(tally) if hypothesis in tallies else tally
        done += tally.trials
        report("Simulating", done, trials * hypotheses)
    return list(tallies.values())


def _run_chunk(
    rule_set: RuleSet, criterion: Criterion, seed: int, chunk: tuple[int, int, int]
) -> tuple[int, Tally]:
    (hypothesis, number, trials), world = chunk, rule_set.world
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(hypothesis, number)))
    runs = draw_runs(rule_set, hypothesis, trials, rng)
    steps = int(runs.delay.max())
    places = runs.decision * steps + runs.delay - 1
    endings = np.bincount(places, minlength=world.hypotheses * steps).reshape(-1, steps)
    samples = [_sums(runs.samples[node] - 1.0) for node in rule_set.layout.sequential]
    total = criterion.evaluator.total_of_run(world, runs.samples, runs.delay)
    further = total - least_total(world, criterion)
    costs = [
        _sums(
            cost.regret.decisions[hypothesis, runs.decision]
            + total_weights(cost)[hypothesis] * further
        )
        for cost in criterion.costs
    ]
    return hypothesis, Tally(endings, np.reshape(samples, (-1, 2)), np.array(costs))


def _sums(values: Array) -> Array:
    # A dot product would add in an order that depends on the worker's number of threads.
    return np.array([values.sum(), np.square(values).sum()])
