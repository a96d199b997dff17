import contextlib
import json
import tempfile
import warnings
from pathlib import Path

import networkx as nx
import pydot
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dagdetect import DagDetectError, DagDetectWarning, InputError, TooLargeError, read_dot
from dagdetect._io.dot import builder


def read(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "net.dot")
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_dot(path)


def content(G):
    return G.graph, list(G.nodes(data=True)), [list(G.pred[node].items()) for node in G]


def test_public_files_are_read_as_graphviz_reads_them(reference_dir):
    cases = json.loads((reference_dir / "dot/expected.json").read_text(encoding="utf-8"))
    for name, expected in cases.items():
        if expected["graphs"] > 1:
            with pytest.raises(InputError, match="several graphs"):
                read_dot(reference_dir / "dot" / name)
            continue
        G = read_dot(reference_dir / "dot" / name)
        assert list(G) == expected["nodes"], name
        assert sorted(map(list, G.edges)) == expected["edges"], name
        assert dict(G.nodes(data=True)) == expected["node_attrs"], name


def test_a_default_holds_for_what_is_made_after_it_in_its_scope():
    G = read("""digraph {
        early; node [s=1]; a; subgraph x { node [s=2]; b; a } c
        node [s=3]; subgraph x { d } subgraph y { subgraph x { e } } f [s=""] }""")
    assert dict(G.nodes(data="s")) == {
        **{"early": None, "a": "1", "b": "2", "c": "1"},
        **{"d": "2", "e": "3", "f": None},
    }
    assert G.nodes["early"] == G.nodes["f"] == {}


def test_only_the_top_graphs_attributes_are_the_graphs():
    G = read("digraph { alpha=.1; graph [beta=0.2]; alpha=.3; subgraph { prior=1; beta=1 } }")
    assert G.graph == {"alpha": ".3", "beta": "0.2"}


@pytest.mark.parametrize(
    ("body", "parents"),
    [
        ("a; b; c; c -> z; a -> z; b -> z; c -> z", "cab"),
        ("a; b; c; {c a} -> z; b -> z", "cab"),
        ("a; b; b, a -> z", "ba"),
        ("a -> {b -> z}", "ab"),
        ("subgraph s {b a} subgraph s {c} -> z", "bac"),
        ("{ subgraph s {b} a subgraph s {{c} b} } -> z", "bac"),
    ],
)
def test_parents_come_in_the_order_of_their_links(body, parents):
    assert list(read(f"digraph {{ {body} }}").pred["z"]) == list(parents)


@pytest.mark.parametrize("kind", ["digraph", "strict digraph"])
def test_a_repeated_edge_is_one_link_that_keeps_its_own_attributes(kind):
    G = read(kind + "{ edge [flip=.1]; a -> b [flip=.2]; a -> b [erase=.3]; a -> b }")
    assert list(G.edges(data=True)) == [("a", "b", {"flip": ".2", "erase": ".3"})]


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("-1.5", "-1.5"),
        ("nodes", "nodes"),
        ("T°😀", "T°😀"),
        ("a:port:n", "a"),
        ('"a:b"', "a:b"),
        ('"%1"', "%1"),
        ('""', ""),
        (r'"a\"b\\"', 'a"b\\\\'),
        ('"a" + /* joined */ "b\\\nc"', "abc"),
        ('"// # /*"', "// # /*"),
        ("<a <b>c</b>>", "a <b>c</b>"),
    ],
)
def test_names_lose_their_quotes_and_ports(written, name):
    assert list(read(f"digraph {{ {written} -> z }}").edges) == [(name, "z")]


def test_attributes_may_be_split_in_any_way_and_given_to_a_list():
    G = read("digraph { a, b [x=1; y=2 z=3,] [x=4] }")
    assert G.nodes["a"] == G.nodes["b"] == {"x": "4", "y": "2", "z": "3"}


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_make_no_difference(encoding, line_end):
    text = 'digraph { // note\n "Kü\\\nche" [label="a\nb"] }\n'.replace("\n", line_end)
    assert dict(read(text.encode(encoding)).nodes(data="label")) == {"Küche": "a\nb"}


