"""The SNR wall of cooperating energy detectors.

If the noise level is known only to within some decibels, a weak signal looks like more noise. No
window is then long enough below a certain SNR (Tandra and Sahai, "SNR Walls for Signal Detection").
More detectors do not help either, since they share the noise level.
"""

import networkx as nx
import numpy as np

import dagdetect as dd

DETECTORS, UNCERTAINTY_DB = 3, 0.5
# With fewer levels, a long window could tell the signal in the gaps between them.
LEVELS = 11
NOISE_DB = np.linspace(-UNCERTAINTY_DB, UNCERTAINTY_DB, LEVELS).tolist()
WINDOWS = [100, 400, 1600]
CONSTANT_FALSE_ALARM = dd.NeymanPearson(alpha=0.01, worst_case=True)


def detectors(snr_db, window):
    """Each noise level is a scenario of H0, and one of H1."""
    G = nx.DiGraph(scenarios=[[1 / LEVELS] * LEVELS] * 2)
    G.add_node("centre", sensor=None)
    sensor = dd.Energy([-np.inf] * LEVELS + [snr_db] * LEVELS, window, noise_db=NOISE_DB * 2)
    G.add_nodes_from(range(DETECTORS), sensor=sensor)
    G.add_edges_from((detector, "centre") for detector in range(DETECTORS))
    return G


# Below the wall, the signal with the least noise is weaker than the most noise alone.
wall = 10 * np.log10(10 ** (UNCERTAINTY_DB / 10) - 10 ** (-UNCERTAINTY_DB / 10))
print(f"The wall is at {wall:.1f} dB. The miss at the least noise, for windows of\n")
print("SNR, dB" + "".join(f"{window:10,}" for window in WINDOWS))
for snr_db in (-4, -9):
    designs = [dd.optimize(detectors(snr_db, n), CONSTANT_FALSE_ALARM, starts=1) for n in WINDOWS]
    misses = [design.confusion_by_scenario[LEVELS, 0] for design in designs]
    print(f"{snr_db:7}" + "".join(f"{miss:10.3f}" for miss in misses))
