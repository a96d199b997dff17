"""What the rules of a network face: the laws of the readings, and the noise on the links."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import networkx as nx
import numpy as np

from dagdetect._errors import InputError
from dagdetect._network.attributes import Link, Settings
from dagdetect._network.dependence import Dependence
from dagdetect._network.topology import Topology
from dagdetect._sensors import Gaussian, Sensor, combine
from dagdetect._sensors.base.intermittent import intermittent
from dagdetect._sensors.mixture import mixed
from dagdetect._util.limits import HYPOTHESES, LEVELS, WorkLimit
from dagdetect._util.memory import count
from dagdetect._util.types import Array, Node


class World:
    """A sensor for each node that observes, how often it has no reading, and each link's noise.

    A sensor has a law for each hypothesis, or for each scenario.
    """

    def __init__(
        self,
        topology: Topology,
        sensors: Mapping[Node, Sensor],
        links: Mapping[tuple[Node, Node], Link],
        missing: Mapping[Node, float] | None = None,
        dependence: Dependence | None = None,
    ) -> None:
        self.topology, self.sensors, self.links = topology, sensors, links
        #: The probability that a reading is absent, for the nodes where it is above 0.
        self.missing: Mapping[Node, float] = missing or {}
        self.dependence = dependence = dependence or Dependence()
        self.hypotheses = _count_hypotheses(sensors, dependence)
        gaussian = (node for node, sensor in sensors.items() if isinstance(sensor, Gaussian))
        sharing = frozenset(gaussian if dependence.correlation else ())
        #: The nodes whose noises are correlated.
        self.correlated = sharing if len(sharing) > 1 else frozenset()
        #: Whether some sensor has a law for each scenario, where those are not the hypotheses.
        self.in_scenarios = bool(dependence.scenarios) and any(map(self.has_scenarios, sensors))
        #: Whether the readings are dependent given the hypothesis, or can be.
        self.dependent = self.in_scenarios or bool(self.correlated)

    @cached_property
    def weights(self) -> Array:
        """P(scenario | hypothesis), as ``[hypothesis, scenario]``."""
        return self._in_effect.weights(self.hypotheses)

    @cached_property
    def owners(self) -> Array:
        """The hypothesis of each scenario."""
        return self._in_effect.owners(self.hypotheses)

    def side_by_side(self, by_scenario: Array) -> Array:
        """Restate an array ``(scenarios, ...)`` as ``(H, ..., k)``, with zeros after the last."""
        found = np.zeros((self.hypotheses, *by_scenario.shape[1:], self._ranks.max() + 1))
        found[self.owners, ..., self._ranks] = by_scenario
        return found

    def in_one_list(self, side_by_side: Array) -> Array:
        """Undo `side_by_side`."""
        return side_by_side[self.owners, ..., self._ranks]

    @cached_property
    def _ranks(self) -> Array:
        """The place of each scenario among those of its hypothesis."""
        return np.arange(len(self.owners)) - self.owners.searchsorted(self.owners)

    @property
    def _in_effect(self) -> Dependence:
        return self.dependence if self.in_scenarios else Dependence()

    def has_scenarios(self, node: Node) -> bool:
        return self.sensors[node].hypotheses != self.hypotheses

    def marginal(self, node: Node) -> Sensor | None:
        """Return a node's sensor with one law for each hypothesis: that of a reading on its own."""
        if self.in_scenarios and node in self.sensors and self.has_scenarios(node):
            return mixed(self.sensors[node], self.weights)
        return self.sensors.get(node)

    def independent(self, sensors: Mapping[Node, Sensor] | None = None) -> "World":
        """Return this world with independent `sensors`, by default its marginal ones."""
        if sensors is None:
            sensors = {node: self.marginal(node) or own for node, own in self.sensors.items()}
        return World(self.topology, sensors, self.links, self.missing)

    @cached_property
    def parts(self) -> list[tuple[Array, "World"]]:
        """Worlds with one scenario for each hypothesis, and its probability. Each is in one part.

        They leave out any correlation.
        """
        if not self.in_scenarios:
            return [(np.ones(self.hypotheses), self.independent() if self.dependent else self)]
        own = [np.flatnonzero(self.owners == h) for h in range(self.hypotheses)]
        found = []
        for k in range(max(map(len, own))):
            chosen = np.eye(len(self.owners))[[each[min(k, len(each) - 1)] for each in own]]
            sensors = {
                node: mixed(sensor, chosen) if self.has_scenarios(node) else sensor
                for node, sensor in self.sensors.items()
            }
            shares = (self.weights * chosen).sum(axis=1) * [k < len(each) for each in own]
            found.append((shares, self.independent(sensors)))
        return found

    @property
    def modelled(self) -> bool:
        """Whether figures can be computed. A trained design has no model of its sensors."""
        return all(sensor._modelled for sensor in self.sensors.values())

    @cached_property
    def has_loop(self) -> bool:
        """Whether some links make a loop, whatever their direction, as shared ancestors do."""
        return bool(self.links) and not nx.is_forest(nx.Graph(list(self.links)))

    @classmethod
    def of_one(
        cls,
        sensor: Sensor,
        settings: Settings,
        missing: float = 0.0,
        dependence: Dependence | None = None,
    ) -> "World":
        """Return the world of a single node, named 0."""
        topology = Topology(nx.empty_graph(1, nx.DiGraph), {0: settings})
        return cls(topology, {0: sensor}, {}, {0: missing} if missing else {}, dependence)

    def check_counts(self, most_levels: WorkLimit = LEVELS) -> None:
        """Refuse too many hypotheses or levels, before any table of them is made."""
        HYPOTHESES.check(
            self.hypotheses, f"The sensors have {self.hypotheses:,} hypotheses", "Merge some"
        )
        settings, centre = self.topology.settings, self.topology.fusion
        levels = {node: own.levels or self.hypotheses for node, own in settings.items()}
        # By default the centre only names a hypothesis, which costs no table of its own.
        levels[centre] = settings[centre].levels or 0
        node = max(levels, key=levels.__getitem__)
        most_levels.check(
            levels[node], f"Node {node!r} has {count(levels[node])} levels", "Give fewer"
        )

    def with_gaps(self, node: Node) -> Sensor:
        """Return the sensor of a node, with a missing reading as one more of its outcomes."""
        return intermittent(self.marginal(node) or self.sensors[node], self.missing.get(node, 0.0))

    def combined(self) -> Sensor:
        """Return one sensor that sees every observation, and which of them are missing."""
        if self.dependent:
            raise InputError(
                "The sensors are dependent, by scenarios or correlation, and no single sensor here "
                "can stand for all their readings. Remove those attributes from the graph."
            )
        return combine(map(self.with_gaps, self.sensors))

    def sufficient(self) -> Sensor:
        """Return a sensor that tells the hypotheses apart as well as all readings together do."""
        nodes = [node for node in self.sensors if node in self.correlated]
        known = (
            self.hypotheses == 2
            and not self.in_scenarios
            and self.correlated.isdisjoint(self.missing)
        )
        gaussians = [sensor for node in nodes if isinstance(sensor := self.sensors[node], Gaussian)]
        if not (nodes and known) or any(isinstance(own.sigma, tuple) for own in gaussians):
            return self.combined()
        # The squared deflection d' C^-1 d, where C has ones on its diagonal and rho elsewhere.
        shifts, rho = (
            np.array([own._standard()[0] for own in gaussians]),
            self.dependence.correlation,
        )
        square = len(nodes) * (
            shifts.var() / (1 - rho) + shifts.mean() ** 2 / (1 + (len(nodes) - 1) * rho)
        )
        others = [self.with_gaps(node) for node in self.sensors if node not in self.correlated]
        return combine([Gaussian(1, (0, np.sqrt(square))), *others])

    def all_waiting(self) -> "World":
        """Return the same world with ``wait=False`` taken off every node."""
        world, settings = copy(self), self.topology.settings
        world.topology = copy(self.topology)
        world.topology.settings = {n: replace(own, wait=True) for n, own in settings.items()}
        return world

    def alone(self, node: Node) -> "World":
        """Return the world of one node that observes, on its own."""
        settings = self.topology.settings[node]
        return World.of_one(
            self.sensors[node], settings, self.missing.get(node, 0.0), self.dependence
        )


