"""Sums of independent ratios against closed forms, enumeration and quadrature."""

import itertools

import numpy as np
import pytest
from choosing import choose
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from dagdetect import (
    Bernoulli,
    Categorical,
    Distributions,
    Energy,
    Exponential,
    Gaussian,
    InputError,
    Poisson,
    TooLargeError,
)
from dagdetect._laws import sums
from dagdetect._laws.closed_form import GammaLaw, NormalLaw
from dagdetect._sensors import Joint, combine


def test_one_sensor_is_its_own_combination():
    sensor = Poisson((1, 2))
    assert combine([sensor]) is sensor


def test_sufficient_statistics_give_plain_sensors():
    assert combine([Gaussian(3), Gaussian(4)]).sigma == pytest.approx(2.4)
    assert combine([Gaussian(100)] * 10_000) == Gaussian(1)
    three = combine([Gaussian(1, (5, 5, 5)), Gaussian(1, (0, 1, 3)), Gaussian(1, (1, -1, -5))])
    assert (three.means, three.sigma) == ((0, 1, 3), pytest.approx(5**-0.5))
    assert combine([Poisson((1, 2)), Poisson((3, 6))]) == Poisson((4, 8))
    assert combine([Energy(-5, 4), Energy(-5, 6)]) == Energy(-5, 10)
    assert isinstance(combine([Energy(0, 1, "constant")] * 2), Joint)


weights = st.lists(st.integers(0, 4), min_size=3, max_size=3).filter(any)
categoricals = st.tuples(weights, weights).map(
    lambda rows: Categorical(np.array(rows) / np.sum(rows, 1, keepdims=True))
)


@given(st.lists(categoricals, min_size=1, max_size=3), st.integers(1, 3))
def test_discrete_sum_equals_enumeration(sensors, repeats):
    members = sensors + sensors[:1] * repeats
    x = np.array(list(itertools.product(range(3), repeat=len(members))))
    masses = np.prod([np.array(s.pmfs)[:, x[:, i]] for i, s in enumerate(members)], axis=0)
    t = np.linspace(-4, 4, 17) + 0.0123
    expected = masses @ (masses[1][:, None] <= masses[0][:, None] * np.exp(t))
    law = combine(members)._law
    assert law.discrete
    assert law.tails(t)[0] == pytest.approx(expected, abs=1e-13)


def test_thousands_of_bernoulli_repeats_are_binomial():
    law = combine([Bernoulli((0.4, 0.41))] * 5000)._law
    k = np.array([2000, 2300])
    t = k * np.log(0.41 / 0.4) + (5000 - k) * np.log(0.59 / 0.6)
    assert law.tails(t)[1][0] == pytest.approx(stats.binom.sf(k, 5000, 0.4), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("terms", "exact"),
    [
        ([(NormalLaw(1.2), 1), (NormalLaw(0.5), 1)], NormalLaw(1.3)),
        ([(NormalLaw(3e-3), 1), (NormalLaw(4e-3), 1)], NormalLaw(5e-3)),
        ([(NormalLaw(12.0), 1), (NormalLaw(16.0), 1)], NormalLaw(20.0)),
        ([(GammaLaw(1, 0.7), 3)], GammaLaw(3, 0.7)),
        ([(GammaLaw(1, 7.0), 4)], GammaLaw(4, 7.0)),
        ([(GammaLaw(0.5, 0.05), 5000)], GammaLaw(2500, 0.05)),
        ([(GammaLaw(1, 0.1), 1) for _ in range(40)], GammaLaw(40, 0.1)),
    ],
)
def test_convolution_meets_closed_forms_with_precise_tails(terms, exact):
    law = sums.convolution(terms)
    t = np.array([exact.quantile(h, np.linspace(0.01, 0.99, 30)) for h in (0, 1)])
    assert abs(law.tails(t)[0] - exact.tails(t)[0]).max() <= law.error <= 1e-7
    far = exact.quantile(0, 1 - np.array([1e-6, 1e-9, 1e-13]))
    assert law.tails(far)[1][0] == pytest.approx(exact.tails(far)[1][0], rel=2e-5, abs=0)


def test_stated_error_covers_a_sum_whose_density_jumps():
    law, exact = sums.convolution([(GammaLaw(0.5, 1.0), 2)]), GammaLaw(1, 1.0)
    t = -1 + np.geomspace(1e-7, 10, 500)
    assert abs(law.tails(t)[0] - exact.tails(t)[0]).max() <= law.error < 1e-3


