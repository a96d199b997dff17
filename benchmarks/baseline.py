"""What one would write without dagdetect: person-by-person descent on a pyAgrum network.

Every sensor is N(0, 1) against N(1, 1), cut into 128 bins. The priors are equal, and there is one
start, in which each node ignores its parents.
"""

import networkx as nx
import numpy as np
import pyagrum
from scipy.stats import norm

BINS = np.diff(norm.cdf(np.r_[-np.inf, np.linspace(-3, 4, 129)[1:-1], np.inf], [[0], [1]]))


class Descent:
    def __init__(self, graph):
        pyagrum.setNumberOfThreads(1)
        self.order = [f"u{node}" for node in nx.topological_sort(graph)]
        self.parents = {f"u{node}": [f"u{p}" for p in graph.pred[node]] for node in graph}
        self.net = pyagrum.BayesNet()
        for name in ("truth", *self.order, "correct"):
            self.net.add(name, 2)
        self.net.cpt("truth").fillWith(0.5)
        self.connect("correct", [self.order[-1]], np.eye(2))
        for name in self.order:
            alone = BINS[:, 64:].sum(axis=1).reshape(2, *[1] * len(self.parents[name]))
            self.connect(name, self.parents[name], alone)

    def connect(self, name, parents, ones):
        for source in reversed(["truth", *parents]):
            self.net.addArc(source, name)
        self.fill(name, ones)

    def fill(self, name, ones):
        """Set P(name = 1 | truth, parents)."""
        table = self.net.cpt(name)
        ones = np.broadcast_to(ones, [2] * (table.nbrDim() - 1))
        table.fillWith(np.stack([1 - ones, ones], axis=-1).ravel().tolist())

    def respond(self, name):
        # With a coin in the node's place, the joint table shows what each message is worth.
        self.fill(name, 0.5)
        axes = ["truth", *self.parents[name], name, "correct"]
        inference = pyagrum.LazyPropagation(self.net)
        inference.addJointTarget(set(axes))
        joint = inference.jointPosterior(set(axes))
        stored = list(reversed(joint.names))
        worth = joint.toarray().transpose([stored.index(axis) for axis in axes])[..., 1]
        sends_one = np.einsum("h...,hx->...x", np.diff(worth)[..., 0], BINS) > 0
        self.fill(name, np.einsum("...x,hx->h...", sends_one, BINS))

    def error(self):
        inference = pyagrum.LazyPropagation(self.net)
        inference.addTarget("correct")
        return inference.posterior("correct")[0]


def least_error(graph):
    descent, errors = Descent(graph), [1.0]
    while len(errors) <= 200 and (len(errors) < 2 or errors[-2] - errors[-1] >= 1e-12):
        for name in reversed(descent.order):
            descent.respond(name)
        errors.append(descent.error())
    return errors[-1]
