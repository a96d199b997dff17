"""Running an early node on many trials at once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._rules import UNDECIDED, NodeRule
from dagdetect._rules.form import Progress
from dagdetect._rules.stopping import steps_at_once
from dagdetect._util.types import Array

#: A step that no run gets to.
_ENDLESS = 2**30


class Stream(NamedTuple):
    """The readings of an early node."""

    #: Given some trials, the steps taken and a count, returns so many further log ratios of each.
    #: That of a missing reading is NaN.
    ratios: Callable[[Array, int, int], Array]
    #: How many steps each trial has readings for.
    length: Array | int = _ENDLESS


#: For a node without a sensor, every step counts and adds nothing.
BLIND = Stream(lambda live, taken, count: np.zeros((len(live), count)))


def listen(
    rule: NodeRule,
    received: Sequence[Array],
    steps: Sequence[Array],
    stream: Stream,
    taken: int = 0,
    total: float = 0.0,
) -> Progress:
    """Go on from `taken` steps and the sum `total`. The progress counts those steps too.

    Each parent's message is `received` at its entry of `steps`. Where it is UNDECIDED, that is the
    first step at which it could still come, and the node can get no further than the one before.
    """
    last = np.zeros_like(steps[0]) + stream.length
    for messages, step in zip(received, steps, strict=True):
        last = np.where(messages == UNDECIDED, np.minimum(last, step - 1), last)
    sent, totals = np.full(len(last), UNDECIDED), np.full(len(last), total)
    live = np.flatnonzero(last > taken)
    while len(live):
        count = min(steps_at_once(taken, len(live)), int(last[live].max()) - taken)
        now = taken + 1 + np.arange(count)
        rows = rule.row_of(
            np.where(step[live, None] <= now, messages[live, None], UNDECIDED) % size
            for messages, step, size in zip(received, steps, rule.arrivals, strict=True)
        )
        ratios = np.where(now <= last[live, None], stream.ratios(live, taken, count), np.nan)
        sent[live], used, totals[live] = rule.form.listen(rule, rows, ratios, taken, totals[live])
        last[live] = np.where(sent[live] == UNDECIDED, last[live], taken + used)
        taken += count
        live = live[last[live] > taken]
    return Progress(sent, last, totals)


def heard_by(
    last: Array, received: Sequence[Array], steps: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Return each parent's message by the step `last`, or UNDECIDED, and its step or that one."""
    pairs = zip(received, steps, strict=True)
    heard = [np.where(step <= last, messages, UNDECIDED) for messages, step in pairs]
    return heard, [np.minimum(step, last) for step in steps]
