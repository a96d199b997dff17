"""The numerical results of E. Akofor, "On the Sequential Test and Distributed Detection".

Redraws its four figures as paper_figures.png, and examines its claim that a sequential test saves
about half the samples. It needs matplotlib. Sigma at X and alpha are those of the paper's last
figure; the values of sigma at Y and of beta are our choice.
"""

import matplotlib.pyplot as plt
import networkx as nx

import dagdetect as dd

SIGMA_X, ALPHA = 3, 0.2
SIGMAS, BETAS = [0.5, 1, 2, 3, 5], [0.05, 0.2]


def alone(sigma):
    G = nx.DiGraph()
    G.add_node("Y", sigma=sigma)
    return G


def tandem(sigma):
    G = alone(sigma)
    G.add_node("X", sigma=SIGMA_X)
    G.add_edge("X", "Y")
    return G


NETWORKS = {
    "Y alone": alone,
    "centralized": lambda sigma: dd.centralize(tandem(sigma)),
    "tandem": tandem,
}


def bounds(network):
    def build(sigma, beta):
        return network(sigma), dd.StoppingBound(ALPHA, beta)

    return dd.sweep(build, {"sigma": SIGMAS, "beta": BETAS}, starts=1)


tables = {name: bounds(network) for name, network in NETWORKS.items()}
compared = [
    {"sigma": row["sigma"], "network": name, "value": row["value"]}
    for name, rows in tables.items()
    for row in rows
    if row["beta"] == 0.2
]
figure, panels = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
for ax, (title, rows) in zip(panels.flat, [*tables.items(), ("beta = 0.2", compared)], strict=True):
    dd.plot.sweep(rows, ax=ax).set(title=title, xlabel="sigma at Y", ylabel="bound U")
figure.suptitle(f"The bound on the stopping cost, for sigma {SIGMA_X} at X and alpha = {ALPHA}")
figure.savefig("paper_figures.png")
plt.close(figure)

print("The bound U at alpha = beta = 0.2, drawn in paper_figures.png")
print(f"{'sigma at Y':12}" + "".join(f"{name:13}" for name in NETWORKS).rstrip())
for sigma in SIGMAS:
    values = (f"{row['value']:<13.6f}" for row in compared if row["sigma"] == sigma)
    print(f"{sigma:<12}" + "".join(values).rstrip())

# The paper estimates the saving from U. But U is no count of samples, and its limits hold per
# step, so compare like with like: exact mean samples, at the same overall errors.
print("\nThe saving of the exact sequential test against the fixed one")
print("sigma  alpha = beta  fixed  sequential  saving")
for sigma in (1, 3):
    for limit in (0.2, 0.05, 0.01, 0.001):
        fixed = dd.fixed_sample_size(alone(sigma), limit, limit)
        mean = dd.optimize(alone(sigma), dd.ExpectedSamples(limit, limit)).value
        print(f"{sigma:<7}{limit:<14}{fixed:<7}{mean:<12.3f}{1 - mean / fixed:.0%}")
print("About half is right near errors of 0.05. Looser limits save less, and tighter ones more.")
