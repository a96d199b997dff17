"""The figures of one design, with their uncertainty."""

from dataclasses import dataclass
from typing import NamedTuple

from dagdetect._inference.evaluator import Figures
from dagdetect._util.types import Array, Node

#: The confidence of the interval around a simulated figure.
CONFIDENCE = 0.999


class Delay(NamedTuple):
    mean: Array
    #: Half the width of the confidence interval of a simulated mean; None if it is exact.
    margin: Array | None = None


@dataclass(frozen=True)
class Performance:
    """The figures of one design."""

    value: float
    error_bound: float
    confusion: Array
    samples: dict[Node, Array]
    #: The error that each of the objective's limits applies to.
    limited_errors: tuple[float, ...]
    fineness: int
    #: The relative change in the errors between the last two grids.
    grid_error: float
    #: Known when it is the objective; otherwise left for `expected_delay`, as it can be costly.
    delay: Delay | None
    #: Whether these figures come from a file that was changed after it was saved.
    edited: bool = False
    #: The false alarm and the miss that such a file states beside `confusion`.
    stated_errors: tuple[float, float] | None = None
    #: The nodes whose rounded sums were followed step by step. Their further figures are to agree.
    stepwise: frozenset[Node] = frozenset()
    #: If all the figures are simulated, the number of trials under each hypothesis.
    trials: int | None = None
    #: P(decision | scenario), where the scenarios are not the hypotheses.
    scenarios: Array | None = None
    #: What the value and the errors were computed from, unless they were read from a file.
    figures: Figures | None = None
