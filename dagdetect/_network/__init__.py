"""From a DiGraph to a validated network."""

from .attributes import Link, Site
from .network import Network, as_network, centralize, listing

__all__ = ["Link", "Network", "Site", "as_network", "centralize", "listing"]
