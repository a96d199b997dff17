"""A design's figures against a simulation, by tests that hold for rare events too."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from dagdetect._analysis.check import Check, judged
from dagdetect._analysis.claims import error_pairs
from dagdetect._analysis.estimate import Mean
from dagdetect._analysis.longest import most_samples
from dagdetect._analysis.tally import Tally, run_trials, sequential_nodes
from dagdetect._result import Design
from dagdetect._util.progress import Report
from dagdetect._util.text import plural, printable
from dagdetect._util.types import Node

#: The chance that a correct design fails, shared equally among the comparisons.
FALSE_FAILURE = 1e-6
#: By default, about this many readings are drawn under each hypothesis.
_READINGS = 6e6
_MOST_TRIALS = 200_000


class _Comparison(NamedTuple):
    name: str
    claimed: float
    measured: float
    #: A bound on the chance of so large a difference, were the claim true.
    chance: float


def default_trials(fresh: Design) -> int:
    readings = sum(max(means.max(), 1) for means in fresh._assessment.samples.values())
    return int(float(f"{np.clip(_READINGS / readings, 200, _MOST_TRIALS):.2g}"))


def check_simulation(
    design: Design, fresh: Design, trials: int, seed: int, executor: Any, report: Report
) -> Check:
    tallies = run_trials(fresh._scheme, trials, seed, executor, report)
    # The computed figures are themselves a little uncertain.
    slack = 1e-9 + 3 * fresh._assessment.grid_error
    made = [*_errors(design, tallies, slack), *_means(design, fresh, tallies, slack)]
    worst = min(made, key=lambda comparison: comparison.chance)
    holds = worst.chance * len(made) >= FALSE_FAILURE
    found = f"{worst.name}, {worst.measured:.5g} against {worst.claimed:.5g}"
    verdict = (
        f"{plural(len(made), 'figure')} agree; the least likely is"
        if holds
        else "chance does not explain"
    )
    return judged(
        "simulation",
        holds,
        f"In {plural(trials, 'trial')} per hypothesis, {verdict} {found}. A correct design fails "
        f"with probability below about {FALSE_FAILURE:g}.",
    )


def _errors(design: Design, tallies: list[Tally], slack: float) -> Iterator[_Comparison]:
    """Exact binomial tests."""
    trials = tallies[0].trials
    counts = np.array([tally.endings.sum(axis=1) for tally in tallies])
    for name, claimed, count in error_pairs(design, counts):
        many = _at_least(count, trials, claimed * (1 + slack))
        few = _at_least(trials - count, trials, 1 - claimed * (1 - slack))
        yield _Comparison(name, claimed, count / trials, 2 * min(many, few))
    worst = design._assessment.step_errors or ()
    for (name, h, d, _), claimed in zip(design.objective._limits, worst, strict=False):
        count, level = tallies[h].endings[d].max(), claimed * (1 + slack)
        # The chance is convex in a step's error, and the errors add up to at most 1: so all the
        # steps together are no likelier to pass the count than 1 / level steps at the worst error.
        chance = _at_least(count, trials, level) / max(level, 1e-300) if count > 1 else 1.0
        yield _Comparison(f"the worst step's {name}", claimed, count / trials, chance)


def _at_least(count: float, trials: int, p: float) -> float:
    """Return the binomial probability of `count` or more."""
    return float(betainc(count, trials - count + 1, np.clip(p, 0, 1))) if count else 1.0


def _means(
    design: Design, fresh: Design, tallies: list[Tally], slack: float
) -> Iterator[_Comparison]:
    scheme, objective = fresh._scheme, fresh.objective
    if not (nodes := sequential_nodes(scheme)):
        return
    most, finish = most_samples(scheme), dict[Node, int]()
    for node in scheme.network.order:
        start = max((finish[parent] for parent in scheme.network._parents[node]), default=1)
        finish[node] = start + most.get(node, 1) - 1
    latest, delay = finish[scheme.network.fusion], design._assessment.delay or fresh._delay
    # A delay that was itself simulated has a 99.9 % margin, and twice that is 6.6 deviations.
    margins = np.zeros(2) if fresh._delay.margin is None else 2 * fresh._delay.margin
    for h, tally in enumerate(tallies):
        for node, sums in zip(nodes, tally.samples, strict=True):
            claimed, mean = design._assessment.samples[node][h], tally.mean(sums)
            chance = _bernstein(mean, claimed - 1, most[node], slack * claimed)
            name = f"samples of {printable(node)} under H{h}"
            yield _Comparison(name, claimed, 1 + mean.mean, chance)
        claimed, mean = delay.mean[h], tally.waiting()
        chance = _bernstein(mean, claimed - 1, latest, slack * claimed + margins[h])
        yield _Comparison(f"delay under H{h}", claimed, 1 + mean.mean, chance)
    if objective._figure == "stopping":
        # The k-th trials under the two hypotheses, weighted by the prior, make one trial of S.
        weights, parts = objective._weights(2), [tally.stopping() for tally in tallies]
        means, variances, _ = zip(*parts, strict=True)
        variance = float(weights @ np.sqrt(np.minimum(variances, 1e300))) ** 2
        mean = Mean(float(weights @ means), variance, tallies[0].trials)
        chance = _bernstein(mean, design.value, latest * (latest + 1) / 2, slack * design.value)
        yield _Comparison("value", design.value, mean.mean, chance)


def _bernstein(mean: Mean, claimed: float, span: float, slack: float) -> float:
    """Bound the chance that a mean of values within a `span` lies so far from `claimed`.

    By the empirical Bernstein inequality, the distance passes sqrt(2 v x) + 7 span x / 3(n - 1)
    with a chance of at most 4 exp(-x). A normal approximation would fail where a long test is too
    rare to show in the sample's variance v.
    """
    distance = abs(mean.mean - claimed) - slack
    if distance <= 0 or mean.trials < 2:
        return 1.0
    a, b = 7 * span / (3 * (mean.trials - 1)), math.sqrt(2 * mean.variance)
    root = 2 * distance / (b + math.sqrt(b * b + 4 * a * distance))
    return min(4 * math.exp(-root * root), 1.0)
