"""Graphs and designs as DOT files or ``pydot.Dot`` objects."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import networkx as nx
import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.dot.tokens import KEYWORDS, Html
from dagdetect._io.reading import FilePath
from dagdetect._network.noise_level import write_sensor
from dagdetect._util.public import public
from dagdetect._util.types import Node

if TYPE_CHECKING:
    import pydot

_BARE = re.compile(r"[A-Za-z_][A-Za-z0-9_]*|-?[0-9]+(\.[0-9]+)?")
# The last of an odd number of backslashes would escape a quote or a line end after it.
_UNQUOTABLE = re.compile(r'(?<!\\)((?:\\\\)*)\\(?=["\n]|\Z)')


class _Statements(NamedTuple):
    """A graph with every name and value spelled as in a DOT file."""

    graph: dict[str, str]
    nodes: dict[str, dict[str, str]]
    links: dict[tuple[str, str], dict[str, str]]


@public
def write_dot(graph_or_design: Any, path: FilePath) -> None:
    """Write a graph, or a design with its rules as labels, to a DOT file.

    `read_dot` gives back the same names, attributes and order of parents, all as text. The
    file is replaced only once it is complete.

    Parameters
    ----------
    graph_or_design : networkx.DiGraph or Design
        A node's name is written as its ``str``, and a sensor object as its attributes.
    path : str or path-like
        The file to write, in UTF-8.

    Raises
    ------
    InputError
        If two nodes have the same name as text, or the file cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> G = nx.DiGraph([("door 1", "hub")])
    >>> G.nodes["door 1"].update(sigma=0.5, means=(0, 2))
    >>> G.nodes["hub"]["sensor"] = None
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "net.dot")
    ...     write_dot(G, path)
    ...     print(path.read_text(), end="")
    digraph {
      "door 1" [sigma=0.5, means="0 2"];
      hub [sensor=none];
      "door 1" -> hub;
    }
    """
    write_atomically(path, dot_text(graph_or_design))


def dot_text(graph_or_design: Any) -> str:
    statements = _statements(graph_or_design)
    lines = []
    if statements.graph:
        lines.append("graph" + _attribute_list(statements.graph))
    for node, attributes in statements.nodes.items():
        lines.append(node + _attribute_list(attributes))
    for (tail, head), attributes in statements.links.items():
        lines.append(f"{tail} -> {head}" + _attribute_list(attributes))
    body = "".join(f"  {line};\n" for line in lines)
    return f"digraph {{\n{body}}}\n"


def to_pydot(graph_or_design: Any) -> "pydot.Dot":
    """Return what `write_dot` would write, as pydot's objects."""
    import pydot

    # pydot keeps names and values as DOT spells them. Attributes are not passed as keywords,
    # since one may be called "name" or "strict".
    statements = _statements(graph_or_design)
    dot = pydot.Dot(graph_type="digraph")
    dot.get_attributes().update(statements.graph)
    for name, attributes in statements.nodes.items():
        node = pydot.Node(name)
        node.get_attributes().update(attributes)
        dot.add_node(node)
    for (tail, head), attributes in statements.links.items():
        edge = pydot.Edge(tail, head)
        edge.get_attributes().update(attributes)
        dot.add_edge(edge)
    return dot


def _statements(graph_or_design: Any) -> _Statements:
    is_design = not isinstance(graph_or_design, nx.Graph)
    if is_design and not hasattr(graph_or_design, "_drawing"):
        raise InputError(
            f"Cannot write a {type(graph_or_design).__name__} as DOT; "
            "give a networkx.DiGraph or a Design, and then the path."
        )
    graph = graph_or_design._drawing() if is_design else graph_or_design
    if not graph.is_directed() or graph.is_multigraph():
        raise InputError(
            f"Cannot write a {type(graph).__name__} as a network; "
            "give a networkx.DiGraph, with one edge from each sender to its receiver."
        )
    names = _names(graph)
    settings = dict(graph.graph)
    if "charset" in settings:
        settings["charset"] = "UTF-8"
    statements = _Statements(_spelled(settings), {}, {})
    for node, data in graph.nodes(data=True):
        attributes = _with_sensor_as_text(node, data)
        _escape_label(node, attributes, literal=is_design)
        statements.nodes[names[node]] = _spelled(attributes)
        for parent, link in graph.pred[node].items():
            statements.links[names[parent], names[node]] = _spelled(link)
    return statements


def _names(graph: nx.DiGraph) -> dict[Node, str]:
    owners: dict[str, Node] = {}
    for node in graph:
        if str(node) in owners:
            raise InputError(
                f"Nodes {owners[str(node)]!r} and {node!r} would have the same name in DOT; "
                "rename one."
            )
        owners[str(node)] = node
    return {node: _quoted(name) for name, node in owners.items()}


def _with_sensor_as_text(node: Node, data: Mapping[Any, Any]) -> dict[Any, Any]:
    attributes = dict(data)
    if isinstance(attributes.get("rules"), list):
        # The rows that `Design.to_graph` adds have no form in DOT.
        del attributes["rules"]
    sensor = attributes.get("sensor", "")
    if sensor is None:
        attributes["sensor"] = "none"
    elif hasattr(sensor, "_attributes"):
        write_sensor(attributes, sensor)
    elif not isinstance(sensor, str):
        raise InputError(
            f"Node {node!r}: sensor is {sensor!r}; give a sensor object, its name, or None."
        )
    return attributes


def _escape_label(node: Node, attributes: dict[Any, Any], *, literal: bool) -> None:
    """Have Graphviz draw a name as it is, and a label too if it is `literal` text."""
    label = attributes.get("label")
    record = str(attributes.get("shape")).lower() in ("record", "mrecord")
    if label is None or (isinstance(label, str) and label in ("", r"\N")):
        # Graphviz draws the name, but acts on escapes in it, and renames "%1".
        escaped = _escaped(str(node), record)
        if escaped != str(node) or escaped.startswith("%"):
            attributes["label"] = escaped
    elif literal:
        attributes["label"] = _escaped(str(label), record)


def _escaped(text: str, record: bool) -> str:
    """Return the label that Graphviz draws as `text`."""
    text = text.replace("\\", "\\\\").replace("&", "&amp;").replace("\n", "\\n")
    return re.sub(r"[{}|<>]", r"\\\g<0>", text) if record else text


def _attribute_list(attributes: Mapping[str, str]) -> str:
    pairs = ", ".join(f"{name}={value}" for name, value in attributes.items())
    return f" [{pairs}]" if pairs else ""


def _spelled(attributes: Mapping[Any, Any]) -> dict[str, str]:
    return {
        _quoted(str(name)): _value(value) for name, value in attributes.items() if value is not None
    }


def _value(value: Any) -> str:
    return f"<{value}>" if isinstance(value, Html) else _quoted(_text(value))


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        has_rows = any(isinstance(item, list | tuple | np.ndarray) for item in value)
        return ("; " if has_rows else " ").join(map(_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _quoted(text: str) -> str:
    if "\0" in text:
        raise InputError(f"DOT cannot hold the zero character in {text!r}; remove it.")
    if _BARE.fullmatch(text) and text.lower() not in KEYWORDS:
        return text
    # DOT has no escape for a lone backslash, but an HTML string can hold one, and "+" joins
    # the pieces as plain text.
    pieces = _UNQUOTABLE.sub("\\1\0", text).split("\0")
    quoted = " + <\\> + ".join('"' + piece.replace('"', '\\"') + '"' for piece in pieces)
    # Kept apart, or a reader would take the pair for a Windows line end.
    return quoted.replace("\r\n", '\r" + "\n')
