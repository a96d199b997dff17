"""Two hypotheses, one reading: the message depends on the interval that the statistic falls in."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import TIE, Law, Region
from dagdetect._rules.envelope import lower_envelope
from dagdetect._rules.form import Form, Member, Row, read_steps
from dagdetect._rules.missing import WithBlindSlot
from dagdetect._rules.model import (
    Gradient,
    Guess,
    Outcome,
    Precision,
    RuleModel,
    Watch,
    rising_messages,
    to_messages,
    to_slots,
)
from dagdetect._rules.table import RuleTable, ScoreKind
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: A neighbouring rule moves one threshold past so many atoms.
_ATOM_MOVES = (-4, -2, -1, 1, 2, 4)
#: The thresholds of a start are spread over this many times the guessed spacing.
_LADDER_WIDTH = 3


@dataclass(frozen=True)
class Threshold(Form):
    """A row has ``levels - 1`` thresholds on the log-likelihood ratio, and a message between."""

    statistic: Sensor
    #: Whether a row ends with a message for a missing reading. Otherwise that counts as L = 0.
    blind_slot: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.levels - 1

    @property
    def slots(self) -> int:
        return self.levels + 1 if self.blind_slot else self.levels

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        laws = [member.form.law(member.sensor) for member in members]
        law = laws[0]
        if any(member[:2] != members[0][:2] for member in members):
            by_row = [
                own for own, member in zip(laws, members, strict=True) for _ in range(member.rows)
            ]
            law = type(law).stack(by_row) or law
        model = ThresholdModel(self.levels, law)
        return WithBlindSlot(model, self.levels) if self.blind_slot else model

    def model_key(self, sensor: Sensor | None, watch: Watch) -> Hashable:
        family = type(self.law(sensor))
        return (self.levels, self.slots, family) if _stacks(family) else (self, sensor)

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        # A sensor with a law for each scenario has no one law of the ratio.
        in_scenarios = sensor is not None and sensor.hypotheses > 2
        cuts = theta + (TIE if in_scenarios or len(self.law(sensor).atoms[0]) else 0)
        if not self.blind_slot:
            at_zero = np.take_along_axis(messages, (cuts < 0).sum(axis=2), axis=1)
            messages = np.concatenate([messages, at_zero], axis=1)
        return RuleTable(messages, ScoreKind.LOG_RATIO, self.statistic, cuts)

    def thresholds(self, row: Row) -> tuple[Array, tuple[int, ...]]:
        return each_message_once(row.theta.ravel(), row.messages[: self.levels], self.levels)

    def regions(self, row: Row) -> tuple[Region, ...]:
        thresholds, messages = self.thresholds(row)
        parts = [self.statistic._region(*ends) for ends in pairwise([-np.inf, *thresholds, np.inf])]
        intervals: list[list[tuple[float, float]]] = [[] for _ in range(self.levels)]
        for part, message in zip(parts, messages, strict=True):
            intervals[message] += part
        kind = parts[0]._discrete, parts[0]._variable, parts[0]._categories
        return tuple(Region(own, *kind) for own in intervals)

    def read(self, given: Any) -> Row:
        uninformative = self.statistic._law.constant
        reason = "its sensor carries no information, so " if uninformative else ""
        thresholds = read_thresholds(given, self.levels, reason)
        return self.adopted(Row(thresholds[None], np.arange(self.levels)))

    def adopted(self, row: Row) -> Row:
        at_zero = row.messages[np.count_nonzero(row.theta < 0)]
        return Row(row.theta, np.append(row.messages, at_zero)[: self.slots])

    def with_slots(self, slots: int) -> "Threshold":
        return replace(self, blind_slot=slots > self.levels)


class ThresholdModel(RuleModel):
    def __init__(self, levels: int, law: Law) -> None:
        self.levels, self.law = levels, law
        self.smooth, self.has_jumps = not law.discrete, has_finite_atoms(law)

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        # Each limit asks for a gradient of its own.
        density = cache(lambda: self.law.density(theta[:, 0]))

        def gradient(prices: Outcome) -> Array:
            price = to_slots(prices.table, messages)
            slope = density() * (price[:, :, :-1] - price[:, :, 1:])
            return slope[:, :, None]

        table = to_messages(interval_masses(self.law, theta[:, 0]), messages, self.levels)
        return Outcome(table), gradient if self.smooth else None

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        thresholds, messages = lower_envelope(prices.table)
        return thresholds[:, None], messages

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        messages = rising_messages(self.levels, self.levels, *guess.spacing.shape)
        return ladder(guess, self.levels)[:, None], messages

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if not self.has_jumps:
            return super().neighbours(theta, messages)
        levels, rows = self.levels, theta.shape[-1]
        rules = [(theta, np.full_like(messages, message)) for message in range(levels)]
        rules.append((theta, messages[:, ::-1]))
        for place, moves in product(range(levels - 1), _ATOM_MOVES):
            moved = theta.copy()
            moved[:, :, place] = past_atoms(self.law, theta[:, :, place], moves)
            rules.append((np.sort(moved, axis=2), messages))
        # A constant rule has no threshold to move, so it is offered one at each end.
        for end, moves in product((-np.inf, np.inf), (1, 2)):
            gap = past_atoms(self.law, np.full_like(theta, end), -int(np.sign(end)) * moves)
            rising = rising_messages(levels, levels, 1, rows)
            rules += [(gap, rising), (gap, rising[:, ::-1])]
        thetas, sent = zip(*rules, strict=True)
        return np.concatenate(thetas), np.concatenate(sent)


@cache
def _stacks(family: type[Law]) -> bool:
    """Whether unequal laws of this family can be evaluated in one call."""
    return family.stack.__qualname__ != Law.stack.__qualname__


def interval_masses(law: Law, thresholds: Array) -> Array:
    """Return the mass between thresholds ``(B, P, R)`` as ``(2, B, P + 1, R)``."""
    below, above = law.tails(thresholds)
    if thresholds.shape[1] == 1:
        return np.concatenate([below, above], axis=2)
    # Subtracting on the side of the nearer tail keeps a tiny mass precise.
    inner = np.where(below[:, :, 1:] < 0.5, np.diff(below, axis=2), -np.diff(above, axis=2))
    return np.concatenate([below[:, :, :1], np.maximum(inner, 0), above[:, :, -1:]], axis=2)


def has_finite_atoms(law: Law) -> bool:
    return law.discrete or bool(np.isfinite(law.atoms[0]).any())


def past_atoms(law: Law, thresholds: Array, moves: int) -> Array:
    """Move thresholds past `moves` atoms: to the middle of a gap, or else just past the atom."""
    values, gaps = _atoms_and_gaps(law)
    place = np.searchsorted(law.atoms[0], thresholds + TIE, side="right") + moves
    if law.discrete:
        return gaps.take(place, mode="clip")
    past = values[np.clip(place - (moves > 0), 0, len(values) - 1)] + 1e-6 * np.sign(moves)
    return past if moves else thresholds


@lru_cache(maxsize=256)
def _atoms_and_gaps(law: Law) -> tuple[Array, Array]:
    """Return the atoms, with infinite ones brought near, and a point in each gap around them."""
    values = np.clip(law.atoms[0], -1e3, 1e3)
    finite = np.isfinite(law.atoms[0])
    if finite.any():
        values = np.clip(values, values[finite].min() - 2, values[finite].max() + 2)
    return values, np.r_[values[0] - 1, (values[1:] + values[:-1]) / 2, values[-1] + 1]


def ladder(guess: Guess, levels: int) -> Array:
    """Return evenly spaced thresholds around the guessed one, ``(B, levels - 1, R)``."""
    rungs = np.arange(levels - 1) - (levels - 2) / 2
    step = guess.spacing * _LADDER_WIDTH / levels
    return guess.threshold[:, None] + step[:, None] * rungs[:, None]


def each_message_once(
    thresholds: Array, messages: Array, levels: int
) -> tuple[Array, tuple[int, ...]]:
    """Restate a rule with every message once and in order, where that is possible."""
    intervals = zip(pairwise([-np.inf, *thresholds, np.inf]), messages.tolist(), strict=True)
    used = [(high, message) for (low, high), message in intervals if low < high]
    sent = [message for _, message in used]
    for order in (range(levels), range(levels)[::-1]):
        if sent == sorted(sent, key=order.index):
            tops = dict.fromkeys(order, -np.inf) | {message: high for high, message in used}
            return np.maximum.accumulate(list(tops.values()))[:-1], tuple(order)
    return thresholds, tuple(messages.tolist())


def read_thresholds(given: Any, levels: int, reason: str = "") -> Array:
    """Read the thresholds of a node that decides in one step, for the given `reason`."""
    thresholds, *later = read_steps(given)
    if levels == 2 and len(thresholds) == 2 and thresholds[0] == thresholds[1]:
        thresholds = thresholds[:1]
    if later or len(thresholds) != levels - 1:
        raise InputError(
            f"{reason}it decides in one step among {levels} messages and needs {levels - 1} "
            f"threshold(s), not {given!r}. Change the list, or the node's levels."
        )
    return thresholds
