"""The least worst error, for when no prior is known."""

import math
from dataclasses import dataclass

import numpy as np

from dagdetect._inference import Cost
from dagdetect._laws import Law
from dagdetect._objectives.base import FALSE_ALARM, MISS, Objective
from dagdetect._util.public import public


@public
@dataclass(frozen=True)
class Minimax(Objective):
    """Minimise the larger of the false alarm and the miss probability.

    The value bounds the probability of error under every prior. With continuous sensors the two
    errors come out equal. Rules are deterministic, so with discrete sensors they can differ.

    Examples
    --------
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sensor="exponential", rates=(1, 0.2))
    >>> design = dd.optimize(G, Minimax())
    >>> round(design.false_alarm, 5), round(design.miss, 5)
    (0.24512, 0.24512)
    """

    _name = "minimax"
    _quantity = "larger error probability"

    def _costs(self, hypotheses: int) -> list[Cost]:
        return [Cost(FALSE_ALARM), Cost(MISS)]

    def _randomised_optimum(self, law: Law) -> float:
        """Return the Bayes risk at the least favourable prior. That of any prior is a bound."""
        low, high = -700.0, 700.0
        while high - low > 1e-12:
            threshold = (low + high) / 2
            below, above = law.tails(np.array(threshold))
            low, high = (threshold, high) if above[0] > below[1] else (low, threshold)
        # The prior odds of H0 are exp(threshold).
        return float((above[0] + math.exp(-threshold) * below[1]) / (1 + math.exp(-threshold)))
