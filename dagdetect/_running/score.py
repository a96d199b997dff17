"""A design's figures, measured by counting its decisions."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from dagdetect._inference import Cost
from dagdetect._objectives import Objective
from dagdetect._util.arrays import frozen
from dagdetect._util.estimate import Estimate, Estimates, Proportion, largest
from dagdetect._util.public import public
from dagdetect._util.text import paragraph, plural, preformatted, table
from dagdetect._util.types import Array


@public
class Score:
    """A design's figures, measured on labelled rows. Print it to see their intervals.

    `Design.score` makes one. Each figure is an `Estimate`, and is NaN if it needs a hypothesis that
    has no rows. The intervals take the rows as independent, except those of `Design.held_out`.
    """

    def __init__(
        self,
        objective: Objective,
        counts: Any,
        notes: Iterable[str] = (),
        value: Estimate | None = None,
        redundancy: Sequence[float] | None = None,
    ) -> None:
        # The `value` is needed only where it depends on more than the decisions, as a delay does.
        self._objective, self._counts = objective, frozen(np.array(counts, np.int64))
        self._notes, self._value = tuple(notes), value
        self._redundancy = tuple(redundancy or [1.0] * len(self._counts))

    @property
    def counts(self) -> Array:
        """How often each decision was made, as ``[hypothesis, decision]``."""
        return self._counts

    @property
    def value(self) -> Estimate:
        """The quantity that the objective minimises, at its own prior and not the table's."""
        if self._value is not None:
            return self._value
        return largest([self._cost(cost) for cost in self._objective._costs(len(self.counts))])

    @property
    def false_alarm(self) -> Estimate:
        """The share of the decisions under H0 that went against it."""
        return Estimate([(1, self._share(0, slice(1, None)))])

    @property
    def miss(self) -> Estimate:
        """The share of the other decisions that were for H0, weighted as in `Design.miss`."""
        weights = self._objective._alternatives(len(self.counts))
        return Estimate((weight, self._share(h, 0)) for h, weight in enumerate(weights, 1))

    def __str__(self) -> str:
        rows = [("", "measured", "95 % interval")]
        for name, figure in self._figures():
            if np.isnan(figure):
                rows.append((name, "-", "no rows to measure it"))
            else:
                rows.append((name, f"{figure:.4g}", "{:.4g} to {:.4g}".format(*figure.interval())))
        shares = ", ".join(f"{n:,} under H{h}" for h, n in enumerate(self.counts.sum(axis=1)))
        title = f"Measured on {plural(int(self.counts.sum()), 'decision')}: {shares}"
        notes = "\n".join(map(paragraph, self._notes))
        return "\n\n".join(filter(None, [title, table(rows), notes]))

    def __repr__(self) -> str:
        errors = f"false alarm {self.false_alarm:.4g}, miss {self.miss:.4g}"
        return f"<Score of {plural(int(self.counts.sum()), 'decision')}: {errors}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Score, (self._objective, self._counts, self._notes, self._value, self._redundancy)

    def _repr_html_(self) -> str:
        return preformatted(self)

    @property
    def _confusion(self) -> Array:
        each = range(len(self.counts))
        return Estimates.of([[Estimate([(1, self._share(h, d))]) for d in each] for h in each])

    def _share(self, hypothesis: int, decisions: Any) -> Proportion:
        row = self.counts[hypothesis]
        return Proportion(int(row[decisions].sum()), int(row.sum()), self._redundancy[hypothesis])

    def _cost(self, cost: Cost) -> Estimate:
        # Decisions that cost the same are one event, so 0-1 costs give one term a hypothesis.
        terms = [
            (regret, self._share(hypothesis, row == regret))
            for hypothesis, row in enumerate(cost.regret.decisions)
            for regret in np.unique(row)
        ]
        return Estimate(terms, cost.decisions.min(axis=1).sum())

    def _figures(self) -> Iterator[tuple[str, Estimate]]:
        if self._objective._quantity != "miss probability":  # That has its own line.
            yield self._objective._quantity, self.value
        yield "false alarm", self.false_alarm
        yield "miss", self.miss
        if len(self.counts) > 2:
            confusion = self._confusion
            for h, d in product(range(len(self.counts)), repeat=2):
                yield f"decide {d} under H{h}", confusion[h, d]
