"""What the numbers of a rule mean, whatever world it runs in."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import Law, Region
from dagdetect._network.branches import BranchLaws
from dagdetect._rules.by_regions import ByRegions
from dagdetect._rules.missing import SometimesBlind
from dagdetect._rules.model import Precision, RuleModel, Watch
from dagdetect._rules.table import RuleTable, row_of, tuple_weights
from dagdetect._sensors import Sensor
from dagdetect._util.arrays import frozen
from dagdetect._util.types import Array

#: For each parent, the whole weight of each message that can arrive from it.
Weights = tuple[tuple[int, ...], ...]
#: The same with a weight for each hypothesis.
Ballots = tuple[Weights, ...]


class Row(NamedTuple):
    """A node's rule for one parent tuple."""

    #: Of the form's `shape`: thresholds by step, or costs by hypothesis and message.
    theta: Array
    #: The message in each slot.
    messages: Array

    @property
    def batch(self) -> tuple[Array, Array]:
        """The rule as a model takes it: one start with one row."""
        return self.theta[None, ..., None], self.messages[None, :, None]


class Action(NamedTuple):
    """What a node does while a variable lies in an interval; `message` is UNDECIDED to go on."""

    message: int
    #: None if the action does not depend on any reading.
    variable: str | None = None
    low: float = -np.inf
    high: float = np.inf
    #: The ends that belong to the interval: "left", "right", "both" or "neither".
    closed: str = "neither"
    #: The sample from which the action holds, for a test whose thresholds can vary in time.
    step: int = 1
    #: The name of the reading, if the interval is one named category.
    category: str | None = None


class Member(NamedTuple):
    """One of the nodes that share a model."""

    form: "Form"
    sensor: Sensor | None
    rows: int
    #: For an early node, marks the rows in which it may have heard every parent.
    complete: Array | None = None


