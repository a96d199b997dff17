"""Each family against SciPy, closed forms and published figures."""

import datetime

import numpy as np
import pandas as pd
import pytest
from choosing import choose
from graphs import alone
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import dagdetect as dd
from dagdetect import (
    Bernoulli,
    Categorical,
    Distributions,
    Energy,
    Exponential,
    Gaussian,
    Histogram,
    InputError,
    Poisson,
    TooLargeError,
)
from dagdetect._laws import DiscreteLaw, blurred
from dagdetect._laws.special_functions import gamma_tails, log_bessel


def regions(sensor, *thresholds):
    """The readings whose log-likelihood ratio lies below, between and above the thresholds."""
    objective = dd.BayesRisk() if len(thresholds) == 1 else dd.StoppingBound(0.1, 0.1)
    design = dd.evaluate(alone(sensor=sensor), objective, {"x": thresholds})
    return [str(region) for region in design.rule("x").regions]


def relatively(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("sensor", "models"),
    [
        (Gaussian((1, 2), (0, 3)), [stats.norm(0, 1), stats.norm(3, 2)]),
        (Exponential((2, 0.5)), [stats.expon(scale=0.5), stats.expon(scale=2)]),
        (Poisson((1, 30)), [stats.poisson(1), stats.poisson(30)]),
        (Energy(10, 3), [stats.gamma(3), stats.gamma(3, scale=11)]),
        (Energy(0, 3, "constant"), [stats.gamma(3), stats.ncx2(6, 6, scale=0.5)]),
        (Energy(0, 90, "constant"), [stats.gamma(90), stats.ncx2(180, 180, scale=0.5)]),
    ],
)
def test_family_agrees_with_scipy_far_into_the_tails(sensor, models):
    generic = Distributions(models)
    x = sensor.sample(1, 50, rng=0)
    assert sensor.log_likelihoods(x) == pytest.approx(generic.log_likelihoods(x), rel=1e-11)
    t = [sensor._law.quantile(h, [1e-4, 0.3, 0.9, 1 - 1e-14]) for h in (0, 1)]
    ours, theirs = (np.array(s._law.tails(np.ravel(t))) for s in (sensor, generic))
    assert theirs[ours > 1e-20] == relatively(ours[ours > 1e-20], 1e-8)
    assert np.array(generic._law.moments) == relatively(np.array(sensor._law.moments), 1e-8)


@pytest.mark.parametrize(
    ("sensor", "alpha", "miss", "tolerance"),
    [
        # From the tests of mhostetter/sdr.
        (Energy(-10, signal="constant"), 1e-3, 0.99822214, 1e-7),
        (Energy(10, signal="constant"), 1e-3, 0.18970763, 1e-7),
        # From the tests of radarsimpy.
        (Energy(-3.2, 256, "constant"), 1e-8, 0.1589, 1.5e-4),
        (Energy(-7.2, 256, "gaussian"), 1e-4, 0.7875, 1.5e-4),
    ],
)
def test_energy_detector_meets_published_miss_probabilities(sensor, alpha, miss, tolerance):
    design = dd.optimize(alone(sensor=sensor), dd.NeymanPearson(alpha))
    assert design.false_alarm == relatively(alpha, 1e-7)
    assert design.miss == pytest.approx(miss, abs=tolerance)


@pytest.mark.parametrize("order", [0, 1, 7, 49, 50, 255])
def test_log_bessel_agrees_with_scipy_where_that_does_not_overflow(order):
    w = np.geomspace(20, 1e6, 60)
    expected = (
        np.log(special.ive(order, w)) + w + special.gammaln(order + 1) - order * np.log(w / 2)
    )
    assert log_bessel(order, w) == pytest.approx(expected, rel=1e-13, abs=1e-12)


def test_lower_tail_of_a_large_gamma_shape_is_a_poisson_sum():
    shape = 10**7
    g = shape - 6 * shape**0.5
    expected = stats.poisson.pmf(np.arange(shape, shape + 30_000), g).sum()
    assert gamma_tails(shape, np.array(g))[0] == relatively(expected, 1e-6)


def test_normal_law_keeps_relative_precision():
    lower, upper = Gaussian(0.5)._law.tails(np.array([-60.0, 60.0]))
    assert upper[0, 1] == lower[1, 0] == relatively(stats.norm.sf(31), 1e-12)


