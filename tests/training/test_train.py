import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from networks import numbered, star
from scipy import stats
from training import DATA, drawn

import dagdetect as dd
from dagdetect._cli import main

BAYES = dd.BayesRisk()


def leaves(*names, **attributes):
    graph = nx.DiGraph((name, "centre") for name in names)
    for name in names:
        graph.nodes[name].update(attributes)
    graph.nodes["centre"]["sensor"] = "none"
    return graph


def labels_and_noise(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    return rng.integers(2, size=rows), rng.normal(size=(columns, rows))


@pytest.fixture(scope="module")
def table():
    y, (shared, a, b, c) = labels_and_noise(5000, 4)
    return {"a": 2 * y + shared + a / 2, "b": 2 * y + shared + b / 2, "c": y + c, "y": y}


@pytest.fixture(scope="module")
def design(table):
    return dd.train(None, table, "y", dd.NeymanPearson(0.1))


LOSSY = numbered([1] * 3, [(0, 2, {"flip": 0.2}), (1, 2, {"erase": 0.3})])


@pytest.mark.parametrize(
    ("graph", "objective"),
    [
        (star([(1, 2.5)]), dd.BayesRisk(0.3)),
        (numbered([1] * 4, [(0, 1), (0, 2), (1, 3), (2, 3)]), dd.BayesRisk(0.2)),
        (numbered([1] * 3, [(0, 1), (1, 2)]), dd.Minimax()),
        (LOSSY, dd.BayesRisk(costs=[[0, 3], [1, 0]])),
    ],
    ids=["interval", "diamond", "chain", "lossy"],
)
def test_rules_from_simulated_rows_come_near_the_exact_optimum(graph, objective):
    design = dd.train(graph, drawn(graph, 8000, np.random.default_rng(1)), "y", objective)
    exact = design.under(graph)
    assert exact.value < 1.06 * dd.optimize(graph, objective, starts=4).value
    for name in ("false_alarm", "miss"):
        low, high = getattr(design.held_out, name).interval(0.9999)
        assert low < getattr(exact, name) < high


def test_a_sensor_without_a_signal_cancels_the_noise_of_another():
    y, (shared, own) = labels_and_noise(4000, 2)
    graph = nx.DiGraph([("reference", "signal")])
    graph.nodes["reference"]["levels"] = 8
    table = {"signal": y + shared + own / 10, "reference": shared, "y": y}
    # Alone, the other sensor errs 31 % of the time.
    assert dd.train(graph, table, "y", BAYES).value < 0.08


def test_sensors_that_tell_nothing_apart_are_decided_by_a_full_table():
    _, (a, b) = labels_and_noise(3000, 2)
    design = dd.train(leaves("a", "b"), {"a": a, "b": b, "y": (a > 0.3) != (b > 0)}, "y", BAYES)
    assert design.value < 0.02
    assert design.rule("a").thresholds == pytest.approx([0.3], abs=0.08)


def test_a_plain_sensor_gets_one_cut_and_an_interval_gets_two():
    y, (plain, wide) = labels_and_noise(3000, 2)
    table = {"plain": plain + y, "wide": wide * (1 + 2 * y), "y": y}
    design = dd.train(leaves("plain", "wide"), table, "y", BAYES)
    assert design.rule("plain").messages == (0, 1)
    assert design.rule("wide").messages == (1, 0, 1)


def test_columns_of_noise_measure_as_chance():
    y, noise = labels_and_noise(400, 12)
    design = dd.train(None, {str(k): x for k, x in enumerate(noise)} | {"y": y}, "y", BAYES)
    low, high = design.held_out.value.interval(0.999)
    assert low < 0.5 < high


def test_the_figures_are_those_of_rows_that_set_no_rule(table, design):
    assert design.held_out.counts.sum() == pytest.approx(1000, abs=1)
    assert (design.value, design.false_alarm) == (design.held_out.miss, design.held_out.false_alarm)
    assert "with confidence 0.95" in " ".join(str(design).split())
    assert dd.optimize(star([1]), BAYES).held_out is None


def test_readings_of_held_out_rows_change_no_rule(table, design, monkeypatch):
    from dagdetect import _train

    parts = []
    split = _train.split
    monkeypatch.setattr(_train, "split", lambda *given: parts.append(split(*given)) or parts[0])
    dd.train(None, table, "y", design.objective)
    changed = {name: values.copy() for name, values in table.items()}
    held_out = parts[0].held_out
    changed["a"][held_out] = np.random.default_rng(0).permutation(table["a"][held_out])
    other = dd.train(None, changed, "y", design.objective)
    assert other.table() == design.table()
    assert other.miss > design.miss


def test_the_limit_holds_as_often_as_the_confidence_says():
    graph, rng, over = numbered([1], []), np.random.default_rng(0), 0
    for seed in range(40):
        design = dd.train(
            graph, drawn(graph, 400, rng), "y", dd.NeymanPearson(0.1), confidence=0.8, seed=seed
        )
        over += design.under(graph).false_alarm > 0.1
    assert 0 < over <= stats.binom(40, 0.2).ppf(0.99)


def test_with_too_few_rows_the_error_says_how_many_are_enough():
    def quiet_rows(count):
        y = np.r_[np.zeros(count, int), np.ones(50, int)]
        return {"x": np.random.default_rng(0).normal(2 * y), "y": y}

    objective = dd.NeymanPearson(0.01)
    with pytest.raises(
        dd.InputError, match=r"at least 544 rows of H0, and the table has 543.* 299 "
    ):
        dd.train(None, quiet_rows(543), "y", objective)
    assert dd.train(None, quiet_rows(544), "y", objective).held_out is not None
    assert "not guaranteed" in str(dd.train(None, quiet_rows(543), "y", objective, confidence=None))
    with pytest.warns(dd.DagDetectWarning, match="too few rows of H0 to aim"):
        dd.train(None, quiet_rows(60), "y", objective, confidence=None)


def test_rows_that_repeat_get_a_warning_that_stays_in_the_report():
    y, (x,) = labels_and_noise(150, 1)
    with pytest.warns(dd.DagDetectWarning, match="serially correlated"):
        design = dd.train(None, {"x": (x + y).repeat(20), "y": y.repeat(20)}, "y", BAYES)
    assert "serially correlated" in str(design)


@pytest.mark.parametrize("centre", ["blind", "observing"])
def test_many_sensors_of_several_hypotheses_take_a_vote_for_each(centre, tmp_path):
    graph = star([1] * 7, 1 if centre == "observing" else None)
    for k in range(7 + (centre == "observing")):
        graph.nodes[k]["means"] = np.roll([2, 0, 0], k).tolist()
    table = drawn(graph, 2500, np.random.default_rng(0))
    design = dd.train(graph, table, "y", BAYES)
    assert any(row["weight"] is not None for row in design.table())
    assert design.value < 0.12
    design.save(tmp_path / "d.json")
    loaded = dd.load(tmp_path / "d.json")
    assert (str(loaded), loaded.table()) == (str(design), design.table())
    assert loaded.score(table, "y").value == pytest.approx(design.under(graph).value, abs=0.02)


def test_a_vote_of_parents_with_a_common_ancestor_is_exact_in_a_modelled_world():
    graph = numbered(
        [1] * 6 + [None], [(0, k) for k in range(1, 6)] + [(k, 6) for k in range(1, 6)]
    )
    design = dd.train(graph, drawn(graph, 2000, np.random.default_rng(0)), "y", BAYES)
    assert any(row["weight"] is not None for row in design.table())
    low, high = design.score(drawn(graph, 40_000, np.random.default_rng(1)), "y").value.interval(
        0.9999
    )
    assert low < design.under(graph).value < high


def test_text_columns_and_gaps_are_learnt_and_accepted(tmp_path):
    y, (x, luck, gaps) = labels_and_noise(2000, 3)
    colour = np.where(luck + 2 * y > 1, "red", np.where(luck > -0.5, "blue", "green"))
    table = {
        "colour": colour,
        "x": np.where(gaps > 1, np.nan, x + 3 * y),
        "y": np.where(y, "g", "h"),
    }
    dd.train(nx.DiGraph([("colour", "x")]), table, "y", BAYES, positive="g").save(
        tmp_path / "d.json"
    )
    design = dd.load(tmp_path / "d.json")
    assert str(design.rule("colour")) == "send 0 if x in {blue, green}; send 1 if x in {red}"
    assert design.network.to_graph().nodes["x"]["missing"] == pytest.approx(0.16, abs=0.02)
    readings = {"colour": ["red", "green", "red"], "x": [None, None, -2]}
    assert design.decide(readings).decision.tolist() == [1, 0, 0]
    assert design.score(table, "y").value < 0.08


def test_copied_rows_get_a_warning_that_stays_in_the_report():
    y, (a, b) = labels_and_noise(100, 2)
    order = np.random.default_rng(0).permutation(400) % 100
    with pytest.warns(dd.DagDetectWarning, match="300 of the 400 rows repeat another"):
        design = dd.train(None, {"a": a[order], "b": b[order], "y": y[order]}, "y", BAYES)
    assert "flatter the design" in " ".join(str(design).split())


def test_a_design_that_never_alarms_says_so_and_claims_no_false_alarms():
    y, (x,) = labels_and_noise(400, 1)
    table = {"x": x + y > 0.5, "y": y}
    with pytest.warns(dd.DagDetectWarning, match="of no use.*too weak or too coarse"):
        design = dd.train(None, table, "y", dd.NeymanPearson(0.05), confidence=None)
    assert not design.decide(table).decision.any()
    report = " ".join(str(design).split())
    assert "decides for H0 on every" in report
    assert "at most 0.05 on average" in report


def test_the_picture_says_that_its_figures_are_measured(design):
    ax = dd.plot.network(design, ax=Figure(figsize=(16, 9)).subplots())
    assert "held-out rows" in ax.get_title()
    assert "a number" in [text.get_text() for text in ax.texts]
    assert "decides for" not in str(design)


def test_the_default_star_takes_the_largest_floats_and_names_an_empty_column():
    y, _ = labels_and_noise(60, 1)
    table = {"x": np.where(y, 1.7e308, -1.7e308), "empty": np.full(60, np.nan), "y": y}
    design = dd.train(None, table, "y", BAYES)
    assert design.value == 0
    assert "without numbers were left out: 'empty'" in " ".join(str(design).split())


def test_the_default_star_leaves_out_row_numbers_and_text():
    y = np.repeat([0, 1], 100)
    table = {
        "row": np.arange(200),
        "x": np.random.default_rng(0).normal(y),
        "who": ["me"] * 200,
        "y": y,
    }
    design = dd.train(None, table, "y", BAYES)
    assert design.network.order == ("x", "centre")
    assert "left out: 'row'" in " ".join(str(design).split())


def test_a_trained_design_saves_pickles_decides_and_draws(table, design, tmp_path):
    design.save(tmp_path / "d.json")
    assert json.loads((tmp_path / "d.json").read_text())["version"] == 2
    decisions = design.decide(table).decision
    for copy in (dd.load(tmp_path / "d.json"), pickle.loads(pickle.dumps(design))):
        assert str(copy) == str(design)
        assert np.array_equal(copy.decide(table).decision, decisions)
    detector = design.start()
    assert [detector.observe(name, table[name][0]) for name in "abc"][-1] == decisions[0]
    assert dd.plot.regions(design, "a", ax=Figure().subplots()).collections
    assert dd.plot.network(design, ax=Figure().subplots()).texts
    dd.write_dot(design, tmp_path / "d.dot")
    assert (
        dd.train(dd.read_dot(tmp_path / "d.dot"), table, "y", design.objective).value
        == design.value
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda design: dd.simulate(design, 100),
        dd.verify,
        lambda design: design.rule("a").probabilities,
        lambda design: dd.optimize(design.network, BAYES),
        lambda design: dd.optimize(design.network, dd.ExpectedSamples(0.1, 0.1)),
        lambda design: design.under(design.network),
        lambda design: dd.centralize(design.network),
        lambda design: dd.fixed_sample_size(design.network, 0.1, 0.1),
        lambda design: dd.plot.roc(design, ax=Figure().subplots()),
        lambda design: design.decide(dict.fromkeys("abc", (0.0,))).evidence,
    ],
)
def test_what_needs_a_model_says_so(design, call):
    assert design.lower_bound is None
    with pytest.raises(dd.InputError, match="needs a model"):
        call(design)


