"""A graph from any source: DOT, GraphML or pydot."""

import os
from typing import TYPE_CHECKING

import networkx as nx

from dagdetect._errors import InputError
from dagdetect._io.dot.reader import MAX_BYTES, dot_graph, pydot_graph
from dagdetect._io.formats import content, format_of
from dagdetect._io.graphml import graphml_graph
from dagdetect._io.reading import FilePath, read_bytes
from dagdetect._util.public import public

if TYPE_CHECKING:
    import pydot


@public
def read_graph(source: "FilePath | pydot.Dot") -> nx.DiGraph:
    """Read a directed graph from a DOT file, a GraphML file or a ``pydot.Dot``.

    A file's format is recognised by its content, whatever its name. The graph is not checked as
    a network.

    Parameters
    ----------
    source : str, path-like or pydot.Dot
        A file that holds one directed graph, or a pydot graph.

    Returns
    -------
    networkx.DiGraph
        Names and attribute values are strings, with the defaults applied, and the graph's own
        attributes are in ``G.graph``. Nodes, and each node's parents, come in the source's order.

    Raises
    ------
    InputError
        For a syntax error, an undirected graph or several graphs; the message names the line.
    TooLargeError
        Past the limits on size and nesting.

    Examples
    --------
    >>> import pydot
    >>> dot = pydot.Dot()
    >>> dot.add_edge(pydot.Edge("door", "hub", flip=0.1))
    >>> list(read_graph(dot).edges(data=True))
    [('door', 'hub', {'flip': '0.1'})]
    """
    if not isinstance(source, str | os.PathLike):
        return pydot_graph(source)
    data = read_bytes(source, MAX_BYTES, "network file")
    text = content(data)
    if not text:
        raise InputError(
            f"{source} is empty, or only comments; give a DOT or GraphML file that holds a network."
        )
    kind = format_of(text, str(source))
    if kind == "JSON":
        raise InputError(
            f"{source} is JSON, like a saved design for `load`; give a DOT or GraphML file."
        )
    if kind == "GraphML":
        return graphml_graph(data, str(source))
    return dot_graph(data, str(source))
