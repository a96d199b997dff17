"""From a DiGraph to a checked network: its topology, its world and its schedule."""

from dagdetect._network.attributes import Link, Settings
from dagdetect._network.network import Network, as_network, centralize
from dagdetect._network.topology import Topology
from dagdetect._network.world import World

__all__ = ["Link", "Network", "Settings", "Topology", "World", "as_network", "centralize"]
