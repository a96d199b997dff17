"""Figures by simulation, with fixed seeds and a fixed amount of work, so that they are repeatable.

That is for early nodes whose parents are dependent or too many to follow, for tests on correlated
readings, and for a delay whose tables are too large.
"""

import numpy as np
from scipy.special import ndtri

from dagdetect._inference.criterion import Criterion
from dagdetect._inference.early.states import too_many_states
from dagdetect._inference.evaluator import Figures
from dagdetect._inference.layout import Layout, RuleSet
from dagdetect._inference.performance import CONFIDENCE, Delay, Performance
from dagdetect._inference.runner import Runs, chunk_size
from dagdetect._inference.trials import draw_runs, endings_of
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: So many readings or trials under each hypothesis are enough: a second or two.
_READINGS, _TRIALS = 3e7, 200_000
#: More are drawn until an error on the tightest limit would occur so often, up to so many readings.
_LEAST_ERRORS, _MOST_READINGS = 100, 3e8
#: The first chunk is small, in case its tests turn out to be long.
_FIRST_CHUNK = 1000
#: The standard deviations in a margin.
_DEVIATIONS = ndtri((1 + CONFIDENCE) / 2)


def needs_simulation(layout: Layout) -> bool:
    """Whether the figures of a design for a sequential objective cannot be computed."""
    if layout.world.correlated:
        return True
    return bool(layout.early) and (layout.world.has_loop or too_many_states(layout) is not None)


def can_resolve(limit: float, readings_per_trial: float) -> bool:
    """Whether the simulation is long enough to tell if an error is within this limit."""
    return _LEAST_ERRORS / limit * readings_per_trial <= _MOST_READINGS


def simulated_performance(rule_set: RuleSet, criterion: Criterion) -> Performance:
    sums = [_Sums(rule_set, criterion) for _ in (0, 1)]
    generators = [np.random.default_rng(hypothesis) for hypothesis in (0, 1)]
    trials, size, tightest = 0, _FIRST_CHUNK, min(limit.most for limit in criterion.limits)
    while _needs_more(trials, max(own.samples.sum() for own in sums), tightest):
        for hypothesis, rng in enumerate(generators):
            sums[hypothesis].add(draw_runs(rule_set, hypothesis, size, rng))
        trials, size = trials + size, min(2 * size, chunk_size(rule_set))
    last = max(own.endings.shape[1] for own in sums)
    steps = np.array([resize(own.endings, last) for own in sums])[:, None] / trials
    means, squares = np.transpose([own.moments for own in sums]) / trials
    (total, delay), (total_margin, delay_margin) = (
        means,
        _DEVIATIONS * np.sqrt(np.maximum(squares - means**2, 0) / trials),
    )
    figures, (cost,) = Figures(steps.sum(axis=-1), total[:, None], steps), criterion.costs
    samples = np.transpose([own.samples for own in sums]) / trials
    return Performance(
        float(criterion.value(figures)[0]),
        float(np.linalg.norm(np.asarray(cost.total) * total_margin)),
        figures.confusion[:, 0],
        dict(zip(rule_set.world.topology.order, samples, strict=True)),
        tuple(float(limit.errors(figures, 1)[0, 0]) for limit in criterion.limits),
        fineness=1,
        grid_error=0.0,
        delay=Delay(delay, delay_margin),
        trials=trials,
    )


def simulated_delay(rule_set: RuleSet) -> Delay:
    means, margins = [], []
    for hypothesis in range(rule_set.world.hypotheses):
        rng, readings, size = np.random.default_rng(hypothesis), 0, _FIRST_CHUNK
        delays: list[Array] = []
        while readings < _READINGS and sum(map(len, delays)) < _TRIALS:
            runs = draw_runs(rule_set, hypothesis, size, rng)
            delays.append(runs.delay)
            readings += sum(int(counts.sum()) for counts in runs.samples.values())
            size = min(2 * size, chunk_size(rule_set))
        sample = np.concatenate(delays)
        means.append(sample.mean())
        margins.append(_DEVIATIONS * sample.std(ddof=1) / np.sqrt(len(sample)))
    return Delay(np.array(means), np.array(margins))


class _Sums:
    """What the runs under one hypothesis add up to."""

    def __init__(self, rule_set: RuleSet, criterion: Criterion) -> None:
        self.world, self.evaluator = rule_set.world, criterion.evaluator
        self.endings, self.samples = np.zeros((2, 1)), np.zeros(len(rule_set.rules))
        #: Of the total and of the delay: their sum, and that of their squares.
        self.moments = np.zeros((2, 2))

    def add(self, runs: Runs) -> None:
        endings = endings_of(runs.decision, runs.delay, 2)
        last = max(endings.shape[1], self.endings.shape[1])
        self.endings = resize(self.endings, last) + resize(endings, last)
        self.samples += [runs.samples[node].sum() for node in self.world.topology.order]
        total = self.evaluator.total_of_run(self.world, runs.samples, runs.delay)
        self.moments += [(own.sum(), np.square(1.0 * own).sum()) for own in (total, runs.delay)]


def _needs_more(trials: int, readings: float, limit: float) -> bool:
    if trials < _TRIALS and readings < _READINGS:
        return True
    return trials * limit < _LEAST_ERRORS and can_resolve(limit, readings / trials)
