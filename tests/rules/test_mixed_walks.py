"""Walks whose steps are mixtures or vary, and CUSUMs, against plain sums and published figures."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import chain, cycle

import numpy as np
import pytest
from scipy.stats import norm

import dagdetect as dd
from dagdetect._laws import Mixture
from dagdetect._laws.closed_form import NormalLaw
from dagdetect._rules import Precision
from dagdetect._rules.sequential.walk import walk

FINE = Precision(fineness=3)
WEIGHTS = np.array([[0.6, 0.3, 0.1], [0.15, 0.35, 0.5]])
VOTE = Mixture(np.log(WEIGHTS[1] / WEIGHTS[0]), WEIGHTS, NormalLaw(0.8))
CERTAIN = Mixture(np.array([-np.inf, 0.21, np.inf]), WEIGHTS[:, [2, 0, 1]], NormalLaw(0.5))
WHOLE = Mixture(np.array([-0.9, 0.1, 1.4]), WEIGHTS, unit=0.1)
OTHER_WHOLE = Mixture(np.array([-0.3, 0.0, 0.5]), WEIGHTS, unit=0.1)
CLOSING = [[-2.5, 3], [-2, 2.2], [-1.1, 1.5], [-1.4, 0.9]]


def wide_vote(size):
    """Return a mixture whose offsets are not the ratios of its weights."""
    rng = np.random.default_rng(0)
    return Mixture(rng.normal(size=size), rng.dirichlet(np.ones(size), 2), NormalLaw(0.7))


def in_turn(entries, period):
    return chain(entries, cycle(entries[-period:]))


def one_walk(steps, bounds, period=1, precision=FINE):
    return walk(steps, np.array(bounds, float)[..., None], precision, period)


def by_quadrature(steps, bounds, period):
    """Return the exits ``[h, exit, step]``, with Gauss-Legendre nodes between each pair."""
    nodes, areas = np.polynomial.legendre.leggauss(48)
    sums, mass, exits = np.zeros(1), np.ones((2, 1)), []
    known = {}
    for step, (low, high) in zip(in_turn(steps, period), in_turn(bounds, period), strict=False):
        after = low + (high - low) * (nodes + 1) / 2
        if (key := (step, low, high, sums[0])) not in known:
            mixed = (
                step if isinstance(step, Mixture) else Mixture(np.zeros(1), np.ones((2, 1)), step)
            )
            sigma = mixed.reading.sigma
            means = np.array([-0.5, 0.5])[:, None, None] * sigma**2 + sums[:, None] + mixed.offsets
            parts = [norm.cdf(low, means, sigma), norm.sf(high, means, sigma)]
            parts += [norm.pdf(z, means, sigma) for z in after]
            known[key] = np.einsum("zhsk,hk->hsz", parts, mixed.weights)
        moved = np.einsum("hs,hsz->hz", mass, known[key])
        exits.append(moved[:, :2])
        sums, mass = after, moved[:, 2:] * areas * (high - low) / 2
        if mass.sum() < 1e-15:
            break
    return np.stack(exits, axis=-1)


def by_paths(steps, bounds, period):
    """Return the exits ``[h, exit, step]`` of discrete steps, with a state for each sum."""
    states, exits = {0.0: np.ones(2)}, []
    for step, (low, high) in zip(in_turn(steps, period), in_turn(bounds, period), strict=False):
        atoms = (step.offsets, step.weights) if isinstance(step, Mixture) else step.atoms
        reached, out = defaultdict(float), np.zeros((2, 2))
        for total, mass in states.items():
            for value, chance in zip(atoms[0], atoms[1].T, strict=True):
                if low < (after := round(total + value, 12)) < high:
                    reached[after] = reached[after] + mass * chance
                else:
                    out[:, int(after > low)] += mass * chance
        states, exits = reached, [*exits, out]
        if np.sum(list(states.values())) < 1e-15:
            break
    return np.stack(exits, axis=-1)


def assert_figures(walks, expected, rel):
    (exits, steps, _), (times, _) = walks.totals(), walks.times()
    assert exits[..., 0] == pytest.approx(expected.sum(axis=-1), rel=rel)
    mean = expected.sum(axis=1) @ np.arange(1, expected.shape[-1] + 1)
    assert steps[:, 0] == pytest.approx(mean, rel=rel)
    shared = min(times.shape[-1], expected.shape[-1])
    assert times[:, :, 0, :shared] == pytest.approx(expected[..., :shared], rel=rel, abs=1e-10)


def run_lengths(step, h):
    exits, steps, _ = one_walk([step], [[0, h]]).totals()
    return steps[:, 0] / exits[:, 1, 0]


@pytest.mark.parametrize(
    ("k", "h", "expected", "rel"),
    [
        (0.5, 4, [335.3676, 8.3832], 1e-6),
        (0.5, 5, [930.887, 10.376], 5e-6),
        (0.05, 40, [11245.68], 1e-6),
    ],
)
def test_a_cusum_has_the_run_lengths_of_the_r_package_spc(k, h, expected, rel):
    # Knoth's chart sums x - k, and L is 2 k times that.
    found = run_lengths(NormalLaw(2 * k), 2 * k * h)
    assert found[: len(expected)] == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("step", [NormalLaw(1.0), VOTE])
def test_a_run_length_of_billions_keeps_its_digits(step):
    # Far out, each unit of h multiplies the run length by e, as the sum is a true log ratio.
    shorter, longer = (run_lengths(step, h)[0] for h in (20.3, 23))
    assert shorter > 1e9
    assert longer / shorter == pytest.approx(math.exp(2.7), rel=1e-6)


@pytest.mark.parametrize("unit", [None, math.log(1.5)])
def test_a_long_run_on_a_lattice_has_its_closed_form(unit):
    # The mean time for a walk that is held at 0 to climb 50 steps against odds of 1.5.
    size, weights = math.log(1.5), np.array([[0.6, 0.4], [0.4, 0.6]])
    step = Mixture(np.array([-size, size]), weights, unit=unit)
    expected = sum((1.5**n - 1) / 0.2 for n in range(1, 51))
    assert run_lengths(step, 50 * size)[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("steps", "bounds", "period"),
    [
        ([VOTE], [[-2, 3]], 1),
        ([VOTE], [[0.4, 3]], 1),
        ([CERTAIN], [[0, 2]], 1),
        ([wide_vote(1000)], [[-2, 3]], 1),
        ([NormalLaw(1.5), NormalLaw(0.4), NormalLaw(0.9)], [[-2, 3]], 1),
        ([NormalLaw(1.5), VOTE], CLOSING, 1),
        ([VOTE, NormalLaw(0.5), CERTAIN], CLOSING, 2),
        ([VOTE], [*CLOSING, [0.2, 0.2]], 1),
    ],
)
def test_steps_with_a_density_match_a_quadrature(steps, bounds, period):
    assert_figures(one_walk(steps, bounds, period), by_quadrature(steps, bounds, period), 1e-7)


@pytest.mark.parametrize(
    ("steps", "bounds", "period"),
    [
        ([WHOLE], [[-2, 3]], 1),
        ([replace(WHOLE, unit=None)], [[-2, 3]], 1),
        ([WHOLE, OTHER_WHOLE], CLOSING, 1),
        ([WHOLE, OTHER_WHOLE], CLOSING, 2),
        ([dd.Bernoulli((0.3, 0.6))._law], CLOSING, 2),
        ([dd.Bernoulli((0.2, p))._law for p in (0.4, 0.7, 0.9)], CLOSING, 2),
    ],
)
def test_discrete_steps_match_their_paths(steps, bounds, period):
    assert_figures(one_walk(steps, bounds, period), by_paths(steps, bounds, period), 1e-11)


def test_a_step_that_adds_nothing_only_takes_time():
    pulsed = one_walk([NormalLaw(1.0), dd.Gaussian(means=(0, 0))._law], [[-2, 3]], period=2)
    steady = by_quadrature([NormalLaw(1.0)], [[-2, 3]], 1)
    expected = np.stack([steady, np.zeros_like(steady)], axis=-1).reshape(2, 2, -1)
    assert_figures(pulsed, expected, 1e-7)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(
    ("steps", "bounds", "period"),
    [
        ([VOTE], [[-2.01, 3.01]], 1),
        ([CERTAIN], [[0.01, 2.01]], 1),
        ([NormalLaw(1.5), VOTE], CLOSING, 1),
        ([VOTE, NormalLaw(0.5), VOTE], CLOSING, 2),
        ([OTHER_WHOLE, WHOLE], np.add(CLOSING, 0.05), 1),
    ],
)
def test_the_slopes_are_those_of_the_figures(steps, bounds, period, timed):
    rng, mixture = np.random.default_rng(1), steps[-1]
    bounds = np.array(bounds)[..., None] * [1, 0.61]
    by_exit, by_step = rng.random((2, 2, 2)), rng.random((2, 2))

    def priced(bounds=bounds, **changed):
        moved = replace(mixture, **changed) if changed else mixture
        walks = walk([moved if s is mixture else s for s in steps], bounds, Precision(), period)
        if timed:
            times, gradient = walks.times()
            prices = by_exit[..., None] * np.sqrt(np.arange(times.shape[-1]))
            return (times * prices).sum(axis=(1, 2, 3)), gradient(prices)
        exits, mean, gradient = walks.totals()
        cost = (exits * by_exit).sum(axis=(1, 2)) + (mean * by_step).sum(axis=1)
        return cost, gradient(by_exit, by_step)

    slopes = priced()[1]
    checks = [
        ("bounds", bounds, rng.normal(size=bounds.shape), slopes.bounds),
        ("weights", mixture.weights, np.array([1, -3, 2]), slopes.weights[mixture]),
    ]
    if mixture.unit is None:
        checks.append(("offsets", mixture.offsets, rng.normal(size=3), slopes.offsets[mixture]))
    for name, value, direction, slope in checks:
        above, below = (priced(**{name: value + tiny * direction})[0] for tiny in (1e-6, -1e-6))
        along = (slope * direction).reshape(2, -1).sum(axis=1)
        assert along == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-8), name


@pytest.mark.parametrize(
    "steps",
    [[NormalLaw(0.3), VOTE, NormalLaw(1.2)], [dd.Bernoulli((0.2, p))._law for p in (0.3, 0.7)]],
)
def test_no_nearby_bounds_beat_those_induced_for_steps_that_vary(steps):
    rng, horizon = np.random.default_rng(2), 6
    prices = np.array([[0, 30.0], [20.0, 0]])[:, :, None, None] + np.arange(1, horizon + 1)
    even = np.full((1, horizon), math.log(30 / 20))
    best = one_walk(steps, [[0, 0]] * horizon).best_bounds(prices, even, 6, False)
    nudges = rng.normal(size=(horizon, 2, 40)) * np.geomspace(0.03, 0.5, 40)
    nudges[..., 0], nudges[-1, 1] = 0, nudges[-1, 0] * (np.arange(40) > 0)
    times = walk(steps, np.sort(best + nudges, axis=1), FINE).times()[0][..., :horizon]
    costs = (times * prices).sum(axis=(0, 1, 3))
    assert costs[0] <= costs.min() + 1e-9 < costs.max() - 0.1


@pytest.mark.parametrize("step", [NormalLaw(1.0), VOTE])
@pytest.mark.parametrize("priced", [0, 2])
def test_the_slope_of_an_exit_at_one_step(step, priced):
    times, gradient = one_walk([step], CLOSING).times()
    prices = np.zeros_like(times)
    prices[:, 1, :, priced] = 1
    above, below = (one_walk([step], np.add(CLOSING, tiny)).times()[0] for tiny in (1e-6, -1e-6))
    expected = (above[:, 1, 0, priced] - below[:, 1, 0, priced]) / 2e-6
    assert gradient(prices).bounds.sum(axis=(1, 2, 3)) == pytest.approx(expected, rel=1e-6)


def test_offsets_off_their_unit_are_refused():
    with pytest.raises(ValueError, match="whole multiple"):
        replace(WHOLE, unit=0.2)
