"""Dependent sensors: the message depends on the interval that the reading itself falls in.

The best rule sends the message with the least sum over branches of price times density. That need
not be a threshold on any one ratio, so a row keeps its cuts in the reading's own units.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import Region
from dagdetect._network.branches import BranchLaws, distinct_laws
from dagdetect._rules.cuts import Cuts
from dagdetect._rules.form import Form, NodeRule, Row
from dagdetect._rules.model import Gradient, Guess, Outcome, RuleModel, to_messages, to_slots
from dagdetect._rules.regions import even_costs
from dagdetect._rules.table import RuleTable, ScoreKind
from dagdetect._sensors import Sensor
from dagdetect._sensors.base import Discrete
from dagdetect._sensors.mixture import plain
from dagdetect._util.types import Array

#: A bit of a continuous reading gets two cuts for each further law, within these numbers.
_FEWEST_CUTS, _MOST_CUTS = 6, 16
#: It gets more if that is less than this many for each law that one reading can tell apart.
_CUTS_PER_DISTINCT_LAW = 3
#: A discrete reading gets a cut after each outcome, up to this many and one for each level.
_MOST_DISCRETE_CUTS = 64
#: A cell whose message matters less than this share of its row follows its neighbour. Where that
#: leaves too many cuts, the next share is tried.
_NEGLIGIBLE_SHARES = (1e-14, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2)
#: Hypotheses whose cells differ by less than this in all are not told apart by one reading.
_NO_SIGNAL = 1e-6
#: Up to this many outcomes, a neighbouring rule changes the message of any one of them.
_FEW_OUTCOMES = 12
#: The slope of a density is taken over this share of the sensor's scale.
_NUDGE = 1e-5
#: Where a cut's curvature is less, the ratio of what it trades is taken to change this much over
#: the sensor's scale.
_LEAST_BEND = 0.02


@dataclass(frozen=True)
class Intervals(Cuts):
    """Cuts that a row does not need lie past all readings, with one message on both sides."""

    @classmethod
    def of(cls, levels: int, sensor: Sensor) -> "Intervals":
        """Return the form with as many cuts as a best rule is likely to have."""
        if isinstance(own := plain(sensor), Discrete):
            cuts = min(max(len(own._listed()[0]) - 1, 1), _MOST_DISCRETE_CUTS + levels)
        else:
            for_a_bit = max(2 * (sensor.hypotheses - 1), _FEWEST_CUTS)
            if for_a_bit > _MOST_CUTS:
                needed = round(_CUTS_PER_DISTINCT_LAW * distinct_laws(own))
                for_a_bit = min(for_a_bit, max(needed, _MOST_CUTS))
            cuts = for_a_bit + 2 * (levels - 2)
        return cls(levels, sensor, cuts=cuts)

    @property
    def slots(self) -> int:
        return self.cuts + 2

    def is_full(self, rule: NodeRule) -> bool:
        """Whether some row changes its message at every cut, and a finer rule exists."""
        own = plain(self.statistic)
        finest = isinstance(own, Discrete) and len(own._listed()[0]) <= self.cuts + 1
        return not finest and bool(np.diff(rule.messages[:, :-1]).all(axis=1).any())

    def in_branches(self, laws: BranchLaws) -> RuleModel:
        if laws.sensor != self.statistic:
            return super().in_branches(laws)
        return IntervalsModel(self, laws)

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        own = plain(self.statistic)
        return RuleTable(
            messages, ScoreKind.READING, own if isinstance(own, Discrete) else None, theta
        )

    def regions(self, row: Row) -> tuple[Region, ...]:
        if not isinstance(own := plain(self.statistic), Discrete):
            return super().regions(row)

        def region(message: int) -> Region:
            return own._where(lambda x: row.messages[row.theta[0].searchsorted(x)] == message)

        with np.errstate(all="ignore"):
            return tuple(map(region, range(self.levels)))

    def thresholds(self, row: Row) -> tuple[None, tuple[int, ...]]:
        return None, tuple(range(self.levels))

    def most_open(self, theta: Array) -> int:
        first = theta[:, 0, 0]
        return int(np.abs(first - np.mean(self.statistic._span())).argmin())

    def read(self, given: Any) -> Row:
        raise InputError("a rule for dependent sensors has regions, and no thresholds.")


def as_intervals(sensor: Sensor, rules: Sequence[tuple[Form, Row]]) -> NodeRule:
    """Restate one-step rules of any forms by their regions, for readings of `sensor`."""
    found = []
    for form, row in rules:
        ends = sorted((high, m) for m, region in enumerate(form.regions(row)) for _, high in region)
        blind = form.blind_messages(form.statistic, *row.batch)[0, 0]
        found.append(([high for high, _ in ends[:-1]], [message for _, message in ends], blind))
    count = max(1, *(len(cuts) for cuts, _, _ in found))
    theta = np.array([[[*cuts, *[np.inf] * (count - len(cuts))]] for cuts, _, _ in found])
    messages = [[*sent, *[sent[-1]] * (count + 1 - len(sent)), blind] for _, sent, blind in found]
    return NodeRule(Intervals(rules[0][0].levels, sensor, cuts=count), theta, np.array(messages))


class IntervalsModel(RuleModel):
    """Its axis of hypotheses holds the branches."""

    def __init__(self, form: Intervals, laws: BranchLaws) -> None:
        self.form, self.laws = form, laws
        self.smooth, self.has_jumps = laws.continuous, not laws.continuous
        self.on_grid = bool(laws.branches.world.correlated)

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        changes = (messages[:, :-2] != messages[:, 1:-1]).any(axis=(0, 2))
        used = 1 + int(np.flatnonzero(changes).max(initial=0))
        cuts, sent = theta[:, 0, :used], messages[:, : used + 1]
        masses = np.moveaxis(self.laws.masses(cuts.mT), -1, 2)
        outcome = Outcome(to_messages(masses, sent, self.form.levels))

        @cache
        def densities() -> Array:
            return self.laws.density(np.stack([cuts, cuts + _NUDGE * self._scale]))

        def gradient(prices: Outcome) -> Array:
            """Return the slope as two shares, in the form that the descent expects.

            A threshold's slope has a share from each hypothesis, whose size is its curvature. A
            cut has no such shares, so they are made up from its slope and measured curvature.
            """
            price = to_slots(prices.table, sent)
            terms = densities() * (price[:, None, :, :-1] - price[:, None, :, 1:])
            slope, beside = terms.sum(axis=0)
            least = _LEAST_BEND * np.abs(terms[:, 0]).sum(axis=0)
            bend = np.maximum(np.abs(beside - slope) / _NUDGE, least) / self._scale
            shares = np.zeros((2, *theta.shape))
            shares[:, :, 0, :used] = slope / 2 + bend, slope / 2 - bend
            return shares

        return outcome, gradient if self.smooth else None

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        return self._cheapest(prices.table - prices.table.min(axis=2, keepdims=True))

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        branches, levels = self.laws.branches, self.form.levels
        costs = even_costs(guess, levels).swapaxes(0, 1)[branches.hypothesis]
        costs = costs * branches.weight[:, None, None, None]
        if guess.scenario_weights is not None:
            costs *= guess.scenario_weights[branches.scenario, :, None]
        by_hypothesis = branches.by_hypothesis(self.laws.cell_masses)
        extra = np.zeros(guess.spacing.shape, int) if guess.extra_bins is None else guess.extra_bins
        # A sensor without a signal can still tell others of the noise.
        binned = (extra > 0) | (np.ptp(by_hypothesis, axis=0).sum() <= _NO_SIGNAL)
        theta, messages = self._cheapest(costs)
        if binned.any():
            bins = self._in_bins(by_hypothesis.mean(axis=0), levels + extra, guess.threshold)
            theta = np.where(binned[:, None, None], bins[0], theta)
            messages = np.where(binned[:, None], bins[1], messages)
        return theta, messages

    def _in_bins(self, masses: Array, count: Array, threshold: Array) -> tuple[Array, Array]:
        """Return rules that send the messages in turn, in `count` about equally likely bins."""
        below = masses.cumsum() - masses / 2
        bins = below * count[..., None] - np.tanh(threshold)[..., None] / 2
        cells = bins.clip(0, count[..., None] - 1).astype(np.intp) % self.form.levels
        return self._rule(cells, np.zeros(count.shape, np.intp))

    def step_limit(self, sensor: Sensor) -> float:
        return self._scale

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if self.smooth:
            return super().neighbours(theta, messages)
        readings = np.r_[self.laws.edges, np.inf]
        slots = (readings[:, None] > theta[0, 0].T[:, None]).sum(axis=-1)
        now, levels = np.take_along_axis(messages[0].T, slots, axis=1), range(self.form.levels)
        options = [np.full_like(now, message) for message in levels] + [levels[-1] - now]
        places = range(now.shape[1]) if now.shape[1] <= _FEW_OUTCOMES else (0, now.shape[1] - 1)
        for place, message in product(places, levels):
            options.append(np.where(np.arange(now.shape[1]) == place, message, now))
        # Each message also grows by one outcome, upwards and downwards.
        for beside, message in product(
            (np.c_[now[:, :1], now[:, :-1]], np.c_[now[:, 1:], now[:, -1:]]), levels
        ):
            options.append(np.where(beside == message, message, now))
        return self._rule(np.array(options), messages[:, -1].repeat(len(options), axis=0))

    @cached_property
    def _scale(self) -> float:
        """About the deviation of a reading in one branch."""
        ranks = self.laws.cell_masses.cumsum(axis=1)[:, :-1]
        likely = self.laws.branches.weight >= 0.01 * self.laws.branches.weight.max()
        places = [(ranks[likely] < share).sum(axis=1) for share in (0.16, 0.84)]
        low, high = (self.laws.edges.take(place, mode="clip") for place in places)
        return float(np.median(high - low) / 2) or float(np.diff(self.laws.edges).min())

    def _cheapest(self, prices: Array) -> tuple[Array, Array]:
        """Return the rules that send each cell's cheapest message at prices ``(C, B, L, R)``."""
        costs = np.tensordot(prices, self.laws.cell_masses, axes=(0, 0)).swapaxes(0, 1)
        cheapest, stakes = costs.argmin(axis=0), np.ptp(costs, axis=0)
        total = costs.min(axis=0).sum(axis=-1, keepdims=True)
        cells = _without_slivers(cheapest, stakes > _NEGLIGIBLE_SHARES[0] * total)
        for share in _NEGLIGIBLE_SHARES[1:]:
            crowded = np.count_nonzero(np.diff(cells), axis=-1, keepdims=True) > self.form.cuts
            if not crowded.any():
                break
            cells = np.where(crowded, _without_slivers(cheapest, stakes > share * total), cells)
        return self._rule(cells, prices.sum(axis=0).argmin(axis=1), costs)

    def _rule(self, cells: Array, blind: Array, costs: Array | None = None) -> tuple[Array, Array]:
        """Return rules with these messages in the cells, ``(B, R, G)``, and without a reading."""
        edges, count = self.laws.edges, self.form.cuts
        changes = np.pad(np.diff(cells) != 0, ((0, 0), (0, 0), (0, count)))
        places = np.argsort(~changes, axis=-1, kind="stable")[..., :count]
        real = np.take_along_axis(changes, places, axis=-1)
        after = np.take_along_axis(cells, np.where(real, places + 1, -1), axis=-1)
        sent = np.concatenate([cells[..., :1], after, blind[..., None]], axis=-1)
        places = places * real
        cuts = np.r_[edges, 0][places]
        if costs is not None and self.smooth:
            cuts = self._crossings(costs, places, sent[..., :count], after)
        spare = self._scale if self.smooth else 1.0
        parked = edges.max(initial=0) + spare * (2 + np.arange(count))
        return np.sort(np.where(real, cuts, parked)).mT[:, None], sent.mT

    def _crossings(self, costs: Array, places: Array, before: Array, after: Array) -> Array:
        """Return where two messages cost the same, between the middles of the cells at an edge."""
        edges = self.laws.edges
        middles = np.r_[edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1]]
        start, row = np.indices(places.shape)[:2]
        left, right = (
            np.abs(
                np.log(costs[before, start, row, cell] + 1e-300)
                - np.log(costs[after, start, row, cell] + 1e-300)
            )
            for cell in (places, places + 1)
        )
        share = (left + 1e-300) / (left + right + 2e-300)
        return np.asarray(middles[places] + share * (middles[places + 1] - middles[places]))


def _without_slivers(cells: Array, matters: Array) -> Array:
    """Give each cell that does not matter the message of the last one that does, or the first."""
    last = np.maximum.accumulate(np.where(matters, np.arange(cells.shape[-1]), -1), axis=-1)
    first = matters.argmax(axis=-1, keepdims=True)
    return np.take_along_axis(cells, np.where(last < 0, first, last), axis=-1)