def test_an_executor_gives_the_same_design(table, design):
    with ThreadPoolExecutor(2) as pool:
        assert dd.train(None, table, "y", design.objective, executor=pool).table() == design.table()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objective": dd.ExpectedDelay(0.1, 0.1)}, "with fit"),
        (
            {"table": {"a": range(18), "y": [0, 1, 2] * 6}, "objective": dd.Minimax()},
            "labels give the 3 hypotheses.*--positive",
        ),
        ({"confidence": 95}, "confidence"),
        ({"G": leaves("d")}, "Node 'd'"),
        ({"table": {"a": range(9), "y": [0] * 7 + [1] * 2}}, "2 rows of H1"),
        ({"table": {"a": ["x", "z"] * 9, "y": [0, 1] * 9}}, "no numeric column"),
    ],
)
def test_bad_input_gets_a_message(table, changes, words):
    with pytest.raises(dd.InputError, match=words):
        dd.train(**{"G": None, "table": table, "label": "y", "objective": BAYES} | changes)


def test_too_many_levels_are_refused(table):
    with pytest.raises(dd.TooLargeError, match="257 levels, and the limit is 256"):
        dd.train(leaves("a", levels=257), table, "y", BAYES)


def test_the_command_trains_a_design_that_run_applies(table, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("t.csv", np.c_[table["a"], table["c"], 2 + 2 * table["y"]][:1000], "%g", ",")
    given = ["t.csv", "--no-header", "--label", "3", "--json"]
    limit = ["--objective", "neyman-pearson", "--alpha", "0.2", "--confidence", "none"]
    assert main(["train", *given, *limit, "--positive", "4", "--levels", "3", "-o", "d.json"]) == 0
    trained = json.loads(capsys.readouterr().out)
    assert trained["miss"] == dd.load("d.json").miss
    assert len(dd.load("d.json").rule("1").regions) == 3
    assert main(["run", "d.json", *given]) == 0
    assert json.loads(capsys.readouterr().out)["observed"]["accuracy"] > 0.75


# benchmarks/training.py trains on all of them.
@pytest.mark.parametrize("name", ["mammography", "Wisconsin"])
def test_public_data_sets_train_as_published(reference_dir, name, capsys):
    file, label, positive, header = DATA[name]
    flags = ([] if positive is None else ["--positive", str(positive)]) + (
        [] if header else ["--no-header"]
    )
    assert (
        main(["train", str(reference_dir / "data" / file), "--label", label, "--json", *flags]) == 0
    )
    assert json.loads(capsys.readouterr().out)["value"] < 0.25


def test_messages_follow_the_reading_and_the_vote_counts_towards_h1():
    rng = np.random.default_rng(0)
    y, shared = rng.integers(2, size=3000), rng.normal(size=3000)
    table = {"near": 2 * y + shared + 0.4 * rng.normal(size=3000), "noise": shared, "y": y}
    table |= {name: rng.normal(-1.0 * y) for name in ("low", "b", "c", "d")}
    design = dd.train(None, table, "y", BAYES)
    sent = {node: [] for node in design.network.order}
    for row in design.table():
        if row["action"] == "send":
            sent[row["node"]].append(row["message"])
    assert sent["near"] == [0, 1, 2, 3]
    assert sent["noise"] in ([0, 1, 2, 3], [3, 2, 1, 0])
    assert sent["low"] == sorted(set(sent["low"]), reverse=True)
    assert sent["centre"] == [0, 1]


def test_a_small_network_that_fails_the_limit_falls_back_only_a_little():
    """Sixteen parent tuples allow few thresholds. The next lower one misses about half of H1."""

    def drawn_rows(rng, count):
        y, shared = rng.integers(2, size=count), rng.normal(size=count)
        return {"near": y + shared + 0.2 * rng.normal(size=count), "far": shared, "y": y}

    misses = []
    for rng in map(np.random.default_rng, range(3)):
        design = dd.train(None, drawn_rows(rng, 2000), "y", dd.NeymanPearson(0.1))
        score = design.score(drawn_rows(rng, 20_000), "y")
        assert score.false_alarm < 0.1
        misses.append(score.miss)
    assert np.mean(misses) < 0.35


def test_the_report_leaves_out_messages_that_are_never_sent():
    y = np.random.default_rng(0).integers(2, size=200)
    report = str(dd.train(None, {"stuck": np.ones(200), "x": y, "y": y}, "y", BAYES))
    assert "stuck=0 x=1" in report
    assert "stuck=1" not in report