@pytest.mark.parametrize(
    "sensors",
    [[Gaussian(0.5), Gaussian(2), Gaussian(30)], [Exponential((1, 2)), Energy(3, 8), Energy(0)]],
)
def test_stacked_law_applies_each_law_to_its_own_column(sensors):
    laws = [sensor._law for sensor in sensors]
    t = np.random.default_rng(0).normal(size=(2, 4, 3))
    stacked = laws[0].stack(laws)
    for i, law in enumerate(laws):
        assert np.array(stacked.tails(t))[..., i] == pytest.approx(np.array(law.tails(t[..., i])))
        assert stacked.density(t)[..., i] == pytest.approx(law.density(t[..., i]))


def test_huge_readings_give_sound_ratios():
    assert Gaussian().log_ratio([-1e200, 1e17]) == relatively([-1e200, 1e17], 1e-15)
    assert Gaussian((1, 2)).log_ratio([-1e308, 1e308]).tolist() == [np.inf, np.inf]
    assert Poisson((1, 2)).log_ratio(1e300) == relatively(1e300 * np.log(2), 1e-15)
    assert Energy(0, 1, "constant").log_ratio(1e300) == relatively(2e150, 1e-12)
    assert Distributions("laplace(0, 1); laplace(1, 1)").log_ratio(1e4) == pytest.approx(1)
    costs = np.tile(1 - np.eye(3), (2, 1, 1))
    assert choose(Gaussian(1, (0, 1, 2)), costs, [-1e200, 1e200]).tolist() == [0, 2]


def test_reading_beyond_what_scipy_can_evaluate_is_refused():
    with pytest.raises(InputError, match="too far out"):
        Distributions("hypsecant(); norm()").log_ratio(1e4)


def test_ratio_at_a_pole_of_both_densities_is_its_limit():
    sensor = Distributions("gamma(0.5, 0, 1); gamma(0.5, 0, 4)")
    assert sensor.log_ratio(0) == pytest.approx(-np.log(2))


@pytest.mark.parametrize(
    ("sensor", "reading"),
    [
        (Poisson((1, 2)), 2.5),
        (Poisson((1, 2)), -1.0),
        (Exponential((1, 2)), -0.1),
        (Energy(0), -3.0),
        (Bernoulli((0.1, 0.2)), 2.0),
        (Categorical([[1, 0, 0], [0.5, 0, 0.5]]), 1.0),
        (Distributions("uniform(0, 1); uniform(2, 1)"), 1.5),
    ],
)
def test_impossible_reading_is_refused_by_name(sensor, reading):
    with pytest.raises(InputError, match=f"{reading} is impossible"):
        sensor.log_ratio([[0, reading]])


@pytest.mark.parametrize(
    "readings",
    [
        np.timedelta64(1500, "ms"),
        np.datetime64("2015-02-04"),
        datetime.timedelta(seconds=2),
        np.array([[1, 2]], "timedelta64[ns]"),
        np.array(["NaT"], "datetime64[s]"),
        np.ma.array(np.array([1, 2], "timedelta64[s]")),
        [0.5, np.timedelta64(2, "ns")],
        pd.Series(pd.to_timedelta([1, 2], unit="s")),
        pd.Series(pd.to_datetime(["2015-02-04"], utc=True)),
    ],
)
def test_date_or_duration_is_not_taken_for_a_number(readings):
    with pytest.raises(InputError, match="is a date or a duration"):
        Exponential((2, 1)).log_ratio(readings)


def test_duration_divided_by_its_unit_is_a_reading():
    seconds = np.array([1500], "timedelta64[ms]") / np.timedelta64(1, "s")
    assert Exponential((2, 1)).log_ratio(seconds) == pytest.approx([1.5 - np.log(2)])


def test_partition_of_equal_variances_cuts_at_the_midpoints_with_precise_tails():
    means = np.array([0, 20, 21])
    cuts = np.array([10, 20.5]) - means[:, None]
    result = Gaussian(1, means)._partition((1 - np.eye(3))[None])[:, 0]
    assert result[:, 0] == relatively(stats.norm.cdf(cuts[:, 0]), 1e-11)
    assert result[:, 2] == relatively(stats.norm.sf(cuts[:, 1]), 1e-11)


@given(st.floats(1e-4, 1), st.floats(-2, 2))
def test_partition_finds_a_cell_of_any_width(half, centre):
    # Message 1 wins where a quadratic in exp(x) is negative, with roots at centre -+ half.
    a, b = np.exp([centre - half, centre + half])
    costs = np.zeros((1, 3, 2))
    costs[0, :, 1] = a * b, -(a + b) * np.exp(0.5), np.exp(2)
    expected = np.diff(stats.norm.cdf([centre - half, centre + half]))[0]
    result = Gaussian(1, (0, 1, 2))._partition(costs)[0, 0, 1]
    assert result == pytest.approx(expected, abs=1e-14 / half)


