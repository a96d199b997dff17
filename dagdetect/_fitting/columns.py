"""Which column of a table each node reads, and the categories in a column of text."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from dagdetect._errors import InputError, blaming_node
from dagdetect._io.tables import Table
from dagdetect._network.labels import column_choices
from dagdetect._sensors.categorical import MOST_CATEGORIES
from dagdetect._util.categories import in_code_order
from dagdetect._util.types import Array, Node


def node_columns(
    data: Table, nodes: Mapping[Node, Mapping[Any, Any]], label: Hashable
) -> dict[Node, str]:
    """Return the column of each of the observing `nodes`, which are given with their attributes."""
    columns, names = {}, column_names(data, nodes)
    for node, name in names.items():
        with blaming_node(node):
            columns[node] = _column(data, name, label)
    return columns


def column_names(data: Table, nodes: Mapping[Node, Mapping[Any, Any]]) -> dict[Node, Hashable]:
    """Return the name to seek for each node: its `column`, or its id, or failing that its label."""
    return {
        node: next((name for name in names if name in data), names[-1])
        for node, names in column_choices(nodes).items()
    }


def named_readings(
    data: Table, column: Hashable, names: tuple[str, ...] | None = None
) -> tuple[Array, tuple[str, ...]]:
    """Return each row's code, NaN in a gap, and the names. Given `names` must cover the column."""
    places, found = data.categories(column)
    if len(found) > MOST_CATEGORIES:
        raise InputError(
            f"column {column!r} has {len(found):,} different texts, like identifiers or times, and "
            f"a sensor has at most {MOST_CATEGORIES:,} categories; give the node another column."
        )
    names = names or in_code_order(found)
    by_place = np.array([*map(names.index, found), np.nan])
    return by_place[np.nan_to_num(places, nan=len(found)).astype(int)], names


def _column(data: Table, name: Hashable, label: Hashable) -> str:
    if name not in data:
        remedy = 'Set its `column` attribute, or sensor="none" if the node only fuses.'
        raise InputError(f"{data.absence(name)} {remedy}")
    column = data.find(name)
    if column == data.find(label):
        raise InputError(
            f"its column {column!r} is the label, so it would read the answer; set its `column` "
            'attribute, or sensor="none" if the node only fuses.'
        )
    return column
