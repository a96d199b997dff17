"""Rules to start from.

The first start trusts each parent as far as a rough count of the evidence behind it suggests. The
others scatter that trust, the thresholds, and how long each test goes on.
"""

import math
from functools import cached_property

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._inference.early.evaluator import EarlyEvaluator
from dagdetect._network import Link
from dagdetect._objectives import Objective
from dagdetect._rules import Guess
from dagdetect._search.candidates import Candidates
from dagdetect._search.problem import Problem
from dagdetect._search.starts.deflection import (
    clearest_threshold,
    disagreement,
    is_plain_leaf,
    is_relay,
    over_link,
    sensor_deflection,
    trust_in,
)
from dagdetect._util.types import Array, Node

#: The range of a start's scatter: 0 is the plain guess, and 1 a wild one.
_LEAST_SCATTER, _MOST_SCATTER = 0.3, 1.6
#: Standard deviations at scatter 1. Of logs of factors: on a test's length, on the trust in one
#: parent and in all, on the spacing of thresholds, and on a multiplier.
_LENGTH_NOISE, _TRUST_NOISE, _COMMON_TRUST_NOISE = 0.7, 0.5, 0.3
_SPACING_NOISE, _MULTIPLIER_NOISE = 0.4, 0.5
#: Of the log weight that a node gives each scenario, in half of the starts.
_SCENARIO_NOISE = 2.0
#: The share of nodes whose messages take turns, at full correlation, and their most extra bins.
_BINNED, _MOST_EXTRA_BINS = 0.25, 3
#: Of thresholds, in units of a node's deflection: for a node, for all nodes, and for a row.
_NODE_NOISE, _COMMON_NOISE, _ROW_NOISE = 0.5, 0.3, 0.2
#: That unit is kept within these, for useless and for nearly perfect sensors.
_LEAST_UNIT, _LARGEST_UNIT = 0.02, 2.0
#: In a larger network, noise at every node would only be a wreck to clear up. It falls as the root
#: of the size, down to this share.
_FULL_NOISE_NODES, _LEAST_NOISE = 10, 0.2

#: The share of the final log odds that a test upstream gathers, among up to so many siblings.
_UPSTREAM_SHARE, _FEW_SIBLINGS = 0.4, 4
#: Whether the nodes upstream or the centre do the work is the main choice, so even a few starts
#: must try both. The golden ratio spreads them evenly over this range of log lengths.
_GOLDEN, _LOG_LENGTH_RANGE = 0.382, 2.6
#: An early node that has little left to learn still waits for these log odds.
_LEAST_LOG_ODDS = 0.05
#: With more siblings than this a leaf starts from the threshold that is best among very many.
_MANY_SIBLINGS = 8

#: A tree is deep enough for AND and OR to alternate if this many nodes come in pairs.
_FEWEST_PAIRED = 8
#: How far the first start leans that way, and the range for the others.
_FIRST_TILT, _LEAST_TILT, _MOST_TILT = 0.3, 0.1, 0.6

#: A relay starts by passing its message on. The prior keeps this share of its weight, to settle a
#: message that says nothing.
_RELAY_BIAS = 1e-3
#: A node that would never change its message has a threshold put this far inside its range.
_JUST_INSIDE = 1e-3

#: A start whose excess is below this has no slope. Its thresholds shrink so often, by this factor.
_NO_SLOPE, _SHRINKINGS, _SHRINKING = -12, 8, 0.6


