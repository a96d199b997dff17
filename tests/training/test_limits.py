"""Under a limit, a trained design keeps it, uses it, and says when it can do neither."""

import json
import warnings

import numpy as np
import pytest
from networks import numbered, star
from scipy import stats
from training import shifted

import dagdetect as dd
from dagdetect._cli import main

LIMIT = dd.NeymanPearson(0.05)

pytestmark = pytest.mark.filterwarnings("error::dagdetect.DagDetectWarning")


def in_one_line(design):
    return " ".join(str(design).split())


def trained_quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=dd.DagDetectWarning):
        return dd.train(*arguments, **options)


def best_miss(false_alarm, shift):
    """The miss of the best rule on one unit normal sensor."""
    return stats.norm.cdf(stats.norm.isf(false_alarm) - shift)


@pytest.mark.parametrize(
    "graph",
    [star([1]), star([1, 1]), numbered([1, None, None], [(0, 1), (1, 2)])],
    ids=["one sensor", "two bits", "behind a relay"],
)
def test_weak_sensors_give_a_useful_design_that_uses_the_limit(graph):
    sensors, exact = sum("sigma" in own for own in graph.nodes.values()), []
    for rng in map(np.random.default_rng, range(5)):
        table = shifted(sensors, 1, rng.integers(2, size=1500), rng)
        exact.append(dd.train(graph, table, "y", LIMIT).under(graph))
    assert all(each.miss < min(best_miss(each.false_alarm, 1) + 0.01, 0.92) for each in exact)
    assert 0.022 < np.mean([each.false_alarm for each in exact]) < 0.04


def test_sensors_of_pure_noise_do_not_spoil_a_good_one():
    for rng in map(np.random.default_rng, range(3)):
        tables = []
        for rows in (1500, 50_000):
            y = rng.integers(2, size=rows)
            tables.append(shifted(6, 0, y, rng) | {"good": rng.normal(1.5 * y)})
        score = dd.train(None, tables[0], "y", LIMIT).score(tables[1], "y")
        assert score.miss < best_miss(score.false_alarm, 1.5) + 0.03


def test_sensors_that_drift_do_not_spoil_a_good_one():
    for rng in map(np.random.default_rng, range(2)):
        tables = []
        for rows in (3600, 60_000):
            y = (np.arange(rows) // 400 % 3 == 2).astype(int)
            tables.append(shifted(3, 0, y, rng, 0.999) | {"flow": rng.normal(2.5 * y)})
        design = trained_quietly(None, tables[0], "y", LIMIT)
        score = design.score({name: tables[1][name] for name in ("flow", "y")}, "y")
        assert score.false_alarm < 0.05
        assert score.miss < best_miss(0.02, 2.5)


@pytest.mark.parametrize("seed", range(4))
def test_slow_sensors_are_not_learnt_from_three_events(seed):
    rng, run, row = np.random.default_rng(seed), *np.divmod(np.arange(2000), 250)
    y = (np.isin(run, [1, 4, 6]) & (row > 150)).astype(int)
    # By chance the three faulty runs were all warm.
    warmth = rng.normal(size=8)[run] + 3 * np.isin(run, [1, 4, 6])
    table = {"flow": rng.normal(3 * y), "warmth": rng.normal(warmth, 0.1), "run": run, "y": y}
    design = trained_quietly(None, table, "y", LIMIT, groups="run", seed=seed)
    assert "need not be present: warmth." in str(design)


def test_categories_fill_the_gaps_between_thresholds_too():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=6000)
    names = rng.permutation([f"kind {k}" for k in range(40)])
    kind = names[(stats.norm.cdf(rng.normal(y) - 0.5) * 40).astype(int)]
    table = {"0": kind, "y": y}
    score = dd.train(star([1]), table, "y", LIMIT).score(table, "y")
    assert 0.03 < score.false_alarm < 0.05


def test_hypotheses_far_apart_are_cut_between_and_not_at_the_limit():
    rng = np.random.default_rng(0)
    table = shifted(1, 12, rng.integers(2, size=1000), rng)
    with pytest.warns(dd.DagDetectWarning, match="label can be read from '0'"):
        design = dd.train(None, table, "y", LIMIT)
    score = design.score(shifted(1, 12, rng.integers(2, size=20_000), rng), "y")
    assert score.false_alarm < 0.005
    assert score.miss < 0.005


def test_the_command_saves_a_useless_design_and_ends_with_status_3(tmp_path, capsys):
    rng, path, saved = np.random.default_rng(0), tmp_path / "t.csv", tmp_path / "d.json"
    y = rng.integers(2, size=1000)
    limit = ["--objective", "neyman-pearson", "--alpha", "0.05", "-o", str(saved)]
    for readings, status in (rng.normal(y), 0), (rng.normal(y) > 0.5, 3):
        np.savetxt(path, np.c_[readings, y], "%g", ",", header="x,y", comments="")
        assert main(["train", str(path), "--label", "y", *limit]) == status
    assert "A looser limit" in capsys.readouterr().err
    assert dd.load(saved).miss == 1


