import subprocess
import sys

import networkx as nx
import pydot
import pytest

from dagdetect import InputError, TooLargeError, read_graph

NODES = '<node id="a"/><node id="b"/>'


def graphml(body, keys="", edges="directed"):
    return f'<graphml>{keys}\n<graph edgedefault="{edges}">\n{body}</graph></graphml>'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "net").write_bytes(text.encode(encoding))
        return read_graph(tmp_path / "net")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_graphml_from_networkx_gives_the_same_graph_as_dot(read, encoding):
    G = nx.DiGraph([("é", "b", {"flip": 0.1})], prior=0.25)
    G.nodes["é"]["sigma"] = 2
    dot = read("digraph { prior=0.25; é [sigma=2]; é -> b [flip=0.1] }", encoding)
    assert nx.utils.graphs_equal(read("\n".join(nx.generate_graphml(G)), encoding), dot)


def test_a_pydot_graph_gives_the_same_graph_as_its_file(read):
    dot = pydot.Dot(prior=0.25)
    dot.add_edge(pydot.Edge("a", "b", flip=0.1))
    assert nx.utils.graphs_equal(read_graph(dot), read("digraph { prior=0.25; a -> b [flip=0.1] }"))


def test_files_are_read_and_written_without_pydot_or_graphviz(tmp_path):
    (path := tmp_path / "net.dot").write_text("digraph { a -> b }")
    script = """import sys, dagdetect as dd
dd.write_dot(dd.read_graph(sys.argv[1]), sys.argv[1])
print(dd.read_dot(sys.argv[1]).edges, {"pydot", "pygraphviz"} & set(sys.modules))"""
    printed = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert printed == "[('a', 'b')] set()\n"


def test_a_declared_encoding_is_obeyed(read):
    text = '<?xml version="1.0" encoding="koi8-r"?>' + graphml('<node id="Ж"/>')
    assert list(read(text, "koi8-r")) == ["Ж"]


def test_key_defaults_apply_and_parallel_edges_are_one_link_in_file_order(read):
    keys = """<key id="s" for="node" attr.name="sigma"><default>2</default></key>
        <key id="f" for="edge" attr.name="flip"><default>0.1</default></key>"""
    body = """<node id="a"/><node id="b"><data key="s">3</data></node><node id="z"/>
        <edge source="b" target="z"><data key="f">0.2</data></edge>
        <edge source="a" target="z"/><edge source="b" target="z"/>"""
    G = read(graphml(body, keys))
    assert dict(G.nodes(data="sigma")) == {"a": "2", "b": "3", "z": "2"}
    assert list(G.pred["z"].items()) == [("b", {"flip": "0.2"}), ("a", {"flip": "0.1"})]


def test_a_group_gives_its_nodes_and_is_not_one(read):
    group = f'<node id="room"><graph edgedefault="directed">{NODES}</graph></node>'
    assert list(read(graphml(group + '<edge source="a" target="b"/>'))) == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml(NODES + '<edge source="a" target="b"/>', edges="undirected"), "undirected"),
        (graphml(NODES + '<edge source="a" target="b" directed="false"/>'), "undirected"),
        (graphml(NODES + '<edge source="a" target="c"/>'), "line 3: no node has the id 'c'"),
        (graphml(NODES + NODES), "second node"),
        (graphml("<node/>"), "has no 'id'"),
        (graphml("<hyperedge/>"), "hyperedge"),
        (graphml('<node id="a"><data key="k"/></node>'), "no <key>"),
        (graphml("</graph><graph>"), "several graphs"),
        ("\n" + graphml('<node id="a">'), "line 4: the XML is malformed"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>' + graphml("&b;"), "entity 'a'"),
        ("<svg/>", "no <graph>"),
        ("", "net is empty"),
        ("\ufeff \r\n", "net is empty"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_endless_nesting_is_refused(read):
    with pytest.raises(TooLargeError, match="nested"):
        read(graphml("<node><graph>" * 10_000))
