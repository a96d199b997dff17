"""How large a problem is, for choosing how hard to search it.

The *size* is about how many numbers one gradient computes for one start. A tree of 100 nodes that
read once and send bits has a size of about 1,000, and so have two sequential tests in a row.
"""

import math

from dagdetect._inference import Block, Evaluator
from dagdetect._rules import Lookup, Precision, Sequential, Threshold

#: Where another node waits for a test, it is taken to be followed for so many steps, and
#: otherwise for at least so many.
_STEPS_IF_AWAITED, FEWEST_STEPS = 150, 20
#: The states of a test's sum at each step.
_STATES = 16
#: The cells of a reading that are scanned where its probabilities have no closed form.
_CELLS = 20
#: In the sum over messages an entry is one multiplication, so that so many count as one number.
_MULTIPLICATIONS = 10


def size(evaluator: Evaluator) -> int:
    layout = evaluator.layout
    tables = sum(b.rows * b.form.levels * _behind_entry(evaluator, b) for b in evaluator.blocks)
    # A vote takes a pass over its rows for each different parent.
    votes = sum(
        layout.rows[node] * len(set(map(layout.original, layout.topology.parents[node])))
        for node in evaluator.place
        if node in layout.votes
    )
    return tables + (evaluator.size + votes) * layout.first_axis // _MULTIPLICATIONS


def longest_walk(evaluator: Evaluator) -> int:
    """Return for how many steps the sum of a test is followed, one after another, if any is."""
    walks = (block for block in evaluator.blocks if isinstance(block.form, Sequential))
    return max((_steps(evaluator, block) for block in walks), default=0)


def _behind_entry(evaluator: Evaluator, block: Block) -> int:
    """Count the numbers behind the probability of one message in one row."""
    form, layout = block.form, evaluator.layout
    if isinstance(form, Sequential):
        return _STATES * _steps(evaluator, block)
    if form.early:
        return _STEPS_IF_AWAITED
    is_vote = any(node in layout.votes for node in block.spans)
    if (form.sequential or is_vote) and evaluator.timing is not None:
        return max(_STEPS_IF_AWAITED, _mean_length(evaluator.precision))
    if isinstance(form, Lookup) or form.statistic is None:
        return 1
    if isinstance(form, Threshold) or form.sequential:
        return 1 if form.statistic._law.closed_form else _CELLS
    return _CELLS + layout.first_axis


def _steps(evaluator: Evaluator, block: Block) -> int:
    awaited = evaluator.timing is not None or bool(evaluator.layout.early)
    return max(block.form.steps, _STEPS_IF_AWAITED if awaited else FEWEST_STEPS)


def _mean_length(precision: Precision) -> int:
    """Return the mean steps of the slowest useful test without memory, if the limits set one."""
    is_set = precision.longest != Precision().longest
    return int(precision.longest / -math.log(precision.remainder)) if is_set else 0
