import csv
import io
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import dagdetect as dd

EXAMPLES = Path(__file__).parents[2] / "examples"


def write_table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("table.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def decisions():
    return list(csv.reader(Path("out.csv").read_text().splitlines()))


def save_test(G, thresholds):
    nx.set_node_attributes(G, 1, "sigma")
    dd.evaluate(G, dd.ExpectedSamples(0.1, 0.1), thresholds).save("design.json")


def test_fit_design_and_run_recover_the_errors_of_known_sensors(cli):
    rng = np.random.default_rng(0)
    truth = np.arange(4000) % 2
    write_table(a=rng.normal(truth), **{"B b": rng.normal(truth)}, truth=truth)
    Path("net.dot").write_text('digraph { node [sensor=gaussian]; b [column="B b"]; a -> b }')
    fitted = cli("fit net.dot table.csv --label Truth -o fitted.dot")
    assert fitted.out.startswith("Fitted 2 sensors to 4,000 rows: 2,000 under H0, 2,000 under H1.")
    cli("design fitted.dot --starts 1 -o design.json")
    found = cli("run design.json table.csv --label truth --json").json
    # 0.25758 is the tandem's least error, and 0.007 the standard error of 4,000 trials.
    for side in ("observed", "predicted"):
        assert found[side]["accuracy"] == pytest.approx(1 - 0.25758, abs=3 * 0.007)


def test_run_counts_each_kind_of_error(cli):
    cli("design one.dot -o design.json")
    write_table(x=[0, 0, 0, 1, 1, 0], truth=[0, 0, 0, 0, 1, 1])
    out = cli("run design.json table.csv --label truth -o out.csv").out
    assert out.splitlines()[2:] == [
        "             observed  predicted  count",
        "false alarm  0.25      0.3085     1 of 4",
        "miss         0.5       0.3085     1 of 2",
        "accuracy     0.6667    0.6915     4 of 6",
    ]
    assert decisions()[0] == ["row", "decision", "label"]
    assert decisions()[4] == ["4", "1", "0"]


def test_a_label_that_never_occurs_has_no_error_rate(cli):
    cli("design one.dot -o design.json")
    write_table(x=[0, 1], truth=[0, 0])
    observed = cli("run design.json table.csv --label truth --json").json["observed"]
    assert (observed["false_alarm"], observed["miss"]) == (0.5, None)


def test_three_hypotheses_get_every_confusion(cli):
    Path("net.dot").write_text('digraph { x [sigma=1, means="0 2 4"] }')
    cli("design net.dot -o design.json")
    write_table(x=[0, 2, 4, 0], truth=[0, 1, 2, 2])
    assert "H2 taken for H0  0.5" in cli("run design.json table.csv --label truth").out
    assert cli("run design.json table.csv --label truth --json").json["observed"]["miss"] == 1 / 3


def test_a_sequential_design_restarts_after_each_decision(cli):
    save_test(nx.empty_graph(["x"], nx.DiGraph), {"x": [-1.9, 1.9]})
    # The log ratio of a reading is x - 0.5.
    write_table(x=[1.5, 1.5, -2, 0, 0, 0, 0, 1], truth=[1, 1, 0, 0, 0, 1, 1, 1])
    out = cli("run design.json table.csv --label truth -o out.csv").out
    assert decisions() == [
        ["first_row", "last_row", "decision", "label"],
        ["1", "2", "1", "1"],
        ["3", "3", "0", "0"],
        ["4", "7", "0", ""],
    ]
    assert "The last 1 row led to no decision." in out
    assert "leave out 1 decision during which the label changed" in out


def test_a_node_starts_on_the_row_in_which_its_parent_decides(cli):
    save_test(nx.DiGraph([("x", "y")]), {"x": [-1.9, 1.9], "y": [-1.9, 1.9]})
    write_table(x=[1.5, 1.5, 0.5], y=[-9, 1.5, 1.5])
    cli("run design.json table.csv -o out.csv")
    assert decisions()[1:] == [["1", "3", "1"]]


def test_a_stream_without_a_decision_gives_an_empty_table(cli):
    save_test(nx.empty_graph(["x"], nx.DiGraph), {"x": [-3, 3]})
    write_table(x=[0.5, 0.5], truth=[0, 0])
    assert "0 decisions" in cli("run design.json table.csv --label truth -o out.csv").out
    assert decisions() == [["first_row", "last_row", "decision", "label"]]


def test_run_says_that_it_loses_no_messages(cli):
    Path("net.dot").write_text("digraph { node [sigma=1]; x -> y [erase=0.2] }")
    cli("design net.dot --starts 1 -o design.json")
    write_table(x=[0], y=[0], truth=[0])
    assert "this run lost nothing" in cli("run design.json table.csv --label truth").out


@pytest.mark.parametrize(
    ("cells", "flags", "words"),
    [
        ([0, "NA"], "-o out.csv", "line 3, column 'x': the reading is missing"),
        ([0, 2], "-o out.csv", "line 3, column 'x': the reading 2 is impossible"),
        ([0, 1], "--label truht", "Did you mean 'truth'"),
        ([0, 1], "-o table.csv", "is the input"),
        ([0, 1], "-o design.json", "is the input"),
    ],
)
def test_run_refuses_what_it_cannot_use(cli, refused, cells, flags, words):
    Path("net.dot").write_text('digraph { x [sensor=bernoulli, p="0.1 0.9"] }')
    cli("design net.dot -o design.json")
    write_table(x=cells, truth=[0, 1])
    assert words in refused(f"run design.json table.csv {flags}")


def test_run_tells_how_to_make_a_design_of_a_network(refused):
    write_table(x=[0])
    assert "dagdetect design -o" in refused("run one.dot table.csv")


def test_fit_writes_nothing_for_a_graph_that_is_no_network(refused):
    Path("net.dot").write_text("digraph { a; b }")
    write_table(a=[0, 1, 2, 3], b=[3, 1, 2, 5], truth=[0, 0, 1, 1])
    assert "2 sinks" in refused("fit net.dot table.csv --label truth -o fitted.dot")
    assert "is the input" in refused("fit net.dot table.csv --label truth -o net.dot")


def test_the_occupancy_figures_in_the_manual_hold(cli, reference_dir):
    data, network = reference_dir / "data", EXAMPLES / "occupancy.dot"
    training = data / "occupancy_datatraining.txt"
    trained = cli("train --label Occupancy -o trained.json --network", network, training)
    assert "serially correlated" in trained.err
    fitted = cli("fit --label Occupancy -o fitted.dot", network, training)
    assert "Sensors are dependent" in fitted.err
    manual = (EXAMPLES.parent / "docs" / "training.md").read_text(encoding="utf-8")
    for name in ("datatest.txt", "datatest2.txt"):
        found = cli("run --json --label Occupancy trained.json", data / f"occupancy_{name}").json
        figures = [found["observed"][key] for key in ("false_alarm", "miss", "accuracy")]
        cells = " | ".join(f"{100 * figure:.1f} %" for figure in figures)
        assert f"| `{name}` | {found['rows']:,} | {cells} |" in manual


def pipe_in(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))


