"""What holds for every sensor, checked against simulation and against its own densities."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from choosing import choose
from graphs import alone
from scipy import stats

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
)
from dagdetect._sensors import Joint

BINARY = [
    Gaussian(2),
    Gaussian(0.3, (1, -1 / 3)),
    Gaussian((1, 2)),
    Gaussian((2, 0.7), (0, 0)),
    Gaussian(1, (3, 3)),
    Bernoulli((0.2, 0.7)),
    Bernoulli((0, 0.5)),
    Bernoulli((0, 1)),
    Poisson((1, 3)),
    Poisson((2, 0)),
    Exponential((2, 1)),
    Exponential((1, 5)),
    Categorical([[0.8, 0.1, 0.1, 0], [0.3, 0.1, 0.6, 0]]),
    Histogram([0, 0.1, 7], [[0.5, 0, 0.4, 0.1], [0.1, 0, 0.2, 0.7]]),
    Histogram([], [[1], [1]]),
    Energy(-3, 8),
    Energy(3, 1, "constant"),
    Energy(-10, 256, "constant"),
    Energy(5, 10, "rayleigh"),
    Energy(-25, 100_000, "rayleigh", 1),
    Energy(-3, 4, noise_db=(3, 0)),
    Energy(0, 3, "rayleigh", (2, -2)),
    Energy(1, 2, "constant", (2, -4)),
    Energy((3, -1), 5, "rayleigh"),
    Energy((0, -np.inf), 2, "constant"),
    Energy((2, 2), 3, "rayleigh"),
    Energy(-np.inf, 3, "constant"),
    Distributions("norm(0, 1); laplace(1, 2)"),
    Distributions("laplace(0, 1); laplace(1, 1)"),
    Distributions("uniform(0, 2); uniform(1, 3)"),
    Distributions("cauchy(0, 1); cauchy(1, 1)"),
    Distributions("truncnorm(0, inf); norm(1, 1)"),
    Distributions("beta(0.5, 0.5); beta(2, 3)"),
    Distributions("binom(5, 0.2); geom(0.3)"),
    Distributions(stats.Normal(), stats.Uniform(a=0, b=2)),
    Distributions(stats.rv_histogram(([1, 3, 0, 2], [0, 1, 2, 3, 5]), density=False), stats.norm),
    Distributions([stats.rv_discrete(values=([0, 0.5, x], [0.25, 0.25, 0.5])) for x in (3, 4)]),
    Joint([Gaussian(), Exponential((1, 2)), Bernoulli((0, 0.3))]),
    Joint([Poisson((1, 2)), Bernoulli((0.3, 0.7)), Bernoulli((0.3, 0.7))]),
]
SEVERAL = [
    Gaussian(1, (0, 1, 2)),
    Gaussian((1, 2, 0.5, 1), (0, 1, 2, -1)),
    Poisson((1, 3, 6)),
    Exponential((1, 3, 0.2)),
    Energy("-inf -inf 0 0", 6, noise_db="-1 1 -1 1"),
    Energy("-inf 3 3 -2", 4, "constant", "1 -3 -3 0"),
    Energy("-inf 12 0 0", 4, "rayleigh", "1 -3 0 0"),
    Histogram([0, 1], [[0.2, 0.3, 0.5], [0.5, 0.5, 0], [0.1, 0.1, 0.8]]),
    Distributions("uniform(0, 1); uniform(2, 1); t(3, 1)"),
    Joint([Bernoulli((0.1, 0.5, 0.9)), Poisson((1, 3, 2))]),
]
TRIALS = 10_000
#: Five standard errors of a simulated probability.
SAMPLING = 5 * 0.5 / TRIALS**0.5
THRESHOLDS = np.linspace(-3, 3, 13) + 0.0123


def each(sensors):
    return pytest.mark.parametrize("sensor", sensors, ids=lambda sensor: repr(sensor)[:60])


def rule_at(sensor, threshold):
    return dd.evaluate(alone(sensor=sensor), dd.BayesRisk(), {"x": [threshold]}).rule("x")


def stated_on(sensor, x):
    return sensor.log_ratio(x) if sensor._reading_shape else x


@each(BINARY)
def test_law_matches_simulated_ratios(sensor):
    lower, upper = sensor._law.tails(THRESHOLDS)
    assert lower + upper == pytest.approx(1, abs=1e-12)
    for h in (0, 1):
        ratio = sensor.log_ratio(sensor.sample(h, TRIALS, rng=h))
        assert (ratio[:, None] <= THRESHOLDS).mean(0) == pytest.approx(lower[h], abs=SAMPLING)
        finite = ratio[np.isfinite(ratio)]
        mean, deviation = (moment[h] for moment in sensor._law.moments)
        if len(finite):
            assert finite.mean() == pytest.approx(
                mean, abs=5 * deviation / len(finite) ** 0.5 + 1e-12
            )
            assert finite.std() == pytest.approx(deviation, rel=0.2, abs=1e-12)


@each(BINARY)
def test_nothing_lies_beyond_an_infinite_threshold(sensor):
    t = np.array([[-np.inf], [np.inf]])
    lower, upper = sensor._law.tails(t)
    assert lower.shape == upper.shape == (2, 2, 1)
    assert not lower[:, 0].any()
    assert not upper[:, 1].any()
    assert not sensor._law.density(t).any()
    assert sensor._law.tails(np.array(0.5))[0].shape == sensor._law.density(np.array(0.5)).shape


@each(BINARY)
def test_an_infinite_threshold_gives_every_reading_one_message(sensor):
    assert list(map(str, rule_at(sensor, np.inf).regions)) == ["always", "never"]
    assert list(map(str, rule_at(sensor, -np.inf).regions)) == ["never", "always"]


@each(BINARY)
def test_density_is_the_slope_of_the_tails_and_obeys_the_change_of_measure(sensor):
    law, step = sensor._law, 1e-6
    slope = (law.tails(THRESHOLDS + step)[0] - law.tails(THRESHOLDS - step)[0]) / (2 * step)
    density = law.density(THRESHOLDS)
    assert density == pytest.approx(slope, rel=1e-6, abs=1e-8)
    assert density[1] == pytest.approx(
        np.exp(THRESHOLDS) * density[0], rel=1e-6, abs=20 * law.error
    )


@each(BINARY)
def test_quantile_is_the_least_threshold_that_reaches_the_probability(sensor):
    law, p = sensor._law, np.array([0.013, 0.41, 0.93])
    for h in (0, 1):
        t = law.quantile(h, p)
        assert (law.tails(np.maximum(t + 1e-10, -1e9))[0][h] >= p).all()
        assert (law.tails(np.minimum(t - 1e-7, 1e9))[0][h] < p).all()


@each(BINARY)
def test_region_holds_the_readings_whose_ratio_lies_between_its_thresholds(sensor):
    x = np.concatenate([sensor.sample(h, 300, rng=1) for h in (0, 1)])
    ratio = sensor.log_ratio(x)
    for low, high in [(-np.inf, -0.31), (-0.31, 0.77), (0.77, np.inf)]:
        expected = ((ratio > low) | (low == -np.inf)) & (ratio <= high)
        assert (sensor._region(low, high).contains(stated_on(sensor, x)) == expected).all()


@each(BINARY)
def test_log_ratio_is_the_difference_of_the_log_likelihoods(sensor):
    x = sensor.sample(1, (4, 5), rng=2)
    logs = sensor.log_likelihoods(x)
    assert logs.shape == (2, 4, 5)
    assert sensor.log_ratio(x) == pytest.approx(logs[1] - logs[0], abs=1e-11)


@each(BINARY)
def test_best_rule_for_two_hypotheses_is_a_threshold_on_the_ratio(sensor):
    costs = np.array([[[0, np.exp(t)], [1, 0]] for t in THRESHOLDS])
    expected = np.stack(sensor._law.tails(THRESHOLDS), axis=-1)
    assert sensor._partition(costs) == pytest.approx(expected, abs=1e-11)


@each(BINARY + SEVERAL)
def test_partition_cells_and_choices_describe_one_rule(sensor):
    costs = np.random.default_rng(3).random((4, sensor.hypotheses, 3))
    probabilities = sensor._partition(costs)
    assert probabilities.sum(2) == pytest.approx(1, abs=1e-12)
    x = sensor.sample(1, TRIALS, rng=4)
    likelihoods = np.exp(sensor.log_likelihoods(x))
    for row, expected in zip(costs, probabilities[1], strict=True):
        chosen = choose(sensor, np.broadcast_to(row, (TRIALS, *row.shape)), x)
        assert (chosen == (likelihoods.T @ row).argmin(1)).all()
        assert np.bincount(chosen, minlength=3) / TRIALS == pytest.approx(expected, abs=SAMPLING)
        if sensor.hypotheses == 2 or not sensor._reading_shape:
            for m, cell in enumerate(sensor._cells(row)):
                assert (cell.contains(stated_on(sensor, x)) == (chosen == m)).all()


@each(BINARY + SEVERAL)
def test_equal_costs_send_the_lowest_message(sensor):
    costs = np.ones((1, sensor.hypotheses, 3))
    costs[..., 0] = 2
    assert sensor._partition(costs)[:, 0] == pytest.approx(np.tile([0, 1, 0], (len(costs[0]), 1)))
    assert sensor._partition(costs[..., :1]) == pytest.approx(1)


@each(BINARY + SEVERAL)
def test_sensor_survives_dot_json_and_pickle_unchanged(sensor, tmp_path):
    dd.write_dot(alone(sensor=sensor), tmp_path / "network.dot")
    dd.optimize(alone(sensor=sensor), dd.BayesRisk()).save(tmp_path / "design.json")
    read = (
        dd.Network(dd.read_dot(tmp_path / "network.dot")),
        dd.load(tmp_path / "design.json").network,
    )
    copies = [pickle.loads(pickle.dumps(sensor)), *(network.sensor("x") for network in read)]
    assert set(copies) == {sensor}
    assert sensor != Gaussian(17)


@each(BINARY + SEVERAL)
def test_the_span_of_the_readings_is_finite(sensor):
    low, high = sensor._span()
    assert -np.inf < low <= high < np.inf


@each(BINARY[::4])
@pytest.mark.parametrize("reading", [np.nan, np.inf, "warm", None, 1j])
def test_reading_that_is_no_finite_number_is_refused_by_name(sensor, reading):
    for method in (sensor.log_ratio, sensor.log_likelihoods):
        with pytest.raises(InputError, match=str(reading)):
            method([0, reading])


def test_sensor_cannot_be_changed():
    sensor = Gaussian()
    with pytest.raises(AttributeError, match="cannot be changed"):
        sensor.sigma = 2
    with pytest.raises(AttributeError, match="cannot be changed"):
        del sensor.means


def test_public_face_is_the_parameters_and_four_names():
    public = {name for name in dir(Energy(0)) if not name.startswith("_")}
    assert public - {"snr_db", "window", "signal", "noise_db"} == {
        "hypotheses",
        "sample",
        "log_likelihoods",
        "log_ratio",
    }


def test_import_loads_no_heavy_part_of_scipy():
    code = "import sys; from dagdetect import Gaussian; print('scipy.stats' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("sensor", [Gaussian((1, 2, 1), (0, 1, 3)), Exponential((1, 3, 9))])
def test_interpolated_regions_cost_hardly_more_than_exact_ones(sensor):
    costs = np.random.default_rng(0).random((200, 3, 4))
    exact, rough = (
        np.einsum("rhm,hrm->r", costs, partition(costs))
        for partition in (sensor._partition, sensor._rough_partition)
    )
    assert (rough >= exact - 1e-12).all()
    assert rough == pytest.approx(exact, rel=1e-4)
