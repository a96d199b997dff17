"""Design detection networks: jointly optimal thresholds on any directed acyclic graph."""

__version__ = "0.1.0"