@pytest.mark.parametrize(
    "members",
    [
        [Categorical([[0.8, 0.1, 0.1], [0.79, 0.095, 0.115]])] * 400,
        [Bernoulli((0.3, p)) for p in np.linspace(0.4, 0.6, 18)],
    ],
)
def test_stated_error_covers_atoms_too_many_to_list(members, monkeypatch):
    exact = combine(members)._law
    monkeypatch.setattr(sums, "MOST_PAIRS", 1000)
    law = combine(members)._law
    assert exact.discrete
    assert not law.discrete
    t = np.linspace(-3, 3, 20_001)
    assert abs(law.tails(t)[0] - exact.tails(t)[0]).max() <= law.error < 0.03


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (Exponential((1, 3)), Gaussian(2)),
        (Distributions("norm(); cauchy()"), Gaussian(1)),
        (Distributions("expon(0, 1); expon(0.5, 2)"), Gaussian(1)),
        (Gaussian((1, 2)), Gaussian((1, 2), (0, 3))),
        (Gaussian((2, 1)), Gaussian((2, 1))),
    ],
)
def test_sum_of_two_equals_quadrature_over_the_first_reading(first, second):
    law = combine([first, second])._law

    def integrand(x, t):
        logs = first._log_likelihoods(np.array(x))
        return np.exp(logs[0]) * second._law.tails(t - (logs[1] - logs[0]))[1][0]

    low = 0 if first._log_likelihoods(np.array(0.0))[0] == 0 else -14
    for t in (-0.4, 0.9):
        expected = integrate.quad(integrand, low, 30, (t,), points=[0.5], limit=200, epsabs=1e-10)
        assert law.tails(np.array(t))[1][0] == pytest.approx(expected[0], abs=1e-7)


def test_finite_atoms_of_a_continuous_sum_stay_exact():
    law = combine([Distributions("laplace(0, 1); laplace(1, 1)")] * 2)._law
    low, high = 0.5, np.exp(-1) / 2
    assert law.atoms[0] == pytest.approx([-2, 0, 2], abs=1e-12)
    assert law.atoms[1][0] == pytest.approx([low**2, 2 * low * high, high**2], abs=1e-12)
    # The law is symmetric, so the two errors at the central atom are equal.
    assert law.tails(np.array(0.0))[1][0] == pytest.approx(
        law.tails(np.array(-1e-8))[0][1], abs=law.error
    )


def test_atom_on_a_tie_gets_the_lowest_message():
    sensor = combine([Bernoulli((0.3, 0.7))] * 2)
    costs = np.array([[[0, 1], [1, 0]], [[1, 0], [0, 1]]])
    assert sensor._partition(costs)[0, :, 1] == pytest.approx([0.09, 0.49])
    assert choose(sensor, costs, [[0, 1], [1, 0]]).tolist() == [0, 0]
    assert all(sensor._cells(row)[0].contains(sensor.log_ratio([0, 1])) for row in costs)


def test_joint_reading_has_one_entry_per_member():
    sensor = combine([combine([Gaussian(), Bernoulli((0, 0.5))]), Bernoulli((0.5, 0))])
    assert sensor.sample(0, (4, 2), rng=0).shape == (4, 2, 3)
    with pytest.raises(InputError, match="each of the 3 sensors"):
        sensor.log_ratio([0.1, 1])
    with pytest.raises(InputError, match="impossible"):
        sensor.log_ratio([0.1, 1, 1])


def test_more_hypotheses_are_exact_or_refused():
    coin = Bernoulli((0.1, 0.5, 0.9))
    confusion = combine([coin] * 2)._partition((1 - np.eye(3))[None])[:, 0]
    assert confusion == pytest.approx(stats.binom.pmf(np.arange(3), 2, np.c_[list(coin.p)]))
    with pytest.raises(InputError, match="cannot be combined exactly"):
        combine([Gaussian(1, (0, 1, 2)), Gaussian(1, (0, 2, 1))])
    with pytest.raises(TooLargeError, match="joint outcomes"):
        combine([coin] * 30)
    with pytest.raises(InputError, match="3 hypotheses and another 2"):
        combine([coin, Gaussian()])
