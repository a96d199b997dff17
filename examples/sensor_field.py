"""A field of sensors around a target at an unknown place.

A target that is near one sensor is far from the others, so their readings are dependent. Each place
is a scenario of H1.
"""

from itertools import product

import networkx as nx
import numpy as np

import dagdetect as dd

SENSORS = np.array(list(product(range(3), repeat=2)))
PLACES = np.array(list(product(np.linspace(0, 2, 7), repeat=2)))
FEW_FALSE_ALARMS = dd.NeymanPearson(alpha=0.01)

# The signal is 4 noise deviations strong at the target, and falls with the square of the distance.
squared_distances = np.square(SENSORS[:, None] - PLACES).sum(axis=-1)
signals = 4 / (1 + 6 * squared_distances)


def field(signals, **attributes):
    """Each sensor sends one bit. Its first mean is for no target, and the others for a target."""
    G = nx.DiGraph(**attributes)
    G.add_node("centre", sensor=None)
    for (x, y), own in zip(SENSORS, signals, strict=True):
        G.add_node(f"s{x}{y}", sigma=1, means=[0, *own])
        G.add_edge(f"s{x}{y}", "centre")
    return G


G = field(signals, scenarios=[[1], [1 / len(PLACES)] * len(PLACES)])
design = dd.optimize(G, FEW_FALSE_ALARMS, starts=2)
# The usual shortcut gives each sensor its mean signal, and takes the readings as independent.
shortcut = dd.optimize(field(signals.mean(axis=1, keepdims=True)), FEW_FALSE_ALARMS, starts=1)

print(f"The miss, at a false alarm probability of {design.false_alarm:.2f}")
print(f"  designed for the mean signal  {shortcut.under(G).miss:.3f}")
print(f"  designed for the scenarios    {design.miss:.3f}")
print(f"\nThe middle sensor: {design.rule('s11')}")
print("\nThe chance to detect a target at each place")
print(design.confusion_by_scenario[1:, 1].reshape(7, 7).round(2))
