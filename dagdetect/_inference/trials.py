"""Random trials under one hypothesis, with their scenarios, common noise, gaps and lossy links."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from dagdetect._inference.layout import RuleSet
from dagdetect._inference.runner import NEVER, Runs, run_network
from dagdetect._network import Link
from dagdetect._sensors import Gaussian
from dagdetect._util.types import Array, Node

#: The constants of Steele, Lea and Flood's SplitMix64, which turns counters into random bits.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXING = (30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))


def draw_runs(rule_set: RuleSet, hypothesis: int, trials: int, rng: np.random.Generator) -> Runs:
    """Run the network on readings drawn under `hypothesis`."""
    source = _Drawn(rule_set, hypothesis, trials, rng)
    return run_network(rule_set, trials, source, partial(over_noisy_link, rng))


def over_noisy_link(rng: np.random.Generator, sent: Array, link: Link, levels: int) -> Array:
    luck = rng.random(len(sent))
    flipped = (sent + rng.integers(1, levels, len(sent))) % levels
    lost = (luck < link.erase) | (sent == levels)
    return np.select([lost, luck < link.erase + link.flip], [levels, flipped], sent)


def endings_of(decision: Array, delay: Array, hypotheses: int) -> Array:
    """Count the runs that ended with each decision at each step, ``(decisions, steps)``."""
    steps = int(delay.max(initial=1))
    places = decision * steps + delay - 1
    return np.bincount(places, minlength=hypotheses * steps).reshape(-1, steps)


class _Drawn:
    """A `Source` of random readings, which never end."""

    def __init__(
        self, rule_set: RuleSet, hypothesis: int, trials: int, rng: np.random.Generator
    ) -> None:
        self.tables, self.world = rule_set.tables, rule_set.world
        self.hypothesis, self.trials, self.rng = hypothesis, trials, rng

    def length(self, node: Node, start: Array) -> int:
        return NEVER

    def scores(self, node: Node, live: Array, start: Array, taken: int, count: int) -> Array:
        readings = self._readings(node, live, start, taken, count)
        scores = self.tables[node].scores(np.asarray(readings, float))
        if missing := self.world.missing.get(node):
            scores[self.rng.random((len(live), count)) < missing] = np.nan
        return scores

    def _readings(self, node: Node, live: Array, start: Array, taken: int, count: int) -> Array:
        shape = len(live), count
        world, sensor = self.world, self.world.sensors[node]
        if node in world.correlated:
            assert isinstance(sensor, Gaussian)
            laws = self._scenarios[live, None] if world.has_scenarios(node) else self.hypothesis
            means, sigmas = (own[laws] for own in sensor._arrays)
            correlation = world.dependence.correlation
            noise = math.sqrt(1 - correlation) * self.rng.standard_normal(shape)
            steps = start[live, None] + taken + np.arange(count)
            return np.asarray(
                means + sigmas * (noise + math.sqrt(correlation) * self._common(live, steps))
            )
        if not world.has_scenarios(node):
            return sensor.sample(self.hypothesis, shape, self.rng)
        laws, counts = np.unique(self._scenarios[live], return_counts=True)
        pairs: Any = zip(laws.tolist(), counts.tolist(), strict=True)
        return np.concatenate([sensor._sample(law, (n, count), self.rng) for law, n in pairs])

    @cached_property
    def _scenarios(self) -> Array:
        """Each trial's scenario, in ascending order."""
        counts = self.rng.multinomial(self.trials, self.world.weights[self.hypothesis])
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def _seeds(self) -> Array:
        return self.rng.integers(2**64, size=self.trials, dtype=np.uint64)

    def _common(self, live: Array, steps: Array) -> Array:
        """Return the noise that all nodes share at a step of a trial, without storing any."""
        bits = self._seeds[live, None] + steps.astype(np.uint64) * _GOLDEN
        for shift, factor in _MIXING:
            bits = (bits ^ (bits >> np.uint64(shift))) * factor
        bits ^= bits >> np.uint64(31)
        return np.asarray(ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52))