class Initialiser:
    """Draws the starts for one problem.

    `evidence` holds the log-likelihoods ``(H, rows)`` of the rows of nodes that sum.
    """

    def __init__(self, problem: Problem, objective: Objective, evidence: dict[Node, Array]) -> None:
        self.problem, self.objective, self.evidence = problem, objective, evidence
        layout, world = problem.layout, problem.layout.world
        parents, children = layout.topology.parents, layout.topology.children
        self.nodes = list(problem.evaluator.place)
        self.number = {node: k for k, node in enumerate(self.nodes)}
        self.centre = self.number[layout.topology.fusion]
        self.deflection = np.array([problem.deflections[node] for node in self.nodes])
        #: The log odds that each node decides rightly on one reading.
        self.trust = np.array([trust_in(problem.deflections[node]) for node in self.nodes])
        self.sequential = np.array([layout.forms[node].sequential for node in self.nodes])
        #: The log weight of each hypothesis, and the log odds at which the centre's test stops.
        self.log_weights, self.log_odds = objective._first_guess(
            world.hypotheses, problem.deflection
        )
        siblings = [max((len(parents[c]) for c in children[n]), default=1) for n in self.nodes]
        self.share = _UPSTREAM_SHARE / np.sqrt(np.maximum(np.array(siblings) / _FEW_SIBLINGS, 1))
        #: The threshold that each node would have without a prior.
        self.centred = np.zeros(len(self.nodes))
        for k, node in enumerate(self.nodes):
            if siblings[k] > _MANY_SIBLINGS and is_plain_leaf(layout, node):
                self.centred[k] = clearest_threshold(world.sensors[node]._law)
        #: How much of the prior and of the noise each node takes.
        self.biased = np.array([_RELAY_BIAS if is_relay(layout, n) else 1 for n in self.nodes])
        #: Nodes that hear parents in the same way, so that their rows are drawn together.
        self.groups: dict[tuple[tuple[int, int, Link], ...], list[Node]] = {}
        for node in self.nodes:
            if node not in layout.weights:
                heard = zip(parents[node], layout.arrivals[node], strict=True)
                key = tuple([(layout.forms[p].levels, n, world.links[p, node]) for p, n in heard])
                self.groups.setdefault(key, []).append(node)

    def starts(self, numbers: Array, rng: np.random.Generator) -> Candidates:
        """Return the starts with these numbers. Number 0 is the plain guess."""
        problem, count = self.problem, len(numbers)
        scatter = np.where(numbers > 0, rng.uniform(_LEAST_SCATTER, _MOST_SCATTER, count), 0)
        log_lengths = _LOG_LENGTH_RANGE * ((numbers * _GOLDEN + 0.5) % 1 - 0.5)
        rules = self.draw(rng, scatter, self._tilts(numbers, rng), log_lengths)
        if not problem.constraints:
            return self.with_multipliers(rules, self.log_weights)
        if problem.smooth and problem.per_limit == 1:
            rules = self._with_slopes(rules)
        noise = scatter * rng.standard_normal(count) * _MULTIPLIER_NOISE
        return self.with_multipliers(rules, self.log_weights, noise)

    def with_multipliers(
        self, rules: RuleBatch, log_weights: Array, noise: Array | float = 0.0
    ) -> Candidates:
        """Guess the multipliers of rules that weigh the hypotheses so."""
        problem = self.problem
        if not problem.constraints:
            return Candidates.of(rules, np.zeros((len(rules.theta), 0)))
        value = problem.run(rules).value
        columns = [
            self.objective._first_multiplier(limit, log_weights, value)
            for limit in problem.criterion.limits
            for _ in range(problem.per_limit)
        ]
        # At the optimum the multipliers of several costs add up to the value.
        costs = problem.constraints - len(columns)
        columns = [column + noise for column in columns] + [np.log(value / (costs or 1))] * costs
        return Candidates.of(rules, np.stack(columns, axis=1))

    def draw(
        self,
        rng: np.random.Generator,
        scatter: Array,
        tilt: Array | None = None,
        log_lengths: Array | None = None,
    ) -> RuleBatch:
        """Draw rules for each entry of `scatter`.

        A start with a `tilt` listens to what parents really send; see `_listening`. So do all where
        a node has many parents, because small errors in guessing what each sends add up.
        `log_lengths` say how long the tests upstream go on, against the plain guess.
        """
        batch, nodes, hypotheses = len(scatter), len(self.nodes), len(self.log_weights)
        common_length, common_trust, common_bias = (
            rng.standard_normal((3, batch, 1)) * scatter[:, None]
        )
        wild = scatter[:, None] * np.clip(math.sqrt(_FULL_NOISE_NODES / nodes), _LEAST_NOISE, 1)
        node_of_row = self.problem.owners.node

        def noise(*shape: int) -> Array:
            return wild * rng.standard_normal((*shape, batch, nodes))

        # How long each test goes on.
        common = _LENGTH_NOISE * common_length if log_lengths is None else log_lengths[:, None]
        log_odds = self.log_odds * self.share * np.exp(_LENGTH_NOISE * noise() + common)
        log_odds = np.minimum(log_odds, self.log_odds + 1)
        log_odds[:, self.centre] = self.log_odds

        # The prior weighs fully at the centre, and on other nodes by their part in the decision.
        # Most wild starts give it less, since upstream it is more often too heavy than too light.
        part = np.minimum(self.deflection / (self.deflection[self.centre] + 1e-9), 1) ** 2
        part = part * (1 + wild * (rng.random((batch, nodes)) - 0.7))
        part[:, self.centre] = 1
        unit = np.clip(self.deflection, _LEAST_UNIT, _LARGEST_UNIT)
        by_node = self.log_weights[:, None, None] * part + _NODE_NOISE * noise(hypotheses) * unit
        by_node[0] += _COMMON_NOISE * common_bias * unit + self.centred
        weighing = self.evidence.keys() | self.problem.layout.weights.keys()
        listed = [node not in weighing for node in self.nodes]
        by_row = _ROW_NOISE * wild * (unit * listed)[node_of_row]
        by_row = by_row * rng.standard_normal((hypotheses, batch, len(node_of_row)))
        bias = (by_node[:, :, node_of_row] + by_row) * self.biased[node_of_row]

        # What the parents' messages say.
        trust = np.where(self.sequential, np.maximum(log_odds, self.trust), self.trust)
        heard = self._heard(trust * np.exp(_COMMON_TRUST_NOISE * common_trust), rng, wild)

        spacing = self.deflection * np.exp(_SPACING_NOISE * noise())
        by_row = log_odds[:, node_of_row]
        for rows, share in self._information_left:
            # Evidence that has become slow to gather is worth less waiting.
            by_row[:, rows] = np.maximum(by_row[:, rows] + np.log(share), _LEAST_LOG_ODDS)
        guess = Guess(self.alive(heard + bias), spacing[:, node_of_row], by_row)
        if (world := self.problem.layout.world).in_scenarios:
            # Sensors often do best to watch for different scenarios, which no descent would find.
            favour = np.exp(
                _SCENARIO_NOISE * noise(len(world.owners)) * (rng.random((batch, 1)) < 0.5)
            )
            mean = np.tensordot(world.weights, favour, axes=1)[world.owners]
            guess = guess._replace(scenario_weights=(favour / mean)[..., node_of_row])
        if world.correlated:
            binned = rng.random((batch, nodes)) < _BINNED * world.dependence.correlation**2 * wild
            binned[:, self.centre] = False
            extra = binned * rng.integers(1, _MOST_EXTRA_BINS + 1, binned.shape)
            guess = guess._replace(extra_bins=extra[:, node_of_row])
        if tilt is None or not (tilt.any() or self.evidence):
            return self.rules(guess)
        return self._listening(guess, bias, tilt)

    def rules(self, guess: Guess) -> RuleBatch:
        rules, first = [], 0
        for block in self.problem.blocks:
            rows = slice(first, first + block.rows)
            rules.append(block.model.initial(guess.rows(rows)))
            first = rows.stop
        return RuleBatch.pack(rules)

    def alive(self, evidence: Array) -> Array:
        """Lighten the prior at each node where no parent tuple and no reading could outweigh it.

        Such a node would always send one message. Then nothing upstream has a price, and nothing
        downstream listens, so that no descent could bring it back.
        """
        if len(evidence) > 2:
            return evidence
        owners, (least, most) = self.problem.owners, self._statistic_range
        thresholds = evidence[0] - evidence[1]
        lowest = np.minimum.reduceat(thresholds, owners.first_row, axis=1)
        highest = np.maximum.reduceat(thresholds, owners.first_row, axis=1)
        shift = np.where(lowest >= most, lowest - most + _JUST_INSIDE, 0)
        shift = np.where(highest < least, highest - least - _JUST_INSIDE, shift)
        return np.stack([evidence[0] - shift[:, owners.node], evidence[1]])

    @cached_property
    def _statistic_range(self) -> Array:
        """The least and the largest statistic of each node, as ``(2, nodes)``."""
        ranges = np.zeros((len(self.nodes), 2))
        for k, node in enumerate(self.nodes):
            if (sensor := self.problem.layout.world.marginal(node)) is not None:
                bounded = not (self.sequential[k] or self.problem.layout.in_branches)
                bounded = bounded and sensor._law.discrete
                ranges[k] = sensor._law.atoms[0][[0, -1]] if bounded else (-np.inf, np.inf)
        return ranges.T

    def _heard(self, trust: Array, rng: np.random.Generator, wild: Array) -> Array:
        """Return what each row's parent tuple says for each hypothesis, ``(H, B, R)``."""
        owners, parents = self.problem.owners, self.problem.layout.topology.parents
        shape = len(self.log_weights), len(trust)
        evidence = np.zeros((*shape, len(owners.node)))
        for key, nodes in self.groups.items():
            heard = np.zeros((*shape, len(nodes), 1))
            for place, (levels, arrivals, link) in enumerate(key):
                own = trust[:, [self.number[parents[node][place]] for node in nodes]]
                own = own * np.exp(_TRUST_NOISE * wild * rng.standard_normal(own.shape))
                against = disagreement(shape[0], levels, arrivals)
                said = against[:, None, None] * over_link(own, link)[..., None]
                heard = (heard[..., None] - said[..., None, :]).reshape(*heard.shape[:3], -1)
            firsts = owners.first_row[[self.number[node] for node in nodes]]
            evidence[:, :, firsts[:, None] + np.arange(heard.shape[-1])] = heard
        for node, rows in self.evidence.items():
            first = owners.first_row[self.number[node]]
            evidence[:, :, first : first + rows.shape[1]] = rows[:, None]
        for node in self.problem.layout.early:
            if node in self.problem.layout.weights and node in self.number:
                rows, counted = self._counted(node, trust)
                evidence[:, :, owners.first_row[self.number[node]] + rows] = counted
        return evidence

    @cached_property
    def _information_left(self) -> list[tuple[Array, Array]]:
        """The rows of each early node, and the share of its information still to come."""
        problem, found = self.problem, []
        if not isinstance(problem.evaluator, EarlyEvaluator):
            return []
        for node, states in problem.evaluator.states.items():
            own = sensor_deflection(problem.layout.forms[node].statistic) ** 2 + 1e-12
            parents = [problem.deflections[group.parent] ** 2 for group in states.groups]
            left = own + states.undecided[states.possible] @ parents
            rows = problem.owners.first_row[self.number[node]] + states.rows[states.possible]
            found.append((rows, left / left.max()))
        return found

    def _counted(self, node: Node, trust: Array) -> tuple[Array, Array]:
        """Return the rows of an early node that counts its parents, and what their counts say."""
        evaluator, layout = self.problem.evaluator, self.problem.layout
        assert isinstance(evaluator, EarlyEvaluator)
        states, said = evaluator.states[node], []
        for parent, _, weights in states.groups:
            against = disagreement(2, layout.forms[parent].levels, len(weights) - 1)
            own = over_link(trust[:, self.number[parent]], layout.world.links[parent, node])
            said.append(against[:, None] * own[:, None])
        counts = states.counts[states.possible]
        return states.rows[states.possible], -np.concatenate(said, axis=-1) @ counts.T

    def _with_slopes(self, rules: RuleBatch) -> RuleBatch:
        """Pull thresholds towards 0 where they lie beyond every reading, and have no slope."""
        problem, pulled = self.problem, rules
        if problem.layout.in_branches:
            return rules  # Its cuts are readings, for which 0 is no middle.
        for _ in range(_SHRINKINGS):
            excess = problem.run(pulled).excess
            flat = np.any((excess < _NO_SLOPE) | (excess > problem.certain), axis=1)
            rules = pulled.where(~flat, rules)
            if not flat.any():
                break
            pulled = RuleBatch(
                pulled.theta * np.where(flat, _SHRINKING, 1)[:, None], pulled.messages
            )
        return rules

    # Two parents that are trusted alike cancel when they disagree, so a binary tree of unbiased
    # nodes stops improving with depth. With AND and OR on alternate levels it goes on.

    def _tilts(self, numbers: Array, rng: np.random.Generator) -> Array:
        """In a deep tree of nodes that observe once, let every other start alternate."""
        layout = self.problem.layout
        suits = layout.topology.is_tree and layout.world.hypotheses == 2 and len(layout.delayed) < 2
        if not suits or np.count_nonzero(self._alternation) < _FEWEST_PAIRED:
            return np.zeros(len(numbers))
        sizes = np.where(
            numbers > 0, rng.uniform(_LEAST_TILT, _MOST_TILT, len(numbers)), _FIRST_TILT
        )
        return sizes * np.take([1, 0, -1, 0], numbers % 4)

    @cached_property
    def _depth(self) -> Array:
        """Each node's distance from the fusion centre."""
        topology = self.problem.layout.topology
        depth: dict[Node, int] = {}
        for node in reversed(topology.order):
            depth.update(dict.fromkeys(topology.parents[node], depth.setdefault(node, 0) + 1))
        return np.array([depth[node] for node in self.nodes])

    @cached_property
    def _alternation(self) -> Array:
        """For each node that is one of two or four parents, +-1 by the parity of its depth."""
        groups = self.problem.layout.topology.parents.values()
        paired = {parent for parents in groups if len(parents) in (2, 4) for parent in parents}
        return (-1) ** self._depth * np.array([node in paired for node in self.nodes])

    def _listening(self, guess: Guess, bias: Array, tilt: Array) -> RuleBatch:
        """Let each node weigh its parents' true likelihoods, leaning one way and they the other."""
        problem, owners = self.problem, self.problem.owners
        own = np.array([sensor_deflection(problem.layout.world.marginal(n)) for n in self.nodes])
        rules = plain = self.rules(guess)
        # Each pass settles one more level, and a balanced tree has log2(nodes) of them.
        for _ in range(min(int(math.log2(len(self.nodes))) + 3, self._depth.max() + 1)):
            reached = np.concatenate(problem.evaluator(rules).row_probabilities, axis=-1)
            error = np.add.reduceat(reached.min(axis=0), owners.first_row, axis=1) / 2 + 1e-300
            log_odds = np.hypot(np.log1p(-error) - np.log(error), 0.8 * own)
            evidence = np.log(reached + 1e-300) + bias
            evidence[0] += (tilt[:, None] * self._alternation * log_odds)[:, owners.node]
            evidence = np.where(reached.any(axis=0), evidence, guess.evidence)
            rules = self.rules(guess._replace(evidence=self.alive(evidence)))
        return rules.where((tilt != 0) | bool(self.evidence), plain)
