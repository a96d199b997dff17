"""A design's decisions on the rows of a table."""

import warnings
from collections.abc import Hashable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._fitting.columns import column_names
from dagdetect._inference import RuleSet
from dagdetect._inference.trials import over_noisy_link
from dagdetect._io.tables import Table
from dagdetect._network import Network
from dagdetect._network.fit_record import recorded_positive
from dagdetect._running.decide import decide
from dagdetect._running.readings import column_readings
from dagdetect._running.stream import consecutive_runs
from dagdetect._sensors import Sensor
from dagdetect._util.progress import Report
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node

#: In place of a decision's label: the label changed while the decision was being made.
MIXED = -1
_ROWS_PER_REPORT = 256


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


def table_labels(network: Network, table: Table, label: Hashable, positive: object) -> Array:
    """Return each row's hypothesis. `positive` is by default the one that the design remembers."""
    hypotheses = network.hypotheses
    remembered = recorded_positive(network._graph_data)
    if positive is not None or remembered is None:
        return table.labels(label, hypotheses, positive)
    labels = table.labels(label, hypotheses, remembered, allow_absent=True)
    if not labels.any() and len(found := table.categories(label)[1]) > 1:
        warnings.warn(
            f"The design was made with positive={remembered!r}, which no row has, so the labels "
            f"{listing(found)} all count as H0. To change that, give `positive` (--positive).",
            DagDetectWarning,
            stacklevel=4,
        )
    return labels


def table_readings(network: Network, rule_set: RuleSet, table: Table) -> dict[Node, Array]:
    """Return each node's readings, with NaN in a gap. An unused sensor reads 0."""
    observing = {node: network._node_data[node] for node in rule_set.world.sensors}
    readings, columns = {}, column_names(table, observing)
    for node, sensor in rule_set.world.sensors.items():
        if node in rule_set.unused:
            readings[node] = np.zeros(len(table))
            continue
        column = str(columns[node])
        if column not in table:
            raise InputError(
                f"Node {node!r}: {table.absence(column)} A node reads the column with its name, "
                "or the one that its `column` attribute names."
            )
        if sensor._reading_shape:
            raise InputError(
                f"Node {node!r} takes several readings at once, which one column cannot hold; "
                "use Design.decide from Python."
            )
        accepts_missing = rule_set.accepts_missing(node)
        readings[node] = column_readings(sensor, table, column, accepts_missing)
        _check_possible(node, sensor, readings[node], table, column)
    return readings


def decide_each_row(
    rule_set: RuleSet, readings: Mapping[Node, Array], rng: np.random.Generator | None = None
) -> RowDecisions:
    """Decide on every row. With `rng`, lossy links flip and lose messages at random."""
    if rng is None:
        decisions = decide(rule_set, readings)
    else:
        decisions = decide(rule_set, readings, transmit=partial(over_noisy_link, rng))
    rows = np.arange(len(decisions.decision))
    return RowDecisions(decisions.decision, rows, rows, decisions.samples)


def decide_stream(
    rule_set: RuleSet, readings: Mapping[Node, Array], report: Report | None = None
) -> RowDecisions:
    """Take one row per step, and start afresh on the row after each decision."""
    rows = len(next(iter(readings.values())))
    found, reported = [], 0
    for run in consecutive_runs(rule_set, readings):
        found.append((run.decision, run.first, run.last, *run.samples))
        if report and run.last >= reported:
            report("Deciding", run.last, rows)
            reported = run.last + _ROWS_PER_REPORT
    decision, firsts, lasts, *samples = np.array(found, int).reshape(-1, 3 + len(readings)).T
    return RowDecisions(decision, firsts, lasts, dict(zip(readings, samples, strict=True)))


def _check_possible(node: Node, sensor: Sensor, values: Array, table: Table, column: str) -> None:
    present = np.flatnonzero(~np.isnan(values))
    with np.errstate(all="ignore"):
        refused = present[~sensor._possible(values[present])]
    if refused.size:
        raise InputError(
            f"{table.place(column, refused[0])}: the reading {values[refused[0]]:.15g} is "
            f"impossible for the {type(sensor).__name__} sensor of node {node!r}; "
            f"give {sensor._allowed}."
        )
