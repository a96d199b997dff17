"""A design's decisions on the rows of a table, one row a step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dagdetect._inference import RuleSet
from dagdetect._inference.runner import Transmit, chunk_size, run_network
from dagdetect._rules import UNDECIDED
from dagdetect._util.progress import Report
from dagdetect._util.types import Array, Node

#: In place of a decision's label: the label changed while the decision was being made.
MIXED = -1
#: The runs from every row are followed for so many steps. A longer run is cheaper on its own.
_STEPS_AHEAD = 128
#: So many runs are begun at once, which keeps their sums in the cache.
_RUNS_AT_ONCE = 4096


class RowDecisions(NamedTuple):
    """Each decision, with the first and the last row that it spans, counted from 0."""

    decision: Array
    first: Array
    last: Array
    #: How many readings each node used for each decision.
    samples: Mapping[Node, Array]

    @property
    def steps(self) -> Array:
        return np.asarray(self.last - self.first + 1)

    def truth(self, labels: Array, every: int = 1) -> Array:
        """Return each decision's label or MIXED, if the design read `every`-th of these rows."""
        changes = np.r_[0, np.cumsum(labels[1:] != labels[:-1])][::every]
        steady = changes[self.first] == changes[self.last]
        return np.where(steady, labels[::every][self.last], MIXED)


def takes_stream(rule_set: RuleSet) -> bool:
    """Whether a decision can span several rows."""
    return bool(rule_set.layout.delayed)


def decide_rows(
    rule_set: RuleSet,
    readings: Mapping[Node, Array],
    transmit: Transmit | None = None,
    report: Report | None = None,
) -> RowDecisions:
    """Decide on checked readings, and start afresh on the row after each decision.

    Only a design that decides on every row sends its messages through `transmit`.
    """
    columns = {node: rule_set.tables[node].scores(own) for node, own in readings.items()}
    if takes_stream(rule_set):
        return _consecutive_runs(rule_set, columns, report)
    rows = np.arange(len(next(iter(columns.values()))))
    runs = run_network(rule_set, len(rows), _Columns(columns, rows, rows + 1), transmit)
    return RowDecisions(runs.decision, rows, rows, {node: runs.samples[node] for node in columns})


def _consecutive_runs(
    rule_set: RuleSet, columns: Mapping[Node, Array], report: Report | None
) -> RowDecisions:
    """Begin a run on every row, many at once, and pick out those that follow one another.

    Where a run begins depends on where the last one ended, so those alone cannot run side by side.
    """
    rows, at_once = len(next(iter(columns.values()))), min(_RUNS_AT_ONCE, chunk_size(rule_set))

    def outcomes(firsts: Array, most_steps: int) -> dict[int, list[int]]:
        """Return the decision, the steps and each node's samples, by a run's first row."""
        source = _Columns(columns, firsts, np.minimum(firsts + most_steps, rows))
        runs = run_network(rule_set, len(firsts), source)
        figures = [runs.decision, runs.delay]
        for node in columns:
            # The decision cuts short a node that is still sampling.
            steps_open = runs.delay - source.starts.get(node, 1) + 1
            figures.append(steps_open.clip(0, runs.samples[node]))
        return dict(zip(firsts.tolist(), np.transpose(figures).tolist(), strict=True))

    first, ahead, found = 0, dict[int, list[int]](), []
    while first < rows:
        if first not in ahead:
            if report:
                report("Deciding", first, rows)
            ahead = outcomes(np.arange(first, min(first + at_once, rows)), _STEPS_AHEAD)
        decision, steps, *samples = ahead[first]
        if decision == UNDECIDED:
            decision, steps, *samples = outcomes(np.array([first]), rows)[first]
        if decision == UNDECIDED:
            break
        found.append((decision, first, first + steps - 1, *samples))
        first += steps
    decisions, firsts, lasts, *taken = np.array(found, int).reshape(-1, 3 + len(columns)).T
    return RowDecisions(decisions, firsts, lasts, dict(zip(columns, taken, strict=True)))


@dataclass
class _Columns:
    """A `Source` in which each trial takes a row a step, from its entry of `firsts` to `ends`."""

    #: Each node's score in every row.
    columns: Mapping[Node, Array]
    firsts: Array
    ends: Array
    #: The step at which each node began to read, noted when the runner asks for its `length`.
    starts: dict[Node, Array] = field(default_factory=dict)

    def length(self, node: Node, start: Array) -> Array:
        self.starts[node] = start
        return np.asarray(self.ends - self.firsts - start + 1)

    def scores(self, node: Node, live: Array, start: Array, taken: int, count: int) -> Array:
        begins = self.firsts[live] + start[live] - 1 + taken
        return self.columns[node].take(begins[:, None] + np.arange(count), axis=0, mode="clip")
