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
from dagdetect._io.ignored import settle_blind_nodes, warn_of_ignored
from dagdetect._network.placement import home_of, ignored_on, meaningful

MAX_NESTING = 200  # Real files nest a few levels; groups in groups add two each.

_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_LINE = "line number"  # No XML attribute can have this name.
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
#: Starts the tag of an element that is no part of the graph's structure. No XML tag can start so.
_FOREIGN = "foreign "
#: Where yEd and yEd Live keep the text that they draw on a node.
_DRAWN_LABELS = (_FOREIGN + "NodeLabel", _FOREIGN + "Label.Text", _FOREIGN + "Label")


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
    """Parse XML into elements that know their line and have no namespace.

    Those of another namespace, and those within a <data>, are marked as foreign.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate(namespace_separator=" ")
    document = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(document))
    namespaces = {"", _NAMESPACE}
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = str(parser.CurrentLineNumber + skipped)
        if len(open_tags) >= MAX_NESTING:
            raise TooLargeError(
                f"{origin}, line {line}: the limit is {MAX_NESTING} nested elements; use fewer."
            )
        namespace, _, name = tag.rpartition(" ")
        if not open_tags:
            namespaces.add(namespace)
        parent = open_tags[-1] if open_tags else ""
        if namespace not in namespaces or parent.startswith(("data", "default", _FOREIGN)):
            name = _FOREIGN + name
        open_tags.append(name)
        builder.start(name, {**attributes, _LINE: line})

    def end(tag: str) -> None:
        builder.end(open_tags.pop())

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
        if not open_tags and not document.startswith("<"):
            raise InputError(
                f"{origin} is not GraphML, which starts with '<'; remove what stands before that, "
                "or write a comment as <!-- ... -->."
            ) from None
        if not open_tags and expat.ErrorString(error.code) == expat.errors.XML_ERROR_NO_ELEMENTS:
            raise InputError(
                f"{origin} is empty but for comments; give a GraphML file that holds a network."
            ) from None
        raise InputError(
            f"{origin}, line {error.lineno + skipped}: the XML is malformed "
            f"({expat.ErrorString(error.code)}); mend it or export the graph again."
        ) from None
    return builder.close()


def _drawn_label(node: Element) -> str:
    for data in node.findall("data"):
        for element in data.iter():
            text = element.get("Text") or element.text or ""
            if element.tag in _DRAWN_LABELS and text.strip():
                return text.strip()
    return ""


class _Reader:
    """Builds the graph. A <key> gives an attribute its name and its default."""

    def __init__(self, root: Element, origin: str) -> None:
        self.root, self.origin = root, origin
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = defaultdict(dict)
        for key in root.findall("key"):
            identifier = self.required(key, "id")
            name = self.names[identifier] = key.get("attr.name", identifier)
            if default := key.findtext("default", "").strip():
                domain = key.get("for", "all")
                # One of our attributes that is declared for all is meant for where it belongs.
                self.defaults[(home_of(name) or domain) if domain == "all" else domain][name] = (
                    default
                )

    def graph(self, top: Element) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.graph.update(self.attributes(self.root) | self.attributes(top))
        own, ignored = {}, []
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
                own[name] = self.data(node)
                if label := _drawn_label(node):
                    graph.nodes[name].setdefault("label", label)
                boxes = node.findall("graph")
            else:
                boxes = [node, *node.findall("graph")]
            for box in boxes:
                ignored += [ignored_on(f"group {name!r}", x) for x in meaningful(self.data(box))]
        owners = {edge: owner for owner in top.iter("graph") for edge in owner.findall("edge")}
        for edge in top.iter("edge"):
            ends = self.ends(edge, owners.get(edge, top), graph)
            earlier = graph.get_edge_data(*ends)  # Parallel edges are one link.
            graph.add_edges_from([(*ends, self.attributes(edge, earlier))])
        warn_of_ignored(self.origin, [*ignored, *settle_blind_nodes(graph, own)])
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
        found = (earlier or self.defaults["all"] | self.defaults[element.tag]) | self.data(element)
        return {name: value for name, value in found.items() if value}

    def data(self, element: Element) -> dict[str, str]:
        """Return the attributes that an element sets itself."""
        found = {}
        for data in element.findall("data"):
            key = self.required(data, "key")
            if key not in self.names:
                raise self.error(data, f"no <key> has the id {key!r}; declare it.")
            found[self.names[key]] = (data.text or "").strip()
        return found

    def required(self, element: Element, name: str) -> str:
        if name not in element.attrib:
            raise self.error(element, f"this <{element.tag}> has no {name!r}; add one.")
        return element.attrib[name]

    def error(self, element: Element, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {element.get(_LINE)}: {problem}")
