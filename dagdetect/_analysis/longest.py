"""How long each sequential test can run, but for a negligible chance."""

import math

import numpy as np

from dagdetect._analysis.tally import sequential_nodes
from dagdetect._design import Scheme
from dagdetect._inference.blocks import make_blocks, to_state
from dagdetect._laws.law import between
from dagdetect._rules import Precision
from dagdetect._rules.stopping import Stopping
from dagdetect._sensors import Law
from dagdetect._util.types import Array, Node

_REMAINDER = 1e-9
#: A test with memory that is this many standard deviations wide is too slow to follow by steps.
_WIDE = 15


def most_samples(scheme: Scheme) -> dict[Node, int]:
    """Return a number of samples that each test passes with a probability below `_REMAINDER`."""
    nodes, layout = sequential_nodes(scheme), scheme.layout
    blocks = make_blocks(layout, dict.fromkeys(nodes, "all"), Precision(remainder=_REMAINDER))
    state, most = to_state(blocks, scheme.policies), dict[Node, int]()
    for block in blocks:
        if isinstance(kind := block.kind, Stopping):
            theta, messages = block.rules(state)
            low, high = theta[0, -1][:, theta[0, -1, 0] < theta[0, -1, 1]]
            if kind.role.test == "memory" and 0 < _WIDE * kind.law.spread < max(
                high - low, default=0
            ):
                steps = max(_chernoff(kind.law, low, high), kind.role.steps)
            else:
                steps = np.shape(np.asarray(kind.outcome(theta, messages)[0].times))[-1]
            most.update((node, steps) for node in block.spans)
    return {node: most[layout.original(node)] for node in nodes}


def _chernoff(law: Law, low: Array, high: Array) -> int:
    """Bound P0(sum > low) by exp(-low / 2) r^n, and P1(sum < high) by exp(high / 2) r^n.

    Here r is the Bhattacharyya coefficient of one sample. Putting ratios in bins only raises it.
    """
    cuts = np.r_[-np.inf, np.linspace(-6, 6, 97) * law.spread, np.inf]
    rate = -math.log(np.sqrt(between(*law.tails(cuts)).prod(axis=0)).sum())
    return math.ceil((max(-low.min(), high.max()) / 2 - math.log(_REMAINDER)) / rate)
