"""Warnings for what a network file sets to no effect, where only its reader can tell."""

import warnings
from collections.abc import Iterable, Mapping

import networkx as nx

from dagdetect._errors import DagDetectWarning
from dagdetect._network.placement import is_blind, meaningful, unused_parameters


def settle_blind_nodes(graph: nx.DiGraph, own: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Return a warning for each parameter that nodes without a sensor have as their `own`.

    Their sensor is then spelled "none", which `Network` takes as meant, and does not warn of again.
    """
    blind = [node for node, attributes in graph.nodes.items() if is_blind(attributes)]
    for node in blind:
        graph.nodes[node]["sensor"] = "none"
    return list(unused_parameters({node: meaningful(own.get(node, {})) for node in blind}))


def warn_of_ignored(origin: str, messages: Iterable[str]) -> None:
    for message in dict.fromkeys(messages):
        warnings.warn(f"{origin}: {message}", DagDetectWarning, stacklevel=3)
