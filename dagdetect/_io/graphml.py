"""GraphML files.

networkx's reader leaves the defaults of keys unapplied, skips most nested graphs and reorders
a node's parents, so the elements are read here.
"""

import re
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import networkx as nx

from dagdetect._errors import InputError, TooLargeError, suggestion
from dagdetect._io.decoding import decode

MAX_NESTING = 200  # Real files nest a few levels; groups in groups add two each.

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_LINE = "line number"  # No XML attribute can have this name.


def graphml_graph(data: bytes, origin: str) -> nx.DiGraph:
    """Build the graph in `data`, the bytes of the GraphML file `origin`.

    Attribute values stay strings, as they do from DOT.
    """
    root = _elements(decode(data, origin, _declared_encoding(data)), origin)
    graphs = root.findall("graph")
    if root.tag != "graphml" or not graphs:
        raise InputError(f"{origin} has no <graph> in a <graphml>; give a GraphML or DOT file.")
    reader = _Reader(root, origin)
    if len(graphs) > 1:
        raise reader.error(
            graphs[1],
            "a second graph starts here; a file cannot hold several graphs, so give each its own.",
        )
    return reader.graph(graphs[0])


def _declared_encoding(data: bytes) -> str | None:
    declaration = _DECLARATION.match(data)
    if declaration is None or data.isascii():
        return None
    return declaration[1].decode()


def _elements(text: str, origin: str) -> Element:
    """Parse XML into elements that know their line and have no namespace."""
    builder, parser = TreeBuilder(), expat.ParserCreate(namespace_separator=" ")
    document = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(document))
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        line = str(parser.CurrentLineNumber + skipped)
        if depth > MAX_NESTING:
            raise TooLargeError(
                f"{origin}, line {line}: the limit is {MAX_NESTING} nested elements; use fewer."
            )
        builder.start(tag.rpartition(" ")[2], {**attributes, _LINE: line})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(" ")[2])

    def refuse_entity(name: str, *_: Any) -> None:
        raise InputError(
            f"{origin}, line {parser.CurrentLineNumber + skipped}: the XML entity {name!r} is "
            "refused, as entities can expand without bound; write its text in its place."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{origin}, line {error.lineno + skipped}: the XML is malformed "
            f"({expat.ErrorString(error.code)}); mend it or export the graph again."
        ) from None
    return builder.close()


class _Reader:
    """Builds the graph. A <key> gives an attribute its name and its default."""

    def __init__(self, root: Element, origin: str) -> None:
        self.origin = origin
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = defaultdict(dict)
        for key in root.findall("key"):
            identifier = self.required(key, "id")
            name = self.names[identifier] = key.get("attr.name", identifier)
            if default := key.findtext("default", "").strip():
                self.defaults[key.get("for", "all")][name] = default

    def graph(self, top: Element) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.graph.update(self.attributes(top))
        if (hyperedge := top.find(".//hyperedge")) is not None:
            raise self.error(hyperedge, "a hyperedge is not a link; use an <edge> for each pair.")
        linked = {edge.get(side) for edge in top.iter("edge") for side in ("source", "target")}
        for node in top.iter("node"):
            name = self.required(node, "id")
            # A node that only holds a graph is a box drawn round others, like a DOT cluster.
            if node.find("graph") is None or name in linked:
                if name in graph:
                    raise self.error(node, f"a second node has the id {name!r}; rename one.")
                graph.add_nodes_from([(name, self.attributes(node))])
        owners = {edge: owner for owner in top.iter("graph") for edge in owner.findall("edge")}
        for edge in top.iter("edge"):
            ends = self.ends(edge, owners.get(edge, top), graph)
            earlier = graph.get_edge_data(*ends)  # Parallel edges are one link.
            graph.add_edges_from([(*ends, self.attributes(edge, earlier))])
        return graph

    def ends(self, edge: Element, owner: Element, graph: nx.DiGraph) -> tuple[str, str]:
        source, target = self.required(edge, "source"), self.required(edge, "target")
        by_default = "true" if owner.get("edgedefault") == "directed" else "false"
        if edge.get("directed", by_default).lower() not in ("true", "1"):
            raise self.error(
                edge,
                f"the edge from {source!r} to {target!r} is undirected, but messages have a "
                'direction; set edgedefault="directed" on the graph, and no edge against it.',
            )
        for name in (source, target):
            if name not in graph:
                raise self.error(
                    edge, f"no node has the id {name!r}; declare it.{suggestion(name, graph)}"
                )
        return source, target

    def attributes(self, element: Element, earlier: dict[str, str] | None = None) -> dict[str, str]:
        found = dict(earlier or self.defaults["all"] | self.defaults[element.tag])
        for data in element.findall("data"):
            key = self.required(data, "key")
            if key not in self.names:
                raise self.error(data, f"no <key> has the id {key!r}; declare it.")
            found[self.names[key]] = (data.text or "").strip()
        return {name: value for name, value in found.items() if value}

    def required(self, element: Element, name: str) -> str:
        if name not in element.attrib:
            raise self.error(element, f"this <{element.tag}> has no {name!r}; add one.")
        return element.attrib[name]

    def error(self, element: Element, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {element.get(_LINE)}: {problem}")
