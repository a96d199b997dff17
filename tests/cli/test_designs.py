import csv
import json
import shlex
from dataclasses import dataclass, fields
from pathlib import Path

import networkx as nx
import pytest
from scipy.stats import norm

import dagdetect as dd
from dagdetect._cli import help_text, parser
from dagdetect._objectives import OBJECTIVES


def test_a_self_contained_file_gives_the_papers_tandem(cli):
    result = cli("design tandem.dot --starts 1 --json")
    assert (result.status, result.err) == (0, "")
    assert result.json["value"] == pytest.approx(1.847691, rel=1e-5)
    assert result.json["objective"]["name"] == "bound"


def test_the_default_objective_is_the_least_error(cli):
    found = cli("design one.dot --json").json
    assert [found[key] for key in ("value", "false_alarm", "miss")] == pytest.approx(
        [norm.sf(0.5)] * 3
    )


def test_a_flag_wins_over_the_file_and_leaves_the_rest(cli):
    objective = cli("check tandem.dot --alpha 0.1 --json").json["objective"]
    assert (objective["alpha"], objective["beta"]) == (0.1, 0.2)


def test_another_objective_by_flag_takes_what_it_needs_from_the_file(cli):
    result = cli("check tandem.dot --objective neyman-pearson --json")
    assert (result.json["objective"], result.err) == ({"name": "neyman-pearson", "alpha": 0.2}, "")


def test_a_limit_in_the_file_that_nothing_uses_gets_one_line_of_warning(cli):
    Path("net.dot").write_text('digraph { alpha="1e-3"; X [sigma=1] }')
    result = cli("design net.dot")
    assert result.status == 0
    assert result.err.startswith("dagdetect: warning: The objective bayes does not use alpha")
    assert result.err.count("\n") == 1


def test_costs_come_from_a_flag(cli):
    found = cli("design one.dot --json --costs", "0 2; 2 0").json
    assert found["value"] == pytest.approx(2 * norm.sf(0.5))


def test_graphml_gives_the_same_design_as_dot(cli):
    nx.write_graphml(dd.read_dot("tandem.dot"), "tandem.graphml")
    assert cli("design tandem.graphml --starts 1") == cli("design tandem.dot --starts 1")


def test_the_saved_design_is_the_one_printed(cli):
    printed = cli("design tandem.dot --starts 1 -o design.json").out
    assert printed == f"{dd.load('design.json')}\n"


@pytest.mark.parametrize("name", ["drawn.dot", "drawn.GV"])
def test_a_dot_output_draws_the_rules_and_can_be_designed_again(cli, name):
    first = cli(f"design one.dot --objective neyman-pearson --alpha 0.1 --json -o {name}").json
    assert "send 1 if x > 1.28155" in dd.read_dot(name).nodes["X"]["label"]
    assert cli(f"design {name} --json").json == first


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design one.dot --alpha 0.1", "bayes does not use --alpha"),
        ("design tandem.dot --objective neyman-pearson --prior 0.3", "does not use --prior"),
        ("design tandem.dot --objective samples --upstream once", "does not use --upstream"),
        ("design one.dot --objective delay --alpha 0.1", "needs beta"),
        ("design tandem.dot --alpha 2", "strictly between 0 and 1"),
        ("design tandem.dot --alpha nan", "finite"),
        ("design tandem.dot --starts 0", "at least 1"),
        ("design tandem.dot --seed inf", "whole number"),
        ("design tandem.dot --obj bayes", "unrecognized"),
        ("design absent.dot", "absent.dot"),
        ("design .", "folder"),
        ("design one.dot -o one.dot", "is the input"),
        ("design one.dot -o ./nowhere/design.json", "does not exist"),
        ("design one.dot -o design.png", "dagdetect plot"),
        ("design one.dot --objective minmax", "--objective is 'minmax'"),
        ("design tandem.dot --upstream twice", "give 'once' or 'sequential'"),
        ("design", "NETWORK"),
        ("desing one.dot", "invalid choice"),
    ],
)
def test_bad_arguments_get_one_message(refused, line, words):
    assert words in refused(line)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("digraph { node [sigma=1]; a -> b -> a }", "net.dot: The graph has a cycle: a -> b -> a"),
        ("digraph { a [sgima=1] }", "'sigma'"),
        ("digraph {\n a -> }", "line 2"),
        ("digraph { objective=baeys; a [sigma=1] }", "Did you mean 'bayes'"),
        ("digraph { objective=samples; alpha=0.01; beta=0.01; a [sigma=1, horizon=2] }", "reach"),
        ('{"format": "dagdetect design"}', "takes a DOT or GraphML"),
        ('digraph { node [sigma=1]; "\x1b[2J\n" -> b -> "\x1b[2J\n" }', r"\x1b[2J\n -> b"),
    ],
)
def test_a_bad_network_leaves_an_earlier_design_alone(refused, text, words):
    Path("net.dot").write_text(text)
    Path("design.json").write_text("earlier work")
    assert words in refused("design net.dot -o design.json")


def test_a_link_to_the_input_is_no_output(refused):
    Path("alias.dot").symlink_to("one.dot")
    assert "is the input" in refused("design one.dot -o alias.dot")


def test_check_says_what_it_understood_without_optimising(cli, monkeypatch):
    monkeypatch.setattr("dagdetect._optimize.search", None)
    Path("net.dot").write_text(
        'digraph { "a\x1b" [sigma=2, horizon=5]; c [sensor=none]; "a\x1b" -> c [erase=0.1] }'
    )
    out = cli("check net.dot --objective delay --alpha 0.1 --beta 0.1").out
    assert out.startswith("2 nodes, 1 link, 2 hypotheses, fusion centre c\nExpectedDelay(")
    assert "sequentially, horizon 5" in out
    assert r"a\x1b (erase 0.1)" in out
    assert "\x1b" not in out


