"""Sequential decisions, one after another, on the rows of a table.

Where a run begins depends on where the last one ended, so the runs cannot be computed side by side.
Instead a run is begun on every row, all at once, and those that follow one another are picked out.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from dagdetect._design.detector import Detector
from dagdetect._design.readings import checked_readings
from dagdetect._inference import RuleSet
from dagdetect._inference.trials import Runs, chunk_size, run_network
from dagdetect._rules import UNDECIDED, is_absent
from dagdetect._rules.stopping import Stopping
from dagdetect._util.types import Array, Node

#: The runs from every row are followed for so many steps. A longer run is cheaper on its own.
_STEPS_AHEAD = 128
#: So many runs are begun at once, which keeps their sums in the cache.
_RUNS_AT_ONCE = 4096


class Run(NamedTuple):
    decision: int
    #: The first and the last row that it spans, counted from 0.
    first: int
    last: int
    #: How many readings each node used, in the order of the columns.
    samples: list[int]


def consecutive_runs(rule_set: RuleSet, readings: Mapping[Node, Array]) -> Iterator[Run]:
    """Take one row per step, and start afresh on the row after each decision."""
    if rule_set.layout.early or not rule_set.world.topology.heard.issuperset(readings):
        return _row_by_row(rule_set, readings)
    return _picked_out(_Columns(rule_set, readings))


class _Columns:
    """The readings of a network in which every node waits for its parents."""

    def __init__(self, rule_set: RuleSet, readings: Mapping[Node, Array]) -> None:
        self.rule_set, self.sensors = rule_set, rule_set.world.sensors
        self.length = len(next(iter(readings.values())))
        self.readings = {
            node: checked_readings(self.sensors[node], column, rule_set.accepts_missing(node))
            for node, column in readings.items()
        }
        self.absent = {node: is_absent(self.sensors[node], x) for node, x in self.readings.items()}
        #: For each test, the rows in which a reading arrives, and the log ratios of those.
        self.arrivals: dict[Node, tuple[Array, Array]] = {}
        for node, column in self.readings.items():
            form, arrived = rule_set.rules[node].form, np.flatnonzero(~self.absent[node])
            if isinstance(form, Stopping) and len(arrived):
                self.arrivals[node] = arrived, form.statistic._statistic(column[arrived])

    def runs(self, firsts: Array, most_steps: int) -> Runs:
        """Run the network from each of these rows. One that needs more steps stays UNDECIDED."""
        ends = np.minimum(firsts + most_steps, self.length)

        def observe(node: Node, rows: Array, start: Array) -> tuple[Array, Array]:
            messages, samples = np.full(len(rows), UNDECIDED), np.zeros(len(rows), int)
            begins, rule = firsts + start - 1, self.rule_set.rules[node]
            live = (rows != UNDECIDED) & (begins < ends)
            if node in self.arrivals:
                found = self._test(node, rows[live], begins[live], ends[live])
                messages[live], samples[live] = found
            elif live.any() and not rule.form.sequential:
                own = self.readings[node][begins[live]]
                messages[live] = rule.form.send(rule, self.sensors[node], rows[live], own)
                samples[live] = 1
            return messages, samples

        def stream(node: Node) -> NoReturn:
            raise AssertionError("Only a node that does not wait asks for a stream.")

        return run_network(
            self.rule_set,
            len(firsts),
            observe,
            stream,
            transmit=lambda sent, link, levels: sent,
            absent=lambda node: self.absent[node][firsts],
        )

    def _test(self, node: Node, rows: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
        """Return the messages and the steps of tests on the table from `begins` up to `ends`."""
        rule, (arrived, ratios) = self.rule_set.rules[node], self.arrivals[node]
        assert isinstance(rule.form, Stopping)
        first, end = np.searchsorted(arrived, [begins, ends])

        def further(live: Array, taken: int, count: int) -> Array:
            places = first[live, None] + taken + np.arange(count)
            return np.where(places < end[live, None], ratios.take(places, mode="clip"), np.nan)

        messages, used, _ = rule.form.follow_streams(rule, rows, further, end - first)
        last = np.where(messages == UNDECIDED, ends - 1, arrived[first + used - 1])
        return messages, last - begins + 1


def _picked_out(columns: _Columns) -> Iterator[Run]:
    def outcomes(firsts: range, most_steps: int) -> dict[int, list[int]]:
        runs = columns.runs(np.array(firsts), most_steps)
        figures = [runs.decision, runs.delay, *(runs.samples[node] for node in columns.readings)]
        return dict(zip(firsts, np.transpose(figures).tolist(), strict=True))

    at_once = min(_RUNS_AT_ONCE, chunk_size(columns.rule_set))
    first, ahead = 0, dict[int, list[int]]()
    while first < columns.length:
        if first not in ahead:
            ahead = outcomes(range(first, min(first + at_once, columns.length)), _STEPS_AHEAD)
        decision, steps, *samples = ahead[first]
        if decision == UNDECIDED:
            decision, steps, *samples = outcomes(range(first, first + 1), columns.length)[first]
        if decision == UNDECIDED:
            return
        yield Run(decision, first, first + steps - 1, samples)
        first += steps


def _row_by_row(rule_set: RuleSet, readings: Mapping[Node, Array]) -> Iterator[Run]:
    """Feed a `Detector`, which also counts the samples of nodes that a decision cuts short."""
    first, detector = 0, Detector(rule_set)
    for row in range(len(next(iter(readings.values())))):
        # A node takes its first sample in the step in which its last parent decides.
        served: set[Node] = set()
        while hungry := [node for node in detector.waiting if node not in served]:
            for node in hungry:
                detector.observe(node, readings[node][row])
            served.update(hungry)
        if detector.decision is not None:
            yield Run(detector.decision, first, row, [detector.samples[node] for node in readings])
            first, detector = row + 1, Detector(rule_set)
