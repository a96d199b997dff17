"""How long each sequential test can run, but for a negligible chance."""

import math

import numpy as np
from scipy.special import nbdtrik

from dagdetect._inference import Block, RuleSet
from dagdetect._inference.blocks import make_blocks, pack
from dagdetect._laws import Law
from dagdetect._laws.law import between
from dagdetect._network.schedule import deciding_step
from dagdetect._rules import NodeRule, Precision, Sequential, Watch
from dagdetect._rules.form import complete_rows
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array, Node

#: The negligible chance.
_REMAINDER = 1e-9
#: A test with memory that is this many standard deviations wide is too slow to follow by steps.
_WIDE = 15
#: The edges of the bins of a ratio, in standard deviations: fine enough to lose little.
_BINS = np.linspace(-6, 6, 97)


def most_samples(rule_set: RuleSet) -> dict[Node, int]:
    """Return a number of samples that each test passes with a probability below `_REMAINDER`."""
    if not rule_set.layout.sequential:
        return {}
    found = [_most_samples(part) for _, part in rule_set.parts]
    return {node: max(own[node] for own in found) for node in found[0]}


def _most_samples(rule_set: RuleSet) -> dict[Node, int]:
    layout = rule_set.layout
    watched: dict[Node, Watch] = dict.fromkeys(layout.sequential, "all")
    blocks = make_blocks(layout, watched, Precision(remainder=_REMAINDER))
    batch, most = pack(blocks, rule_set.rules), dict[Node, int]()
    for block in blocks:
        if block.form.sequential and not block.form.early:
            first = next(iter(block.spans))
            sensing = layout.world.sensors[first], layout.missing_in_rule(first)
            most |= dict.fromkeys(block.spans, _longest(block, *sensing, *block.rules(batch)))
    found: dict[Node, int] = {}
    steps: dict[Node, int] = {}
    for node in layout.topology.order:
        form, parents_steps = layout.forms[node], [steps[p] for p in layout.topology.parents[node]]
        if form.sequential and form.early:
            steps[node] = found[node] = max(parents_steps) + _after_parents(rule_set, node)
        else:
            if form.sequential:
                found[node] = most[layout.original(node)]
            steps[node] = int(deciding_step(parents_steps, found.get(node, 1)))
    return found


def _after_parents(rule_set: RuleSet, node: Node) -> int:
    """Bound the steps that an early test takes once it has heard every parent."""
    rule, world = rule_set.rules[node], rule_set.world
    low, high = rule.theta[complete_rows(rule.arrivals, rule.weights), -1].T
    readings, width = rule.form.steps, (high[low < high] - low[low < high]).max(initial=0)
    if width:
        assert rule.form.statistic is not None
        readings += _by_markov(rule.form.statistic, world.sensors[node], width)
    return _with_gaps(readings, world.missing.get(node, 0.0))


def _longest(block: Block, sensor: Sensor, missing: float, theta: Array, messages: Array) -> int:
    form, law = block.form, block.form.law(sensor)
    low, high = theta[0, -1][:, theta[0, -1, 0] < theta[0, -1, 1]]
    width = max(high - low, default=0)
    if not (isinstance(form, Sequential) and 0 < _WIDE * law.spread < width):
        return block.model.outcome(theta, messages)[0].by_time.shape[-1]
    if form.statistic == sensor:
        readings = max(_by_chernoff(law, low, high), form.steps)
    else:
        readings = form.steps + _by_markov(form.statistic, sensor, width)
    return _with_gaps(readings, missing)


def _with_gaps(readings: int, missing: float) -> int:
    """Bound the steps that it takes for so many readings to arrive."""
    if not missing:
        return readings
    return readings + math.ceil(nbdtrik(1 - _REMAINDER, readings, 1 - missing))


def _by_chernoff(law: Law, low: Array, high: Array) -> int:
    """Bound P0(sum > low) by exp(-low / 2) r^n, and P1(sum < high) by exp(high / 2) r^n.

    This needs the sum to be the readings' own log-likelihood ratio. Here r is the Bhattacharyya
    coefficient of one sample. Putting ratios in bins only raises it.
    """
    cuts = np.r_[-np.inf, _BINS * law.spread, np.inf]
    rate = -math.log(np.sqrt(between(*law.tails(cuts)).prod(axis=0)).sum())
    return math.ceil((max(-low.min(), high.max()) / 2 - math.log(_REMAINDER)) / rate)


def _by_markov(statistic: Sensor, sensor: Sensor, width: float) -> int:
    """Bound the steps for which any sum stays in an interval, even a sum without drift.

    Wherever it is, it leaves once it has moved by the `width`, which takes m steps on average. By
    Markov's inequality it outlasts each e m further steps with a chance of at most 1 / e.
    """
    test = NodeRule(Sequential(2, statistic), np.array([[[-width, width]]]), np.array([[0, 1]]))
    outcome, _ = test.model(sensor, "nothing", Precision()).outcome(*test.batch)
    mean = float(np.asarray(outcome.samples).max())
    return math.ceil(math.e * mean) * math.ceil(-math.log(_REMAINDER))
