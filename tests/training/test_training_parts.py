from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import random_dag
from scipy import signal, stats

import dagdetect as dd
from dagdetect._inference import Layout, Limit
from dagdetect._training import initial
from dagdetect._training.best_response import sweep
from dagdetect._training.bins import Bins
from dagdetect._training.centre import fit_centre
from dagdetect._training.draft import Run, Style
from dagdetect._training.guarantee import Allowance, bolder_and_bolder, fewest_rows
from dagdetect._training.independence import redundancy
from dagdetect._training.loss import Loss
from dagdetect._training.rows import Rows
from dagdetect._training.segments import cheapest_messages, cut_counts
from dagdetect._training.split import split


@given(st.integers(0, 10_000))
def test_the_cheapest_messages_equal_exhaustive_search(seed):
    costs, prices = np.random.default_rng(seed).normal(size=(2, 6, 3)), np.array([0, 0.3, 0.5])

    def total(row, messages):
        return costs[row, range(6), messages].sum() + prices[cut_counts(np.array([messages]))[0]]

    allowed = [m for m in product(range(3), repeat=6) if np.count_nonzero(np.diff(m)) < 3]
    for row, found in enumerate(cheapest_messages(costs, prices)):
        assert total(row, found) == pytest.approx(min(total(row, m) for m in allowed))


@given(st.lists(st.floats(-1e300, 1e300), min_size=2, max_size=30))
def test_every_distinct_reading_of_a_few_gets_its_own_bin(readings):
    x = np.array(readings)
    codes = Bins.of(x, np.arange(len(x)) % 2).codes(x)
    assert codes.tolist() == np.unique(x, return_inverse=True)[1].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_sweep_lowers_the_loss_and_keeps_the_run_true_on_any_graph(seed):
    graph, rng = random_dag(seed)[0], np.random.default_rng(seed)
    graph.edges[next(iter(graph.edges))].update(flip=0.1, erase=0.1)
    world, labels = dd.Network(graph)._world, rng.integers(2, size=1500)
    readings = {node: rng.normal(labels) for node in world.sensors}
    bins = {node: Bins.of(x, labels) for node, x in readings.items()}
    layout = Layout.of(world, dd.BayesRisk()._forms(world))
    rows = Rows.of(layout, bins, readings, labels, None, rng)
    loss = Loss.weighted(labels, np.zeros(2))
    run = initial.first_run(rows, initial.rank_evidence(rows, loss))
    fit_centre(run, loss, Style(), 20)
    before = loss.by_row(run.scores).sum()
    assert sweep(run, loss, Style(blurred=False))
    assert run.scores == pytest.approx(Run(rows, dict(run.relays), run.centre).scores)
    assert loss.by_row(run.scores).sum() < before


def test_the_fewest_rows_for_a_guarantee_are_the_published_ones():
    assert (fewest_rows(0.05, 0.95), fewest_rows(0.01, 0.95)) == (59, 299)


@given(st.integers(300, 5000), st.sampled_from([0.01, 0.05, 0.3]), st.sampled_from([0.5, 0.95]))
def test_an_allowance_is_the_largest_that_keeps_the_confidence(most, limit, confidence):
    rows, errors = Allowance.within(most, limit, confidence)
    assert (
        stats.binom(rows, limit).cdf(errors)
        <= 1 - confidence
        < stats.binom(most, limit).cdf(errors + 1)
    )
    assert Allowance.within(most, limit, None).mean_error == pytest.approx(limit, rel=0.01)


@given(st.integers(0, 10_000))
def test_the_path_of_designs_is_the_best_of_all_staircases(seed):
    rng = np.random.default_rng(seed)
    limited, found = (x / x.max() for x in rng.random((2, 4, 5)).cumsum(axis=1).cumsum(axis=2))

    def mean_miss(path):
        boldness = (limited / 0.3 + 0.1 * found) ** (1 / 0.3)
        stopped = boldness / (1 + boldness)
        return sum((1 - found[a]) * (stopped[b] - stopped[a]) for a, b in pairwise(path))

    staircases = []
    for downs in combinations(range(7), 3):
        rows = np.r_[0, np.isin(range(7), downs).cumsum()].tolist()
        staircases.append([(row, step - row) for step, row in enumerate(rows)])
    path = bolder_and_bolder(limited, 1 - found, 0.3)
    assert path in staircases
    assert mean_miss(path) == pytest.approx(min(map(mean_miss, staircases)))


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_the_redundancy_of_a_series_errs_a_little_above_the_closed_form(correlation):
    noise = np.random.default_rng(0).normal(size=(40, 20_000))
    found = [redundancy([x], None) for x in signal.lfilter([1], [1, -correlation], noise)]
    assert 1 < np.median(found) / ((1 + correlation) / (1 - correlation)) < 1.5


@pytest.mark.parametrize("share", [0.5, 0.01, 0.002])
def test_independent_rows_are_not_called_redundant_even_if_events_are_rare(share):
    events = np.random.default_rng(0).random((300, 2000)) < share
    assert sum(redundancy([x], None) > 1 for x in events) <= 1


@given(st.integers(110, 3000), st.integers(5, 3000))
def test_the_parts_share_no_row_and_each_has_every_hypothesis(quiet, alarming):
    labels, limit = np.repeat([0, 1], [quiet, alarming]), Limit("false alarm", 0, 1, 0.05)
    parts = split(labels, None, 3, limit, 0.95, False, np.random.default_rng(0))
    assert sorted(np.concatenate(parts)) == list(range(len(labels)))
    assert set(labels[parts.limiting]) == {0}
    assert set(labels[parts.tuning]) == set(labels[parts.held_out]) == {0, 1}
