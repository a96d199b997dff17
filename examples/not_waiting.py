"""What a centre gains by not waiting for its slowest leaf, as a star grows."""

import sys

import networkx as nx

import dagdetect as dd

EARLIEST = dd.ExpectedDelay(alpha=0.01, beta=0.01)
# Give other sizes on the command line, such as: 9 25 100
SIZES = [int(size) for size in sys.argv[1:]] or [3, 5, 9]


def star(leaves, wait):
    """The leaves test side by side. The centre has no sensor, and counts their votes."""
    G = nx.DiGraph((leaf, "centre") for leaf in range(leaves))
    nx.set_node_attributes(G, dict.fromkeys(range(leaves), 3), "sigma")
    G.nodes["centre"].update(sensor=None, wait=wait)
    return G


print("The expected step of the decision\n")
print("leaves  waiting  not waiting  saved  centralized")
for size in SIZES:
    waiting, early = (dd.optimize(star(size, wait), EARLIEST) for wait in (True, False))
    saved = 1 - early.value / waiting.value
    print(f"{size:6}{waiting.value:9.1f}{early.value:13.1f}{saved:7.0%}{early.lower_bound:13.1f}")

print(f"\n{early}")
