"""Which column of a table each node reads."""

from collections.abc import Hashable, Mapping
from typing import Any

from dagdetect._errors import InputError
from dagdetect._io.tables import Table
from dagdetect._util.types import Node


def node_columns(
    data: Table, nodes: Mapping[Node, Mapping[Any, Any]], label: Hashable
) -> dict[Node, str]:
    """Return the column of each of the observing `nodes`, which are given with their attributes."""
    columns = {}
    for node, attributes in nodes.items():
        try:
            columns[node] = _column(data, column_name(node, attributes), label)
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
    return columns


def column_name(node: Node, attributes: Mapping[Any, Any]) -> Hashable:
    return node if attributes.get("column") is None else attributes["column"]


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
