"""The figures of one-step rules that no search meets, from the regions of their readings."""

from collections.abc import Callable, Sequence

import numpy as np

from dagdetect._laws import Region
from dagdetect._rules.model import Guess, Outcome, RuleModel
from dagdetect._sensors.unmodelled import no_model
from dagdetect._util.types import Array


class ByRegions(RuleModel):
    """For trained rules with a modelled sensor, and for any rules among dependent sensors."""

    def __init__(
        self,
        regions: Callable[[Array, Array], Sequence[Region]],
        probability: Callable[[Region], Array],
        on_grid: bool = False,
    ) -> None:
        self.regions, self.probability, self.on_grid = regions, probability, on_grid

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, None]:
        rules = zip(np.moveaxis(theta, -1, 1), np.moveaxis(messages, -1, 1), strict=True)
        table = [
            [list(map(self.probability, self.regions(*row))) for row in zip(*rows, strict=True)]
            for rows in rules
        ]
        return Outcome(np.transpose(table, (3, 0, 2, 1))), None

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        return theta, messages

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        raise no_model("A search")
