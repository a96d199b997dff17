"""About how long a search takes, to tell the user and to refuse one that would never end.

The coefficients are fitted to timings, and are good to a factor of a few. They have no say in what
the search does.
"""

import math
from typing import NamedTuple

from dagdetect._inference import Block
from dagdetect._rules import Regions
from dagdetect._search.budget import Effort
from dagdetect._search.problem import Problem
from dagdetect._util.limits import SEARCH_HOURS
from dagdetect._util.text import duration, plural

#: The time of a rough descent and of the final one, in gradients. Constraints double both.
_ROUGH_GRADIENTS, _FINAL_GRADIENTS, _CONSTRAINED = 150, 500, 2
#: Microseconds for a gradient, and for each number of a problem's size.
_PER_GRADIENT, _PER_NUMBER = 500, 0.1
#: Microseconds for a pass over one slot of a rule, and for each pair of a slot and a message.
_PER_SLOT, _PER_PAIR = 10, 0.02
#: Microseconds to compare a message's costs, for each pair of hypotheses.
_PER_COST = 0.06


class Duration(NamedTuple):
    """Seconds on one core."""

    exploring: float
    refining: float


def checked_duration(problem: Problem, effort: Effort) -> Duration:
    """Estimate the time of a search, and refuse one that passes the limit."""
    slots = sum(b.form.slots for b in problem.blocks if not isinstance(b.form, Regions))
    per_batch = _PER_GRADIENT + _PER_SLOT * slots
    per_start = _PER_NUMBER * problem.size
    per_start += sum(_of_levels(block, problem.layout.world.hypotheses) for block in problem.blocks)
    all_starts = math.ceil(effort.starts / effort.batch) * per_batch + effort.starts * per_start
    scale = 1e-6 * (_CONSTRAINED if problem.constraints else 1)
    expected = Duration(
        exploring=scale * _ROUGH_GRADIENTS * (1 + effort.rounds) * all_starts,
        refining=scale * _FINAL_GRADIENTS * (per_batch + per_start),
    )
    SEARCH_HOURS.check(
        math.ceil(sum(expected) / 3600),
        f"A search from {plural(effort.starts, 'start')} would take roughly "
        f"{duration(sum(expected))} on one core",
        "Use fewer starts, levels, hypotheses or parents, or a shorter horizon",
    )
    return expected


def _of_levels(block: Block, hypotheses: int) -> float:
    """The part of a gradient that is small with few levels and hypotheses, and then takes over."""
    form = block.form
    if isinstance(form, Regions):
        return _PER_COST * block.rows * form.levels * hypotheses**2
    return _PER_PAIR * block.rows * form.levels * form.slots
