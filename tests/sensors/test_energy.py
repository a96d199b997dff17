"""The laws of the energy detector, against quadrature, series, closed forms and simulation."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import logsumexp

from dagdetect import DagDetectWarning, Energy, InputError

SIGNALS = ["gaussian", "constant", "rayleigh"]
WINDOWS = [1, 2, 10, 100, 3000, 100_000]
LEVELS = [-25, -10, 5, 30]


def relatively(expected, tolerance):
    return pytest.approx(expected, rel=tolerance, abs=0)


def readings(window, energy):
    """Return readings from the lower tail of the noise to the upper tail of the faded signal."""
    noise = stats.gamma(window)
    beyond = window + (1 + energy) * np.array([0.01, 1, 30])
    return np.r_[noise.ppf([1e-20, 1e-5, 0.5]), noise.isf([1e-3, 1e-20]), beyond]


@pytest.mark.parametrize("snr_db", LEVELS)
@pytest.mark.parametrize("window", WINDOWS)
def test_fading_is_the_noncentral_chi_square_averaged_over_an_exponential_power(window, snr_db):
    sensor, energy = Energy(snr_db, window, "rayleigh"), window * 10 ** (snr_db / 10)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    for x in stats.gamma(window).isf([0.999, 0.5, 1e-3, 1e-9]):
        # Beyond this energy either the fading or the reading has no probability left.
        most = min(70 * energy, (math.sqrt(max(x - window, 0)) + 5 * window**0.25 + 5) ** 2)
        edges = np.linspace(0, math.sqrt(most), 21) ** 2
        halves = np.diff(edges)[:, None] / 2
        faded = edges[:-1, None] + halves * (1 + nodes)
        masses = halves * weights * stats.expon(scale=energy).pdf(faded)
        given = stats.ncx2(2 * window, 2 * faded, scale=0.5)
        lower, upper = (tail[1] for tail in sensor._tails(np.array(x)))
        assert lower == relatively((masses * given.cdf(x)).sum(), 1e-9)
        assert upper == relatively((masses * given.sf(x)).sum() + math.exp(-most / energy), 1e-9)
        density = np.exp(sensor.log_likelihoods(x)[1])
        assert density == relatively((masses * given.pdf(x)).sum(), 1e-9)


def digham_detection(window, energy, x):
    """Digham, Alouini and Simon, "On the Energy Detection of Unknown Signals Over Fading Channels".

    Their threshold is 2x and their mean SNR is `energy`. The sums need many digits.
    """

    def partial_exp(z):
        total, term = Decimal(0), Decimal(1)
        for n in range(window - 1):
            total, term = total + term, term * z / (n + 1)
        return total

    share = energy / (1 + energy)
    bracket = (-x / (1 + energy)).exp() - (-x).exp() * partial_exp(x * share)
    return (-x).exp() * partial_exp(x) + bracket / share ** (window - 1)


@pytest.mark.parametrize("snr_db", [*LEVELS, 100])
@pytest.mark.parametrize("window", [1, 2, 3, 10, 29, 30, 200])
def test_far_tails_of_fading_meet_the_closed_form(window, snr_db):
    energy = window * 10 ** (snr_db / 10)
    noise = stats.gamma(window)
    x = np.r_[noise.ppf(1e-100), readings(window, energy), noise.isf(1e-100) + 200 * energy]
    with localcontext(prec=250):
        exact = [digham_detection(window, Decimal(energy), Decimal(point)) for point in x]
        expected = [[float(1 - p) for p in exact], [float(p) for p in exact]]
    tails = np.array(Energy(snr_db, window, "rayleigh")._tails(x))[:, 1]
    assert tails == relatively(np.array(expected), 1e-11)


@pytest.mark.parametrize("snr_db", LEVELS)
def test_far_tails_of_a_long_window_meet_a_geometric_mixture_of_gamma_variables(snr_db):
    window = 100_000
    energy, extra = window * 10 ** (snr_db / 10), np.arange(25_000)
    x = window + math.sqrt(window) * np.array([-30, -8, -4.2, -3.8, 0, 4, 30])
    # The number of extra degrees of freedom is geometric. With K of them, the reading is at most x
    # when a Poisson count of mean x reaches window + K.
    log_counts = stats.poisson.logpmf(window + extra[:, None], x)
    at_most = -np.expm1(-(extra[:, None] + 1) * math.log1p(1 / energy))
    lower = Energy(snr_db, window, "rayleigh")._tails(x)[0][1]
    assert lower == relatively(np.exp(logsumexp(log_counts, 0, at_most)), 1e-9)


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("window", [1, 7])
def test_laws_and_samples_are_those_of_complex_signal_plus_noise(signal, window):
    snr_db, noise_db, trials = [-np.inf, 4, -3, 4], [1.5, -2, 3, -2], 8000
    sensor, rng = Energy(snr_db, window, signal, noise_db), np.random.default_rng(1)

    def complex_normal(level):
        parts = rng.normal(size=(2, trials, window))
        return (parts[0] + 1j * parts[1]) * math.sqrt(10 ** (level / 10) / 2)

    for h in range(sensor.hypotheses):
        carrier = np.exp(2j * np.pi * rng.random((trials, window))) * 10 ** (snr_db[h] / 20)
        if signal == "rayleigh":
            carrier *= np.sqrt(rng.exponential(size=(trials, 1)))
        sent = complex_normal(snr_db[h]) if signal == "gaussian" else carrier
        simulated = (abs(sent + complex_normal(noise_db[h])) ** 2).sum(1)
        for x in (simulated, sensor.sample(h, trials, rng)):
            assert stats.kstest(sensor._tails(x)[0][h], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(("window", "most_db"), [(1, 30), (50, 30), (100_000, 0)])
def test_grid_resolves_each_of_many_laws(signal, window, most_db):
    snr_db = np.r_[-np.inf, -np.inf, np.linspace(-25, most_db, 6).repeat(2)]
    sensor = Energy(snr_db, window, signal, np.r_[-1, 1, np.linspace(-2, 2, 6).repeat(2)])
    grid = sensor._grid()
    lower, upper = sensor._tails(grid)
    assert max(lower[:, 0].max(), upper[:, -1].max()) < 1e-30
    assert np.diff(lower).max() < 0.35
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(grid)[:, None] / 2
    densities = np.exp(sensor.log_likelihoods(grid[:-1, None] + halves * (1 + nodes)))
    assert (densities * halves) @ weights == pytest.approx(np.diff(lower), abs=1e-9)


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("snr_db", [3, (3, 0), (-np.inf, 3, 0)])
def test_ends_of_the_range_of_readings(signal, snr_db):
    sensor = Energy(snr_db, 40, signal, -1)
    with np.errstate(all="ignore"):
        lower, upper = sensor._tails(np.array([-np.inf, -1, 0, 1e300, np.inf]))
    assert (lower == [0, 0, 0, 1, 1]).all()
    assert (upper == 1 - lower).all()
    assert (sensor.log_likelihoods(0) == -np.inf).all()
    scores = sensor._extended_scores([0, 1e-12, 1e300])
    assert np.isfinite(scores).all()
    assert np.diff(scores[:, 0]) == pytest.approx(np.diff(scores[:, 1]), abs=1e-8)


@pytest.mark.parametrize("snr_db", LEVELS)
@pytest.mark.parametrize("window", WINDOWS)
def test_a_threshold_on_the_faded_ratio_is_one_on_the_reading(window, snr_db):
    sensor = Energy(snr_db, window, "rayleigh")
    x = readings(window, window * 10 ** (snr_db / 10))[1:]
    tails = np.array(sensor._law.tails(sensor.log_ratio(x)))
    assert tails == pytest.approx(np.array(sensor._tails(x)), rel=1e-7, abs=1e-300)


@pytest.mark.parametrize("signal", ["constant", "rayleigh"])
def test_unequal_noise_can_give_a_region_in_two_parts(signal):
    # A steady signal in little noise is narrower than the noise of H0, and a faded one is wider.
    sensor = Energy(0, 10, signal, (3, -3))
    x = np.linspace(0.5, 80, 400)
    ratio = sensor.log_ratio(x)
    changes = np.flatnonzero(np.diff(ratio > 0))
    roots = [brentq(sensor.log_ratio, x[k], x[k + 1], xtol=1e-13) for k in changes]
    assert len(roots) == 2
    (inner,) = sensor._region(0, np.inf) if signal == "constant" else sensor._region(-np.inf, 0)
    assert inner == relatively(roots, 1e-10)


@pytest.mark.parametrize(
    "text", ["-inf 3", "-inf, 3", "[-inf, 3]", ["-inf", 3], ("-Infinity", "3")]
)
def test_no_signal_may_be_text(text):
    assert Energy(text).snr_db == (-np.inf, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snr_db": "inf 0"}, "or -inf for no signal"),
        ({"snr_db": [np.nan, 0]}, "from -100 to 100"),
        ({"snr_db": [3]}, "at least two"),
        ({"snr_db": [True, 3]}, "list of numbers"),
        ({"snr_db": "0 1; 2 3"}, "list of numbers"),
        ({"snr_db": 0, "noise_db": "-inf 0"}, "noise_db.*from -100 to 100\\."),
        ({"snr_db": 0, "noise_db": [0, 1, 2]}, "lists 3 values.*2 laws"),
        ({"snr_db": 0, "signal": "raleigh"}, "Did you mean 'rayleigh'"),
        ({"snr_db": 50, "signal": "constant", "noise_db": -20}, "at most 1e"),
    ],
)
def test_bad_parameters_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        Energy(**arguments)


def test_what_may_be_a_decimal_comma_is_warned_of():
    with pytest.warns(DagDetectWarning, match="write -3.5"):
        Energy("-3,5")


def test_the_class_tells_the_usual_number_of_hypotheses():
    assert Energy.hypotheses == 2
    assert Energy([-math.inf, 0, 3]).hypotheses == 3
