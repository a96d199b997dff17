"""How many rows are worth one independent row.

If rows are independent, the means of blocks of m rows have 1/m of the variance of one row. They
vary more where neighbours resemble one another, or a run, day or machine has a character of its
own. The factor is the design effect of survey sampling, and is here called the *redundancy*.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, chdtri

from dagdetect._training.draft import Draft
from dagdetect._training.loss import in_full
from dagdetect._training.rows import Rows
from dagdetect._training.split import BLOCKS
from dagdetect._util.types import Array, Node

#: The rows are cut into so many blocks: long ones show a drift, and short ones a brief memory.
_BLOCK_COUNTS = (20, 200)
_FEWEST_ROWS_IN_BLOCK = 4
#: Independent rows are found to be redundant with about this chance.
_FALSE_REPORT = 0.001
#: Few blocks measure the redundancy roughly, and this is the chance that it is above our figure.
_TOO_LOW = 0.2
#: Nothing is learnt from a sensor with fewer independent values than this under some hypothesis.
_FEWEST_VALUES = 5


def redundancies(rows: Rows, draft: Draft) -> list[float]:
    """Return the redundancy of the rows of each hypothesis, as far as it bears on a draft.

    The draft's errors show bursts of rare readings. The readings that it uses show a drift that
    has not led to an error yet.
    """
    wrong = in_full(draft.scores(rows)).argmax(axis=1) != rows.labels
    idle = {
        node for node, relay in draft.relays.items() if not np.ptp(relay.messages, axis=1).any()
    }
    used = [codes for node, codes in rows.codes.items() if node not in idle]
    found = []
    for hypothesis in range(rows.layout.world.hypotheses):
        own = rows.labels == hypothesis
        groups = None if rows.groups is None else rows.groups[own]
        found.append(redundancy([values[own] for values in (wrong, *used)], groups))
    return found


def slow_sensors(rows: Rows) -> set[Node]:
    """Return the sensors that have had only a few independent values during a hypothesis's events.

    Such a sensor can tell those few events apart by chance, and no fold would show it.
    """
    counts = np.bincount(rows.labels)
    events = np.bincount(rows.labels[np.diff(rows.labels, prepend=-1) != 0])
    common = rows.under(int(counts.argmax()))
    return {
        node
        for node, codes in common.codes.items()
        if np.maximum(counts / redundancy([codes], common.groups), events).min() < _FEWEST_VALUES
    }


def held_out_redundancy(held_out: Rows, found: Sequence[float]) -> tuple[float, ...] | None:
    """Return the redundancies for the held-out rows, or None if those are independent.

    Their blocks lie far apart, so each is worth a row at least.
    """
    capped = []
    for hypothesis, own in enumerate(found):
        rows = held_out.under(hypothesis)
        blocks = BLOCKS if rows.groups is None else min(len(np.unique(rows.groups)), BLOCKS)
        capped.append(max(min(own, len(rows) / blocks), 1.0))
    return tuple(capped) if max(capped) > 1 else None


def redundancy(series: Sequence[Array], groups: Array | None) -> float:
    """Return the largest redundancy of some series over the same rows, which are of one hypothesis.

    Blocks count only if they prove a redundancy. Groups are taken to differ as much as the rows
    allow, since a few of them could not prove even a large difference. No block or group counts as
    less than one row.
    """
    rows = len(series[0])
    counts = {min(count, rows // _FEWEST_ROWS_IN_BLOCK) for count in _BLOCK_COUNTS}
    level = _FALSE_REPORT / (len(series) * len(counts))
    partitions = [(np.arange(rows) * count // rows, level) for count in counts]
    if groups is not None:
        partitions.append((np.unique(groups, return_inverse=True)[1], 1.0))
    return max(_between_blocks(x, *partition) for x in series for partition in partitions)


def _between_blocks(values: Array, blocks: Array, level: float) -> float:
    sizes, centred = np.bincount(blocks), values - values.mean()
    squares = centred**2
    if len(sizes) < 2 or not squares.any():
        return 1.0
    freedom = len(sizes) - 1
    ratio = (np.bincount(blocks, centred) ** 2 / sizes).sum() / (freedom * squares.mean())
    # A few rare events meet in one block far more often than the chi-squared law says. This is
    # Satterthwaite's correction for that.
    kurtosis = max((squares**2).mean() / squares.mean() ** 2 - 3, 0)
    corrected = freedom / (1 + kurtosis * (1 / sizes).mean() / 2)
    if chdtrc(corrected, corrected * ratio) > level:
        return 1.0
    bound = ratio * freedom / chdtri(freedom, 1 - _TOO_LOW)
    # Among blocks of unequal size a row usually lies in a large one.
    usual_size = sizes @ sizes / len(values)
    return float(np.clip(bound * usual_size / sizes.mean(), 1, usual_size))
