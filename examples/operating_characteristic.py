"""Fixed rules in other worlds: the OC and ASN curves of a design, and the cost of two faults."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import dagdetect as dd


def network(signal=1.0, hub_sigma=1.5, erase=0.05):
    """An outpost reports to a hub, over a link that loses some messages."""
    G = nx.DiGraph()
    G.add_node("outpost", sigma=1, means=(0, signal))
    G.add_node("hub", sigma=hub_sigma, means=(0, signal))
    G.add_edge("outpost", "hub", erase=erase)
    return G


design = dd.optimize(network(), dd.ExpectedSamples(alpha=0.05, beta=0.05), starts=1)

# The rules were made for a signal of 1. Under H1 each of these worlds has another.
signals = np.linspace(-0.25, 1.25, 25)
worlds = [design.under(network(signal)) for signal in signals]

figure, (oc, asn) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
oc.plot(signals, [world.miss for world in worlds])
oc.set(title="Operating characteristic", xlabel="true signal", ylabel="P(decide H0)")
for node in design.network.order:
    asn.plot(signals, [world.expected_samples[node][1] for world in worlds], label=node)
asn.set(title="Average sample number", xlabel="true signal", ylabel="samples", ylim=(0, None))
asn.legend()
for ax in (oc, asn):
    for designed_for in (0, 1):
        ax.axvline(designed_for, color="grey", linestyle=":")
figure.savefig("operating_characteristic.png", dpi=100)
print("Wrote operating_characteristic.png\n")

faults = {
    "as designed": design,
    "the link fails": design.under(network(erase=1)),
    "the hub is noisier": design.under(network(hub_sigma=2.5)),
}
print(f"{'':20}{'false alarm':13}{'miss':8}mean samples")
for name, world in faults.items():
    print(f"{name:20}{world.false_alarm:<13.4f}{world.miss:<8.4f}{world.value:.3f}")
