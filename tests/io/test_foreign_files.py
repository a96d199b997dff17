"""Network files as people type them, and as graph editors write them."""

import numpy as np
import pytest

import dagdetect as dd
from dagdetect._cli import main

pytestmark = pytest.mark.filterwarnings("error::dagdetect.DagDetectWarning")


def graphml(body, before=""):
    keys = "".join(
        f'<key id="{name}" for="node" attr.name="{name}"/>'
        for name in ("label", "name", "sensor", "drawing", "prior")
    )
    return f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:drawing">{keys}
        <key id="sigma" attr.name="sigma"><default>1</default></key>{before}
        <graph edgedefault="directed">{body}</graph></graphml>"""


def pair(naming):
    door, light = naming.format("door"), naming.format("light")
    nodes = f'<node id="n0">{door}</node><node id="n1">{light}</node>'
    return graphml(nodes + '<edge source="n0" target="n1"/>')


EDITORS = {
    "yEd": pair(
        '<data key="drawing"><y:Box><y:NodeLabel>{}<y:Model/></y:NodeLabel></y:Box></data>'
    ),
    "yEd Live": pair('<data key="drawing"><y:List><y:Label Text="{}"/></y:List></data>'),
    "Gephi": pair('<data key="label">{}</data>'),
    "Cytoscape": pair('<data key="name">{}</data>'),
    "igraph": "digraph { n0 [name=door, sigma=1, levels=NaN]; n1 [name=light, sigma=1]; n0 -> n1 }",
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "net").write_text(text, encoding="utf-8")
        return dd.read_graph(tmp_path / "net")

    return read


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=2000)
    return {"door": rng.normal(truth), "light": rng.normal(10 + truth), "y": truth}


@pytest.mark.parametrize("editor", EDITORS)
def test_a_label_finds_the_column_and_is_shown(editor, read, rows, tmp_path):
    G = dd.fit(read(EDITORS[editor]), rows, "y")
    means = {node: sensor.means[0] for node, sensor in G.nodes(data="sensor")}
    assert means == pytest.approx({"n0": 0, "n1": 10}, abs=0.1)
    dd.optimize(G, dd.BayesRisk(), starts=1).save(tmp_path / "design.json")
    design = dd.load(tmp_path / "design.json")
    assert "fusion centre light (n1)" in str(design)
    assert "door=1" in str(design)
    decisions = design.decide({"n0": rows["door"], "n1": rows["light"]}).decision
    assert np.array_equal(design.decide(rows).decision, decisions)
    assert design.score(rows, "y").miss == pytest.approx(1 - decisions[rows["y"] == 1].mean())


def test_pictures_show_the_label(read):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    design = dd.optimize(read(EDITORS["Gephi"]), dd.BayesRisk(), starts=1)
    drawn = dd.plot.network(design, ax=figure.add_subplot())
    assert any(text.get_text().startswith("door") for text in drawn.texts)
    assert dd.read_graph(design.to_pydot()).nodes["n0"]["label"].startswith("door\\n")


def test_an_id_outranks_a_label_and_a_shared_label_finds_nothing(read, rows):
    G = dd.fit(read("digraph { door [label=light, sigma=1] }"), rows, "y")
    assert G.nodes["door"]["sensor"].means[0] == pytest.approx(0, abs=0.1)
    with pytest.raises(dd.InputError, match="Node 'a'"):
        dd.fit(read("digraph { node [label=door]; a -> b }"), rows, "y")


def test_foreign_elements_are_no_nodes_and_root_data_belong_to_the_graph(read):
    body = """<node id="a"><data key="drawing"><y:node id="x"/><node id="z"/></data></node>
        <y:node id="w"/><y:edge/>"""
    G = read(graphml(body, '<key id="a" for="graphml" attr.name="alpha"/><data key="a">0.1</data>'))
    assert (list(G), G.graph) == (["a"], {"alpha": "0.1"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("digraph { subgraph cluster_x { prior=0.1; a } }", "subgraph 'cluster_x'.*top graph"),
        ("digraph { { graph [sigma=2]; a } }", "a subgraph. It belongs on a node"),
        ("digraph { {a b} [sigma=2] }", "a group in braces"),
        ("digraph { a -> b; edge [flip=0.1] }", "no new edge follows"),
        ("digraph { a; b; node [levels=3]; a -> b }", "no new node follows"),
        ("digraph { a -> b; b [sigma=1, sensor=none] }", "'sigma' is ignored on node 'b'"),
        (
            graphml('<node id="a"><data key="sigma">3</data><data key="sensor">None</data></node>'),
            "'sigma' is ignored on node 'a'",
        ),
        (
            graphml(
                '<node id="g"><data key="prior">0.1</data><graph><node id="a"/></graph></node>'
            ),
            "'prior' is ignored on group 'g'",
        ),
    ],
)
def test_what_a_file_sets_to_no_effect_warns(read, text, words):
    with pytest.warns(dd.DagDetectWarning, match=words):
        read(text)


def test_a_default_on_a_blind_centre_never_warns(read, rows):
    G = read("digraph { node [sigma=1]; door [sigma=2]; hub [sensor=None]; door -> hub }")
    dd.Network(dd.read_graph(dd.optimize(G, dd.BayesRisk(), starts=1).to_pydot()))
    assert "sigma" not in dd.fit(G, rows, "y").nodes["hub"]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("a [p=\u201c0.1 0.9\u201d]", "curly quotes"),
        ("a [p=\u201e0 1\u201c]", "curly quotes"),
        ("objective=neyman-pearson", 'needs quotes: "neyman-pearson"'),
        ("alpha=5%", r"Write 5% as 0\.05"),
        ("prior=0,1", r"decimal comma, write 0\.1"),
        ("a [sigma=1,5]", r"decimal comma, write 1\.5"),
        ('a [label="\u201c"] ]', "found ']'"),
    ],
)
def test_a_syntax_error_names_its_cause(read, statement, words):
    with pytest.raises(dd.InputError, match=words):
        read(f"digraph {{ {statement} }}")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("d.json", "", "is empty"),
        ("d.json", "// later\n", "is empty, or only comments, so it is not a saved design"),
        ("d", '/* mine */ {"format": 1}', "line 1: a saved design is JSON, which has no comments"),
        ("d.json", "[1]", "not a saved design"),
        ("n.graphml", " \n", "is empty"),
        ("n.graphml", "<!-- later -->", "is empty but for comments"),
        ("n.graphml", "# mine\n<graphml/>", "is not GraphML"),
        ("n.graphml", "Title", "is not GraphML"),
        ("n.dot", "// later", "is empty"),
    ],
)
def test_an_empty_or_commented_file_is_judged_as_its_format(name, text, words, tmp_path, capsys):
    (tmp_path / name).write_text(text)
    assert main(["verify", str(tmp_path / name)]) == 2
    assert words in capsys.readouterr().err
    with pytest.raises(dd.InputError) as refusal:
        dd.read_graph(tmp_path / name)
    assert "syntax error" not in str(refusal.value)


def test_a_blank_json_file_given_as_a_network_is_called_empty(tmp_path, capsys):
    (path := tmp_path / "net.json").write_text(" \n")
    assert main(["check", str(path)]) == 2
    assert "is empty" in capsys.readouterr().err
