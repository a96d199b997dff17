"""The names that graph editors keep beside a node's id: its `label` or its `name`."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

from dagdetect._util.types import Node
from dagdetect._util.values import is_unset

#: The ids that yEd, Gephi, Cytoscape and igraph make up: 71, n0, and n0::n1 within a group.
_SERIAL_NUMBER = re.compile(r"n?[0-9]+(::n[0-9]+)*")
#: A line end, or DOT's escape for one.
_LINE_END = re.compile(r"\n|\\[nlr]")


def node_labels(nodes: Mapping[Node, Mapping[Any, Any]]) -> dict[Node, str]:
    """Return the label of each node that has one, unless it could also mean another node."""
    found = {node: label for node, own in nodes.items() if (label := _label(node, own))}
    if not found:
        return {}
    uses = Counter([*found.values(), *map(str, nodes)])
    return {node: label for node, label in found.items() if uses[label] == 1}


def is_serial_number(node: Node) -> bool:
    """Whether a node's id tells a reader nothing, so that its label is better shown."""
    return _SERIAL_NUMBER.fullmatch(str(node)) is not None


def column_choices(nodes: Mapping[Node, Mapping[Any, Any]]) -> dict[Node, tuple[Hashable, ...]]:
    """Return the names to try for each node's column: its `column`, or else its id and label."""
    labels = node_labels(nodes)
    return {
        node: (node, labels.get(node, node)) if is_unset(own.get("column")) else (own["column"],)
        for node, own in nodes.items()
    }


def _label(node: Node, attributes: Mapping[Any, Any]) -> str | None:
    for key in ("label", "name"):
        if isinstance(text := attributes.get(key), str):
            line = _LINE_END.split(text.strip(), maxsplit=1)[0].strip()
            # \N is DOT for the id, and markup is no name.
            if not is_unset(line) and line != str(node) and "\\N" not in line and "<" not in line:
                return line
    return None