def test_hypothesis_that_is_indifferent_does_not_drown_those_that_decide():
    costs = np.array([[[0, 1], [1, 0], [5, 5]]])
    assert Gaussian(0.01, (0, 2, 1))._partition(costs)[2, 0] == pytest.approx([0.5, 0.5])


@given(st.floats(0.2, 5), st.floats(-3, 3), st.floats(-4, 4))
def test_quadratic_law_equals_the_inverted_one(scale, shift, t):
    closed = Gaussian((1, scale), (0, shift))._law
    generic = Distributions(stats.norm(0, 1), stats.norm(shift, scale))._law
    # At the vertex a rounding error in t moves the tails by its root, so compare across a gap.
    below, _, above = np.moveaxis(closed.tails(t + np.array([-2e-9, 0, 2e-9]))[0], 1, 0)
    result = generic.tails(np.array(t))[0]
    assert (below - 1e-12 <= result).all()
    assert (result <= above + 1e-12).all()


def test_level_ratio_gives_atoms():
    values, masses = Distributions("laplace(0, 1); laplace(0.7, 1)")._law.atoms
    assert values == pytest.approx([-0.7, 0.7])
    assert masses[0] == pytest.approx([0.5, np.exp(-0.7) / 2], abs=1e-12)
    law = Distributions("uniform(0, 2); uniform(1, 4)")._law
    assert law.discrete
    assert law.atoms[0] == pytest.approx([-np.inf, -np.log(2), np.inf])
    assert law.atoms[1] == pytest.approx(np.array([[0.5, 0.5, 0], [0, 0.25, 0.75]]))


@pytest.mark.parametrize(
    "sensor",
    [Gaussian(1, (2, 2)), Exponential((3, 3)), Poisson((2, 2)), Distributions("t(3); t(3)")],
)
def test_constant_ratio_is_one_atom_at_zero(sensor):
    assert sensor._law.discrete
    assert sensor._law.atoms[0].tolist() == [0]
    assert sensor._law.spread == 0
    assert regions(sensor, 0)[0] == "always"


def test_discrete_law_merges_ties_and_counts_an_atom_below_its_own_threshold():
    law = DiscreteLaw([0.1 + 0.2, -1, 0.3, 5], [[0.1, 0.7, 0.2, 0], [0.3, 0.2, 0.5, 0]])
    assert law.atoms[0] == pytest.approx([-1, 0.3])
    assert law.tails(np.array([0.3 - 1e-12, 0.29]))[0][0] == pytest.approx([1, 0.7])


def test_blurred_law_adds_a_normal_ratio_and_keeps_infinite_atoms():
    law = blurred(Bernoulli((0, 0.5))._law, 0.4)
    t = np.array([-1.0, 0.2])
    expected = [w * stats.norm.cdf(t, m - np.log(2), 0.4) for w, m in ((1, -0.08), (0.5, 0.08))]
    assert law.tails(t)[0] == pytest.approx(np.array(expected))
    assert law.atoms[0].tolist() == [np.inf]
    assert law.atoms[1].tolist() == [[0], [0.5]]


def test_poisson_region_reaches_counts_too_rare_for_the_table():
    assert regions(Poisson((1, np.e)), 500)[1] == "x >= 502"


def test_poisson_law_is_precise_at_a_high_rate():
    sensor = Poisson((1e6, 1.001e6))
    t = np.array(sensor.log_ratio(1_007_000))
    expected = stats.poisson.pmf(np.arange(1_007_001, 1_020_000), 1e6).sum()
    assert sensor._law.tails(t)[1][0] == relatively(expected, 1e-8)
    assert sensor._law.moments[1][0] == relatively(1e3 * np.log(1.001), 1e-10)


def test_histogram_bin_holds_its_upper_edge():
    sensor = Histogram([0, 1], [[0.5, 0.25, 0.25], [0.25, 0.25, 0.5]])
    assert np.sign(sensor.log_ratio([-9, 0, 1e-300, 1, 1.1])).tolist() == [-1, -1, 0, 0, 1]
    assert regions(sensor, -0.1, 0.1)[1] == "0 < x <= 1"


def test_discrete_tail_too_heavy_to_list_is_refused():
    with pytest.raises(TooLargeError, match="zipf"):
        regions(Distributions("zipf(1.5); zipf(3)"), 0)