def test_a_declared_charset_is_obeyed_and_a_guessed_one_is_announced():
    with warnings.catch_warnings(action="error"):
        assert list(read("digraph { charset=latin1; é }".encode("latin1"))) == ["é"]
        assert list(read("digraph { /* charset=latin1 */ é }")) == ["é"]
    with pytest.warns(DagDetectWarning, match="line 2.*Windows-1252"):
        assert list(read("digraph {\né }".encode("latin1"))) == ["é"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: .*expected 'digraph'"),
        ("graph { a -- b }", "undirected"),
        ("digraph {\n a -- b }", "line 2: .*expected '->'"),
        ("digraph { a }\ndigraph { b }", "line 2: .*several graphs"),
        ("digraph { a }\n b -> c", "line 2: .*end of the file"),
        ("digraph {\n{\n a ->\n ;\n}}", "line 4: syntax error"),
        ("digraph {\n a -> b\n", "line 2: .*'}'"),
        ("digraph {\n alpha=1e-3 }", 'line 2: .*"1e-3"'),
        ("digraph { a [means=0,1] }", "needs quotes"),
        ("digraph { a -> node }", "keyword needs quotes"),
        ('digraph {\n "a }', "line 2: .*never closed"),
        ("digraph {\n <a }", "line 2: .*never closed"),
        ("digraph {\n /* a }", "line 2: .*never closed"),
        ("digraph { a\xa0-> b }", "invisible"),
        ("digraph { charset=klingon; é }", "unknown encoding"),
    ],
)
def test_a_fault_is_named_and_nothing_is_printed(text, message, capfd):
    with pytest.raises(InputError, match=message):
        read(text)
    assert list(read("digraph { a -> b }").edges) == [("a", "b")]
    assert capfd.readouterr() == ("", "")


def test_deep_nesting_is_read_without_doubling_at_each_level():
    depth = 100
    G = read("digraph { node [s=1] " + "subgraph {" * depth + "a" + "}" * depth + " -> b }")
    assert content(G)[1:] == ([("a", {"s": "1"}), ("b", {"s": "1"})], [[], [("a", {})]])


@pytest.mark.parametrize(
    "body",
    [
        "{" * 5000 + "}" * 5000,
        " -> ".join(["{" + " ".join(map(str, range(1001))) + "}"] * 2),
        ",".join(map(str, range(5001))) + "[" + " ".join(f"k{i}=1" for i in range(5001)) + "]",
    ],
    ids=["nesting", "links", "attribute values"],
)
def test_a_graph_past_a_limit_is_refused(body):
    with pytest.raises(TooLargeError, match="the limit is"):
        read(f"digraph {{ {body} }}")


@pytest.mark.parametrize(
    "body",
    ["node [x=1, y=2] a b c", "edge [x=1, y=2] a -> {} a -> b -> c", "node [x=1, y=2] {}{}{}"],
)
def test_copies_of_a_default_count_towards_the_limit(body, monkeypatch):
    monkeypatch.setattr(builder, "MAX_ATTRIBUTES", 5)
    with pytest.raises(TooLargeError, match="line 1: the limit is 5 attribute values"):
        read(f"digraph {{ {body} }}")


def test_a_node_may_have_a_thousand_attributes():
    G = read("digraph { a [" + " ".join(f"k{i}={i}" for i in range(1000)) + "] }")
    assert G.nodes["a"] == {f"k{i}": str(i) for i in range(1000)}


def test_an_arrow_links_the_members_that_a_subgraph_has_so_far():
    G = read("digraph { subgraph s {a} -> b -> subgraph s {c} }")
    assert list(G.edges) == [("a", "b"), ("b", "a"), ("b", "c")]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_charset_is_found_after_a_comment(line_end):
    text = 'digraph { // note\n charset="koi8-r"; Ж }'.replace("\n", line_end)
    assert list(read(text.encode("koi8-r"))) == ["Ж"]


def test_a_chain_too_long_for_graphvizs_stack_is_read():
    assert len(read("digraph {" + " -> ".join(map(str, range(6000))) + "}").edges) == 5999


def test_a_pydot_graph_is_read_with_its_defaults_and_clusters():
    dot = pydot.Dot(prior=0.25)
    dot.set_node_defaults(sigma=2)
    room = pydot.Cluster("room")
    room.add_node(pydot.Node("door 1", means="0 2"))
    dot.add_subgraph(room)
    dot.add_edge(pydot.Edge("é", "hub:n", flip=0.1))
    dot.add_edge(pydot.Edge("door 1", "hub"))
    assert content(read_dot(dot)) == content(
        read("""digraph { prior=0.25; "door 1" [sigma=2, means="0 2"]; é, hub [sigma=2]
            é -> hub [flip=0.1]; "door 1" -> hub }""")
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pydot.Dot(graph_type="graph"), "undirected"),
        (pydot.Dot(alpha=1e-5), 'put it in quotes: "1e-05"'),
        ([pydot.Dot()], "a list; give a file name or one pydot.Dot"),
        (None, "give a file name"),
    ],
)
def test_a_source_that_is_no_network_is_explained(source, message):
    with pytest.raises(InputError, match=message):
        read_dot(source)


