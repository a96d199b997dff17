"""Plain DOT to nodes and edges, by Graphviz's own parser or by pydot."""

import threading
import warnings
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, TypeAlias

from dagdetect._errors import DagDetectWarning, TooLargeError
from dagdetect._io.dot_plain import PlainDot

# pydot's seconds for each statement, subgraph and attribute, measured on a small server.
_SECONDS = {";": 8e-4, "{": 1.3e-3, "=": 2e-4}
SLOW_SECONDS = 3
MAX_SECONDS = 60
# pyparsing uses some forty stack frames for each level once matplotlib has turned its cache on.
MAX_PYDOT_NESTING = 18

_REMEDY = "Install Graphviz's parser, which needs no other set-up: pip install pygraphviz"
# Both parsers keep global state.
_LOCK = threading.Lock()

Attributes: TypeAlias = dict[str, str]


@dataclass
class Parsed:
    """A graph with its defaults and subgraphs resolved, still in the plain form's words."""

    graph: Attributes = field(default_factory=dict)
    nodes: dict[str, Attributes] = field(default_factory=dict)
    edges: list[tuple[str, str, Attributes]] = field(default_factory=list)


def parse(plain: PlainDot, origin: str) -> Parsed:
    """Parse with pygraphviz where it is installed, and otherwise with pydot."""
    try:
        import pygraphviz
    except ImportError:
        _check_pydot_can_finish(plain, origin)
        try:
            return _from_pydot(plain.text)
        except RecursionError:
            raise TooLargeError(f"{origin} is nested too deeply for pydot. {_REMEDY}") from None
    with _LOCK, pygraphviz.AGraph(string=plain.text) as graph:
        return _from_graphviz(graph)


def _from_graphviz(graph: Any) -> Parsed:
    def given(attributes: Mapping[str, str], keys: Iterable[str]) -> Attributes:
        # Ask by name: listing an item's attributes leaves out those that it inherits.
        return {key: value for key in keys if (value := attributes[key])}

    node_keys, edge_keys = list(graph.node_attr), list(graph.edge_attr)
    return Parsed(
        given(graph.graph_attr, graph.graph_attr),
        {str(node): given(node.attr, node_keys) for node in graph.nodes_iter()},
        [(str(e[0]), str(e[1]), given(e.attr, edge_keys)) for e in graph.edges_iter()],
    )


def _check_pydot_can_finish(plain: PlainDot, origin: str) -> None:
    if plain.depth > MAX_PYDOT_NESTING:
        raise TooLargeError(
            f"{origin} nests subgraphs {plain.depth} deep, and pydot is limited to "
            f"{MAX_PYDOT_NESTING}. {_REMEDY}"
        )
    seconds = sum(each * plain.text.count(sign) for sign, each in _SECONDS.items())
    message = f"Reading {origin} with pydot takes about {seconds:.0f} s"
    if seconds > MAX_SECONDS:
        raise TooLargeError(f"{message}, and the limit is {MAX_SECONDS} s. {_REMEDY}")
    if seconds > SLOW_SECONDS:
        warnings.warn(f"{message}. {_REMEDY}", DagDetectWarning, stacklevel=4)


@dataclass
class _Scope:
    """The graph or one subgraph: its nodes, and its defaults in front of its parent's."""

    defaults: dict[str, ChainMap[str, str]]
    members: dict[str, None] = field(default_factory=dict)
    children: dict[str, "_Scope"] = field(default_factory=dict)

    def child(self, name: str) -> "_Scope":
        fresh = _Scope({kind: values.new_child() for kind, values in self.defaults.items()})
        return self.children.setdefault(name, fresh) if name else fresh


def _from_pydot(text: str) -> Parsed:
    with _LOCK, warnings.catch_warnings():
        # pydot calls pyparsing by names that it has deprecated.
        warnings.simplefilter("ignore", DeprecationWarning)
        from pydot.dot_parser import GraphParser

        (graph,) = GraphParser.parser.parse_string(text, parse_all=True)
    root = _Scope({kind: ChainMap() for kind in ("graph", "node", "edge")})
    parsed = Parsed()
    _resolve(graph.obj_dict, root, parsed)
    parsed.graph.update(root.defaults["graph"])
    return parsed


def _resolve(body: Mapping[str, Any], scope: _Scope, parsed: Parsed) -> None:
    """Apply pydot's statements as Graphviz would: a default holds for what is made after it."""

    def nodes_of(end: str | Mapping[str, Any]) -> dict[str, None]:
        if isinstance(end, str):
            parsed.nodes.setdefault(end, dict(scope.defaults["node"]))
            nodes = {end: None}
        else:
            child = scope.child(end["name"])
            _resolve(end, child, parsed)
            nodes = child.members
        scope.members.update(nodes)
        return nodes

    for statement in sorted(_statements(body), key=lambda statement: statement["sequence"]):
        attributes = statement["attributes"]
        if "points" in statement:
            tails, heads = map(nodes_of, statement["points"])
            attributes = {**scope.defaults["edge"], **attributes}
            parsed.edges += [(tail, head, attributes) for tail, head in product(tails, heads)]
        elif statement["name"] in scope.defaults:
            scope.defaults[statement["name"]].update(attributes)
        else:
            nodes_of(statement["name"])
            parsed.nodes[statement["name"]].update(attributes)


def _statements(body: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    # In the plain form a subgraph is always an edge's end, never a statement of its own.
    for kind in ("nodes", "edges"):
        for same_name in body[kind].values():
            yield from same_name
