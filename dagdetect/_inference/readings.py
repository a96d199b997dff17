"""Random readings for many trials under one hypothesis, with their scenarios and common noise."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from dagdetect._network import World
from dagdetect._sensors import Gaussian
from dagdetect._util.types import Array, Node

#: The constants of Steele, Lea and Flood's SplitMix64, which turns counters into random bits.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXING = (30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))


class Readings:
    def __init__(
        self, world: World, hypothesis: int, trials: int, rng: np.random.Generator
    ) -> None:
        self.world, self.hypothesis, self.trials, self.rng = world, hypothesis, trials, rng

    def draw(self, node: Node, live: Array, steps: Array) -> Array:
        """Return a node's readings in the ascending trials `live`, at `steps` ``(live, count)``.

        Only the shape of `steps` matters, unless the node's noise is correlated.
        """
        world, sensor = self.world, self.world.sensors[node]
        if node in world.correlated:
            assert isinstance(sensor, Gaussian)
            laws = self._scenarios[live, None] if world.has_scenarios(node) else self.hypothesis
            means, sigmas = (own[laws] for own in sensor._arrays)
            correlation = world.dependence.correlation
            noise = math.sqrt(1 - correlation) * self.rng.standard_normal(steps.shape)
            return np.asarray(
                means + sigmas * (noise + math.sqrt(correlation) * self._common(live, steps))
            )
        if not world.has_scenarios(node):
            return sensor.sample(self.hypothesis, steps.shape, self.rng)
        laws, counts = np.unique(self._scenarios[live], return_counts=True)
        pairs: Any = zip(laws.tolist(), counts.tolist(), strict=True)
        return np.concatenate(
            [sensor._sample(law, (n, steps.shape[1]), self.rng) for law, n in pairs]
        )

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


class Clock:
    """The steps at which a test's readings arrive, from its `start` in each trial."""

    def __init__(self, start: Array, arriving: float, rng: np.random.Generator) -> None:
        self.start, self.arriving, self.rng = start, arriving, rng
        self._latest = start - 1
        self._ticks: list[tuple[Array, int, Array]] = []

    def tick(self, live: Array, taken: int, count: int) -> Array:
        """Return the steps of `count` readings after those `taken`, in the trials `live`."""
        if self.arriving == 1:
            return np.asarray(self.start[live, None] + taken + np.arange(count))
        waits = self.rng.geometric(self.arriving, (len(live), count))
        steps = (self._latest[live, None] + waits.cumsum(axis=1)).astype(np.int32)
        self._latest[live] = steps[:, -1]
        self._ticks.append((live, taken, steps))
        return steps

    def step_of(self, readings: Array) -> Array:
        """Return the step at which each trial had got so many `readings`."""
        found = self.start - 1 + readings
        for live, taken, steps in self._ticks:
            ended = np.flatnonzero(readings[live] <= taken + steps.shape[1])
            found[live[ended]] = steps[ended, readings[live[ended]] - taken - 1]
        return np.asarray(found)
