"""All the rules of one node."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dagdetect._rules.kind import Role
from dagdetect._util.arrays import frozen
from dagdetect._util.types import Array


@dataclass(frozen=True, eq=False)
class Policy:
    """A rule for each row of a node. Rows are parent tuples, in lexicographic order.

    A node with `weights` has too many tuples to list. Each parent's message then has a whole
    weight, and the row is the sum of the weights.
    """

    role: Role
    #: ``(rows, *kind.shape)``: thresholds by step, or costs by hypothesis and message.
    theta: Array
    #: ``(rows, slots)``.
    messages: Array
    weights: tuple[tuple[int, ...], ...] | None = None

    def __post_init__(self) -> None:
        for name in ("theta", "messages"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    @property
    def batch(self) -> tuple[Array, Array]:
        """The numbers and messages as a kind takes them: one start, with the rows last."""
        return np.moveaxis(self.theta, 0, -1)[None], self.messages.T[None]

    def row(self, received: Iterable[Array | int], arrivals: Sequence[int]) -> Array:
        """Return the row for the messages received, where parent k has `arrivals[k]` of them."""
        row = np.zeros((), np.intp)
        for place, message in enumerate(received):
            if self.weights is None:
                row = row * arrivals[place] + message
            else:
                row = row + np.take(self.weights[place], message)
        return row
