"""A form of rule in a world: what it offers the evaluator and the search.

A *row* is one node with one parent tuple. A model treats many rows at once, for a batch of starts.
Axes: H hypotheses, B starts, R rows, L messages, T steps, S slots.

The rules are their numbers, ``theta`` of shape ``(B, *form.shape, R)``, and the message in each
slot, ``messages`` of shape ``(B, S, R)``. For a threshold rule a slot is an interval of the
statistic; for a sequential test the two slots are its lower and its upper exit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: How much of the law of a test's stopping time is wanted.
Watch = Literal["nothing", "first", "all"]

#: The most steps over which a stopping time is followed.
MOST_STEPS = 1_000_000


def too_long() -> TooLargeError:
    return TooLargeError(
        f"A test runs too long to follow: over {MOST_STEPS:,} samples, or fewer for many tuples. "
        "Bring its thresholds closer together, give it a horizon, or use a better sensor."
    )


@dataclass(frozen=True)
class Precision:
    """How exactly figures are computed. Thresholds on one reading are always exact."""

    #: Each level halves the spacing of a grid.
    fineness: int = 1
    #: A stopping time is followed until this much probability is left.
    remainder: float = 1e-13
    #: Whether a discrete sensor's test gives way to a smooth stand-in, which has a gradient.
    relaxed: bool = False
    #: A test without memory is taken to stop by this step, which bounds the cost of a wild trial.
    longest: int = MOST_STEPS + 1
    #: Whether a discrete walk on no lattice is rounded and followed step by step, even where there
    #: is a quicker way. Older saved designs have their figures from that.
    stepwise: bool = False

    @property
    def rough(self) -> bool:
        """Whether this is the coarsest precision, with which a search explores."""
        return self.relaxed and self.fineness == 0


class Outcome(NamedTuple):
    """Figures of each row, or the price of each of those figures in the objective.

    A rule that takes exactly one step has only `table`.
    """

    #: P_h(message), ``(H, B, L, R)``.
    table: Array
    #: E_h[N], ``(H, B, R)``.
    samples: Array | None = None
    #: E_h[N(N+1)/2] - 1, ``(H, B, R)``.
    stopping: Array | None = None
    #: P_h(message, N = t + 1), ``(H, B, L, R, T)``.
    times: Array | None = None

    def cost(self, prices: "Outcome") -> Array:
        """Return each row's contribution to the objective, ``(B, R)``."""
        total = (self.table * prices.table).sum(axis=(0, 2))
        for figure, price in ((self.samples, prices.samples), (self.stopping, prices.stopping)):
            if figure is not None and price is not None:
                total += np.where(price == 0, 0, figure * price).sum(axis=0)
        if self.times is not None and prices.times is not None:
            price = extend(prices.times, self.times.shape[-1])
            total += (self.times * price).sum(axis=(0, 2, 4))
        return total

    def rows(self, span: slice) -> "Outcome":
        """Return a view of some of the rows."""
        return Outcome(
            self.table[..., span],
            None if self.samples is None else self.samples[..., span],
            None if self.stopping is None else self.stopping[..., span],
            None if self.times is None else self.times[:, :, :, span],
        )

    @property
    def by_time(self) -> Array:
        """`times`, also for a rule that takes one step."""
        return self.table[..., None] if self.times is None else self.times


#: From prices to each hypothesis's share of the gradient, ``(H, B, *form.shape, R)``.
Gradient = Callable[[Outcome], Array]


class Guess(NamedTuple):
    """What a start knows about each row before any search."""

    #: Log weight of each hypothesis, from the prior and the parents' messages, ``(H, B, R)``.
    evidence: Array
    #: A sensible distance between neighbouring thresholds, ``(B, R)``.
    spacing: Array
    #: The log odds that a sequential test should gather before it stops, ``(B, R)``.
    log_odds: Array
    #: Factors on the probability of each scenario, ``(scenarios, B, R)``, to vary the starts.
    scenario_weights: Array | None = None
    #: Where it is above 0, the reading is cut into so many more bins than there are messages, which
    #: take turns, ``(B, R)``. A child that shares its noise can tell the bins of one message apart.
    extra_bins: Array | None = None

    def rows(self, span: slice) -> "Guess":
        return Guess._make(None if part is None else part[..., span] for part in self)

    @property
    def threshold(self) -> Array:
        return self.evidence[0] - self.evidence[1]


