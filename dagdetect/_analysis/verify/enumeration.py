"""A small network's figures, from a list of every vector of messages.

Nothing here uses the contraction, or the law of a likelihood ratio where a reading has its own:
a message's probability is that of its region, as printed for the user, under the sensor's model.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._analysis.verify.check import (
    Check,
    Pair,
    compared,
    error_pairs,
    sample_pairs,
    scenario_pairs,
    skipped,
)
from dagdetect._design import Design, Rule
from dagdetect._inference import Evaluator, Figures, Layout
from dagdetect._inference.delay import DelayEvaluator
from dagdetect._inference.samples import SampleEvaluator
from dagdetect._inference.stopping_cost import StoppingEvaluator
from dagdetect._network.branches import Branches, BranchLaws
from dagdetect._rules import Sequential
from dagdetect._sensors.joint import Joint
from dagdetect._util.text import plural
from dagdetect._util.types import Array, Node

_NAME = "enumeration"
#: Beyond these sizes the sum, or finding the regions, takes more than about a second.
_MOST_VECTORS, _MOST_RULES, _MOST_IN_BRANCHES = 2**17, 400, 2**22
#: Regions come from a root finder, which loses half the digits where a ratio turns.
_TOLERANCE = 1e-7
#: Smaller figures are compared as if they were this large.
_FLOOR = 1e-12


class _RuleFigures(NamedTuple):
    """One rule's figures, with the hypothesis on the first axis."""

    messages: Array
    samples: Array
    #: E[N(N+1)/2] - 1.
    stopping: Array


def check_enumeration(design: Design, fresh: Design) -> Check:
    layout, rules = fresh._rule_set.layout, fresh._rule_set.rules
    if layout.early:
        return skipped(_NAME, "What a node that does not wait sends depends on times too.")
    sizes = [_values_sent(layout, node) for node in layout.forms]
    noises = (_link_noise(layout, *link) for link in layout.world.links)
    sizes += [noise.shape[1] for noise in noises if noise is not None]
    if sum(map(len, rules.values())) > _MOST_RULES or math.prod(sizes) > _MOST_VECTORS:
        most = f"{_MOST_VECTORS:,} message vectors or {_MOST_RULES} rules"
        return skipped(_NAME, f"The network has more than {most}.")
    branches = (
        Branches(layout.world, fresh._performance.fineness) if layout.world.dependent else None
    )
    if branches and fresh.objective._evaluator.has_total:
        return skipped(_NAME, "It does not follow sequential tests on dependent readings.")
    if branches and branches.count * math.prod(sizes) > _MOST_IN_BRANCHES:
        return skipped(_NAME, "The network has too many message vectors for its scenarios.")
    criterion, centre = fresh.objective._criterion(layout.world.hypotheses), layout.topology.fusion
    confusion, samples, stopping = _enumerate(
        fresh, criterion.evaluator is StoppingEvaluator, branches
    )
    claimed, settings, pairs = design._performance, layout.topology.settings, list[Pair]()
    if branches:
        pairs += scenario_pairs(claimed, branches.by_scenario(confusion))
        confusion = branches.by_hypothesis(confusion)
        samples = {node: branches.by_hypothesis(own) for node, own in samples.items()}
    pairs = [*error_pairs(claimed, confusion), *sample_pairs(claimed, samples), *pairs]
    totals = {
        Evaluator: np.zeros(len(confusion)),
        SampleEvaluator: np.sum([settings[node].cost * samples[node] for node in samples], axis=0),
    }
    # The wait for a parent is not a function of the messages.
    if not layout.delayed_parents(centre):
        totals |= {StoppingEvaluator: stopping, DelayEvaluator: np.maximum(samples[centre], 1)}
    if (total := totals.get(criterion.evaluator)) is not None:
        value = criterion.value(Figures(confusion[:, None], total[:, None]))
        pairs.insert(0, Pair("value", claimed.value, float(value[0])))
    how = f"Summed over {plural(math.prod(sizes), 'message vector')}"
    floor = _FLOOR + sum(law.error for law in layout.laws()) / _TOLERANCE
    return compared(_NAME, pairs, _TOLERANCE, floor, how)


