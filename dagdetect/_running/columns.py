"""The labels and the checked readings that a table has for a design."""

import warnings
from collections.abc import Hashable

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._fitting.columns import column_names
from dagdetect._inference import RuleSet
from dagdetect._io.tables import Table
from dagdetect._network import Network
from dagdetect._network.fit_record import recorded_positive
from dagdetect._running.readings import column_readings
from dagdetect._sensors import Sensor
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node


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
