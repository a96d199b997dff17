"""The command ``sweep``."""

import copy
from argparse import Namespace
from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from dagdetect import _analysis
from dagdetect._cli.inputs import (
    check_output,
    choose_settings,
    given_flags,
    make_objective,
    read_network,
    search_options,
)
from dagdetect._cli.parser import SETTINGS
from dagdetect._cli.terminal import show_csv, warn
from dagdetect._cli.workers import workers
from dagdetect._errors import InputError, suggestion
from dagdetect._io.atomic import write_atomically
from dagdetect._io.csv_writer import csv_text
from dagdetect._network import listing
from dagdetect._network.attributes import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from dagdetect._objectives import Objective
from dagdetect._sensors import PARAMETERS
from dagdetect._sensors.base import FAMILIES
from dagdetect._util.values import number, whole

_MOST_VALUES = 100_000
_OF_NODES = NODE_ATTRIBUTES - {"column", "members"}


class _Target(NamedTuple):
    """An attribute, and the nodes or the edges that get it."""

    attribute: str
    places: list[Any]


def sweep(args: Namespace) -> None:
    check_output(args.output, args.file)
    graph, flags = read_network(args.file), given_flags(args)
    grid = _grid(args.vary, flags)
    targets = {name: _target(graph, name) for name in grid if name not in SETTINGS}

    def build(**point: Any) -> tuple[nx.DiGraph, Objective]:
        # Not graph.copy(), which would reorder parents.
        changed = copy.deepcopy(graph)
        # The widest first, so that X.sigma wins over sigma whichever was given first.
        for name in sorted(targets, key=lambda name: name != targets[name].attribute):
            attribute, places = targets[name]
            owners = changed.edges if attribute in EDGE_ATTRIBUTES else changed.nodes
            for place in places:
                owners[place][attribute] = point[name]
        varied = {name: point[name] for name in SETTINGS if name in point}
        return changed, make_objective(choose_settings(graph.graph, flags | varied, args.file))

    with workers(args) as executor:
        rows = _analysis.sweep(build, grid, **search_options(args, executor))
    failures = [row["error"] for row in rows if row["error"]]
    if len(failures) == len(rows):
        raise InputError(f"Every point of the sweep failed. The first: {failures[0]}")
    if args.output is None:
        show_csv(csv_text(rows))
    else:
        write_atomically(args.output, csv_text(rows))
    if failures:
        warn(f"{len(failures):,} of {len(rows):,} points failed; the error column says why.")


def _grid(requests: list[str], flags: Mapping[str, Any]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for request in requests:
        name, _, text = (part.strip() for part in request.rpartition("="))
        values = [value.strip() for value in text.split(",")]
        if not name or not all(values):
            raise InputError(
                f"--vary is {request!r}; give a name and its values, such as alpha=0.01,0.05 or "
                "X.sigma=1:5:9."
            )
        if name in grid or name in flags:
            other = "an earlier --vary" if name in grid else f"--{name}"
            raise InputError(f"--vary {name} clashes with {other}; give only one of the two.")
        grid[name] = _spaced(request, text) if ":" in text else values
    return grid


def _spaced(request: str, text: str) -> list[float]:
    try:
        if text.count(":") != 2 or "," in text:
            raise InputError("give a range as FIRST:LAST:COUNT, such as 1:5:9, or a list alone.")
        first, last, count = text.split(":")
        ends, size = (number("FIRST", first), number("LAST", last)), whole("COUNT", count, 2)
        if size > _MOST_VALUES:
            raise InputError(f"COUNT is {count}; give at most {_MOST_VALUES:,}.")
    except InputError as error:
        raise InputError(f"--vary {request}: {error}") from None
    # Rounding keeps 0.30000000000000004 out of the table.
    return [float(f"{value:.14g}") for value in np.linspace(*ends, size)]


def _target(graph: nx.DiGraph, name: str) -> _Target:
    place, _, attribute = name.rpartition(".")
    if attribute in EDGE_ATTRIBUTES:
        spelt = {f"{a}{arrow}{b}": (a, b) for a, b in graph.edges for arrow in ("->", " -> ")}
        if place and place not in spelt:
            hint = suggestion(place, spelt) or " Write it as 'X->Y.flip', in quotes."
            raise InputError(f"--vary {name}: the network has no edge {place!r}.{hint}")
        places = [spelt[place]] if place else list(graph.edges)
    elif attribute in _OF_NODES:
        if place and place not in graph:
            hint = suggestion(place, graph) or f" The nodes are {listing(graph)}."
            raise InputError(f"--vary {name}: the network has no node {place!r}.{hint}")
        places = [node for node in ([place] if place else graph) if _uses(graph, node, name)]
    else:
        known = [*sorted(_OF_NODES | EDGE_ATTRIBUTES), *(() if place else SETTINGS)]
        raise InputError(
            f"--vary {name}: {attribute!r} cannot be varied{' on one node or edge' * bool(place)}; "
            f"give one of {', '.join(known)}.{suggestion(attribute, known)}"
        )
    if not places:
        nobody = f"node {place!r} does not use" if place else "nothing in the network uses"
        raise InputError(
            f"--vary {name}: {nobody} {attribute}, so every point would be the same. "
            "Vary something else."
        )
    return _Target(attribute, places)


def _uses(graph: nx.DiGraph, node: str, name: str) -> bool:
    """Whether the attribute means anything there. The file may leave it to the sweep."""
    attribute = name.rpartition(".")[2]
    family = str(graph.nodes[node].get("sensor", "gaussian")).strip().lower()
    if attribute == "levels":
        return bool(graph.succ[node]) and node != graph.graph.get("fusion")
    if attribute in PARAMETERS and family in FAMILIES:
        return attribute in FAMILIES[family]._parameters
    return family != "none" or name == f"{node}.sensor"
