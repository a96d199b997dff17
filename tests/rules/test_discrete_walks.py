"""Tests on counts, however they are computed, against a plain recursion over their counts."""

import math
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dagdetect as dd
from dagdetect._rules.sequential import chain, strides
from dagdetect._rules.sequential.band import Band
from dagdetect._rules.sequential.course import Course

WIN_DRAW_LOSS = dd.Categorical([[0.2, 0.6, 0.2], [0.13, 0.6, 0.27]])
LATTICES = [
    dd.Bernoulli((0.1, 0.2)),
    dd.Bernoulli((0.4, 0.6)),
    dd.Bernoulli((0.9, 0.97)),
    dd.Bernoulli((0.3, 0.1)),
    dd.Bernoulli((0, 0.05)),
    dd.Poisson((2, 3)),
    dd.Categorical([[0.5, 0.45, 0.05, 0], [0.35, 0.6, 0, 0.05]]),
]


def given_thresholds(sensor, thresholds):
    graph = nx.DiGraph()
    graph.add_node("X", sensor=sensor)
    return dd.evaluate(graph, dd.ExpectedSamples(0.2, 0.2), {"X": thresholds})


def by_counts(pmfs, low, high):
    """Return the exits by time, ``[h, exit, step]``, with a state for each count of each ratio."""
    pmfs = np.array(pmfs)
    ratios, states, exits = np.log(pmfs[1] / pmfs[0]), {(0,) * pmfs.shape[1]: np.ones(2)}, []
    while states and sum(states.values()).max() > 1e-14:
        reached = defaultdict(float)
        for counts, mass in states.items():
            for x in range(len(ratios)):
                after = (*counts[:x], counts[x] + 1, *counts[x + 1 :])
                reached[after] = reached[after] + mass * pmfs[:, x]
        states, out = {}, np.zeros((2, 2))
        for counts, mass in reached.items():
            if low < (total := ratios @ counts) < high:
                states[counts] = mass
            else:
                out[:, int(total > low)] += mass
        exits.append(out)
    return np.stack(exits, axis=-1)


def assert_figures(design, times, rel):
    assert design.confusion == pytest.approx(times.sum(axis=-1), rel=rel)
    samples = times.sum(axis=1) @ np.arange(1, times.shape[-1] + 1)
    assert design.expected_samples["X"] == pytest.approx(samples, rel=rel)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(LATTICES), st.floats(-2, 0.5), st.floats(0, 3), st.floats(1, 1e5))
def test_strides_of_any_length_and_a_band_agree_with_the_chain(sensor, low, width, steps):
    law, high = sensor._law, low + width
    thresholds, band = np.array([[[low], [high]]]), Band(law, low, high)
    times = chain.exit_times(Course([law], thresholds, 1), 1, 1e-18)[:, :, 0]
    totals = np.c_[times.sum(axis=-1), times.sum(axis=1) @ np.arange(1, times.shape[-1] + 1)]
    assert strides.totals(band, low, high, steps, 1e-18) == pytest.approx(totals, rel=1e-11)
    stepped = band.exit_times(thresholds, 1e-18)[:, :, 0]
    for found in (stepped, strides.exit_times(band, low, high, steps, 1e-18)):
        shared = min(found.shape[-1], times.shape[-1])
        np.testing.assert_allclose(found[..., :shared], times[..., :shared], rtol=1e-11)
        assert found.sum(axis=(1, 2)) == pytest.approx(1, rel=1e-12)


def test_a_test_of_thousands_of_steps_matches_its_counts():
    design = given_thresholds(dd.Bernoulli((0.05, 0.08)), [-1.2, 1.5])
    assert_figures(design, by_counts([[0.95, 0.05], [0.92, 0.08]], -1.2, 1.5), 1e-10)


def test_a_test_of_a_million_steps_is_the_gamblers_ruin():
    # The thresholds lie on the lattice, and stop the test when they are reached.
    p, down, up = 0.497, 150, 200
    step, odds = math.log((1 - p) / p), (1 - p) / p
    design = given_thresholds(dd.Bernoulli((p, 1 - p)), [-down * step, up * step])
    false_alarm = (odds**down - 1) / (odds ** (down + up) - 1)
    samples = (down - (down + up) * false_alarm) / (1 - 2 * p)
    assert design.false_alarm == pytest.approx(false_alarm, rel=1e-10)
    assert design.expected_samples["X"][0] == pytest.approx(samples, rel=1e-10)


@pytest.mark.parametrize(("low", "high"), [(-0.7, 0.6), (0.1, 1.3), (-1.3, -0.2), (0.1, 0.1)])
def test_draws_only_stretch_the_time(low, high):
    design = given_thresholds(WIN_DRAW_LOSS, [low, high])
    loss, draw, win = np.array(WIN_DRAW_LOSS.pmfs).T[..., None, None]
    losses, wins = np.ogrid[:100, :100]
    sums = losses * math.log(0.13 / 0.2) + wins * math.log(0.27 / 0.2)
    down, up = sums <= low, (sums >= high) & (sums > low)
    mass, exits = np.array([losses + wins == 0] * 2, float), []
    while mass.sum() > 1e-14:
        mass = loss * np.roll(mass, 1, axis=1) + draw * mass + win * np.roll(mass, 1, axis=2)
        exits.append([mass[:, down].sum(axis=1), mass[:, up].sum(axis=1)])
        mass *= ~(down | up)
    times = np.transpose(exits)
    assert_figures(design, times, 1e-10)
    law = design.rule("X").stopping_time[:, : times.shape[-1]]
    assert law == pytest.approx(times.sum(axis=1), abs=1e-14)


def test_a_short_test_on_no_lattice_is_as_good_as_exact():
    pmfs = [[0.5, 0.3, 0.2], [0.2, 0.35, 0.45]]
    design = given_thresholds(dd.Categorical(pmfs), [-0.7, 0.8])
    assert_figures(design, by_counts(pmfs, -0.7, 0.8), 1e-8)


def test_a_long_test_on_no_lattice_is_near_one_on_a_lattice():
    # Ratios that miss a lattice by a hair take the same paths, but have to be rounded.
    exact = dd.Poisson((1, 1.1))
    pmfs = np.exp(exact.log_likelihoods(np.arange(16)))
    pmfs[1, 3] *= 1 + 1e-10
    rounded, design = (given_thresholds(s, [-2, 2.5]) for s in (dd.Categorical(pmfs), exact))
    assert rounded.error_bound > 100 * design.error_bound
    assert rounded.value == pytest.approx(design.value, rel=3e-4)
    assert rounded.confusion == pytest.approx(design.confusion, rel=3e-4)
