"""Cooperative spectrum sensing: is the licensed transmitter on?

Five radios measure the energy in a band, each through its own fading, and report to a base station
over links that corrupt and lose messages. The base station may raise 1 % of false alarms.
"""

import networkx as nx

import dagdetect as dd

SNR_DB = {"roof": -8, "street": -9, "park": -10, "office": -11, "cellar": -14}
OBJECTIVE = dd.NeymanPearson(alpha=0.01)


def radios(flip, erase):
    G = nx.DiGraph()
    G.add_node("base", sensor=None)
    for name, snr_db in SNR_DB.items():
        G.add_node(name, sensor=dd.Energy(snr_db, window=400))
        G.add_edge(name, "base", flip=flip, erase=erase)
    return G


design = dd.optimize(radios(flip=0.01, erase=0.1), OBJECTIVE, starts=8)
print(design, dd.simulate(design, trials=100_000), sep="\n\n")

print("\nWhat the links cost, with the thresholds optimised for each:")
print("flip  erase  miss")
points = [{"flip": f, "erase": e} for f, e in [(0, 0), (0.01, 0), (0.05, 0), (0, 0.3)]]
for row in dd.sweep(lambda **link: (radios(**link), OBJECTIVE), points, starts=8):
    print(f"{row['flip']:<5} {row['erase']:<6} {row['miss']:.4f}")
