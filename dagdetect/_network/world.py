"""What the rules of a network face: the laws of the readings, and the noise on the links."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import networkx as nx

from dagdetect._errors import InputError
from dagdetect._network.attributes import Link, Settings
from dagdetect._network.topology import Topology
from dagdetect._sensors import Sensor, combine
from dagdetect._sensors.base.intermittent import intermittent
from dagdetect._util.limits import HYPOTHESES, LEVELS, WorkLimit
from dagdetect._util.memory import count
from dagdetect._util.types import Node


class World:
    """A sensor for each node that observes, how often it has no reading, and each link's noise."""

    def __init__(
        self,
        topology: Topology,
        sensors: Mapping[Node, Sensor],
        links: Mapping[tuple[Node, Node], Link],
        missing: Mapping[Node, float] | None = None,
    ) -> None:
        self.topology, self.sensors, self.links = topology, sensors, links
        #: The probability that a reading is absent, for the nodes where it is above 0.
        self.missing: Mapping[Node, float] = missing or {}
        self.hypotheses = _count_hypotheses(sensors)

    @property
    def modelled(self) -> bool:
        """Whether figures can be computed. A trained design has no model of its sensors."""
        return all(sensor._modelled for sensor in self.sensors.values())

    @cached_property
    def has_loop(self) -> bool:
        """Whether some links make a loop, whatever their direction, as shared ancestors do."""
        return bool(self.links) and not nx.is_forest(nx.Graph(list(self.links)))

    @classmethod
    def of_one(cls, sensor: Sensor, settings: Settings, missing: float = 0.0) -> "World":
        """Return the world of a single node, named 0."""
        topology = Topology(nx.empty_graph(1, nx.DiGraph), {0: settings})
        return cls(topology, {0: sensor}, {}, {0: missing} if missing else {})

    def check_counts(self, most_levels: WorkLimit = LEVELS) -> None:
        """Refuse too many hypotheses or levels, before any table of them is made."""
        HYPOTHESES.check(
            self.hypotheses, f"The sensors have {self.hypotheses:,} hypotheses", "Merge some"
        )
        levels = {node: own.levels or 0 for node, own in self.topology.settings.items()}
        node = max(levels, key=levels.__getitem__)
        most_levels.check(
            levels[node], f"Node {node!r} has {count(levels[node])} levels", "Give fewer"
        )

    def with_gaps(self, node: Node) -> Sensor:
        """Return the sensor of a node, with a missing reading as one more of its outcomes."""
        return intermittent(self.sensors[node], self.missing.get(node, 0.0))

    def combined(self) -> Sensor:
        """Return one sensor that sees every observation, and which of them are missing."""
        return combine(map(self.with_gaps, self.sensors))

    def all_waiting(self) -> "World":
        """Return the same world with ``wait=False`` taken off every node."""
        world, settings = copy(self), self.topology.settings
        world.topology = copy(self.topology)
        world.topology.settings = {n: replace(own, wait=True) for n, own in settings.items()}
        return world

    def alone(self, node: Node) -> "World":
        """Return the world of one node that observes, on its own."""
        settings = self.topology.settings[node]
        return World.of_one(self.sensors[node], settings, self.missing.get(node, 0.0))


def _count_hypotheses(sensors: Mapping[Node, Sensor]) -> int:
    if not sensors:
        raise InputError("No node has a sensor. Give at least one node a sensor, such as sigma=1.")
    first, count = next((node, sensor.hypotheses) for node, sensor in sensors.items())
    for node, sensor in sensors.items():
        if sensor.hypotheses != count:
            raise InputError(
                f"Node {node!r} has a sensor for {sensor.hypotheses} hypotheses, but node "
                f"{first!r} has one for {count}. Give every sensor the same hypotheses."
            )
    return count
