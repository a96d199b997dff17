"""Which question each node answers, where it has fewer messages than there are hypotheses.

A *code* gives each hypothesis a message, and the node sends that of the likeliest. Nodes with one
code can never tell apart the hypotheses that share a message, and no best response changes a code,
because the other nodes would misread it. So codes are chosen together, to lower the sum over pairs
of hypotheses of the Bhattacharyya bound on confusing the two.
"""

from collections import Counter
from itertools import product

import numpy as np
from scipy.special import logsumexp

from dagdetect._inference import Layout, RuleBatch, independent_parts
from dagdetect._search.problem import Problem
from dagdetect._search.starts.deflection import is_relay
from dagdetect._util.types import Array, Node

#: Of more codes than this, so many are drawn at random.
_MOST_CODES = 128
#: Each team chooses its code so many times, given those of the others.
_SWEEPS = 3
#: The noise in the log of the bound, which makes the starts differ.
_NOISE = 0.1
#: Hypotheses that a message tells apart for certain count as overlapping this much.
_LEAST_OVERLAP = 1e-12
#: A node with parents is taken to stray from its code this often, whatever the code.
_STRAYING = 0.2


def chosen_codes(
    problem: Problem, log_weights: Array, plain: Array, rng: np.random.Generator
) -> dict[Node, Array]:
    """Return the costs ``(B, H, L)`` of each such node. The `plain` starts have no noise."""
    layout = problem.layout
    if layout.in_branches:
        return {}  # A code is a rule's costs, which rules on the reading do not have.
    narrow = [n for n in layout.nodes if layout.forms[n].levels < layout.world.hypotheses]
    leaves = [n for n in narrow if n in layout.world.sensors and not layout.topology.parents[n]]
    inner = [n for n in narrow if layout.topology.parents[n] and not _repeats(layout, n)]
    # What the leaves tell apart must not be lost further on, so the others choose by themselves.
    codes = _chosen(layout, _teams(layout, leaves), log_weights, plain, rng)
    return codes | _chosen(layout, _teams(layout, inner), log_weights, plain, rng)


def _repeats(layout: Layout, node: Node) -> bool:
    """Whether a relay has levels enough to pass on whatever it hears."""
    levels, first = layout.forms[node].levels, layout.topology.parents[node][0]
    return is_relay(layout, node) and layout.forms[first].levels <= levels


def _chosen(
    layout: Layout,
    teams: list[list[Node]],
    log_weights: Array,
    plain: Array,
    rng: np.random.Generator,
) -> dict[Node, Array]:
    if not teams:
        return {}
    first, second = np.triu_indices(layout.world.hypotheses, 1)
    copies = Counter(map(layout.original, layout.topology.order))
    costs, log_overlaps = [], []
    for team in teams:
        costs.append(_codes(layout.world.hypotheses, layout.forms[team[0]].levels, rng))
        if layout.topology.parents[team[0]]:
            follows = costs[-1].swapaxes(0, 1) == 0
            sent = (1 - _STRAYING) * follows + _STRAYING / follows.shape[2]
        else:
            sent = layout.world.sensors[team[0]]._partition(costs[-1])
        overlap = np.sqrt(sent[first] * sent[second]).sum(axis=2).T + _LEAST_OVERLAP
        log_overlaps.append(np.log(overlap) * sum(copies[node] for node in team))
    picks = [rng.integers(len(own), size=len(plain)) for own in costs]
    log_bounds = (log_weights[first] + log_weights[second]) / 2
    log_bounds = log_bounds + sum(own[pick] for own, pick in zip(log_overlaps, picks, strict=True))
    for _, (k, own) in product(range(_SWEEPS), enumerate(log_overlaps)):
        others = log_bounds - own[picks[k]]
        total = logsumexp(others[:, None] + own, axis=2)
        picks[k] = (total + _NOISE * ~plain[:, None] * rng.standard_normal(total.shape)).argmin(1)
        log_bounds = others + own[picks[k]]
    chosen = zip(teams, costs, picks, strict=True)
    return {node: own[pick] for team, own, pick in chosen for node in team}


def with_codes(
    problem: Problem, rules: RuleBatch, codes: dict[Node, Array], heard: Array
) -> RuleBatch:
    """Put `chosen_codes` into `rules`, in place, given each row's log-likelihoods ``(H, B, R)``."""
    for number, (node, (k, span)) in enumerate(problem.evaluator.place.items()):
        if node not in codes:
            continue
        first = problem.owners.first_row[number]
        logs = heard[..., first : first + span.stop - span.start]
        weights = np.exp(logs - logs.max(axis=0)).swapaxes(0, 1)
        costs = codes[node][..., None] * weights[:, :, None]
        theta, messages = problem.blocks[k].rules(rules)
        if node in problem.layout.world.sensors:
            theta[..., span] = costs
        else:
            messages[:, 0, span] = costs.sum(axis=1).argmin(axis=1)
    return rules


def _teams(layout: Layout, nodes: list[Node]) -> list[list[Node]]:
    """Group nodes that share a code, because their messages are counted together."""
    parents = layout.topology.parents
    team_of: dict[Node, object] = {node: k for k, node in enumerate(nodes)}
    for node, weights in layout.weights.items():
        for digit, part in enumerate(independent_parts(weights)):
            counted = (parents[node][k] for k in part if any(weights[k]))
            team_of |= {layout.original(p): (layout.original(node), digit) for p in counted}
    teams: dict[object, list[Node]] = {}
    for node in nodes:
        teams.setdefault((team_of[node], layout.forms[node].levels), []).append(node)
    return list(teams.values())


def _codes(hypotheses: int, levels: int, rng: np.random.Generator) -> Array:
    """Return the costs ``(codes, H, L)`` of codes in which H0 has the message 0."""
    if levels ** (hypotheses - 1) <= _MOST_CODES:
        codes = np.array(list(product([0], *[range(levels)] * (hypotheses - 1))))[1:]
    else:
        codes = rng.integers(levels, size=(_MOST_CODES, hypotheses))
        # Neighbouring hypotheses are often alike, so half of the codes keep them together.
        codes[::2].sort(axis=1)
        codes = (codes - codes[:, :1]) % levels
    # Every message gets the same weight, or a weak sensor would always send that of the most.
    sharing = (codes[..., None] == codes[:, None]).sum(axis=2, keepdims=True)
    return np.asarray((codes[..., None] != np.arange(levels)) / sharing)
