"""The same network with a fixed number of samples at each sensor."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Literal, overload

import networkx as nx
import numpy as np
from scipy.special import ndtri

from dagdetect._errors import InfeasibleError, InputError, TooLargeError
from dagdetect._inference import ROUNDING
from dagdetect._laws.law import NEGLIGIBLE, Law
from dagdetect._laws.sums import convolution, sum_law
from dagdetect._network import Network, World, as_network
from dagdetect._objectives import Objective
from dagdetect._objectives.expected_samples import ExpectedSamples
from dagdetect._objectives.neyman_pearson import NeymanPearson
from dagdetect._search import deadline
from dagdetect._search.finish.infeasible import infeasible
from dagdetect._search.job import Stage
from dagdetect._search.multistart import search
from dagdetect._search.problem import is_rugged
from dagdetect._search.starts.deflection import sensor_deflection
from dagdetect._sensors import Sensor, combine
from dagdetect._sensors.joint import MOST_MEMBERS
from dagdetect._util.public import public
from dagdetect._util.types import Node

#: At this deflection a sensor as good as never errs, so more samples cannot help.
_CERTAIN_DEFLECTION = 16
_MOST_SAMPLES = 10**8
#: The size is extrapolated so many times, by at most this factor, and then found by bisection.
_EXTRAPOLATIONS, _LARGEST_FACTOR = 4, 16
#: With discrete sensors a fifth fewer samples are tried too: at least and at most so many sizes.
#: Each is a whole search, which is cheap only for one node.
_FEWEST_SMALLER, _MOST_SMALLER, _MOST_SMALLER_ALONE = 3, 4, 40
#: A size is first tried with so many starts, and without these stages.
_BRIEF_STARTS, _NOT_BRIEF = 4, frozenset({Stage.PERTURB, Stage.SLACK, Stage.CONFIRM})
#: The whole search is made only if it would have to lower the miss by less than such a factor.
_SMOOTH_GAIN, _RUGGED_GAIN = 1.1, 3
#: A longer horizon is too costly to check the limits against.
_LONGEST_HORIZON = 10**5


@overload
def fixed_sample_size(
    G: nx.DiGraph | Network, alpha: float, beta: float, *, accept_number: Literal[False] = False
) -> int: ...


@overload
def fixed_sample_size(
    G: nx.DiGraph | Network, alpha: float, beta: float, *, accept_number: Literal[True]
) -> tuple[int, int]: ...


@public
def fixed_sample_size(
    G: nx.DiGraph | Network, alpha: float, beta: float, *, accept_number: bool = False
) -> int | tuple[int, int]:
    """Return the samples per sensor that the network needs without sequential testing.

    Every sensor takes that many samples, whatever its horizon, and then sends one message; the
    thresholds are optimised jointly. A missing reading counts as a sample.

    Parameters
    ----------
    G : networkx.DiGraph
        The network.
    alpha, beta : float
        The largest probabilities of a false alarm and of a miss.
    accept_number : bool
        Whether to return the pair of the size and the accept number, for one node that takes
        counts. A total up to that number means H0, and a higher one H1. Where counts are lower
        under H1, it is the other way round.

    Raises
    ------
    InfeasibleError
        If no number of samples is enough, as when a link is too noisy.
    TooLargeError
        If it takes more than a million samples.

    Examples
    --------
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=1)
    >>> fixed_sample_size(G, alpha=0.05, beta=0.05)
    11
    >>> lots = nx.DiGraph()
    >>> lots.add_node("item", sensor="bernoulli", p=(0.01, 0.06))
    >>> fixed_sample_size(lots, alpha=0.05, beta=0.1, accept_number=True)
    (110, 3)
    """
    world, limits = as_network(G)._world, ExpectedSamples(alpha, beta)
    limits._check(world.hypotheses)
    if world.dependent:
        raise InputError(
            "fixed_sample_size needs independent sensors. Remove scenarios and correlation from "
            "the graph."
        )
    if accept_number:
        return _single_sampling_plan(world, limits.alpha, limits.beta)
    return least_fixed_size(world, limits.alpha, limits.beta)


def _single_sampling_plan(world: World, alpha: float, beta: float) -> tuple[int, int]:
    """Return the least size, and the highest total on the low side of its threshold."""
    node, *others = world.topology.order
    sensor = None if others or world.missing else world.sensors[node]
    if sensor is None or not sensor._discrete_readings or not (line := sensor._linear_ratio()):
        raise InputError(
            "An accept number needs a network of one node, without missing readings, whose test "
            "depends on a plain total of counts, as with a Bernoulli or Poisson sensor whose "
            "parameters allow every count under both hypotheses. Leave out accept_number."
        )
    size = least_fixed_size(world, alpha, beta)
    law = _lone_sum(world, lambda node: size, world.with_gaps) or sensor._law
    if not law.discrete:
        raise TooLargeError(
            f"The total of {size:,} counts has too many values to find its accept number exactly. "
            "Leave out accept_number, or loosen the limits."
        )
    last_for_h0 = round((_lowest_threshold(law, alpha) - size * line.offset) / line.slope)
    return size, last_for_h0 if line.slope > 0 else last_for_h0 - 1


def least_fixed_size(world: World, alpha: float, beta: float) -> int:
    miss = cache(lambda n: _least_miss(world, alpha, lambda node: n, world.with_gaps, beta))
    heard = [world.with_gaps(node) for node in world.sensors if node in world.topology.heard]
    deflections = [d for d in map(sensor_deflection, heard) if d] or [math.inf]
    wanted = max(-ndtri(alpha) - ndtri(beta), 0)
    plenty = (max(2 * wanted, _CERTAIN_DEFLECTION) / min(deflections)) ** 2
    if worst := max((chance for chance in world.missing.values() if chance < 1), default=0):
        plenty = max(plenty, math.log(NEGLIGIBLE, worst))
    plenty = min(math.ceil(plenty), _MOST_SAMPLES) or 1
    failed, enough, n = 0, math.inf, (wanted / math.hypot(*deflections)) ** 2
    while enough > failed + 1:
        n = int(np.clip(math.ceil(n), failed + 1, min(enough - 1, plenty)))
        failed, enough = (failed, n) if miss(n) <= beta else (n, enough)
        if failed >= plenty:
            message = (
                f"No number of samples was found to give false alarm <= {alpha:g} and miss <= "
                f"{beta:g}: the miss stays at {miss(n):.4g}. Loosen the limits, or improve the "
                "sensors or links."
            )
            raise infeasible(message, world, (alpha, beta), horizons=False)
        # The distance between the hypotheses grows about as the root of the sample size.
        gained = max(-ndtri(alpha) - ndtri(np.clip(miss(n), 1e-300, 1 - 1e-16)), 1e-3)
        n *= min((wanted / gained) ** 2, _LARGEST_FACTOR)
        if miss.cache_info().currsize > _EXTRAPOLATIONS:
            n = 2 * failed if enough == math.inf else (failed + enough) / 2
    enough = int(enough)
    lone = _lone_sum(world, lambda node: int(enough), world.with_gaps)
    # A sum that is smoothed on a grid has no jumps left.
    if all(sensor._law.discrete for sensor in heard) and (lone is None or lone.discrete):
        # With discrete sensors one more sample can be worse, so a smaller size may do after all.
        most = _MOST_SMALLER_ALONE if len(world.topology.order) == 1 else _MOST_SMALLER
        tried = min(max(_FEWEST_SMALLER, enough // 5), most)
        while smaller := [n for n in range(max(enough - tried, 1), enough) if miss(n) <= beta]:
            enough = smaller[0]
    return enough


@contextmanager
def explaining_horizons(world: World, objective: Objective) -> Iterator[None]:
    """Around a search: where horizons put overall limits out of reach, say what is within it."""
    objective._check_search(world)
    horizons = {node: world.topology.settings[node].horizon or 0 for node in world.sensors}
    limits = objective._fixed_test_limits
    if limits is None or not all(0 < steps <= _LONGEST_HORIZON for steps in horizons.values()):
        yield
        return
    world.check_counts()
    objective._check(world.hypotheses)
    alpha, beta = limits

    def check() -> None:
        # A horizon counts only the readings that arrive.
        miss = _least_miss(world, alpha, horizons.__getitem__, world.sensors.__getitem__)
        if miss > beta and not deadline.current().has_cut:
            message = (
                "The horizons put the limits out of reach of the search: with every sample used "
                f"and false alarm <= {alpha:g}, its least miss probability is {miss:.4g}, not "
                f"{beta:g}. Raise a horizon (fixed_sample_size gives one that is enough), or "
                "loosen the limits."
            )
            raise infeasible(message, world, limits) from None

    # No test beats using every sample, except by stopping early to split a discrete sensor's ties.
    if not any(len(sensor._law.atoms[0]) for sensor in world.sensors.values()):
        check()
    try:
        yield
    except InfeasibleError:
        check()
        raise


def _least_miss(
    world: World,
    alpha: float,
    samples: Callable[[Node], int],
    one_of_many: Callable[[Node], Sensor],
    beta: float | None = None,
) -> float:
    """Return the best miss probability when each sensor takes a fixed number of samples.

    A node with one sample keeps its sensor and its `missing`. The others repeat `one_of_many`.
    With a `beta`, the search need only be good enough to tell on which side of it the miss lies.
    """
    if (most := max(map(samples, world.sensors))) > MOST_MEMBERS:
        raise TooLargeError(
            f"A test of fixed size would have to be tried with {most:,} samples or more, and the "
            f"limit is {MOST_MEMBERS:,}. Combine several readings into one, or loosen the limits."
        )
    if (law := _lone_sum(world, samples, one_of_many)) is not None:
        return _miss_of_threshold(law, alpha)
    repeated = cache(lambda sensor, count: combine([sensor] * count))
    sensors = {
        node: sensor if samples(node) == 1 else repeated(one_of_many(node), samples(node))
        for node, sensor in world.sensors.items()
    }
    missing = {node: chance for node, chance in world.missing.items() if samples(node) == 1}
    fixed, objective = World(world.topology, sensors, world.links, missing), NeymanPearson(alpha)
    if beta is not None:
        with suppress(InfeasibleError):
            brief = search(fixed, objective, _BRIEF_STARTS, without=_NOT_BRIEF).performance.value
            if not beta < brief < beta * (_RUGGED_GAIN if is_rugged(fixed) else _SMOOTH_GAIN):
                return brief
    return search(fixed, objective).performance.value


def _lone_sum(
    world: World, samples: Callable[[Node], int], one_of_many: Callable[[Node], Sensor]
) -> Law | None:
    """Return the law of the sum of the ratios, if the network is one node with many counts."""
    node, *others = world.topology.order
    if others or samples(node) == 1 or not (law := one_of_many(node)._law).discrete:
        return None
    # The total of Poisson counts has a law of its own, which is far quicker.
    merged = type(one_of_many(node))._merged({one_of_many(node): samples(node)})
    return _summed(law, samples(node)) if merged is None else merged._law


@lru_cache(maxsize=8)
def _summed(law: Law, samples: int) -> Law:
    return sum_law([(law, samples)], convolution)


def _miss_of_threshold(law: Law, alpha: float) -> float:
    below, _ = law.tails(np.asarray(_lowest_threshold(law, alpha)))
    return float(below[1])


def _lowest_threshold(law: Law, alpha: float) -> float:
    """Return the lowest threshold that keeps the false alarm within `alpha`."""
    if not law.discrete:
        return float(law.quantile(0, 1 - alpha))
    # Nothing lies below minus infinity, so an atom there needs a finite threshold.
    thresholds = np.maximum(law.atoms[0], -1e300)
    _, above = law.tails(thresholds)
    return float(thresholds[np.argmax(above[0] <= alpha * (1 + ROUNDING))])
