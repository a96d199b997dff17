"""Graphs and designs as DOT files."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.atomic import write_atomically
from dagdetect._io.dot_tokens import KEYWORDS, Html
from dagdetect._io.reading import FilePath
from dagdetect._util.public import public
from dagdetect._util.types import Node

_BARE = re.compile(r"[A-Za-z_][A-Za-z0-9_]*|-?[0-9]+(\.[0-9]+)?")
# The last of an odd number of backslashes would escape a quote or a line end after it.
_UNQUOTABLE = re.compile(r'(?<!\\)((?:\\\\)*)\\(?=["\n]|\Z)')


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
    lines = "".join(f"  {line};\n" for line in _statements(graph, literal_labels=is_design))
    write_atomically(path, f"digraph {{\n{lines}}}\n")


def _statements(graph: nx.DiGraph, *, literal_labels: bool) -> Iterator[str]:
    names = _names(graph)
    settings = dict(graph.graph)
    if "charset" in settings:
        settings["charset"] = "UTF-8"
    if listed := _attribute_list(settings):
        yield f"graph{listed}"
    for node, data in graph.nodes(data=True):
        attributes = _with_sensor_as_text(node, data)
        label = attributes.get("label")
        record = str(attributes.get("shape")).lower() in ("record", "mrecord")
        if label is None or (isinstance(label, str) and label in ("", r"\N")):
            # Graphviz draws the name, but acts on escapes in it, and renames "%1".
            drawn = _literal(str(node), record)
            if drawn != str(node) or drawn.startswith("%"):
                attributes["label"] = drawn
        elif literal_labels:
            attributes["label"] = _literal(str(label), record)
        yield names[node] + _attribute_list(attributes)
    for head in graph:
        for tail, data in graph.pred[head].items():
            yield f"{names[tail]} -> {names[head]}{_attribute_list(data)}"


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
    sensor = attributes.get("sensor", "")
    if sensor is None:
        attributes["sensor"] = "none"
    elif hasattr(sensor, "_attributes"):
        attributes.update(sensor._attributes())
    elif not isinstance(sensor, str):
        raise InputError(
            f"Node {node!r}: sensor is {sensor!r}; give a sensor object, its name, or None."
        )
    return attributes


def _literal(text: str, record: bool) -> str:
    """Return the label that Graphviz draws as `text`."""
    text = text.replace("\\", "\\\\").replace("&", "&amp;").replace("\n", "\\n")
    return re.sub(r"[{}|<>]", r"\\\g<0>", text) if record else text


def _attribute_list(attributes: Mapping[Any, Any]) -> str:
    pairs = [
        f"{_quoted(str(key))}={_value(value)}"
        for key, value in attributes.items()
        if value is not None
    ]
    return f" [{', '.join(pairs)}]" if pairs else ""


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
