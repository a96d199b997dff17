"""Rules to start from.

The first start trusts each parent as far as a rough count of the evidence behind it suggests. The
others scatter that trust, the thresholds, and how long each test goes on.
"""

import math
from functools import cached_property

import numpy as np

from dagdetect._inference import Pass, State
from dagdetect._network import Link
from dagdetect._rules import Hint
from dagdetect._search.guesses import (
    clearest_threshold,
    disagreement,
    is_plain_leaf,
    over_link,
    sensor_deflection,
    trust_in,
)
from dagdetect._search.problem import Problem
from dagdetect._util.types import Array, Node


class Seeder:
    """Draws the starts for one problem.

    `evidence` holds the log-likelihoods ``(H, rows)`` of the rows of nodes that sum.
    """

    def __init__(self, problem: Problem, evidence: dict[Node, Array]) -> None:
        self.problem, self.evidence = problem, evidence
        layout = problem.model.layout
        self.nodes = list(problem.model.place)
        deflection = problem.deflections
        self.deflection = np.array([deflection[node] for node in self.nodes])
        self.trust = np.array([trust_in(deflection[node]) for node in self.nodes])
        self.number = {node: k for k, node in enumerate(self.nodes)}
        self.centre = self.number[layout.network.fusion]
        self.tests = np.array([layout.roles[node].test != "once" for node in self.nodes])
        self.stakes, self.reach = problem.objective._first_guess(
            layout.network.hypotheses, problem.deflection
        )
        children, parents = layout.network._children, layout.network._parents
        links = layout.network._links
        crowd = [max((len(parents[child]) for child in children[n]), default=1) for n in self.nodes]
        #: The share of the evidence that a node's own test should gather: less among many.
        self.duty = 0.4 / np.sqrt(np.maximum(np.array(crowd) / 4, 1))
        #: The threshold that each node would have without a prior.
        self.centred = np.zeros(len(self.nodes))
        for k, node in enumerate(self.nodes):
            if crowd[k] > 8 and is_plain_leaf(layout, node):
                self.centred[k] = clearest_threshold(layout.network._sensors[node]._law)
        #: Nodes that hear parents in the same way, so that their rows are seeded together.
        self.groups: dict[tuple[tuple[int, Link], ...], list[Node]] = {}
        for node in self.nodes:
            if node not in layout.weights:
                key = tuple([(layout.roles[p].levels, links[p, node]) for p in parents[node]])
                self.groups.setdefault(key, []).append(node)

    def draw(
        self,
        rng: np.random.Generator,
        scatter: Array,
        tilt: Array | None = None,
        patience: Array | None = None,
    ) -> State:
        """Seed one start for each entry of `scatter`: 0 is the plain guess, 1 a wild one.

        A start with a `tilt` listens to what parents really send; see `_listen`. So do all where a
        node has many parents, because small errors in guessing what each sends add up. `patience`
        is the log of how long the tests upstream go on, against the plain guess.
        """
        batch, nodes, hypotheses = len(scatter), len(self.nodes), len(self.stakes)
        common = rng.standard_normal((3, batch, 1)) * scatter[:, None]
        # In a large network, noise at every node would only be a wreck to clear up.
        wild = scatter[:, None] * np.clip(math.sqrt(10 / nodes), 0.2, 1)

        def noise(*shape: int) -> Array:
            return wild * rng.standard_normal((*shape, batch, nodes))

        longer = 0.7 * noise() + (0.7 * common[0] if patience is None else patience[:, None])
        reach = np.minimum(self.reach * self.duty * np.exp(longer), self.reach + 1)
        reach[:, self.centre] = self.reach
        # The prior weighs fully at the centre, and on other nodes by their part in the decision.
        part = np.minimum(self.deflection / (self.deflection[self.centre] + 1e-9), 1) ** 2
        lean = part * (1 + wild * (rng.random((batch, nodes)) - 0.7))
        lean[:, self.centre] = 1
        scale, node = np.clip(self.deflection, 0.02, 2.0), self.problem.owners.node
        own = self.stakes[:, None, None] * lean + 0.5 * noise(hypotheses) * scale
        own[0] += 0.3 * common[2] * scale + self.centred
        by_row = 0.2 * wild * (scale * [n not in self.evidence for n in self.nodes])[node]
        bias = own[:, :, node] + by_row * rng.standard_normal((hypotheses, batch, len(node)))
        trust = np.where(self.tests, np.maximum(reach, self.trust), self.trust)
        heard = self._heard(trust * np.exp(0.3 * common[1]), rng, wild)
        spacing = self.deflection * np.exp(0.4 * noise())
        hint = Hint(heard + bias, spacing[:, node], reach[:, node])
        if tilt is None or not (tilt.any() or self.evidence):
            return self.rules(hint)
        return self._listen(hint, bias, tilt)

    @cached_property
    def depth(self) -> Array:
        """Each node's distance from the fusion centre."""
        network = self.problem.model.layout.network
        depth: dict[Node, int] = {}
        for node in reversed(network.order):
            depth.update(dict.fromkeys(network._parents[node], depth.setdefault(node, 0) + 1))
        return np.array([depth[node] for node in self.nodes])

    @cached_property
    def alternation(self) -> Array:
        """For each node that is one of two or four parents, +-1 by the parity of its depth."""
        groups = self.problem.model.layout.network._parents.values()
        paired = {parent for parents in groups if len(parents) in (2, 4) for parent in parents}
        return (-1) ** self.depth * np.array([node in paired for node in self.nodes])

    def _listen(self, hint: Hint, bias: Array, tilt: Array) -> State:
        """Let each node weigh its parents' true likelihoods, leaning one way and they the other.

        Two parents that are trusted alike cancel when they disagree, so a binary tree of unbiased
        nodes stops improving with depth. With AND and OR on alternate levels it goes on.
        """
        problem, state = self.problem, self.rules(hint)
        owners, sensors = problem.owners, problem.model.layout.network._sites
        own = np.array([sensor_deflection(sensors[node].sensor) for node in self.nodes])
        plain = state
        for _ in range(min(int(math.log2(len(self.nodes))) + 3, self.depth.max() + 1)):
            reach = np.concatenate(Pass(problem.model, state).reach, axis=-1)
            error = np.add.reduceat(reach.min(axis=0), owners.first_row, axis=1) / 2 + 1e-300
            sureness = np.hypot(np.log1p(-error) - np.log(error), 0.8 * own)
            evidence = np.log(reach + 1e-300) + bias
            evidence[0] += (tilt[:, None] * self.alternation * sureness)[:, owners.node]
            evidence = np.where(reach.any(axis=0), evidence, hint.evidence)
            state = self.rules(hint._replace(evidence=evidence))
        return state.where((tilt != 0) | bool(self.evidence), plain)

    def rules(self, hint: Hint) -> State:
        rules, first = [], 0
        for block in self.problem.model.blocks:
            rows = slice(first, first := first + block.rows)
            rules.append(block.kind.seed(Hint(*(part[..., rows] for part in hint))))
        return State.pack(rules)

    def _heard(self, trust: Array, rng: np.random.Generator, wild: Array) -> Array:
        """Return what each row's parent tuple says for each hypothesis, ``(H, B, R)``."""
        owners, network = self.problem.owners, self.problem.model.layout.network
        evidence = np.zeros((len(self.stakes), len(trust), len(owners.node)))
        for key, nodes in self.groups.items():
            heard = np.zeros((len(self.stakes), len(trust), len(nodes), 1))
            for place, (levels, link) in enumerate(key):
                weight = trust[:, [self.number[network._parents[node][place]] for node in nodes]]
                weight = weight * np.exp(0.5 * wild * rng.standard_normal(weight.shape))
                against = disagreement(len(self.stakes), levels, link.arrivals(levels))
                said = against[:, None, None] * over_link(weight, link)[..., None]
                heard = (heard[..., None] - said[..., None, :]).reshape(*heard.shape[:3], -1)
            firsts = owners.first_row[[self.number[node] for node in nodes]]
            evidence[:, :, firsts[:, None] + np.arange(heard.shape[-1])] = heard
        for node, rows in self.evidence.items():
            first = owners.first_row[self.number[node]]
            evidence[:, :, first : first + rows.shape[1]] = rows[:, None]
        return evidence
