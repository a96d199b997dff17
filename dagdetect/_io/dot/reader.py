"""A graph from a DOT file or a ``pydot.Dot``."""

import os
from typing import TYPE_CHECKING

import networkx as nx

from dagdetect._errors import InputError, TooLargeError
from dagdetect._io.decoding import decode, marked_encoding, with_plain_line_ends
from dagdetect._io.dot.parser import parse
from dagdetect._io.reading import MEGABYTE, FilePath, read_bytes
from dagdetect._util.public import public

if TYPE_CHECKING:
    import pydot

MAX_BYTES = 50 * MEGABYTE

# The names of charsets that Graphviz knows and Python spells otherwise.
_CHARSETS = {"big-5": "big5", "iso-ir-100": "latin1"}


@public
def read_dot(path: "FilePath | pydot.Dot") -> nx.DiGraph:
    """Read a directed graph from a DOT file or a ``pydot.Dot``.

    Subgraphs, defaults, ports and quoting are resolved as Graphviz resolves them. The graph is
    not checked as a network.

    Parameters
    ----------
    path : str, path-like or pydot.Dot
        A file that holds one ``digraph``, or a pydot graph, which is read as the text that its
        ``to_string()`` gives.

    Returns
    -------
    networkx.DiGraph
        Names and attribute values are strings, and the graph's own attributes are in
        ``G.graph``. Nodes, and each node's parents, come in the file's order. A repeated edge
        is one link.

    Raises
    ------
    InputError
        For a syntax error, an undirected graph or several graphs; the message names the line.
    TooLargeError
        Past the limits on size and nesting.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "star.dot")
    ...     _ = path.write_text("digraph { node [sigma=2]; {a b} -> centre }")
    ...     G = read_dot(path)
    >>> list(G.predecessors("centre")), G.nodes["a"]
    (['a', 'b'], {'sigma': '2'})
    """
    if isinstance(path, str | os.PathLike):
        return dot_graph(read_bytes(path, MAX_BYTES, "DOT file"), str(path))
    return pydot_graph(path)


def dot_graph(data: bytes, origin: str) -> nx.DiGraph:
    """Build the graph in `data`, the bytes of the DOT file `origin`."""
    return parse(decode(data, origin, _declared_charset(data, origin)), origin)


def pydot_graph(dot: object) -> nx.DiGraph:
    """Build the graph that Graphviz would be given for `dot`, a ``pydot.Dot``."""
    import pydot

    if not isinstance(dot, pydot.Dot):
        raise InputError(
            f"Cannot read a graph from a {type(dot).__name__}; give a file name or one pydot.Dot."
        )
    try:
        text = dot.to_string()
    except RecursionError:
        raise TooLargeError(
            "The pydot.Dot nests subgraphs too deeply for pydot to write; use fewer levels."
        ) from None
    return parse(with_plain_line_ends(text), "The pydot.Dot's to_string()")


def _declared_charset(data: bytes, origin: str) -> str | None:
    if data.isascii() or b"charset" not in data or marked_encoding(data):
        return None
    # Only the grammar can tell the graph's attribute from the same word in a label or comment.
    text = with_plain_line_ends(data.decode(errors="replace"))
    try:
        charset = parse(text, origin, quietly=True).graph.get("charset", "")
    except InputError:
        return None  # Reported when the decoded text is read.
    return _CHARSETS.get(charset.lower(), charset) or None