def test_published_tables_go_through_pipes(cli, monkeypatch):
    Path("net.dot").write_text("digraph { sky [column=1] }")
    Path("first.csv").write_text("sun,2\nsun,2\n?,2\nrain,4\n")
    pipe_in(monkeypatch, "rain,6\n\nsun,2\n")
    fitted = cli("fit net.dot first.csv - --no-header --label 2 --positive 4,6 -o -")
    assert "6 rows: 4 under H0, 2 under H1" in fitted.err
    assert "missing 0.167" in fitted.err
    assert "Skipped 1 empty row." in fitted.err
    Path("fitted.dot").write_text(fitted.out)
    assert "too few rows" in cli("design fitted.dot -o design.json").out
    assert "too few rows" in cli("verify design.json --trials 100 --json").json["warnings"][0]
    pipe_in(monkeypatch, "rain,6\nsun,4\nsun,2\n")
    ran = cli("run design.json - --no-header --label 2 -o -")
    assert ran.out == "row,decision,label\n1,1,1\n2,0,1\n3,0,0\n"
    assert "3 rows, 3 decisions" in ran.err


def test_a_missing_reading_arrives_as_a_lost_message(cli):
    Path("net.dot").write_text(
        'digraph { node [sensor=bernoulli, p="0.1 0.9"]; h [sensor=none]; {a b} -> h [erase=0.1] }'
    )
    cli("design net.dot --starts 1 -o design.json")
    Path("table.csv").write_text("a,b\n,1\n\n0,NA\n1,1\n")
    found = cli("run design.json table.csv -o out.csv --json").json
    assert [row[1] for row in decisions()[1:]] == ["1", "0", "1"]
    assert (found["missing"], found["skipped"]) == (2, 1)


def test_every_thins_the_rows_and_keeps_their_numbers(cli):
    save_test(nx.empty_graph(["x"], nx.DiGraph), {"x": [-1.9, 1.9]})
    write_table(x=[1.5, -9, 1.5, -9, 1.5, -9, 1.5, -9], truth=[1, 1, 1, 1, 1, 0, 1, 1])
    out = cli("run design.json table.csv --label truth --every 2 -o out.csv").out
    assert decisions()[1:] == [["1", "3", "1", "1"], ["5", "7", "1", ""]]
    assert out.startswith("4 of 8 rows, 2 apart, 2 decisions")


def test_every_auto_takes_the_spacing_that_fit_found(cli):
    truth = np.arange(800) // 400
    write_table(x=np.random.default_rng(0).normal(truth).repeat(3), truth=truth.repeat(3))
    Path("net.dot").write_text("digraph { x [sensor=gaussian] }")
    assert "spacing of 3 rows" in cli("fit net.dot table.csv --label truth -o fitted.dot").err
    cli("design fitted.dot --objective bound --alpha 0.1 --beta 0.1 --starts 1 -o design.json")
    assert "Give --every 3" in cli("run design.json table.csv").err
    spaced = cli("run design.json table.csv --label truth --every auto --json")
    assert (spaced.json["every"], spaced.json["rows_used"], spaced.err) == (3, 800, "")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--positive 1", "give --label too"),
        ("--label truth --positive ,", "list different labels"),
        ("-o - --json", "both need standard output"),
        ("--every 0", "at least 1"),
        ("other.csv -o other.csv", "is the input"),
    ],
)
def test_run_refuses_flags_that_do_not_fit(cli, refused, flags, words):
    cli("design one.dot -o design.json")
    write_table(x=[0, 1], truth=[0, 1])
    Path("other.csv").write_text("x\n1\n")
    assert words in refused(f"run design.json table.csv {flags}")
