import csv
from pathlib import Path

import networkx as nx
import pytest
from scipy.stats import laplace, norm

import dagdetect as dd


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def values(text, column="value"):
    return [float(row[column]) for row in rows(text)]


def test_a_sweep_of_one_node_gives_the_papers_table(cli):
    out = cli("sweep tandem.dot --vary Y.sigma=1:3:3 --starts 1").out
    assert values(out) == pytest.approx([0.649767, 1.847691, 2.426183], rel=1e-5)


def test_a_grid_takes_every_combination_of_attributes_and_arguments(cli):
    result = cli(
        "sweep one.dot --objective neyman-pearson --vary sigma=1,2 --vary alpha=0.1,0.2 -o out.csv"
    )
    expected = [norm.cdf(norm.isf(alpha) - 1 / sigma) for sigma in (1, 2) for alpha in (0.1, 0.2)]
    assert result == (0, "", "")
    assert values(Path("out.csv").read_text()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["flip", "a.1->c.flip"])
def test_an_edge_attribute_reaches_its_link(cli, name):
    Path("net.dot").write_text('digraph { "a.1" [sigma=1]; c [sensor=none]; "a.1" -> c }')
    error = norm.sf(0.5)
    out = cli(f"sweep net.dot --vary {name}=0,0.1 --starts 1").out
    assert values(out) == pytest.approx([error, 0.9 * error + 0.1 * (1 - error)])


def test_one_nodes_value_wins_over_that_for_all(cli):
    out = cli("sweep tandem.dot --vary Y.sigma=2 --vary sigma=3 --starts 1").out
    assert values(out) == pytest.approx([1.847691], rel=1e-5)


def test_a_point_that_fails_is_recorded_and_the_others_kept(cli):
    result = cli("sweep one.dot --vary sigma=1,-1,2")
    assert result.status == 0
    assert [bool(row["value"]) for row in rows(result.out)] == [True, False, True]
    assert "sigma is" in rows(result.out)[1]["error"]
    assert "1 of 3 points failed" in result.err


def test_a_name_is_no_formula_in_the_table(cli):
    Path("net.dot").write_text('digraph { "=A1" [sigma=1] }')
    assert cli("sweep net.dot --vary =A1.sigma=1").out.startswith("'=A1.sigma,value")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary sgima=1", "Did you mean 'sigma'"),
        ("--vary Z.sigma=1", "no node 'Z'"),
        ("--vary Y->X.flip=0.1", "no edge 'Y->X'"),
        ("--vary snr_db=1,2", "every point would be the same"),
        ("--vary Y.levels=2,3", "every point would be the same"),
        ("--vary X.alpha=0.1", "on one node or edge"),
        ("--vary sigma", "give a name and its values"),
        ("--vary sigma=1,,2", "give a name and its values"),
        ("--vary sigma=1:2", "FIRST:LAST:COUNT"),
        ("--vary sigma=1:2:0.5", "COUNT is '0.5'"),
        ("--vary alpha=0.1 --alpha 0.2", "clashes with --alpha"),
        ("--vary sigma=1 --vary sigma=2", "clashes"),
        ("--vary alpha=0.1 --objective bayes", "does not use --alpha"),
        ("--vary sigma=-1,-2", "Every point of the sweep failed"),
    ],
)
def test_a_sweep_that_makes_no_sense_is_refused(refused, flags, words):
    assert words in refused(f"sweep tandem.dot -o out.csv {flags}")


def test_an_entry_of_a_list_is_varied_though_the_file_leaves_it_to_the_default(cli):
    out = cli("sweep one.dot --vary X.means[1]=1,2").out
    assert values(out) == pytest.approx(norm.sf([0.5, 1]))


@pytest.fixture
def saved():
    """Node 7 sends 1 if x > 0.5, and the centre repeats it."""
    G = nx.DiGraph([(7, "c")])
    G.nodes[7]["sigma"], G.nodes["c"]["sensor"] = 1, None
    dd.evaluate(G, dd.BayesRisk(), {7: [0], "c": {(0,): [1], (1,): [-1]}}).save("design.json")


@pytest.mark.parametrize(
    ("requests", "false_alarms", "misses"),
    [
        (["7.means[1]=0,2"], norm.sf([0.5, 0.5]), norm.cdf([0.5, -1.5])),
        (["sigma[0]=2", "sigma=1 4"], [norm.sf(0.25)], [norm.cdf(-0.125)]),
        (["7->c.flip=0.5"], [0.5], [0.5]),
        (["erase=0.5"], [norm.sf(0.5) / 2], [1 - norm.cdf(0.5) / 2]),
        (
            ["sensor=distributions", "distributions=laplace(0, 1); laplace(2, 1)"],
            [laplace.sf(0.5)],
            [laplace.cdf(-1.5)],
        ),
    ],
)
def test_a_saved_design_keeps_its_threshold(cli, saved, requests, false_alarms, misses):
    result = cli("sweep design.json", *(f"--vary={request}" for request in requests))
    assert values(result.out, "false_alarm") == pytest.approx(false_alarms)
    assert values(result.out, "miss") == pytest.approx(misses)
    assert ("counts as 0" in result.err) == (requests == ["erase=0.5"])


def test_a_saved_random_walk_has_the_curves_of_the_gamblers_ruin(cli):
    G = nx.DiGraph()
    G.add_node("X", sensor=dd.Bernoulli((0.3, 0.7)))
    # Each step is log(7/3) = 0.85, so the test ends three steps from its start.
    dd.evaluate(G, dd.ExpectedSamples(0.1, 0.1), {"X": [-2, 2]}).save("design.json")
    out = cli("sweep design.json --vary p[1]=0.5,0.6").out
    ruin = 1 / (1 + 1.5**3)
    assert values(out, "miss") == pytest.approx([0.5, ruin])
    assert values(out, "samples_h1") == pytest.approx([9, 3 * (1 - 2 * ruin) / 0.2])
    assert values(out, "samples_h0") == pytest.approx([7.5 * (1 - 2 / (1 + (7 / 3) ** 3))] * 2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary 7.levels=2,3", "keeps its rules"),
        ("--vary horizon=2,3", "keeps its rules"),
        ("--vary cost=2,3", "keeps its rules"),
        ("--vary alpha=0.1", "keeps its rules"),
        ("--vary objective=minimax", "keeps its rules"),
        ("--vary sigma=1 --starts 2", "--starts does not apply"),
        ("--vary sigma=1 --prior 0.2", "--prior does not apply"),
        ("--vary sgima=1", "Did you mean 'sigma'"),
        ("--vary c.sensor=gaussian", "every point would be the same"),
        ("--vary p[1]=0.5", "every point would be the same"),
        ("--vary flip[1]=0.5", "flip is not a list"),
        ("--vary means[2]=1", "no list with an entry [2]"),
        ("--vary sigma[0]=1", "no list with an entry [0]"),
    ],
)
def test_a_saved_design_can_vary_only_its_world(refused, saved, flags, words):
    assert words in refused(f"sweep design.json -o out.csv {flags}")
