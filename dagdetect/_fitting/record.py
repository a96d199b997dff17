"""Leaving a record of the table on a network that was made from it."""

from collections.abc import Hashable, Iterable

import networkx as nx

from dagdetect._io.tables.labels import positive_labels
from dagdetect._network.fit_record import write_record


def record_fit(
    graph: nx.DiGraph,
    label: Hashable,
    positive: object,
    warnings: Iterable[str] = (),
    spacing: int = 1,
) -> None:
    """Make `graph` remember `positive`, the warnings and the spacing, in place of earlier ones."""
    labels = [] if positive is None else [each.text for each in positive_labels(positive)]
    write_record(graph.graph, label, labels, warnings, spacing)
