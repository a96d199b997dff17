from types import SimpleNamespace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from dagdetect import InputError, read_dot, write_dot
from dagdetect._io.dot.tokens import Html
from dagdetect._io.dot.writer import to_pydot

AWKWARD = ["a\\", "\\", "a\\\\", 'a\\"', '"', "a:b", "Node", "<b>x</b>", "<", "a\nb", "a\\\nb"]
AWKWARD += ["a\r\nb", "\\N", "&amp;", "é😀", " a ", "1e3", "007", "-", "a|{b}", "\ufeff"]
TEXT = st.text('\\"\n\r<>:a+ ') | st.text(st.characters(codec="utf-8", min_codepoint=1))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dot") / "net.dot"


def again(G, path):
    write_dot(G, path)
    return read_dot(path)


def floats(text):
    return [float(word) for word in text.split()]


def drawn(path):
    pygraphviz = pytest.importorskip("pygraphviz")
    pygraphviz.AGraph().layout("dot")  # Sets Graphviz's default label, as the dot program does.
    svg = ElementTree.fromstring(pygraphviz.AGraph(str(path)).draw(format="svg", prog="dot"))
    return [text.text for text in svg.findall(".//{*}text")]


@given(names=st.lists(TEXT, min_size=2, max_size=5, unique=True))
@example(names=[*AWKWARD, "", "%1"])
def test_any_name_and_the_order_of_parents_survive(path, names):
    G = nx.DiGraph()
    G.add_nodes_from((name, {"column": f"x{name}"}) for name in names)
    G.add_edges_from((name, names[0]) for name in names[:0:-1])
    H = again(G, path)
    assert list(H.nodes(data="column")) == list(G.nodes(data="column"))
    assert list(H.pred[names[0]]) == names[:0:-1]


@given(names=st.lists(TEXT, min_size=2, max_size=5, unique=True))
@example(names=[*AWKWARD, "", "%1", "-1.5", "name", "obj_dict", "strict", "a\n", "\r"])
def test_the_pydot_graph_reads_as_the_file_does(path, names):
    attributes = {name: name for name in names} | {"means": (0, 1e-9), "label": Html("<b>\n</b>")}
    G = nx.DiGraph()
    G.graph.update(attributes)
    G.add_nodes_from(names)
    G.add_nodes_from([(names[0], attributes)])
    G.add_edges_from((name, names[0], attributes) for name in names[:0:-1])
    ours, written = read_dot(to_pydot(G)), again(G, path)
    assert nx.utils.graphs_equal(ours, written)
    assert list(ours) == names
    assert list(ours.pred[names[0]]) == names[:0:-1]
    assert isinstance(ours.graph["label"], Html)


def test_graphviz_itself_reads_the_same_names(path):
    pygraphviz = pytest.importorskip("pygraphviz")
    write_dot(nx.path_graph(AWKWARD, nx.DiGraph), path)
    assert pygraphviz.AGraph(str(path)).nodes() == AWKWARD


@pytest.mark.parametrize("shape", ["box", "record"])
def test_graphviz_draws_names_as_they_are(path, shape):
    names = ["a\\nb", "\\G", "a\\", "&lt;", "<b>x</b>", "a|{b}", "%1"]
    G = nx.DiGraph()
    G.add_nodes_from(names, shape=shape)
    write_dot(G, path)
    assert drawn(path) == names


def test_a_designs_labels_are_drawn_line_by_line_as_they_are(path):
    G = nx.DiGraph()
    G.add_node("a", label="C:\\new &amp;\nx <= 1")
    design = SimpleNamespace(_drawing=lambda: G)
    write_dot(design, path)
    assert drawn(path) == ["C:\\new &amp;", "x <= 1"]
    path.write_text(to_pydot(design).to_string())
    assert drawn(path) == ["C:\\new &amp;", "x <= 1"]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=4, max_size=4))
def test_numbers_lists_and_matrices_read_back_exactly(path, values):
    G = nx.DiGraph([(1, 2, {"flip": np.float64(values[0])})], prior=tuple(values))
    G.nodes[1]["pmfs"] = np.reshape(values, (2, 2))
    G.nodes[2]["sensor"] = None
    H = again(G, path)
    assert float(H.edges["1", "2"]["flip"]) == values[0]
    assert floats(H.graph["prior"]) == values
    assert list(map(floats, H.nodes["1"]["pmfs"].split(";"))) == [values[:2], values[2:]]
    assert H.nodes["2"] == {"sensor": "none"}


def test_a_drawing_keeps_its_labels_when_written_back(path):
    path.write_bytes(b'digraph { charset=latin1; a [label=<<b>\xe9</b>>]; b [label="x\\ny"] }')
    write_dot(read_dot(path), path)
    assert drawn(path) == ["é", "x", "y"]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph([(1, "1")]), "1 and '1' would have the same name"),
        (nx.DiGraph([("a\0", "b")]), "zero character"),
        (nx.DiGraph([("\ud800", "b")]), "not valid text"),
        (nx.Graph([(1, 2)]), "give a networkx.DiGraph"),
        ("net.dot", "and then the path"),
    ],
)
def test_what_cannot_be_written_leaves_the_old_file(path, graph, message):
    path.write_text("old")
    with pytest.raises(InputError, match=message):
        write_dot(graph, path)
    assert path.read_text() == "old"
