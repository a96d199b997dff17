"""A graph from a file of either format."""

import networkx as nx

from dagdetect._io.decoding import marked_encoding
from dagdetect._io.dot_reader import MAX_BYTES, dot_graph
from dagdetect._io.graphml import graphml_graph
from dagdetect._io.reading import FilePath, read_bytes


def read_graph(path: FilePath) -> nx.DiGraph:
    """Read a DOT or a GraphML file, told apart by content: only XML starts with ``<``."""
    data = read_bytes(path, MAX_BYTES, "network file")
    start = data[:4096].decode(marked_encoding(data) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    build = graphml_graph if start.startswith("<") else dot_graph
    return build(data, str(path))
