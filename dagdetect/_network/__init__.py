"""From a DiGraph to a validated network."""

from dagdetect._network.attributes import Link, Site
from dagdetect._network.network import Network, as_network, centralize, listing

__all__ = ["Link", "Network", "Site", "as_network", "centralize", "listing"]