def test_a_pydot_graph_too_deep_to_write_is_refused():
    dot = inner = pydot.Dot()
    for _ in range(3000):
        outer, inner = inner, pydot.Subgraph()
        outer.add_subgraph(inner)
    with pytest.raises(TooLargeError, match="nests subgraphs"):
        read_dot(dot)


LISTS = st.sampled_from(["[x=1]", "[x=2, y=3]", '[x=""]', "[y=4]", "[]"])
NODES = st.sampled_from(["a", "b", "c", "d", "e:n", "b, a"])


def blocks(statements):
    heads = st.sampled_from(["", "subgraph ", "subgraph s ", "subgraph t "])
    bodies = st.lists(statements, max_size=4).map("; ".join)
    return st.builds("{}{{{}}}".format, heads, bodies)


def opens_no_subgraph_twice(ends):
    # Graphviz would also link the members that a subgraph gains later in the same chain.
    return all(sum(end.startswith(f"subgraph {name}") for end in ends) < 2 for name in "st")


def chains(statements):
    ends = st.lists(NODES | blocks(statements), min_size=1, max_size=3)
    return st.tuples(ends.filter(opens_no_subgraph_twice).map(" -> ".join), LISTS).map("".join)


STATEMENTS = st.recursive(
    st.tuples(NODES | st.sampled_from(["node", "edge", "graph"]), LISTS).map(" ".join),
    chains,
    max_leaves=6,
)
FILES = st.lists(STATEMENTS, min_size=2, max_size=6).map(
    lambda statements: "strict digraph {" + "; ".join(statements) + "}"
)


@settings(max_examples=60)
@given(FILES)
def test_generated_files_are_read_as_graphviz_reads_them(text):
    def attributes(item):
        return {key: item.attr[key] for key in "xy" if item.attr[key]}

    truth = pytest.importorskip("pygraphviz").AGraph(string=text)
    G = read(text)
    assert G.graph == {key: value for key, value in truth.graph_attr.items() if value}
    assert list(G.nodes(data=True)) == [(str(node), attributes(node)) for node in truth.nodes()]
    assert dict(G.edges) == {tuple(map(str, edge)): attributes(edge) for edge in truth.edges()}


# pydot resolves neither defaults nor subgraphs, so its files are flat. It keeps the quotes.
WORDS = st.sampled_from(["a", "B_2", "é", "7", "1.5", '"a"', '"a b"', '"node"', '"a->b;"', '"//"'])
FLAT_STATEMENTS = st.tuples(
    st.lists(WORDS, min_size=1, max_size=3), st.dictionaries(st.sampled_from("xy"), WORDS)
)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pydot's use of pyparsing.
@given(st.lists(FLAT_STATEMENTS, max_size=6), st.sampled_from([";", "\n", " /* c */ ", " // c\n"]))
def test_generated_files_are_read_as_pydot_reads_them(statements, separator):
    lines = [
        " -> ".join(names) + "[" + ", ".join(map("=".join, attributes.items())) + "]"
        for names, attributes in statements
    ]
    text = "digraph {" + separator.join(lines) + "}"
    (dot,) = pydot.graph_from_dot_data(text)
    truth = nx.DiGraph()
    for item in sorted(dot.get_nodes() + dot.get_edges(), key=lambda item: item.get_sequence()):
        attributes = {key: value.strip('"') for key, value in item.get_attributes().items()}
        if isinstance(item, pydot.Node):
            truth.add_node(item.get_name().strip('"'), **attributes)
        else:
            ends = item.get_source().strip('"'), item.get_destination().strip('"')
            truth.add_edge(*ends, **attributes)
    assert content(read(text)) == content(truth)
    assert content(read_dot(dot)) == content(truth)


PIECES = [*'{}[]<>;,:=+-."\\#\n\r\0 aé1', "->", "--", "/*", "*/", "node", "subgraph", "charset="]
NOISE = st.lists(st.sampled_from(PIECES)).map("".join) | st.text()


@pytest.mark.filterwarnings("ignore::dagdetect.DagDetectWarning")
@settings(max_examples=200)
@given(NOISE.map(str.encode) | st.binary(), st.integers(0, 70), st.integers(0, 70))
def test_any_bytes_give_a_graph_or_an_error_of_ours(noise, start, stop):
    valid = b'digraph { charset=latin1; node [x="1"] subgraph s {a, b:n} -> <c> [y=2] }'
    for data in (noise, b"digraph {" + noise + b"}", valid[:start] + noise + valid[stop:]):
        with contextlib.suppress(DagDetectError):
            assert all(type(node) is str for node in read(data))
