"""A design's figures against a simulation, by tests that hold for rare events too."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from dagdetect._analysis.trials import readings_per_trial, run_trials
from dagdetect._analysis.verify.check import Check, error_pairs, judged
from dagdetect._analysis.verify.longest import most_samples
from dagdetect._design import Design
from dagdetect._inference import Figures, Performance
from dagdetect._network.schedule import final_step
from dagdetect._objectives.stopping.per_step import StepLimit
from dagdetect._running.tally import Tally, least_costs, total_weights
from dagdetect._util.arrays import resize
from dagdetect._util.estimate import Mean
from dagdetect._util.progress import Report
from dagdetect._util.text import plural
from dagdetect._util.types import Node

#: The chance that a correct design fails, shared equally among the comparisons.
_FALSE_FAILURE = 1e-6
#: By default, about this many readings are drawn under each hypothesis.
_READINGS = 6e6
_FEWEST_TRIALS, _MOST_TRIALS = 200, 200_000
#: A computed figure may be off, relatively, by rounding and by so many times its grid's error.
_ROUNDING, _GRID_ERRORS = 1e-9, 3
#: A figure that was itself simulated has a 99.9 % margin, and two of those are 6.6 deviations.
_MARGINS, _DEVIATIONS = 2, 6.6


class _Comparison(NamedTuple):
    name: str
    claimed: float
    measured: float
    #: A bound on the chance of so large a difference, were the claim true.
    chance: float


def default_trials(fresh: Design) -> int:
    trials = np.clip(_READINGS / readings_per_trial(fresh), _FEWEST_TRIALS, _MOST_TRIALS)
    return int(float(f"{trials:.2g}"))


def check_simulation(
    design: Design, fresh: Design, trials: int, seed: int, executor: Any, report: Report
) -> Check:
    tallies = run_trials(fresh, trials, seed, executor, report)
    slack = _ROUNDING + _GRID_ERRORS * fresh._performance.grid_error
    made = list(_errors(design, tallies, slack, fresh._performance.trials))
    if most := most_samples(fresh._rule_set):
        made += _means(design._performance, fresh, tallies, most, slack)
        if fresh.objective._evaluator.has_total:
            made.append(_value(design.value, fresh, tallies, most, slack))
    worst = min(made, key=lambda comparison: comparison.chance)
    holds = worst.chance * len(made) >= _FALSE_FAILURE
    found = f"{worst.name}, {worst.measured:.5g} against {worst.claimed:.5g}"
    verdict = "chance does not explain"
    if holds:
        verdict = f"{plural(len(made), 'figure')} agree; the least likely is"
    return judged(
        "simulation",
        holds,
        f"In {plural(trials, 'trial')} per hypothesis, {verdict} {found}. A correct design fails "
        f"with probability below about {_FALSE_FAILURE:g}.",
    )


def _errors(
    design: Design, tallies: list[Tally], slack: float, claimed_on: int | None
) -> Iterator[_Comparison]:
    """Exact binomial tests. Claims that were simulated in `claimed_on` trials get their margin."""
    trials, steps = tallies[0].trials, max(tally.endings.shape[1] for tally in tallies)
    endings = np.array([resize(tally.endings, steps) for tally in tallies])
    counts, claims = endings.sum(axis=2), design._performance
    for name, claimed, count in error_pairs(claims, counts):
        # A count of 0 has a margin too.
        variance = (claimed + _DEVIATIONS / claimed_on) / claimed_on if claimed_on else 0.0
        allowed = claimed * slack + _DEVIATIONS * math.sqrt(variance)
        many = _at_least(count, trials, claimed + allowed)
        few = _at_least(trials - count, trials, 1 - claimed + allowed)
        yield _Comparison(name, claimed, count / trials, 2 * min(many, few))
    counted = Figures(counts[:, None], steps=endings[:, None])
    for limit, claimed in zip(design.objective._limits, claims.limited_errors, strict=True):
        if not isinstance(limit, StepLimit):
            continue  # It is one of the errors above, or one that they average.
        count, level = limit.errors(counted, 1)[0, 0], claimed * (1 + slack)
        # The chance is convex in a step's error, and the errors add up to at most 1: so all the
        # steps together are no likelier to pass the count than 1 / level steps at the worst error.
        chance = _at_least(count, trials, level) / max(level, 1e-300) if count > 1 else 1.0
        yield _Comparison(f"the worst step's {name}", claimed, count / trials, chance)


def _at_least(count: float, trials: int, p: float) -> float:
    """Return the binomial probability of `count` or more."""
    return float(betainc(count, trials - count + 1, np.clip(p, 0, 1))) if count else 1.0


def _means(
    claims: Performance, fresh: Design, tallies: list[Tally], most: dict[Node, int], slack: float
) -> Iterator[_Comparison]:
    """Compare each test's samples, which are at most `most`, and the delay."""
    latest, delay = final_step(fresh._topology, most), claims.delay or fresh._delay
    margins = np.zeros(2) if fresh._delay.margin is None else _MARGINS * fresh._delay.margin
    for h, tally in enumerate(tallies):
        for node, sums in zip(most, tally.samples, strict=True):
            claimed, mean = claims.samples[node][h], tally.mean(sums)
            allowed = slack * claimed
            if claimed_on := fresh._performance.trials:
                allowed += _DEVIATIONS * math.sqrt(mean.variance * mean.trials / claimed_on)
            chance = _bernstein(mean, claimed - 1, most[node], allowed)
            name = f"samples of {fresh._topology.title(node)} under H{h}"
            yield _Comparison(name, claimed, 1 + mean.mean, chance)
        claimed, mean = delay.mean[h], tally.waiting()
        chance = _bernstein(mean, claimed - 1, latest, slack * claimed + margins[h])
        yield _Comparison(f"delay under H{h}", claimed, 1 + mean.mean, chance)


def _value(
    claimed: float, fresh: Design, tallies: list[Tally], most: dict[Node, int], slack: float
) -> _Comparison:
    """Compare the value. The largest cost can be no further off than one of the costs is."""
    world, criterion = fresh._world, fresh.objective._criterion(len(tallies))
    samples = dict.fromkeys(world.sensors, 1) | most
    longest = criterion.evaluator.total_of_run(world, samples, final_step(world.topology, most))
    means = []
    for k, least in enumerate(least_costs(world, criterion)):
        # The n-th trials under all the hypotheses together make one trial of a cost.
        parts = [tally.mean(tally.costs[k]) for tally in tallies]
        variance = sum(math.sqrt(part.variance) for part in parts) ** 2
        means.append(Mean(least + sum(part.mean for part in parts), variance, tallies[0].trials))
    measured, chance = max(mean.mean for mean in means), 0.0
    allowed = slack * abs(claimed) + _MARGINS * fresh.error_bound
    for cost, mean in zip(criterion.costs, means, strict=True):
        span = cost.stakes.sum() + longest * total_weights(cost).sum()
        chance += _bernstein(mean._replace(mean=measured), claimed, span, allowed)
    return _Comparison("value", claimed, measured, chance)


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
