"""Pictures of designs. They need matplotlib, which the ``plot`` extra installs.

Each function draws on `ax`, or on a new pyplot figure without one, and returns the axes.

>>> import networkx as nx
>>> from matplotlib.figure import Figure
>>> import dagdetect as dd
>>> G = nx.DiGraph([("X", "Y")])
>>> nx.set_node_attributes(G, 1, "sigma")
>>> design = dd.optimize(G, dd.BayesRisk(), starts=1)
>>> left, right = Figure(figsize=(10, 4)).subplots(1, 2)
>>> dd.plot.network(design, ax=left) is left, dd.plot.regions(design, ax=right) is right
(True, True)
"""

from dagdetect.plot._network import network
from dagdetect.plot._regions import regions
from dagdetect.plot._roc import roc
from dagdetect.plot._sequential import boundaries, stopping_time
from dagdetect.plot._sweep import sweep

__all__ = ["boundaries", "network", "regions", "roc", "stopping_time", "sweep"]
