"""Sequential decisions, one after another, on the rows of a table.

Where a run begins depends on where the last one ended, so the runs cannot be computed side by side.
Instead a run is begun on every row, all at once, and those that follow one another are picked out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dagdetect._inference import RuleSet
from dagdetect._inference.runner import chunk_size, run_network
from dagdetect._rules import UNDECIDED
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
    """Take one row of checked readings per step, and start afresh after each decision."""
    columns = {node: rule_set.tables[node].scores(own) for node, own in readings.items()}
    rows = len(next(iter(readings.values())))

    def outcomes(firsts: Array, most_steps: int) -> dict[int, list[int]]:
        source = _Columns(columns, firsts, np.minimum(firsts + most_steps, rows))
        runs = run_network(rule_set, len(firsts), source)
        # The decision cuts short any node that is still sampling.
        room = (runs.delay - source.starts.get(node, 1) + 1 for node in readings)
        samples = (
            np.clip(own, 0, runs.samples[node]) for own, node in zip(room, readings, strict=True)
        )
        figures = np.transpose([runs.decision, runs.delay, *samples])
        return dict(zip(firsts.tolist(), figures.tolist(), strict=True))

    at_once = min(_RUNS_AT_ONCE, chunk_size(rule_set))
    first, ahead = 0, dict[int, list[int]]()
    while first < rows:
        if first not in ahead:
            ahead = outcomes(np.arange(first, min(first + at_once, rows)), _STEPS_AHEAD)
        decision, steps, *samples = ahead[first]
        if decision == UNDECIDED:
            decision, steps, *samples = outcomes(np.array([first]), rows)[first]
        if decision == UNDECIDED:
            return
        yield Run(decision, first, first + steps - 1, samples)
        first += steps


@dataclass
class _Columns:
    """A `Source` in which each trial takes a row a step, from its entry of `firsts` to `ends`."""

    #: Each node's score in every row.
    columns: Mapping[Node, Array]
    firsts: Array
    ends: Array
    #: The step at which each node has begun to read.
    starts: dict[Node, Array] = field(default_factory=dict)

    def length(self, node: Node, start: Array) -> Array:
        self.starts[node] = start
        return np.asarray(self.ends - self.firsts - start + 1)

    def scores(self, node: Node, live: Array, start: Array, taken: int, count: int) -> Array:
        begins = self.firsts[live] + start[live] - 1 + taken
        return self.columns[node].take(begins[:, None] + np.arange(count), mode="clip")
