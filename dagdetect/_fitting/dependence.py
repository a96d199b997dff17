"""Finding sensors whose readings move together even when the hypothesis is known."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dagdetect._util.types import Array, Node

#: A weaker rank correlation is not reported, however many rows confirm it.
LEAST_CORRELATION = 0.3
#: The chance, over all pairs and hypotheses, of reporting independent sensors.
FALSE_REPORT = 1e-3


class Dependence(NamedTuple):
    """Two nodes, and their strongest rank correlation under one hypothesis."""

    first: Node
    second: Node
    correlation: float


def dependent_pairs(readings: Mapping[Node, Array], labels: Array) -> list[Dependence]:
    """Return the clearly dependent pairs, strongest first. A missing reading is NaN."""
    nodes = list(readings)
    if len(nodes) < 2:
        return []
    hypotheses = np.unique(labels)
    level = FALSE_REPORT / (len(hypotheses) * len(nodes) * (len(nodes) - 1) / 2)
    strongest = np.zeros((len(nodes), len(nodes)))
    for hypothesis in hypotheses:
        rows = labels == hypothesis
        found = _clear_correlations(np.array([x[rows] for x in readings.values()]), level)
        strongest = np.where(abs(found) > abs(strongest), found, strongest)
    pairs = [
        Dependence(nodes[i], nodes[j], float(strongest[i, j])) for i, j in np.argwhere(strongest)
    ]
    return sorted(pairs, key=lambda pair: -abs(pair.correlation))


def _clear_correlations(x: Array, level: float) -> Array:
    """Return Spearman's correlation of rows i < j where it is large and significant, else 0."""
    from scipy.stats import hypergeom, rankdata

    present = (~np.isnan(x)).astype(float)
    middle = (present.sum(axis=1, keepdims=True) + 1) / 2
    ranks = np.nan_to_num(rankdata(x, axis=1, nan_policy="omit") - middle, copy=False)
    # Each pair is compared on the rows that have both its readings.
    squares = ranks**2 @ present.T
    lengths = np.sqrt(squares * squares.T)
    correlation = np.triu(ranks @ ranks.T / np.where(lengths > 0, lengths, 1), 1)

    # Fisher's exact test on a split at the middle rank. The usual normal approximation would
    # take one chance coincidence of two rare alarms for proof.
    i, j = np.nonzero(abs(correlation) >= LEAST_CORRELATION)
    high = (ranks > 0).astype(float)
    highs, both, size = high @ present.T, (high @ high.T)[i, j], (present @ present.T)[i, j]
    alike = np.where(correlation[i, j] > 0, both, highs[i, j] - both)
    others = np.where(correlation[i, j] > 0, highs[j, i], size - highs[j, i])
    cases, which = np.unique(
        np.c_[alike - 1, size, highs[i, j], others], axis=0, return_inverse=True
    )
    chance = 2 * hypergeom.sf(*cases.T)
    clear = np.zeros(correlation.shape, bool)
    clear[i, j] = chance[which.ravel()] < level
    return np.where(clear, correlation, 0)
