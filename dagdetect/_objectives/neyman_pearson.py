"""The least miss for a given false alarm."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._inference import Cost, Evaluator, Figures, Limit
from dagdetect._inference.criterion import LimitOnEach
from dagdetect._laws import Law
from dagdetect._objectives.base import MISS, Objective, least_miss
from dagdetect._util.public import public
from dagdetect._util.types import Array
from dagdetect._util.values import probability, truth_of


class ScenarioLimit(LimitOnEach):
    """P(`decision` | scenario) may be at most `most`, for every scenario of the `hypothesis`."""

    scope, where = " in every scenario", "In the worst scenario"
    headings = "worst scenario", "limit"

    def count(self, evaluator: Evaluator) -> int:
        return int(np.count_nonzero(evaluator.layout.world.owners == self.hypothesis))

    def still_needed(self, active: Array) -> Array:
        """A scenario whose error vanishes is no loss while another still holds the thresholds."""
        return np.broadcast_to(~active.any(axis=1, keepdims=True), active.shape)

    def _own(self, figures: Figures) -> Array:
        each = figures.confusion[..., None] if figures.scenarios is None else figures.scenarios
        return each[self.hypothesis, :, self.decision]


@public
@dataclass(frozen=True)
class NeymanPearson(Objective):
    """Minimise the probability of a miss, with a false alarm probability of at most `alpha`.

    Rules are deterministic, so with discrete sensors the level reached can be below `alpha`.

    Parameters
    ----------
    alpha : float
        The largest probability of a false alarm.
    worst_case : bool
        Whether the limit holds in every one of the ``scenarios`` of H0, which gives a constant
        false alarm rate. Otherwise it holds for their mean. The miss is always the mean.

    Examples
    --------
    >>> NeymanPearson(alpha=0.01)
    NeymanPearson(alpha=0.01)
    """

    alpha: float
    worst_case: bool = False

    _name = "neyman-pearson"
    _quantity = "miss probability"

    def __post_init__(self) -> None:
        if (worst_case := truth_of(self.worst_case)) is None:
            raise InputError(f"worst_case is {self.worst_case!r}; give True or False.")
        self._set(alpha=probability("alpha", self.alpha, strict=True), worst_case=worst_case)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__qualname__}({arguments})"

    def _arguments(self) -> dict[str, Any]:
        # Without it, a saved design is one that the first format can hold.
        arguments = super()._arguments()
        return {name: value for name, value in arguments.items() if name != "worst_case" or value}

    @property
    def _limits(self) -> tuple[Limit, ...]:
        kind = ScenarioLimit if self.worst_case else Limit
        return (kind("false alarm", 0, 1, self.alpha),)

    def _costs(self, hypotheses: int) -> list[Cost]:
        return [Cost(MISS)]

    def _randomised_optimum(self, law: Law) -> float:
        return float(least_miss(law, self.alpha))