class RuleModel(ABC):
    """Rules of one form, facing the sensors of their rows."""

    #: Whether the figures are differentiable in `theta`, so that `outcome` gives a gradient.
    smooth: bool = False
    #: Whether they also, or only, change in jumps, so that `neighbours` has rules to offer.
    has_jumps: bool = True
    #: Whether the figures come from a grid, and so depend on the fineness.
    on_grid: bool = False
    #: Whether they come from rounded sums that are followed step by step; see `Precision`.
    stepwise: bool = False

    @abstractmethod
    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        """Return the rows' figures."""

    @abstractmethod
    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        """Return the best rule at these prices, or a good guess that the caller will check."""

    @abstractmethod
    def initial(self, guess: Guess) -> tuple[Array, Array]:
        """Return a rule to start from."""

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        """Return a batch of rules near one rule (B = 1), that no gradient leads to."""
        return theta[:0], messages[:0]

    def changed_part(self, theta: Array, neighbours: Array) -> Array:
        """Number the part of each row that each neighbour changes. Changes to two parts combine."""
        return np.zeros((len(neighbours), theta.shape[-1]), int)

    def step_limit(self, sensor: Sensor) -> float:
        """Return how far a threshold of a smooth model may move before its slope is stale."""
        return sensor._law.spread or 1.0

    def grid_operations(self, theta: Array) -> float:
        """Estimate the arithmetic that a grid costs, for these rules."""
        return 0.0


class Adapted(RuleModel):
    """Another model's rules and its ways to search them, with figures that a subclass changes."""

    def __init__(self, inner: RuleModel) -> None:
        self.inner = inner
        self.smooth, self.has_jumps, self.on_grid = inner.smooth, inner.has_jumps, inner.on_grid
        self.stepwise = inner.stepwise

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        return self.inner.best_response(prices, theta, messages)

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        return self.inner.initial(guess)

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        return self.inner.neighbours(theta, messages)

    def changed_part(self, theta: Array, neighbours: Array) -> Array:
        return self.inner.changed_part(theta, neighbours)

    def step_limit(self, sensor: Sensor) -> float:
        return self.inner.step_limit(sensor)

    def grid_operations(self, theta: Array) -> float:
        return self.inner.grid_operations(theta)


def to_messages(mass: Array, messages: Array, levels: int) -> Array:
    """Add the masses of slots, ``(H, B, S, R, ...)``, into those of messages."""
    sent = messages.reshape(*messages.shape, *[1] * (mass.ndim - 4))
    labels = np.arange(levels).reshape(levels, *[1] * (mass.ndim - 3))
    out = mass[:, :, :1] * (sent[:, :1] == labels)
    for slot in range(1, messages.shape[1]):
        out += mass[:, :, slot : slot + 1] * (sent[:, slot : slot + 1] == labels)
    return out


def to_slots(prices: Array, messages: Array) -> Array:
    """Look up the price, ``(H, B, L, R, ...)``, of the message in each slot."""
    sent = messages.reshape(1, *messages.shape, *[1] * (prices.ndim - 4))
    if prices.shape[2] == 2:
        return np.where(sent, prices[:, :, 1:], prices[:, :, :1])
    return np.take_along_axis(prices, sent, axis=2)


def extend(prices: Array, steps: int) -> Array:
    """Cut prices of stopping times to `steps`, or continue them along their last rise."""
    known = prices.shape[-1]
    if known >= steps:
        return prices[..., :steps]
    rise = np.maximum(prices[..., -1:] - prices[..., -2:-1], 0) if known > 1 else 0.0
    later = prices[..., -1:] + rise * np.arange(1, steps - known + 1)
    return np.concatenate([prices, later], axis=-1)


def stopping_costs(steps: int) -> Array:
    """Return what stopping at each step adds to S = E[N(N+1)/2] - 1."""
    n = np.arange(1, steps + 1)
    return n * (n + 1) / 2 - 1


def rising_messages(slots: int, levels: int, batch: int, rows: int) -> Array:
    """Return messages that rise with the statistic, from 0 to ``levels - 1``."""
    rising = np.arange(slots) * (levels - 1) // (slots - 1)
    return np.tile(rising[:, None], (batch, 1, rows))
