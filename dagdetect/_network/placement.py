"""Where each attribute belongs, and warnings for those that stand where they have no effect."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from dagdetect._errors import DagDetectWarning
from dagdetect._network.attributes import EDGE_ATTRIBUTES, GRAPH_ATTRIBUTES, NODE_ATTRIBUTES
from dagdetect._network.dependence import DEPENDENCE
from dagdetect._network.noise_level import ignored_noise
from dagdetect._network.wait import ignored_wait
from dagdetect._sensors import PARAMETERS, Sensor
from dagdetect._sensors.base.sensor import FAMILIES
from dagdetect._util.text import listing
from dagdetect._util.types import Node
from dagdetect._util.values import is_nan, is_unset

_REMEDIES = {
    "graph": "It belongs on the top graph: in G.graph, or outside every subgraph of a file.",
    "node": "It belongs on a node; in DOT, `node [{name}=...]` sets it for the nodes that follow.",
    "edge": "It belongs on an edge; in DOT, `edge [{name}=...]` sets it for the edges that follow.",
}
#: Words that people use for one of our attributes, and what to give instead.
_OTHER_WORDS = {
    "bits": "Give levels, the number of messages: 2 bits are levels=4.",
    "mu": 'Give a Gaussian sensor its means under H0 and H1, as in means="0 3".',
    "std": "Give a Gaussian sensor its standard deviation as sigma.",
    "variance": "Give a Gaussian sensor its standard deviation as sigma.",
}


class Attributes(NamedTuple):
    """Those of a graph, of its nodes and of its edges, in plain dicts, which are quick to read."""

    graph: dict[Any, Any]
    nodes: dict[Node, dict[Any, Any]]
    #: The edges into each node are in the order of its parents.
    edges: dict[tuple[Node, Node], dict[Any, Any]]


def home_of(name: object) -> str | None:
    """Return "graph", "node" or "edge", or None for an attribute that means nothing to us."""
    if (
        name in NODE_ATTRIBUTES
        or name in PARAMETERS
        or name in ("missing", "categories", "noise_db", "wait")
    ):
        return "node"
    if name in EDGE_ATTRIBUTES:
        return "edge"
    return "graph" if name in GRAPH_ATTRIBUTES or name in (*DEPENDENCE, "worst_case") else None


def meaningful(attributes: Mapping[Any, Any]) -> list[str]:
    """Return the names of the attributes that are set, and mean something in the right place."""
    return [name for name, value in attributes.items() if home_of(name) and not is_unset(value)]


def is_blind(attributes: Mapping[Any, Any]) -> bool:
    """Whether a node's attributes say that it has no sensor."""
    sensor = attributes.get("sensor", "")
    return sensor is None or (isinstance(sensor, str) and sensor.strip().lower() == "none")


def drop_parameters(attributes: dict[Any, Any]) -> None:
    """Remove a node's sensor parameters, such as those that a default gave one without a sensor."""
    for name in PARAMETERS & attributes.keys():
        del attributes[name]


def ignored_on(place: str, name: str) -> str:
    """Say that the attribute `name` has no effect on `place`, and where it belongs."""
    remedy = _REMEDIES[str(home_of(name))].format(name=name)
    return f"{name!r} is ignored on {place}. {remedy}"


def unused_parameters(nodes: Mapping[Node, Iterable[Any]]) -> Iterator[str]:
    """Speak of the sensor parameters among the attributes named for `nodes` without a sensor."""
    holders: dict[str, list[Node]] = {}
    for node, names in nodes.items():
        for name in names:
            if name in PARAMETERS:
                holders.setdefault(name, []).append(node)
    for name, found in holders.items():
        yield (
            f'{name!r} is ignored on {_places("node", found)}, where sensor is None or "none", '
            f"which means no sensor. Name the sensor, such as gaussian, or remove {name}."
        )


def warn_of_placement(given: Attributes, sensors: Mapping[Node, Sensor]) -> None:
    """Warn of attributes in the wrong place, and of sensors or parameters that seem to be lost."""
    lost = (*_lost_sensors(given), *_lost_parameters(given, sensors), *_ignored(given, sensors))
    for message in (*_misplaced(given), *lost):
        warnings.warn(message, DagDetectWarning, stacklevel=3)


