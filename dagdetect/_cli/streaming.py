"""A design's decisions on the rows of a table."""

from typing import NamedTuple

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.tables import Table, readings
from dagdetect._result import Design
from dagdetect._sensors import Sensor
from dagdetect._util.progress import Report
from dagdetect._util.types import Array, Node


class Verdicts(NamedTuple):
    """Each decision, with the first and the last row that it spans, counted from 0."""

    decision: Array
    first: Array
    last: Array


def columns_for(design: Design) -> dict[Node, str]:
    network = design.network
    named = {node: network._node_data[node].get("column") for node in network._sensors}
    return {node: str(node if column is None else column) for node, column in named.items()}


def decide_rows(design: Design, table: Table, report: Report) -> Verdicts:
    columns = columns_for(design)
    observations = readings(table, columns)
    for node, sensor in design.network._sensors.items():
        _check(node, sensor, observations[node], table, columns[node])
    if design._scheme.layout.slow:
        return _stream(design, observations, len(table), report)
    rows = np.arange(len(table))
    return Verdicts(design.decide(observations).decision, rows, rows)


def _check(node: Node, sensor: Sensor, values: Array, table: Table, column: str) -> None:
    """Find a reading that the sensor refuses, even one that no decision would use."""
    if sensor._reading_shape:
        raise InputError(
            f"Node {node!r} takes several readings at once, which one column cannot hold; "
            "use Design.decide from Python."
        )
    with np.errstate(all="ignore"):
        refused = np.flatnonzero(~sensor._possible(values))
    if refused.size:
        raise InputError(
            f"{table.place(column, refused[0])}: the reading {values[refused[0]]:.15g} is "
            f"impossible for the {type(sensor).__name__} sensor of node {node!r}; "
            f"give {sensor._allowed}."
        )


def _stream(design: Design, observations: dict[Node, Array], rows: int, report: Report) -> Verdicts:
    """Take one row per step, and start afresh on the row after each decision."""
    found, first, detector = [], 0, design.start()
    for row in range(rows):
        # A node takes its first sample in the step in which its last parent decides.
        served: set[Node] = set()
        while hungry := [node for node in detector.waiting if node not in served]:
            for node in hungry:
                detector.observe(node, observations[node][row])
            served.update(hungry)
        if detector.decision is not None:
            found.append((detector.decision, first, row))
            first, detector = row + 1, design.start()
        if row % 256 == 0:
            report("Deciding", row, rows)
    return Verdicts(*np.array(found, int).reshape(-1, 3).T)