@dataclass(frozen=True)
class Form(ABC):
    """The kind of rule that a node follows, without its numbers.

    The methods here are those of a node that decides in one step; a sequential test overrides them.
    """

    levels: int
    #: The sensor whose likelihoods the rule compares. The readings may come from any other.
    statistic: Sensor | None = None
    #: How many pairs of thresholds a sequential test has. The last pair holds from then on.
    steps: int = 1
    #: Whether the last pair is a single threshold, so that the test must stop there.
    closed: bool = False

    #: The name of the test in a saved design.
    test: ClassVar[str] = "once"
    #: The name of `theta` there, unless it is the usual one for so many hypotheses.
    numbers: ClassVar[str] = ""
    #: Whether the node may take more than one step.
    sequential: ClassVar[bool] = False
    #: Whether the node acts from step 1, and so has rows for parents that have not decided.
    early: ClassVar[bool] = False

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The shape of a row's `theta`."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many `messages` a row has."""

    # The rule in a world.

    @abstractmethod
    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        """Return one model for nodes that have the same `model_key` as this one."""

    def in_branches(self, laws: BranchLaws) -> RuleModel:
        """Return the model of a one-step rule on a reading that has these `laws`."""
        correlated = bool(laws.branches.world.correlated)
        return ByRegions(lambda *row: self.regions(Row(*row)), laws.probability, correlated)

    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        """Return this form's `model` for a sensor whose readings are missing so often."""
        if not missing:
            return model
        return SometimesBlind(model, missing, partial(self.blind_messages, sensor))

    def blind_messages(self, sensor: Sensor | None, theta: Array, messages: Array) -> Array:
        """Return what a batch of rules sends without a reading, ``(B, R)``."""
        count = len(theta) * theta.shape[-1]
        by_row = np.moveaxis(theta, -1, 1).reshape(count, *theta.shape[1:-1])
        slots = messages.swapaxes(1, 2).reshape(count, messages.shape[1])
        return self.compiled(by_row, slots, sensor).actions[:, -1].reshape(len(theta), -1)

    def law(self, sensor: Sensor | None) -> Law:
        """Return the law of the statistic's ratio when the readings come from `sensor`."""
        assert self.statistic is not None
        assert sensor is not None
        return sensor._law if sensor is self.statistic else self.statistic._law_under(sensor)

    def model_key(self, sensor: Sensor | None, watch: Watch) -> Hashable:
        """Return a key that nodes share when one model can serve them all."""
        return self, sensor

    def for_one_tuple(self) -> "Form":
        """Return the form of one row that holds from the node's first step to its last."""
        return self

    def step_probabilities(self, model: RuleModel, row: Row) -> Array:
        """Return `Rule.probabilities`."""
        outcome, _ = model.outcome(*row.batch)
        return np.clip(outcome.table[:, 0, :, 0], 0, 1)

    def check_runs(self, rule: "NodeRule", sensor: Sensor | None) -> None:
        """Refuse a rule that may never come to a message on the readings of `sensor`."""
        if self.statistic is not None and sensor is not None and sensor is not self.statistic:
            self.statistic._check_under(sensor)

    @abstractmethod
    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        """Return the table that runs the rows of a `NodeRule` on the readings of `sensor`."""

    # Describing the rule.

    @abstractmethod
    def regions(self, row: Row) -> tuple[Region, ...]:
        """Return `Rule.regions`."""

    @abstractmethod
    def thresholds(self, row: Row) -> tuple[Array | None, tuple[int, ...]]:
        """Return `Rule.thresholds` and `Rule.messages`."""

    def outcomes(self, row: Row) -> Sequence[int]:
        """Return the message that goes with each of the `regions`."""
        return range(self.levels)

    def describe(self, row: Row) -> str:
        named = zip(map(self.name_of, self.outcomes(row)), self.regions(row), strict=True)
        used = [(name, region) for name, region in named if region]
        if len(used) == 1:
            return f"always {used[0][0]}"
        return "; ".join(f"{name} if {region}" for name, region in used)

    def name_of(self, message: int) -> str:
        """Say what a node does to give this message."""
        return f"send {message}"

    def actions(self, row: Row) -> Iterator[Action]:
        """Yield the rule as intervals of the reading, in ascending order."""
        found = []
        for message, region in zip(self.outcomes(row), self.regions(row), strict=True):
            action = partial(Action, message, region._variable)
            if region._categories:
                found += [action(x, x, "both", category=name) for x, name in region._named()]
            else:
                found += [action(*ends, "both" if region._discrete else "right") for ends in region]
        return iter(sorted(found, key=lambda action: action.low))

    def most_open(self, theta: Array) -> int:
        """Return the one of these rows in which the node's own reading matters most."""
        # Opposite infinite thresholds must have a mean.
        return int(np.abs(theta[:, 0].clip(-1e9, 1e9).mean(axis=1)).argmin())

    @property
    def manner(self) -> str:
        """How the node observes, in a word or two."""
        return "once"

    @property
    def notes(self) -> list[str]:
        """What the reader of a report should know about rules of this form."""
        return []

    # Reading the rule.

    @abstractmethod
    def read(self, given: Any) -> Row:
        """Return the rule for thresholds as a user gives them to `evaluate`."""

    def adopted(self, row: Row) -> Row:
        """Return a row of another node, of this class and these levels, as one of this form."""
        return row

    def sending(self, messages: Array) -> tuple[Array, Array]:
        """Return the numbers and slots of rows that send these messages at once, unread."""
        return np.zeros((len(messages), *self.shape)), messages[:, None].repeat(self.slots, axis=1)

    def with_slots(self, slots: int) -> "Form":
        """Return this form for rows with so many messages, if it has a choice."""
        return self

    def aligned(self, thetas: Sequence[Array]) -> Array:
        """Stack the numbers of the rows that `read` gave."""
        return np.array(thetas)

    def fitted_to(self, theta: Array) -> "Form":
        """Return this form with as many steps as the numbers ``(rows, ...)`` of a node have."""
        return self

    def allows(self, rule: "NodeRule") -> bool:
        """Whether a rule from a file is one that a node of this form can follow."""
        form, theta, messages = rule.form, rule.theta, rule.messages
        return bool(
            (theta.shape[1:], messages.shape) == (form.shape, (len(theta), form.slots))
            and (messages < form.levels).all()
            and not np.isnan(theta).any()
            and form.in_order(theta)
            and (not self.closed or (form.closed and form.steps <= self.steps))
        )

    def in_order(self, theta: Array) -> bool:
        """Whether the numbers keep the order that thresholds must."""
        return bool((theta[..., 1:] >= theta[..., :-1]).all())

    def renumbered(self, rule: "NodeRule", order: Array) -> "NodeRule":
        """Return the rule that sends m wherever this one sends ``order[m]``."""
        return replace(rule, messages=np.argsort(order)[rule.messages])


