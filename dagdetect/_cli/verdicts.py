"""A design's decisions on the rows of a table."""

from typing import NamedTuple

import numpy as np

from dagdetect._design import Design
from dagdetect._errors import InputError
from dagdetect._io.tables import Table, readings
from dagdetect._sensors import Sensor
from dagdetect._util.progress import Report
from dagdetect._util.types import Array, Node

_ROWS_PER_REPORT = 256


class Verdicts(NamedTuple):
    """Each decision, with the first and the last row that it spans, counted from 0."""

    decision: Array
    first: Array
    last: Array


def takes_stream(design: Design) -> bool:
    """Whether a decision can span several rows."""
    return bool(design._rule_set.layout.delayed)


def decide_rows(design: Design, table: Table, report: Report) -> Verdicts:
    sensors, named = design._world.sensors, design.network.to_graph().nodes(data="column")
    columns = {node: str(node if named[node] is None else named[node]) for node in sensors}
    observations = readings(table, columns)
    for node, sensor in sensors.items():
        _check(node, sensor, observations[node], table, columns[node])
    if takes_stream(design):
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
        if row % _ROWS_PER_REPORT == 0:
            report("Deciding", row, rows)
    return Verdicts(*np.array(found, int).reshape(-1, 3).T)