def _count_hypotheses(sensors: Mapping[Node, Sensor], dependence: Dependence) -> int:
    if not sensors:
        raise InputError("No node has a sensor. Give at least one node a sensor, such as sigma=1.")
    if dependence.scenarios:
        return _count_with_scenarios(sensors, dependence)
    first, count = next((node, sensor.hypotheses) for node, sensor in sensors.items())
    for node, sensor in sensors.items():
        if sensor.hypotheses != count:
            raise InputError(
                f"Node {node!r} has a sensor for {sensor.hypotheses} hypotheses, but node "
                f"{first!r} has one for {count}. Give every sensor the same hypotheses."
            )
    return count


def _count_with_scenarios(sensors: Mapping[Node, Sensor], dependence: Dependence) -> int:
    hypotheses, scenarios = len(dependence.scenarios), sum(map(len, dependence.scenarios))
    for node, sensor in sensors.items():
        if sensor.hypotheses not in (hypotheses, scenarios):
            raise InputError(
                f"Node {node!r} has a sensor with {sensor.hypotheses} laws, but the graph has "
                f"{scenarios} scenarios of {hypotheses} hypotheses. Give it one law for each "
                "scenario, in their order, or one for each hypothesis."
            )
        if sensor._reading_shape and scenarios > hypotheses:
            raise InputError(
                f"Node {node!r} takes several readings at once, which scenarios do not allow. "
                "Give each of its sensors a node."
            )
    return hypotheses