def test_check_shortens_a_large_network(cli):
    chain = " -> ".join(map(str, range(100)))
    Path("net.dot").write_text(f"digraph {{ node [sigma=1]; {chain} }}")
    assert "... and 70 earlier nodes: 70 Gaussian." in cli("check net.dot").out


def test_check_refuses_a_network_that_is_too_wide(refused):
    first, second = (" ".join(f"{layer}{k}" for k in range(40)) for layer in "ab")
    Path("net.dot").write_text(f"digraph {{ node [sigma=1]; {{{first}}} -> {{{second}}} -> c }}")
    assert "too wide" in refused("check net.dot")


def test_a_saved_design_and_its_network_simulate_alike(cli):
    cli("design one.dot -o saved")
    saved, fresh = (cli(f"simulate {name} --trials 2e4 --json") for name in ("saved", "one.dot"))
    assert saved == fresh
    low, high = saved.json["intervals"]["miss"]
    assert low < saved.json["miss"] < high
    assert saved.json["miss"] == pytest.approx(norm.sf(0.5), abs=4 * 0.5 / 20_000**0.5)
    assert cli("simulate saved --trials 2e4 --json --seed 1").json["miss"] != saved.json["miss"]


def test_one_trial_still_gives_strict_json(cli):
    assert cli("simulate tandem.dot --starts 1 --trials 1 --json").json["trials"] == 1


@pytest.mark.parametrize("flag", ["--prior 0.3", "--objective bayes", "--starts 2"])
def test_a_saved_design_takes_no_flags_of_the_search(cli, refused, flag):
    cli("design one.dot -o design.json")
    assert f"{flag.split()[0]} does not apply" in refused(f"simulate design.json {flag}")


def test_verify_exits_1_once_a_claim_is_altered(cli):
    cli("design one.dot -o design.json")
    assert cli("verify design.json --trials 1000").status == 0
    saved = json.loads(Path("design.json").read_text())
    Path("design.json").write_text(json.dumps(saved | {"value": 0.25}))
    result = cli("verify design.json --trials 1000 --json")
    assert (result.status, result.json["ok"]) == (1, False)
    assert "failed" in {check["status"] for check in result.json["checks"]}
    assert "was edited" in result.err


@pytest.mark.parametrize(
    "name", [n for n, kind in OBJECTIVES.items() if kind.__name__ in dd.__all__]
)
def test_the_flag_offers_every_objective(cli, name):
    assert cli(f"check tandem.dot --objective {name} --json").json["objective"]["name"] == name
    words = cli("design --help").out.partition("\nobjective:\n")[2].replace(",", " ").split()
    flags = (f"--{field.name}".replace("_", "-") for field in fields(OBJECTIVES[name]))
    assert {name, *flags} <= set(words)


def test_minimax_makes_the_errors_equal(cli):
    Path("net.dot").write_text('digraph { X [sensor=exponential, rates="1 0.5"] }')
    found = cli("design net.dot --objective minimax --json").json
    # The false alarm u = exp(-t) equals the miss 1 - sqrt(u).
    assert [found["false_alarm"], found["miss"]] == pytest.approx([(3 - 5**0.5) / 2] * 2)


def test_a_new_objective_brings_its_flags(cli, refused, monkeypatch):
    monkeypatch.setitem(OBJECTIVES, "scaled", None)

    @dataclass(frozen=True)
    class Scaled(dd.BayesRisk):
        factor: float = 1
        _name = "scaled"

        def _costs(self, hypotheses):
            (cost,) = super()._costs(hypotheses)
            return [type(cost)(float(self.factor) * cost.decisions)]

    found = cli("design --factor 3 one.dot --objective scaled --json").json
    assert found["value"] == pytest.approx(3 * norm.sf(0.5))
    assert "bayes does not use --factor" in refused("design one.dot --factor 3")


def test_a_csv_output_holds_the_rules_exactly_and_no_formula(cli):
    Path("net.dot").write_text('digraph { node [sigma=1]; "=a;=b" -> c }')
    assert cli("design net.dot --starts 1 -o rules.CSV").status == 0
    written = list(csv.DictReader(Path("rules.CSV").read_text().splitlines()))
    table = dd.optimize(dd.read_dot("net.dot"), dd.BayesRisk(), starts=1).table()
    assert [row["node"] for row in written] == ["'=a;'=b"] * 2 + ["c"] * 4
    assert written[0]["low"] == "-inf"
    for row, expected in zip(written, table, strict=True):
        assert list(row) == list(expected)
        assert ";" not in row["parents"]
        for name in ("parents", "heard"):
            assert json.loads(row[name]) == list(expected[name])
        for name in ("low", "high", "message"):
            assert float(row[name]) == expected[name]


@pytest.mark.parametrize("command", help_text.COMMANDS)
def test_the_examples_in_each_help_are_valid_commands(cli, command):
    result = cli(f"{command} --help")
    examples = result.out.partition("examples:\n")[2].splitlines()
    assert result.status == 0
    assert examples
    for example in examples:
        assert parser.build_parser().parse_args(shlex.split(example)[1:]).command == command


def test_version_is_the_packages(cli):
    assert cli("--version") == (0, f"dagdetect {dd.__version__}\n", "")


def test_no_command_shows_the_help_as_an_error(cli):
    result = cli("")
    assert (result.status, result.out) == (2, "")
    assert "commands:" in result.err
