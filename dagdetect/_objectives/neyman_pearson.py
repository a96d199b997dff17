"""The least miss for a given false alarm."""

from dataclasses import dataclass

from dagdetect._inference import Cost, Limit
from dagdetect._laws import Law
from dagdetect._objectives.base import MISS, Objective, least_miss
from dagdetect._util.public import public
from dagdetect._util.values import probability


@public
@dataclass(frozen=True)
class NeymanPearson(Objective):
    """Minimise the probability of a miss, with a false alarm probability of at most `alpha`.

    Rules are deterministic, so with discrete sensors the level reached can be below `alpha`.

    Examples
    --------
    >>> NeymanPearson(alpha=0.01)
    NeymanPearson(alpha=0.01)
    """

    alpha: float

    _name = "neyman-pearson"
    _quantity = "miss probability"

    def __post_init__(self) -> None:
        self._set(alpha=probability("alpha", self.alpha, strict=True))

    @property
    def _limits(self) -> tuple[Limit, ...]:
        return (Limit("false alarm", 0, 1, self.alpha),)

    def _costs(self, hypotheses: int) -> list[Cost]:
        return [Cost(MISS)]

    def _randomised_optimum(self, law: Law) -> float:
        return float(least_miss(law, self.alpha))
