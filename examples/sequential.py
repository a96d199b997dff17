"""Sequential tests: one sensor, a deadline, a small network, and live readings."""

import networkx as nx
import numpy as np

import dagdetect as dd

ALPHA = BETA = 0.05
fewest_samples = dd.ExpectedSamples(ALPHA, BETA)


def one_sensor(**settings):
    G = nx.DiGraph()
    G.add_node("X", sigma=1, **settings)
    return G


# Wald's thresholds ignore the overshoot, so their errors are needlessly low and cost samples.
low, high = np.log(BETA / (1 - ALPHA)), np.log((1 - BETA) / ALPHA)
tests = {
    "Wald's thresholds": dd.evaluate(one_sensor(), fewest_samples, {"X": [low, high]}),
    "exact thresholds": dd.optimize(one_sensor(), fewest_samples),
    "at most 14 samples": dd.optimize(one_sensor(horizon=14), fewest_samples),
}
print(f"{'One sensor':20}{'false alarm':13}{'miss':8}mean samples")
for name, test in tests.items():
    print(f"{name:20}{test.false_alarm:<13.4f}{test.miss:<8.4f}{test.value:.3f}")
print(f"A fixed test needs {dd.fixed_sample_size(one_sensor(), ALPHA, BETA)} samples.")

print("\nUnder the horizon, the upper threshold closes in:")
print(*(f"{upper:.2f}" for _, upper in tests["at most 14 samples"].rule("X").thresholds))

# The two outposts sample side by side, and the hub starts once it has heard from both.
G = nx.DiGraph([("east", "hub"), ("west", "hub")])
nx.set_node_attributes(G, {"east": 1.5, "west": 2, "hub": 2}, "sigma")
design = dd.optimize(G, dd.ExpectedDelay(ALPHA, BETA), starts=1)
print(f"\n{design}")

print("\nLive readings, drawn under H1:")
rng, detector = np.random.default_rng(1), design.start()
while detector.decision is None:
    for node in detector.waiting:
        detector.observe(node, design.network.sensor(node).sample(1, size=(), rng=rng))
print(f"decided H{detector.decision} at step {detector.delay}, after {dict(detector.samples)}")
