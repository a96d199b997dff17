import numpy as np
import pytest
from graphs import alone
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.special import ndtr

import dagdetect as dd

MOST_BINS = 32

pytestmark = pytest.mark.filterwarnings("ignore::dagdetect.DagDetectWarning")


def fit_histogram(samples):
    labels = np.repeat(range(len(samples)), list(map(len, samples)))
    table = {"x": np.concatenate(samples), "y": labels}
    return dd.fit(alone(sensor="histogram"), table, "y").nodes["x"]["sensor"]


READINGS = st.floats(-1e100, 1e100) | st.integers(0, 40).map(float)


@given(st.lists(st.lists(READINGS, min_size=2, max_size=60), min_size=2, max_size=4))
@example([[1.0, 1.0], [np.nextafter(1.0, 2)] * 2])
@example([[5e-324, 0.0], [1e-323, 1.5e-323]])
def test_every_reading_is_possible_under_every_hypothesis(samples):
    sensor = fit_histogram([np.array(x) for x in samples])
    assert len(sensor.edges) < MOST_BINS
    assert np.isfinite(sensor.log_likelihoods([-1e300, *sensor.edges, 1e300])).all()


def test_the_fitted_rule_is_nearly_as_good_as_the_true_one():
    rng = np.random.default_rng(0)
    sensor = fit_histogram([rng.normal(0, 1, 5000), rng.normal(1, 1, 2000)])
    ends = np.r_[-np.inf, sensor.edges, np.inf]
    alarm = np.greater(sensor.pmfs[1], sensor.pmfs[0])
    error = (np.diff(ndtr(ends))[alarm].sum() + np.diff(ndtr(ends - 1))[~alarm].sum()) / 2
    assert error == pytest.approx(ndtr(-0.5), abs=0.005)


def test_a_spike_has_a_bin_of_its_own_within_a_range():
    rng = np.random.default_rng(0)
    sensor = fit_histogram([np.r_[np.zeros(700), rng.normal(size=300)], rng.normal(size=1000)])
    below, spike, above = sensor.log_ratio([-0.05, 0, 0.05])
    assert spike < -4
    assert min(below, above) > 0


def test_many_spikes_keep_to_the_limit_on_bins():
    rng = np.random.default_rng(0)
    x = np.r_[np.repeat(np.arange(28), 1000), rng.uniform(-1, 28, 2000)]
    assert len(fit_histogram([x, x]).edges) < MOST_BINS


def test_a_few_whole_numbers_get_a_bin_each():
    sensor = fit_histogram([np.repeat([0, 1, 2], 50), np.repeat([1, 2, 7], [70, 70, 1])])
    assert sensor.edges == (0.5, 1.5, 4.5)


def test_separate_hypotheses_are_cut_apart_even_in_a_small_sample():
    sensor = fit_histogram([np.arange(50.0), np.arange(100.0, 104.0)])
    assert np.sign(sensor.log_ratio([-1e9, 49, 100, 1e9])).tolist() == [-1, -1, 1, 1]


def test_smoothing_never_favours_a_rare_hypothesis_where_it_was_not_seen():
    sensor = fit_histogram([np.repeat([0, 1], [9999, 1]), np.zeros(5)])
    assert sensor.log_ratio(1) < 0


def test_an_edge_lies_where_a_clear_sensor_changes_sides():
    # A tenth of the H0 readings are high as well, so equal shares alone would not cut at 1.
    quiet, busy = (
        np.r_[np.linspace(0, 0.999, 900), np.linspace(1.5, 2, 100)],
        np.linspace(1.001, 2, 500),
    )
    edges = np.array(fit_histogram([quiet, busy]).edges)
    assert np.abs(edges - 1).min() < 1e-3
