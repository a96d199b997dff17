"""The node attribute `missing`: the probability that a reading is absent.

A network may have used the word for something else, so what cannot be read is only warned of.
"""

import warnings
from collections.abc import Container, Mapping
from typing import Any

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._network.attributes import misspelt
from dagdetect._util.text import listing
from dagdetect._util.types import Node
from dagdetect._util.values import is_unset, probability


def missing_probability(attributes: Mapping[Any, Any]) -> float | None:
    """Return a node's `missing`: 0 if it is not set, and None if it is no probability."""
    value = attributes.get("missing")
    if is_unset(value):
        return 0.0
    try:
        return probability("missing", value)
    except InputError:
        return None


def read_missing(
    node_data: Mapping[Node, Mapping[Any, Any]], observing: Container[Node]
) -> dict[Node, float]:
    """Return the probability for each node that observes and may miss a reading."""
    found: dict[Node, float] = {}
    ignored: dict[str, list[Node]] = {}
    for node, attributes in node_data.items():
        if node not in observing:
            continue
        chance = missing_probability(attributes)
        if chance is None:
            problem = (
                f"missing is {attributes['missing']!r}, which is no probability, so it is ignored. "
                "Give the share of readings that are absent, from 0 to 1, or rename the attribute."
            )
            ignored.setdefault(problem, []).append(node)
        elif chance > 0:
            found[node] = chance
        for problem in misspelt(attributes, "missing"):
            ignored.setdefault(problem, []).append(node)
    for problem, nodes in ignored.items():
        place = "Node" if len(nodes) == 1 else "Nodes"
        warnings.warn(f"{place} {listing(nodes)}: {problem}", DagDetectWarning, stacklevel=3)
    return found
