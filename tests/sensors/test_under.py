"""One sensor's rules on another's readings, against simulation, quadrature and closed forms."""

import pickle
from functools import cache

import numpy as np
import pytest
from choosing import choose
from scipy import integrate, stats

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
    Region,
)
from dagdetect._sensors import Joint

REAL = [
    Gaussian(2, (1, -1)),
    Gaussian((1, 2)),
    Exponential((2, 1)),
    Energy(0, 2),
    Energy(3, 1, "constant"),
    Histogram([0, 0.5, 2], [[0.5, 0, 0.4, 0.1], [0.1, 0, 0.2, 0.7]]),
    Distributions("cauchy(0, 1); cauchy(1, 1)"),
    Distributions("uniform(0, 2); uniform(1, 3)"),
    Distributions("uniform(-1, 1); beta(0.5, 2, 1.5)"),
]
DISCRETE = [
    Bernoulli((0.2, 0.7)),
    Categorical([[0.8, 0.1, 0.1], [0.3, 0.1, 0.6]]),
    Distributions("binom(5, 0.2); binom(5, 0.5)"),
    Poisson((1, 3)),
]
# Each discrete sensor can read all that those before it can.
PAIRS = [(a, b) for a in REAL for b in REAL + DISCRETE]
PAIRS += [(a, b) for k, a in enumerate(DISCRETE) for b in DISCRETE[: k + 1]]
REFUSED = [(a, b) for k, a in enumerate(DISCRETE) for b in REAL + DISCRETE[k + 1 :]]
SEVERAL = [
    Gaussian((1, 2, 0.5), (0, 1, 2)),
    Exponential((1, 3, 0.2)),
    Histogram([0, 1, 2], [[0.2, 0, 0.3, 0.5], [0.5, 0, 0.5, 0], [0.1, 0, 0.1, 0.8]]),
    Distributions("uniform(0, 1); uniform(2, 1); uniform(2.5, 2)"),
    Poisson((1, 3, 6)),
]
TRIALS = 10_000
#: Five standard errors of a simulated probability.
SAMPLING = 5 * 0.5 / TRIALS**0.5
THRESHOLDS = np.linspace(-2, 2, 5) + 0.0123


def each(pairs):
    return pytest.mark.parametrize(("statistic", "world"), pairs, ids=lambda s: repr(s)[:28])


@cache
def readings(world, h):
    return world.sample(h, TRIALS, rng=h)


def assert_law_matches_simulation(statistic, world):
    lower, upper = statistic._law_under(world).tails(THRESHOLDS)
    assert lower + upper == pytest.approx(1, abs=1e-12)
    for h in (0, 1):
        ratio = statistic._statistic(readings(world, h))
        assert not np.isnan(ratio).any()
        assert (ratio[:, None] <= THRESHOLDS).mean(0) == pytest.approx(lower[h], abs=SAMPLING)


@each(PAIRS)
def test_law_regions_and_simulation_agree(statistic, world):
    assert_law_matches_simulation(statistic, world)
    law, step = statistic._law_under(world), 1e-6
    x = readings(world, 1)[:500]
    for t in THRESHOLDS[1:4]:
        region = statistic._region(-np.inf, t)
        assert world._probability(region) == pytest.approx(law.tails(t)[0], abs=1e-10)
        assert (region.contains(x) == (statistic._statistic(x) <= t)).all()
    slope = (law.tails(THRESHOLDS + step)[0] - law.tails(THRESHOLDS - step)[0]) / (2 * step)
    assert law.density(THRESHOLDS) == pytest.approx(slope, rel=1e-5, abs=1e-8)
    assert np.isfinite(law.moments).all()


@each([*REFUSED, (Gaussian(), Joint(REAL[:2])), (Joint(REAL[:3]), Joint(REAL[:2]))])
def test_readings_without_a_message_are_refused(statistic, world):
    for ask in (statistic._check_under, statistic._law_under):
        with pytest.raises(InputError, match=r"has no message for .* optimize again"):
            ask(world)


@pytest.mark.parametrize("world", REAL[4:7], ids=repr)
def test_a_law_can_be_sent_to_another_process(world):
    law = REAL[7]._law_under(world), REAL[1]._law_under(world)
    for own, copy in zip(law, pickle.loads(pickle.dumps(law)), strict=True):
        assert np.array_equal(own.tails(THRESHOLDS), copy.tails(THRESHOLDS))


def test_an_equal_sensor_gives_the_own_law_and_others_are_cached():
    statistic = Exponential((2, 1))
    assert statistic._law_under(Exponential((2, 1))) is statistic._law
    assert statistic._law_under(Gaussian(3)) is statistic._law_under(Gaussian(3))