@dataclass(frozen=True, eq=False)
class NodeRule:
    """All the rules of one node: a row for each parent tuple, in lexicographic order.

    A node with `weights` has too many tuples to list. Each parent's message then has a whole
    weight, and the row is the sum of the weights. With `ballots` each hypothesis has its own sum,
    and the row is the first hypothesis with the highest.
    """

    form: Form
    #: ``(rows, *form.shape)``.
    theta: Array
    #: ``(rows, form.slots)``.
    messages: Array
    #: How many values the rule knows from each parent: its levels, one more for "lost", and at an
    #: early node a last one for a parent that has not decided.
    arrivals: tuple[int, ...] = ()
    weights: Weights | None = None
    ballots: Ballots | None = None

    def __post_init__(self) -> None:
        for name in ("theta", "messages"):
            object.__setattr__(self, name, frozen(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, row: int) -> Row:
        return Row(self.theta[row], self.messages[row])

    @property
    def batch(self) -> tuple[Array, Array]:
        """The numbers and messages as a model takes them: one start, with the rows last."""
        return np.moveaxis(self.theta, 0, -1)[None], self.messages.T[None]

    @cached_property
    def row_weights(self) -> list[Array]:
        """For each parent, what each arrival adds to the row's number."""
        if votes := self.weights or self.ballots:
            return [np.array(own) for own in votes]
        return tuple_weights(self.arrivals)

    def row_of(self, received: Iterable[Array | int]) -> Array:
        """Return the row for the message received from each parent."""
        return np.asarray(row_of(self.row_weights, received))

    def table(self, sensor: Sensor | None) -> RuleTable:
        """Return the rule as it runs on the readings of `sensor`."""
        table = self.form.compiled(self.theta, self.messages, sensor)
        return replace(table, weights=self.row_weights, waits=not self.form.early)

    def tabulated(self) -> "NodeRule":
        """Return the same rule with a row for each parent tuple."""
        rows = self.row_of(np.ix_(*map(np.arange, self.arrivals))).ravel()
        return self.take(rows, weights=None, ballots=None)

    def parent_tuples(self) -> Iterator[tuple[int, ...]]:
        return product(*map(range, self.arrivals))

    def possible_sums(self) -> list[int]:
        """Return the rows of a node with `weights` that some parent tuple leads to."""
        return _possible_sums(self.weights or ())

    def take(self, rows: Array | slice, **changes: Any) -> "NodeRule":
        return replace(self, theta=self.theta[rows], messages=self.messages[rows], **changes)

    def hearing(self, meanings: Sequence[Array]) -> "NodeRule":
        """Return the rule that treats m from parent k as this one treats ``meanings[k][m]``."""
        arrivals = tuple(map(len, meanings))
        if (votes := self.weights or self.ballots) is None:
            return self.take(self.row_of(np.ix_(*meanings)).ravel(), arrivals=arrivals)
        pairs = zip(votes, meanings, strict=True)
        moved: Any = tuple(tuple(own[m] for m in meaning) for own, meaning in pairs)
        return replace(self, arrivals=arrivals, **{"weights" if self.weights else "ballots": moved})

    def model(self, sensor: Sensor | None, watch: Watch, precision: Precision) -> RuleModel:
        """Return the model of this node alone, for two hypotheses."""
        form = self.form.for_one_tuple()
        return form.model([Member(form, sensor, len(self))], 2, watch, precision)


def as_given(form: Form, arrivals: Sequence[int], heard: Sequence[int]) -> tuple[int | None, ...]:
    """Return a parent tuple as users write it, with None for a parent that has not decided."""
    pairs = zip(heard, arrivals, strict=True)
    return tuple(None if form.early and m == size - 1 else m for m, size in pairs)


def complete_rows(arrivals: Sequence[int], weights: Weights | None) -> Array:
    """Mark the rows of an early node that hold for some tuple in which every parent has decided."""
    if weights is None:
        complete = np.zeros(arrivals, bool)
        complete[(slice(-1),) * len(arrivals)] = True
        return complete.ravel()
    complete = np.zeros(1 + sum(map(max, weights)), bool)
    complete[_possible_sums([own[:-1] for own in weights])] = True
    return complete


def _possible_sums(weights: Iterable[Sequence[int]]) -> list[int]:
    # The sums so far are the set bits of one number.
    sums = 1
    for choices in weights:
        before, sums = sums, 0
        for weight in set(choices):
            sums |= before << weight
    return [total for total, bit in enumerate(f"{sums:b}"[::-1]) if bit == "1"]


def read_steps(given: Any) -> list[Array]:
    """Read one ascending list of thresholds, or one for each step."""
    try:
        nested = np.iterable(given) and any(
            np.iterable(x) and not isinstance(x, str) for x in given
        )
        steps = [np.atleast_1d(np.array(step, float)) for step in (given if nested else [given])]
    except (TypeError, ValueError, OverflowError):
        steps = []
    if not steps or any(step.ndim != 1 or np.isnan(step).any() for step in steps):
        raise InputError(f"the thresholds are {given!r}; give a list of log-likelihood ratios.")
    for step in steps:
        if (step[1:] < step[:-1]).any():
            raise InputError(f"the thresholds {step.tolist()} are not ascending; sort them.")
    return steps