def _enumerate(
    design: Design, timed: bool, branches: Branches | None
) -> tuple[Array, dict[Node, Array], Array]:
    """Return the confusion matrix, each node's mean samples, and if `timed` the centre's own S.

    With `branches`, these are for each branch.
    """
    layout, rules = design._rule_set.layout, design._rule_set.rules
    topology, hypotheses = layout.topology, layout.world.hypotheses
    # Each column is one vector of the messages sent so far, and of those received over lossy links.
    chance, vectors = (
        np.ones((branches.count if branches else hypotheses, 1)),
        np.zeros((0, 1), int),
    )
    place: dict[Node, int] = {}
    samples, stopping = {}, {}
    for node in topology.order:
        heard = []
        for parent in topology.parents[node]:
            if (noise := _link_noise(layout, parent, node)) is None:
                heard.append(place[parent])
            else:
                heard.append(len(vectors))
                chance, vectors = _extend(chance, vectors, noise[vectors[place[parent]]])
        rows = np.broadcast_to(rules[node].row_of(vectors[heard]), chance.shape[1])
        used, rows = np.unique(rows, return_inverse=True)
        laws = branches.laws(node) if branches and node in layout.world.sensors else None
        each = [
            _rule_figures(
                design._rule_at(node, row), len(chance), laws, timed and node == topology.fusion
            )
            for row in used
        ]
        own = _RuleFigures(*(np.stack(part, axis=1)[:, rows] for part in zip(*each, strict=True)))
        samples[node] = np.vecdot(chance, own.samples)
        stopping[node] = np.vecdot(chance, own.stopping)
        place[node] = len(vectors)
        messages = own.messages
        if layout.is_silent(node):
            missing = np.full((*messages.shape[:2], 1), layout.world.missing[node])
            messages = np.concatenate([(1 - missing) * messages, missing], axis=-1)
        chance, vectors = _extend(chance, vectors, messages)
    decided = vectors[place[topology.fusion], :, None] == np.arange(hypotheses)
    return chance @ decided, samples, stopping[topology.fusion]


def _values_sent(layout: Layout, node: Node) -> int:
    """Count a node's messages, and its silence as one more."""
    levels = layout.forms[node].levels
    return levels + 1 if layout.is_silent(node) else levels


def _link_noise(layout: Layout, parent: Node, node: Node) -> Array | None:
    """Return P(column arrives | row of `_values_sent`), or None if the link changes nothing."""
    noise = layout.link_noise(parent, node)
    if layout.is_silent(parent):
        noise = np.vstack([noise, np.eye(noise.shape[1])[-1]])
    return None if np.array_equal(noise, np.eye(len(noise))) else noise


def _extend(chance: Array, vectors: Array, given: Array) -> tuple[Array, Array]:
    """Add an entry to each vector, in every way; `given` is ``(..., vectors, values)``."""
    values, count = given.shape[-1], vectors.shape[1]
    longer = np.vstack([vectors.repeat(values, axis=1), np.tile(np.arange(values), count)])
    return (chance[..., None] * given).reshape(len(chance), -1), longer


def _rule_figures(rule: Rule, count: int, laws: BranchLaws | None, timed: bool) -> _RuleFigures:
    form, sensor = rule._form, rule._sensor
    ones, zeros = np.ones(count), np.zeros(count)
    if sensor is None:
        always = [bool(region) for region in rule.regions]
        return _RuleFigures(np.outer(ones, always), zeros, zeros)
    if isinstance(form, Sequential):
        # A running sum has no regions, so its own figures are taken; simulation checks those.
        law = rule.stopping_time if timed else np.ones((2, 1))
        n = np.arange(1, law.shape[1] + 1)
        return _RuleFigures(rule.probabilities, rule.expected_samples, law @ (n * (n + 1) / 2 - 1))
    if isinstance(sensor, Joint) and sensor != form.statistic:
        # The regions are on the ratio or the outcomes of other sensors, and not on a reading.
        masses = rule.probabilities
    else:
        probability = sensor._probability if laws is None else laws.probability
        masses = np.stack([probability(region) for region in rule.regions], axis=1)
        if rule._missing:
            blind = np.array(form.outcomes(rule._row)) == rule.if_missing
            masses = (1 - rule._missing) * masses + rule._missing * blind
    if not form.sequential:
        return _RuleFigures(masses, ones, zeros)
    low, go_on, high = masses.T
    messages, stop = np.zeros((2, form.levels)), low + high
    messages[:, rule.messages[0]] += low / stop
    messages[:, rule.messages[2]] += high / stop
    return _RuleFigures(messages, 1 / stop, go_on * (2 - go_on) / stop**2)
