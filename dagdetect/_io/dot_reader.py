"""DOT files, read as Graphviz reads them."""

import networkx as nx

from dagdetect._errors import InputError
from dagdetect._io.decoding import decode, marked_encoding
from dagdetect._io.dot_parsers import Attributes, Parsed, parse
from dagdetect._io.dot_plain import PlainDot, restate
from dagdetect._io.reading import MEGABYTE, FilePath, read_bytes
from dagdetect._util.public import public

MAX_BYTES = 50 * MEGABYTE


@public
def read_dot(path: FilePath) -> nx.DiGraph:
    """Read a directed graph from a DOT file.

    Subgraphs, defaults, ports and quoting are resolved as Graphviz resolves them. The graph is
    not checked as a network.

    Parameters
    ----------
    path : str or path-like
        A file that holds one ``digraph``.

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
        Past the limits on size and nesting, which are lower without pygraphviz.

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
    return dot_graph(read_bytes(path, MAX_BYTES, "DOT file"), str(path))


def dot_graph(data: bytes, origin: str) -> nx.DiGraph:
    """Build the graph in `data`, the bytes of the DOT file `origin`."""
    plain = restate(decode(data, origin, _declared_charset(data, origin)), origin)
    return _build(plain, parse(plain, origin))


def _declared_charset(data: bytes, origin: str) -> str | None:
    if data.isascii() or b"charset" not in data or marked_encoding(data):
        return None
    # Only the grammar can tell the graph's attribute from the same word in a label or comment.
    try:
        charset = restate(data.decode(errors="replace"), origin).charset
    except InputError:
        return None  # Reported when the decoded text is read.
    return {"big-5": "big5", "iso-ir-100": "latin1"}.get((charset or "").lower(), charset)


def _build(plain: PlainDot, parsed: Parsed) -> nx.DiGraph:
    names = {alias: name for name, alias in plain.nodes.items()}
    keys = {alias: key for key, alias in plain.keys.items()}

    def spelled(attributes: Attributes) -> dict[str, str]:
        # Sorted by place in the file, since the two parsers list attributes differently.
        found = sorted((int(value), key) for key, value in attributes.items() if key in keys)
        return {keys[key]: text for index, key in found if (text := plain.values[index].text)}

    graph = nx.DiGraph()
    graph.graph.update(spelled(parsed.graph))
    graph.add_nodes_from((name, spelled(parsed.nodes[alias])) for alias, name in names.items())

    links: dict[tuple[str, str], Attributes] = {}
    ranks: dict[tuple[str, str], tuple[int, int, int]] = {}
    for tail, head, attributes in sorted(parsed.edges, key=lambda edge: int(edge[2]["link"])):
        end = plain.tails[int(attributes["link"])]
        rank = (end.offset, end.nodes[tail], int(head[1:]))
        ranks[tail, head] = min(rank, ranks.get((tail, head), rank))
        if (tail, head) not in links:
            links[tail, head] = dict(attributes)
            continue
        # As in a strict graph, a repeat brings its own attributes but not the defaults.
        for key, value in attributes.items():
            if key in keys and plain.values[int(value)].offset > end.offset:
                links[tail, head][key] = value
    graph.add_edges_from(
        (names[tail], names[head], spelled(links[tail, head]))
        for tail, head in sorted(links, key=ranks.__getitem__)
    )
    return graph
