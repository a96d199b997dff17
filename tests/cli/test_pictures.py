import sys
from pathlib import Path

import networkx as nx
import pytest

import dagdetect as dd

SEQUENTIAL = "one.dot --objective samples --alpha 0.1 --beta 0.1"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("one.dot", "Bayes risk 0.3085"),
        ("tandem.dot --starts 1 --kind regions --node Y --given 2", "X=2"),
        ("one.dot --objective minimax", "Larger error probability 0.3085"),
        ("one.dot --kind roc", "this design"),
        (f"{SEQUENTIAL} --kind boundaries", "Sequential test of X"),
        (f"{SEQUENTIAL} --kind stopping-time", "Stopping time of X"),
    ],
)
def test_each_kind_draws_its_picture(cli, arguments, words):
    assert cli(f"plot {arguments} -o picture.svg") == (0, "", "")
    assert words in Path("picture.svg").read_text(encoding="utf-8")


def test_the_csv_of_a_sweep_is_drawn_with_its_failures(cli):
    cli("sweep one.dot --vary sigma=1,-1,2 -o sweep.csv")
    cli("plot sweep.csv -o picture.svg")
    assert "1 of 3 points failed" in Path("picture.svg").read_text(encoding="utf-8")


def test_any_column_of_the_sweep_of_a_saved_design_is_drawn(cli):
    cli(f"design {SEQUENTIAL} -o design.json")
    cli("sweep design.json --vary means[1]=0.5,1 -o sweep.csv")
    assert cli("plot sweep.csv --y samples_h1 -o picture.svg") == (0, "", "")
    picture = Path("picture.svg").read_text(encoding="utf-8")
    assert "samples_h1" in picture
    assert "means[1]" in picture


def test_a_node_saved_under_a_number_is_found_by_its_name(cli):
    G = nx.DiGraph()
    G.add_node(7, sigma=1)
    dd.optimize(G, dd.BayesRisk()).save("design.json")
    assert cli("plot design.json --kind regions --node 7 -o picture.PNG").status == 0
    assert Path("picture.PNG").read_bytes().startswith(b"\x89PNG")


def test_characters_that_the_font_lacks_get_one_warning(cli):
    Path("net.dot").write_text('digraph { "温度計" [sigma=1] }', encoding="utf-8")
    result = cli("plot net.dot -o picture.png")
    assert (result.status, result.err.count("\n")) == (0, 1)
    assert "font lacks" in result.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("one.dot -o picture", "which format"),
        ("one.dot --node X -o old.png", "--node does not apply"),
        ("one.dot --y miss -o old.png", "--y does not apply"),
        ("one.dot --kind regions --node Z -o old.png", "no node 'Z'"),
        ("one.dot --kind regions --given 1 -o old.png", "hears no parents"),
        ("one.dot --kind boundaries -o old.png", "No node of this design tests sequentially"),
        ("one.dot --kind sweep -o old.png", "not the CSV of a sweep"),
    ],
)
def test_a_picture_that_cannot_be_drawn_leaves_the_old_one(refused, arguments, words):
    Path("old.png").write_bytes(b"earlier work")
    assert words in refused(f"plot {arguments}")


def test_without_matplotlib_the_message_names_the_extra(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in refused("plot one.dot -o picture.png")
