"""The attributes that the names in ``--vary`` stand for, and the graph at each point."""

import copy
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx

from dagdetect._cli.grid import Grid
from dagdetect._cli.inputs import node_named
from dagdetect._cli.objective import setting_names
from dagdetect._errors import InputError, suggestion
from dagdetect._network.attributes import EDGE_ATTRIBUTES, NODE_ATTRIBUTES, without_unset
from dagdetect._network.dependence import DEPENDENCE
from dagdetect._sensors import FAMILIES, PARAMETERS, Sensor, from_attributes
from dagdetect._util.text import listing
from dagdetect._util.types import Node


class _Target(NamedTuple):
    """An attribute or one entry of it, and the nodes or the edges that get it."""

    attribute: str
    entry: int | None
    places: list[Any]


class Variation:
    """A graph with attributes that a grid varies: any, or only the sensors and the link noise."""

    def __init__(self, graph: nx.DiGraph, grid: Grid, world_only: bool = False) -> None:
        self.graph, self.grid, self.world_only = graph, grid, world_only
        self.targets = {name: self._target(name) for name in sorted(grid, key=_narrowness)}

    def at(self, point: Mapping[str, Any]) -> nx.DiGraph:
        # Not graph.copy(), which would reorder parents.
        graph = copy.deepcopy(self.graph)
        for name, (attribute, entry, places) in self.targets.items():
            if attribute in DEPENDENCE:
                graph.graph[attribute] = point[name]
            owners = graph.edges if attribute in EDGE_ATTRIBUTES else graph.nodes
            for place in places:
                if entry is None:
                    owners[place][attribute] = point[name]
                else:
                    _set_entry(owners[place], attribute, entry, point[name])
        return graph

    def _target(self, name: str) -> _Target:
        place, attribute, entry = split_name(name)
        if name in DEPENDENCE:
            return _Target(name, None, [])
        of_nodes = _of_sensors() | {"missing"}
        of_nodes |= {"sensor"} if self.world_only else NODE_ATTRIBUTES | {"wait"}
        of_nodes -= {"column", "members"}
        if attribute in EDGE_ATTRIBUTES:
            places = self._edges(name, place)
        elif attribute in of_nodes:
            places = [node for node in self._nodes(name, place) if self._uses(node, name)]
        else:
            known = sorted(of_nodes | EDGE_ATTRIBUTES)
            known += () if place else DEPENDENCE
            if not (place or self.world_only):
                known += setting_names()
            varied = "varied on one node or edge" if place else "varied"
            raise InputError(
                f"--vary {name}: {attribute!r} cannot be {varied}; "
                f"give one of {', '.join(known)}.{suggestion(attribute, known)}"
            )
        if entry is not None and attribute not in _of_sensors():
            raise InputError(f"--vary {name}: {attribute} is not a list; leave out [{entry}].")
        if not places:
            nobody = f"node {place!r} does not use" if place else "nothing in the network uses"
            raise InputError(
                f"--vary {name}: {nobody} {attribute}, so every point would be the same. "
                "Vary something else."
            )
        return _Target(attribute, entry, places)

    def _edges(self, name: str, place: str) -> list[Any]:
        spelt = {f"{a}{arrow}{b}": (a, b) for a, b in self.graph.edges for arrow in ("->", " -> ")}
        if place and place not in spelt:
            hint = suggestion(place, spelt) or " Write it as 'X->Y.flip', in quotes."
            raise InputError(f"--vary {name}: the network has no edge {place!r}.{hint}")
        return [spelt[place]] if place else list(self.graph.edges)

    def _nodes(self, name: str, place: str) -> list[Node]:
        if place and node_named(self.graph, place) not in self.graph:
            hint = suggestion(place, self.graph) or f" The nodes are {listing(self.graph)}."
            raise InputError(f"--vary {name}: the network has no node {place!r}.{hint}")
        return [node_named(self.graph, place)] if place else list(self.graph)

    def _uses(self, node: Node, name: str) -> bool:
        """Whether the attribute means anything there. The file may leave it to the sweep."""
        _, attribute, _ = split_name(name)
        if attribute == "levels":
            return bool(self.graph.succ[node]) and node != self.graph.graph.get("fusion")
        if attribute == "wait":
            return bool(self.graph.pred[node])
        own = str(without_unset(self.graph.nodes[node]).get("sensor", "gaussian")).strip().lower()
        # A node that only fuses gets a sensor only by name, and only if its rule can change.
        if own == "none" and (self.world_only or f"{node}.sensor" not in self.grid):
            return False
        if attribute not in _of_sensors():
            return True
        families = self.grid.get(f"{node}.sensor") or self.grid.get("sensor") or [own]
        names = {str(family).lower() for family in families} - {"none"}
        # An unknown family is left to fail at its points, with the message that names it.
        return any(n not in FAMILIES or _takes(FAMILIES[n], attribute) for n in names)


def split_name(name: str) -> tuple[str, str, int | None]:
    """Return the place, the attribute and the entry: "X", "means" and 1 for "X.means[1]"."""
    place, _, attribute = name.rpartition(".")
    if found := re.fullmatch(r"(\w+)\[([0-9]{1,9})\]", attribute):
        return place, found[1], int(found[2])
    return place, attribute, None


def _of_sensors() -> set[str]:
    return PARAMETERS | {"noise_db"}


def _takes(family: type[Sensor], attribute: str) -> bool:
    return attribute in (*family._parameters, *family._labels)


def _narrowness(name: str) -> tuple[bool, bool]:
    """The narrowest is set last, so that X.sigma wins over sigma whichever was given first."""
    place, _, entry = split_name(name)
    return entry is not None, bool(place)


def _set_entry(data: dict[str, Any], attribute: str, entry: int, value: Any) -> None:
    """Replace one number of a list, or one row of a matrix. The sensor supplies any default."""
    sensor = from_attributes(data)
    if sensor is None or not _takes(type(sensor), attribute):
        return
    text = sensor._attributes().get(attribute, "0")  # A noise_db of 0 is left out.
    separator = ";" if ";" in text else " "
    entries = text.split(separator)
    if len(entries) == 1 or entry >= len(entries):
        raise InputError(
            f"{attribute} is {text!r}, which is no list with an entry [{entry}]. Count from 0, or "
            f"vary whole lists, such as '{attribute}=1 2,1 3'."
        )
    entries[entry] = str(value)
    data[attribute] = separator.join(entries)
