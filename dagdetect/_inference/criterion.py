"""An objective as the engine takes it: costs and limits that are linear in the figures.

The value is the largest of the costs. Most objectives have one cost; minimax has two.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from dagdetect._inference.evaluator import Evaluator, Figures
from dagdetect._network import World
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A discrete error can equal its limit, and then passes it by at most this share in rounding.
ROUNDING = 1e-13


class Cost(NamedTuple):
    """A weighted sum of figures."""

    #: The weight of P(decision | hypothesis), as ``[hypothesis, decision]``.
    decisions: Array
    #: The weight of the evaluator's total under each hypothesis.
    total: Array | None = None

    def of(self, figures: Figures) -> Array:
        """Return the cost of each start."""
        cost = np.vecdot(figures.confusion, self.decisions[:, None]).sum(axis=0)
        return cost if self.total is None else cost + self.total @ np.asarray(figures.total)

    def add_prices(self, prices: Figures, on_cost: Array) -> None:
        """Add the price of this cost for each start to the prices of the figures."""
        prices.confusion[...] += self.decisions[:, None] * on_cost[:, None]
        if self.total is not None and prices.total is not None:
            prices.total[...] += np.outer(self.total, on_cost)

    @property
    def hypotheses(self) -> list[int]:
        """The hypotheses that the cost depends on."""
        weighted = self.decisions.any(axis=1) | (False if self.total is None else self.total != 0)
        return np.flatnonzero(weighted).tolist()

    @property
    def regret(self) -> "Cost":
        """The cost less what no decision can avoid."""
        return self._replace(decisions=self.decisions - self.decisions.min(axis=1, keepdims=True))

    @property
    def stakes(self) -> Array:
        """How much the decision can change the cost, under each hypothesis."""
        return np.ptp(self.decisions, axis=1)


@dataclass(frozen=True)
class Limit:
    """P(`decision` | `hypothesis`) may be at most `most`."""

    name: str
    hypothesis: int
    decision: int
    most: float

    #: Where the limit holds, as it follows the limit in a sentence; nothing for "overall".
    scope: ClassVar[str] = ""
    #: How a sentence about the error that it applies to begins.
    where: ClassVar[str] = "Overall"
    #: The headings of the `cells` in a report.
    headings: ClassVar[tuple[str, ...]] = ("limit",)

    def cells(self, error: float) -> list[str]:
        """Return what a report shows beside the overall error, with the limit last."""
        return [f"{self.most:g}"]

    def count(self, evaluator: Evaluator) -> int:
        """Return how many constraints the limit makes for a search."""
        return 1

    def errors(self, figures: Figures, count: int) -> Array:
        """Return the error that each constraint applies to, ``(B, count)``."""
        return figures.confusion[self.hypothesis, :, self.decision, None]

    def add_prices(self, prices: Figures, figures: Figures, on_errors: Array) -> None:
        """Add the prices of the `errors` to those of the figures."""
        prices.confusion[self.hypothesis, :, self.decision] += on_errors[:, 0]

    def still_needed(self, active: Array) -> Array:
        """Mark the constraints that a search must keep a slope for, given the `active` ones."""
        return np.ones_like(active)


class LimitOnEach(Limit):
    """A limit on each of several errors. The last constraint is on the worst of the rest."""

    def cells(self, error: float) -> list[str]:
        return [f"{error:.6g}", *super().cells(error)]

    def errors(self, figures: Figures, count: int) -> Array:
        each = self._own(figures)
        return np.c_[resize(each, count - 1), each[:, count - 1 :].max(axis=1, initial=0)]

    def add_prices(self, prices: Figures, figures: Figures, on_errors: Array) -> None:
        each, own, last = self._own(figures), self._own(prices), on_errors.shape[1] - 1
        own += resize(on_errors[:, :last], each.shape[-1])
        if each.shape[-1] > last:
            worst = last + each[:, last:].argmax(axis=1)
            own[np.arange(len(worst)), worst] += on_errors[:, last]

    def _own(self, figures: Figures) -> Array:
        """Return a view of those errors, ``(B, errors)``."""
        raise NotImplementedError


class Criterion(NamedTuple):
    evaluator: type[Evaluator]
    costs: tuple[Cost, ...]
    limits: tuple[Limit, ...]

    def least_value(self, world: World) -> float:
        """Return the total of one step with one sample at each sensor, or -inf for other costs."""
        cost, *others = self.costs
        if others or cost.total is None or cost.decisions.any() or (cost.total < 0).any():
            return -np.inf
        at_once = self.evaluator.total_of_run(world, dict.fromkeys(world.sensors, 1), 1)
        return float(cost.total.sum() * at_once)

    def value(self, figures: Figures) -> Array:
        """Return the quantity minimised, for each start."""
        return np.max([cost.of(figures) for cost in self.costs], axis=0)
