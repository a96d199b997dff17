"""What we read from SciPy's objects although SciPy does not promise it."""

import pytest
from scipy import stats

import dagdetect as dd
from dagdetect._sensors.scipy_glue.distribution import Distribution


@pytest.mark.parametrize("density", [False, True])
def test_the_bins_of_a_histogram_are_found(density):
    histogram = Distribution(stats.rv_histogram(([1, 3], [0, 1, 3]), density=density))
    assert histogram.text == f"rv_histogram([1, 3], [0, 1, 3], {density:d}, 0, 1)"
    assert histogram.breaks.tolist() == [0, 1, 3]


@pytest.mark.parametrize("member", ["_histogram", "_density"])
def test_a_scipy_that_keeps_the_bins_elsewhere_gets_a_clear_error(member):
    histogram = stats.rv_histogram(([1, 3], [0, 1, 2]))()
    delattr(histogram.dist, member)
    with pytest.raises(dd.DagDetectError, match="this version of SciPy; use a Histogram"):
        dd.Distributions(histogram, stats.norm())


def test_the_values_of_a_listed_distribution_are_found():
    listed = Distribution(stats.rv_discrete(values=([0, 0.5], [0.25, 0.75]))(1))
    assert [part.tolist() for part in listed.listed] == [[1, 1.5], [0.25, 0.75]]


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy 1.16 added it")
def test_the_newer_classes_are_told_apart_as_discrete_or_continuous():
    assert Distribution(stats.Binomial(n=3, p=0.5)).discrete
    assert not Distribution(stats.Normal()).discrete