def test_a_long_series_with_a_short_memory_is_guaranteed_on_fewer_rows():
    rng, graph = np.random.default_rng(0), star([1])
    table = shifted(1, 1, np.arange(30_000) // 50 % 2, rng, 0.6)
    with pytest.warns(dd.DagDetectWarning, match="serially correlated"):
        design = dd.train(graph, table, "y", LIMIT)
    assert "with confidence 0.95" in in_one_line(design)
    assert "independent ones" in in_one_line(design)
    assert 0.025 < design.under(graph).false_alarm < 0.05


def test_a_slow_series_gets_a_working_design_and_no_guarantee_at_any_seed(tmp_path):
    table = shifted(2, 2, np.arange(4000) // 100 % 2, np.random.default_rng(0), 0.99)
    with pytest.warns(dd.DagDetectWarning) as caught:
        design, other = (dd.train(None, table, "y", LIMIT, seed=seed) for seed in (0, 1))
    assert any("is not guaranteed" in str(each.message) for each in caught)
    assert "confidence" not in str(design)
    assert "(10 blocks)" in in_one_line(design)
    assert design.table() == other.table()
    assert design.miss < 0.4

    design.save(tmp_path / "d.json")
    assert json.loads((tmp_path / "d.json").read_text())["version"] == 3
    assert str(dd.load(tmp_path / "d.json")) == str(design)


def test_the_intervals_of_a_series_cover_the_true_errors():
    graph, covered = star([1]), []
    for rng in map(np.random.default_rng, range(20)):
        table = shifted(1, 1, np.arange(4000) // 200 % 2, rng, 0.95)
        design = trained_quietly(graph, table, "y", dd.BayesRisk())
        low, high = design.held_out.false_alarm.interval()
        covered.append(low < design.under(graph).false_alarm < high)
    assert sum(covered) >= stats.binom(20, 0.95).ppf(0.01)


def machines(rng, count, rows):
    """Each machine has one label and an offset of its own, which tells nothing about another."""
    machine = rng.permutation(count * rows) % count
    table = {
        name: rng.normal(size=count)[machine] + rng.normal(0, 0.01, len(machine)) for name in "abc"
    }
    return table | {"machine": machine, "y": machine % 2}


def test_whole_groups_are_held_out_so_that_their_quirks_measure_as_chance():
    table = machines(np.random.default_rng(0), 40, 50)
    flattered = trained_quietly(None, table, "y", dd.BayesRisk(), exclude="machine")
    design = dd.train(None, table, "y", dd.BayesRisk(), groups="machine")
    assert "worth about 20 of H0 and 20 of H1" in in_one_line(design)
    assert design.held_out.counts.sum(axis=1).tolist() == [200, 200]
    assert "machine" not in design.network.order
    assert "(4 groups)" in in_one_line(design)
    low, high = design.held_out.value.interval()
    assert flattered.value < 0.2 < 0.5 < high
    assert low < 0.5


@pytest.mark.parametrize("count", [2, 3, 12])
def test_a_few_groups_with_both_hypotheses_give_a_working_design(count):
    rng = np.random.default_rng(count)
    table = shifted(2, 1.5, rng.integers(2, size=3000), rng) | {"day": np.arange(3000) % count}
    design = trained_quietly(None, table, "y", LIMIT, groups="day")
    assert design.held_out.counts.sum() % (3000 // count) == 0
    assert design.miss < 0.6
    assert count > 2 or "no group with rows of H0 was left" in in_one_line(design)


def test_a_few_groups_that_differ_a_little_get_no_guarantee_that_fails_often():
    broken = 0
    for rng in map(np.random.default_rng, range(30)):
        day, y = np.arange(2400) // 800, rng.integers(2, size=2400)
        table = {"0": rng.normal(1.5 * y + rng.normal(0, 0.25, 3)[day]), "day": day, "y": y}
        design = trained_quietly(star([1]), table, "y", LIMIT, groups="day")
        on_new_days = design.under(star([np.hypot(1, 0.25)])).false_alarm
        broken += "with confidence" in in_one_line(design) and on_new_days > 0.05
    assert broken <= stats.binom(30, 0.05).ppf(0.95)


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ("y", "is the label"),
        ("site", "H0 lie in 1 group"),
        ("gappy", "group is missing"),
        ("z", "no column"),
    ],
)
def test_unusable_groups_get_a_message(groups, words):
    table = machines(np.random.default_rng(0), 4, 10)
    table |= {"site": table["y"] + 7, "gappy": [None, *"ab" * 19, "a"]}
    with pytest.raises(dd.InputError, match=words):
        dd.train(None, table, "y", dd.BayesRisk(), groups=groups)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("graph", [None, numbered([1] * 4, [(0, 1), (1, 3), (2, 3)])])
def test_the_rules_handed_out_give_the_held_out_counts(graph, seed):
    rng = np.random.default_rng(seed)
    table = shifted(4, 0, rng.integers(2, size=1000), rng) | {"day": np.arange(1000) % 5}
    # Only together do two sensors tell anything, so the centre scores each parent tuple.
    table["y"] = (table["2"] > 0) != (table["3"] + 0.2 * table["0"] > 0)
    design = trained_quietly(graph, table, "y", [LIMIT, dd.BayesRisk()][seed % 2], groups="day")
    assert design.miss < 0.3
    days = ({name: x[table["day"] == day] for name, x in table.items()} for day in range(5))
    assert design.held_out.counts.tolist() in [design.score(d, "y").counts.tolist() for d in days]