@pytest.mark.parametrize(
    ("world", "under_h1"),
    [
        (Gaussian((1, 3), (0, 2)), stats.norm(2, 3)),
        (Exponential((2, 0.5)), stats.expon(0, 2)),
        (Distributions("t(3); t(3, 1)"), stats.t(3, 1)),
        (Distributions("cauchy(); cauchy(1, 2)"), stats.cauchy(1, 2)),
    ],
)
def test_tiny_tails_keep_their_precision(world, under_h1):
    x = under_h1.isf([0.3, 1e-6, 1e-20])
    for statistic, ratio in [(Gaussian(), x - 0.5), (Exponential((2, 1)), x - np.log(2))]:
        upper = statistic._law_under(world).tails(ratio)[1][1]
        assert upper == pytest.approx(under_h1.sf(x), rel=1e-9, abs=0)


def test_readings_below_an_exponential_rules_support_make_an_atom_at_zero():
    law = Exponential((2, 1))._law_under(Gaussian())
    values, masses = law.atoms
    assert values == pytest.approx([-np.log(2)])
    assert masses[:, 0] == pytest.approx(stats.norm.cdf([0, -1]), rel=1e-12)
    above, _ = integrate.quad(lambda x: x * stats.norm.pdf(x, 1), 0, 20)
    assert law.moments[0][1] == pytest.approx(above - np.log(2), rel=1e-9)


def test_a_law_without_moments_gives_the_place_and_scale_of_its_bulk():
    mean, deviation = Gaussian((1, 2))._law_under(REAL[6]).moments
    assert (abs(mean) < 100).all()
    assert (deviation < 1000).all()


@pytest.mark.parametrize(
    "pairs",
    [
        [(Gaussian(s), Gaussian((2, s), (s, 3))) for s in (1, 2, 3)],
        [(Exponential((2, s)), Energy(s, s)) for s in (1, 3, 4)],
    ],
)
def test_closed_forms_stack(pairs):
    laws = [statistic._law_under(world) for statistic, world in pairs]
    stacked, t = type(laws[0]).stack(laws), np.array([[-0.3, 0.2, 0.1], [0.4, -1, -2]])
    for k, law in enumerate(laws):
        assert np.array(stacked.tails(t))[..., k] == pytest.approx(np.array(law.tails(t[:, k])))
        assert stacked.density(t)[..., k] == pytest.approx(law.density(t[:, k]))


@each(
    [
        (
            Joint([Gaussian(), Gaussian(2), Bernoulli((0, 0.3))]),
            Joint([Gaussian(), Gaussian((1, 3)), Bernoulli((0.1, 0.3))]),
        ),
        (Joint([Exponential((2, 1))] * 3), Joint([Exponential((3, 0.8))] * 3)),
        (Joint([REAL[2], Poisson((1, 2))]), Joint([Gaussian(), Bernoulli((0.2, 0.9))])),
        (Joint([REAL[5], REAL[0]]), Joint([Gaussian(), Poisson((1, 2))])),
    ]
)
def test_joint_sensors_go_member_by_member(statistic, world):
    assert_law_matches_simulation(statistic, world)


def test_joint_sensors_without_an_exact_law_or_a_message_are_refused():
    with pytest.raises(InputError, match="no exact law"):
        Joint(REAL[1:3])._law_under(Joint(REAL[2:4]))
    with pytest.raises(InputError, match="rule out both hypotheses"):
        Joint([Bernoulli((0, 1))] * 2)._check_under(Joint([Bernoulli((0.1, 0.9))] * 2))


@each(
    [(a, b) for a in SEVERAL[:-1] for b in SEVERAL]
    + [(SEVERAL[-1], Poisson((2, 0, 30)))]
    + [(Joint([SEVERAL[2], SEVERAL[4]]), Joint([SEVERAL[2], Bernoulli((0.1, 0.5, 0.9))]))]
)
def test_partition_cells_and_choices_agree_for_several_hypotheses(statistic, world):
    costs = 1 - np.eye(3) + 0.3 * np.random.default_rng(3).random((2, 3, 3))
    probabilities = statistic._partition_under(world, costs)
    x = readings(world, 1)
    for k, row in enumerate(costs):
        chosen = choose(statistic, np.broadcast_to(row, (TRIALS, 3, 3)), x)
        shares = np.bincount(chosen, minlength=3) / TRIALS
        assert shares == pytest.approx(probabilities[1, k], abs=SAMPLING)
        if not statistic._reading_shape:
            for m, cell in enumerate(statistic._cells(row)):
                assert world._probability(cell) == pytest.approx(probabilities[:, k, m], abs=1e-10)
                assert (cell.contains(x) == (chosen == m)).all()


@pytest.mark.parametrize("sensor", [*REAL, *DISCRETE, *SEVERAL, Joint(REAL[:2])], ids=repr)
def test_the_whole_and_the_empty_region_are_certain(sensor):
    assert sensor._probability(Region([(-np.inf, np.inf)])) == pytest.approx(1, abs=1e-12)
    assert sensor._probability(Region()).tolist() == [0] * sensor.hypotheses
