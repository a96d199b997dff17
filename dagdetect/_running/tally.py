"""Running sums of a design's runs, whose size does not depend on how many there are."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._inference import Cost, Criterion, RuleSet
from dagdetect._inference.trials import endings_of
from dagdetect._network import World
from dagdetect._objectives import Objective
from dagdetect._running.score import Score
from dagdetect._util.arrays import resize
from dagdetect._util.estimate import Estimate, Mean, largest
from dagdetect._util.types import Array, Node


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
        if not self.trials:
            return Mean(np.nan, np.nan, 0)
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


def score_of(
    world: World, objective: Objective, tallies: Sequence[Tally], notes: Iterable[str] = ()
) -> Score:
    """Return the figures of the runs, given a tally for each hypothesis."""
    counts = [tally.endings.sum(axis=1) for tally in tallies]
    criterion = objective._criterion(world.hypotheses)
    if all(cost.total is None for cost in criterion.costs):
        return Score(objective, counts, notes)
    least, costs = least_costs(world, criterion), []
    for k, cost in enumerate(criterion.costs):
        terms = [(1, tallies[h].mean(tallies[h].costs[k])) for h in cost.hypotheses]
        costs.append(Estimate(terms, least[k]))
    return Score(objective, counts, notes, largest(costs))


def tally_runs(
    rule_set: RuleSet,
    criterion: Criterion,
    hypothesis: int,
    decision: Array,
    samples: Mapping[Node, Array],
    delay: Array,
) -> Tally:
    """Add up runs under one hypothesis, all of which came to a decision."""
    world = rule_set.world
    endings = endings_of(decision, delay, world.hypotheses)
    further_samples = [_sums(samples[node] - 1.0) for node in rule_set.layout.sequential]
    total = criterion.evaluator.total_of_run(world, samples, delay)
    further = total - least_total(world, criterion)
    costs = [
        _sums(
            cost.regret.decisions[hypothesis, decision] + total_weights(cost)[hypothesis] * further
        )
        for cost in criterion.costs
    ]
    return Tally(endings, np.reshape(further_samples, (-1, 2)), np.array(costs))


def _sums(values: Array) -> Array:
    # A dot product would add in an order that depends on the worker's number of threads.
    return np.array([values.sum(), np.square(values).sum()])
