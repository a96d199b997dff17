"""Which question each leaf answers, where it has fewer messages than there are hypotheses.

A *code* gives each hypothesis a message, and the leaf sends that of the likeliest. Leaves with one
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
from dagdetect._util.types import Array, Node

#: Of more codes than this, so many are drawn at random.
_MOST_CODES = 128
#: Each team chooses its code so many times, given those of the others.
_SWEEPS = 3
#: The noise in the log of the bound, which makes the starts differ.
_NOISE = 0.1
#: Hypotheses that a message tells apart for certain count as overlapping this much.
_LEAST_OVERLAP = 1e-12


def chosen_codes(
    problem: Problem, log_weights: Array, plain: Array, rng: np.random.Generator
) -> dict[Node, Array]:
    """Return the costs ``(B, H, L)`` of each such leaf. The `plain` starts have no noise."""
    layout, teams = problem.layout, _teams(problem.layout)
    if not teams:
        return {}
    first, second = np.triu_indices(layout.world.hypotheses, 1)
    copies = Counter(map(layout.original, layout.topology.order))
    costs, log_overlaps = [], []
    for team in teams:
        costs.append(_codes(layout.world.hypotheses, layout.forms[team[0]].levels, rng))
        sent = layout.world.sensors[team[0]]._partition(costs[-1])
        overlap = np.sqrt(sent[first] * sent[second]).sum(axis=2).T + _LEAST_OVERLAP
        log_overlaps.append(np.log(overlap) * sum(copies[leaf] for leaf in team))
    picks = [rng.integers(len(own), size=len(plain)) for own in costs]
    log_bounds = (log_weights[first] + log_weights[second]) / 2
    log_bounds = log_bounds + sum(own[pick] for own, pick in zip(log_overlaps, picks, strict=True))
    for _, (k, own) in product(range(_SWEEPS), enumerate(log_overlaps)):
        others = log_bounds - own[picks[k]]
        total = logsumexp(others[:, None] + own, axis=2)
        picks[k] = (total + _NOISE * ~plain[:, None] * rng.standard_normal(total.shape)).argmin(1)
        log_bounds = others + own[picks[k]]
    chosen = zip(teams, costs, picks, strict=True)
    return {leaf: own[pick] for team, own, pick in chosen for leaf in team}


def with_codes(problem: Problem, rules: RuleBatch, codes: dict[Node, Array]) -> RuleBatch:
    """Put the costs from `chosen_codes` into `rules`, in place."""
    for leaf, costs in codes.items():
        k, span = problem.evaluator.place[leaf]
        problem.blocks[k].rules(rules)[0][..., span.start] = costs
    return rules


def _teams(layout: Layout) -> list[list[Node]]:
    """Group the leaves that need a code. Those whose messages are counted together share one."""
    parents = layout.topology.parents
    leaves = [
        node
        for node in layout.nodes
        if node in layout.world.sensors and not parents[node]
        if layout.forms[node].levels < layout.world.hypotheses
    ]
    team_of: dict[Node, object] = {leaf: k for k, leaf in enumerate(leaves)}
    for node, weights in layout.weights.items():
        for digit, part in enumerate(independent_parts(weights)):
            counted = (parents[node][k] for k in part if any(weights[k]))
            team_of |= {layout.original(p): (layout.original(node), digit) for p in counted}
    teams: dict[object, list[Node]] = {}
    for leaf in leaves:
        teams.setdefault((team_of[leaf], layout.forms[leaf].levels), []).append(leaf)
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
    return (codes[..., None] != np.arange(levels)).astype(float)
