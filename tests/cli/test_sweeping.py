import csv
from pathlib import Path

import pytest
from scipy.stats import norm


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def values(text):
    return [float(row["value"]) for row in rows(text)]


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
