import json
import sys
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dagdetect._errors import DagDetectWarning, InputError, TooLargeError
from dagdetect._io import dot_parsers
from dagdetect._io.dot_reader import dot_graph, read_dot


def read(text):
    return dot_graph(text if isinstance(text, bytes) else text.encode(), "net.dot")


def content(G):
    return G.graph, list(G.nodes(data=True)), [list(G.pred[node].items()) for node in G]


@pytest.mark.usefixtures("parser")
class TestEitherParser:
    def test_public_files_are_read_as_graphviz_reads_them(self, reference_dir):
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

    def test_a_default_holds_for_what_is_made_after_it_in_its_scope(self):
        G = read("""digraph {
            early; node [s=1]; a; subgraph x { node [s=2]; b; a } c
            node [s=3]; subgraph x { d } subgraph y { subgraph x { e } } f [s=""] }""")
        assert dict(G.nodes(data="s")) == {
            **{"early": None, "a": "1", "b": "2", "c": "1"},
            **{"d": "2", "e": "3", "f": None},
        }
        assert G.nodes["early"] == G.nodes["f"] == {}

    def test_only_the_top_graphs_attributes_are_the_graphs(self):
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
        ],
    )
    def test_parents_come_in_the_order_of_their_links(self, body, parents):
        assert list(read(f"digraph {{ {body} }}").pred["z"]) == list(parents)

    @pytest.mark.parametrize("kind", ["digraph", "strict digraph"])
    def test_a_repeated_edge_is_one_link_that_keeps_its_own_attributes(self, kind):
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
    def test_names_lose_their_quotes_and_ports(self, written, name):
        assert list(read(f"digraph {{ {written} -> z }}").edges) == [(name, "z")]

    def test_attributes_may_be_split_in_any_way_and_given_to_a_list(self):
        G = read("digraph { a, b [x=1; y=2 z=3,] [x=4] }")
        assert G.nodes["a"] == G.nodes["b"] == {"x": "4", "y": "2", "z": "3"}

    @pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
    def test_encodings_and_line_ends_make_no_difference(self, encoding, line_end):
        text = 'digraph { // note\n "Kü\\\nche" [label="a\nb"] }\n'.replace("\n", line_end)
        assert dict(read(text.encode(encoding)).nodes(data="label")) == {"Küche": "a\nb"}

    def test_a_declared_charset_is_obeyed_and_a_guessed_one_is_announced(self):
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
    def test_a_fault_is_named_and_nothing_is_printed(self, text, message, capfd):
        with pytest.raises(InputError, match=message):
            read(text)
        assert list(read("digraph { a -> b }").edges) == [("a", "b")]
        assert capfd.readouterr() == ("", "")

    def test_deep_nesting_is_read_without_doubling_at_each_level(self):
        depth = dot_parsers.MAX_PYDOT_NESTING
        G = read("digraph { node [s=1] " + "subgraph {" * depth + "a" + "}" * depth + " -> b }")
        assert content(G)[1:] == ([("a", {"s": "1"}), ("b", {"s": "1"})], [[], [("a", {})]])

    @pytest.mark.parametrize(
        "body",
        [
            "{" * 5000 + "}" * 5000,
            " -> ".join(["{" + " ".join(map(str, range(1001))) + "}"] * 2),
            "a [" + " ".join(f"k{i}=1" for i in range(501)) + "]",
        ],
        ids=["nesting", "links", "attribute names"],
    )
    def test_a_graph_past_a_limit_is_refused(self, body):
        with pytest.raises(TooLargeError, match="the limit is"):
            read(f"digraph {{ {body} }}")


def test_pydot_announces_a_slow_parse_and_refuses_a_hopeless_one(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)

    def chain(links):
        return "digraph {" + " -> ".join(map(str, range(links))) + "}"

    # As an error, the warning also shows that it comes before the parse.
    with warnings.catch_warnings(action="error"):
        with pytest.raises(DagDetectWarning, match="pip install pygraphviz"):
            read(chain(5000))
        for text in (chain(70_000), "digraph" + "{" * 40 + "}" * 40):
            with pytest.raises(TooLargeError, match="pip install pygraphviz"):
                read(text)


def test_a_chain_too_long_for_graphvizs_stack_is_read():
    pytest.importorskip("pygraphviz")
    assert len(read("digraph {" + " -> ".join(map(str, range(6000))) + "}").edges) == 5999


def blocks(statements):
    heads = st.sampled_from(["", "subgraph ", "subgraph s ", "subgraph t "])
    return st.builds(lambda h, body: h + "{" + "; ".join(body) + "}", heads, st.lists(statements))


NODES = st.sampled_from(["a", "b", "c", "d", "e:n", "b, a"])
LISTS = st.sampled_from(["[x=1]", "[x=2, y=3]", '[x=""]', "[y=4]", "[]"])
STATEMENTS = st.recursive(
    st.tuples(NODES | st.sampled_from(["node", "edge", "graph"]), LISTS).map(" ".join),
    lambda inner: st.builds(
        lambda ends, attributes: " -> ".join(ends) + attributes,
        st.lists(NODES | blocks(inner), min_size=1, max_size=3),
        LISTS,
    ),
    max_leaves=6,
)


@settings(max_examples=60)
@given(st.lists(STATEMENTS, min_size=2, max_size=6))
def test_both_parsers_agree_with_graphviz_on_the_original_text(statements):
    pygraphviz = pytest.importorskip("pygraphviz")
    text = "strict digraph {" + "; ".join(statements) + "}"
    G = read(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "pygraphviz", None)
        assert repr(content(read(text))) == repr(content(G))

    def attributes(item):
        return {key: item.attr[key] for key in "xy" if item.attr[key]}

    truth = pygraphviz.AGraph(string=text)
    assert list(G.nodes(data=True)) == [(str(node), attributes(node)) for node in truth.nodes()]
    assert dict(G.edges) == {tuple(map(str, edge)): attributes(edge) for edge in truth.edges()}
