"""Random cases, and slow but plain computations to hold the package against."""

from itertools import product

import numpy as np
from hypothesis import strategies as st

from dagdetect import strategies

#: Families whose likelihood ratio has no atoms, so that a search can put errors on their limits.
SMOOTH = ["gaussian", "exponential", "energy"]


@st.composite
def cases(draw, kinds=None, **shape):
    """Draw the arguments of `evaluate`."""
    G, objective = draw(strategies.networks(**shape)), draw(strategies.objectives(kinds=kinds))
    return G, objective, draw(strategies.thresholds(G, objective))


def figures(design, names=None):
    samples = [design.expected_samples[node] for node in names or sorted(design.network.order)]
    return np.r_[design.value, design.confusion.ravel(), design.expected_delay, np.ravel(samples)]


def enumerated_confusion(G, design):
    """Add up the probability of every vector of messages sent and received."""
    hypotheses = design.network.hypotheses
    paths = [({}, np.ones(hypotheses))]
    for node in design.network.order:
        parents, longer, rules = design.network.parents(node), [], {}
        for sent, chance in paths:
            ways = [_arrivals(G.edges[parent, node], *sent[parent]) for parent in parents]
            total = 0
            for way in product(*ways):
                given = tuple(message for message, _ in way)
                if given not in rules:
                    rules[given] = design.rule(node, given).probabilities
                total = total + np.prod([p for _, p in way]) * rules[given]
            levels = total.shape[1]
            longer += [({**sent, node: (m, levels)}, chance * total[:, m]) for m in range(levels)]
        paths = longer
    confusion = np.zeros((hypotheses, hypotheses))
    for sent, chance in paths:
        confusion[:, sent[design.network.fusion][0]] += chance
    return confusion


def _arrivals(link, message, levels):
    flip, erase = link.get("flip", 0), link.get("erase", 0)
    chances = [1 - flip - erase if m == message else flip / (levels - 1) for m in range(levels)]
    return [(m, p) for m, p in enumerate([*chances, erase]) if p]