def _misplaced(given: Attributes) -> Iterator[str]:
    for name in meaningful(given.graph):
        if home_of(name) != "graph":
            yield ignored_on("the graph", name)
    for kind, owners in (("node", given.nodes), ("edge", given.edges)):
        holders: dict[str, list[Any]] = {}
        for owner, attributes in owners.items():
            for name, value in attributes.items():
                if home_of(name) not in (kind, None) and not is_unset(value):
                    holders.setdefault(name, []).append(owner)
        for name, found in holders.items():
            yield ignored_on(_places(kind, found), name)


def _lost_sensors(given: Attributes) -> Iterator[str]:
    blind = {node: attributes for node, attributes in given.nodes.items() if is_blind(attributes)}
    # None is also what other programs write for an attribute that is not set. The readers of files
    # warn of "none" too, as only they can tell a node's own parameter from a default.
    doubtful = {node: meaningful(own) for node, own in blind.items() if is_unset(own["sensor"])}
    names = {name for own in doubtful.values() for name in own} & PARAMETERS
    # One value on every node is how Python sets a default.
    everyone = given.nodes.values()
    defaults = {name for name in names if len({str(own.get(name)) for own in everyone}) == 1}
    yield from unused_parameters(
        {node: [name for name in own if name not in defaults] for node, own in doubtful.items()}
    )
    hearing = {node for _, node in given.edges}
    if sources := [node for node in blind if node not in hearing]:
        yield (
            f"There is no sensor and no parent at {_places('node', sources)}, so nothing is learnt "
            "there. Name a sensor, such as gaussian, or add the missing link."
        )


def _lost_parameters(given: Attributes, sensors: Mapping[Node, Sensor]) -> Iterator[str]:
    # igraph and pandas write NaN for what was never set, but a failed calibration gives it too.
    holders: dict[tuple[str, str], list[Node]] = {}
    for node, sensor in sensors.items():
        own = given.nodes[node]
        if isinstance(own.get("sensor"), Sensor):
            continue
        for name in sensor._optional:
            if name in own and is_nan(own[name]):
                holders.setdefault((name, sensor._attributes()[name]), []).append(node)
    for (name, default), found in holders.items():
        yield (
            f"{name} is NaN on {_places('node', found)}, so the default {default!r} is used. "
            f"Give the true value, or remove {name} if the default is meant."
        )


def _ignored(given: Attributes, sensors: Mapping[Node, Sensor]) -> Iterator[str]:
    holders: dict[str, list[Node]] = {}
    for node, own in given.nodes.items():
        noise = ignored_noise(own, sensors[node]) if node in sensors else ()
        for problem in (*noise, *ignored_wait(own), *_other_words(own)):
            holders.setdefault(problem, []).append(node)
    for node, problem in _parameters_of_other_families(given, sensors):
        holders.setdefault(problem, []).append(node)
    for problem, found in holders.items():
        yield f"{_places('Node', found)}: {problem}"


def _other_words(attributes: Mapping[Any, Any]) -> Iterator[str]:
    for name, value in attributes.items():
        if (remedy := _OTHER_WORDS.get(str(name).lower())) and not is_unset(value):
            yield f"{name!r} is not an attribute, so it is ignored. {remedy}"


def _parameters_of_other_families(
    given: Attributes, sensors: Mapping[Node, Sensor]
) -> Iterator[tuple[Node, str]]:
    """A value that another node uses is passed over, as a default gives it to every node."""
    own_values, foreign = [], []
    for node, sensor in sensors.items():
        for name, value in given.nodes[node].items():
            if name in sensor._parameters:
                own_values.append((name, value))
            elif name in PARAMETERS and sensor._modelled and not is_unset(value):
                foreign.append((node, name, value))
    in_use = {(name, str(value)) for name, value in own_values} if foreign else set()
    for node, name, value in foreign:
        if (name, str(value)) not in in_use:
            takers = [family for family, kind in FAMILIES.items() if name in kind._parameters]
            problem = (
                f"{name} is ignored, as the sensor is {type(sensors[node]).__name__}. Remove it, "
                f"or set sensor={' or '.join(takers)} with the parameters of that sensor alone."
            )
            yield node, problem


def _places(kind: str, owners: list[Any]) -> str:
    return f"{kind} {listing(owners)}" if len(owners) == 1 else f"{kind}s {listing(owners)}"
