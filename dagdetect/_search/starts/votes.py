"""Starts in which the sensors vote, and each node weighs its parents by what they really send.

In the *plain vote* no node but the centre knows the prior. The other starts let some nodes ignore
their parents, which pays where those have another way to the centre, and give them some prior.

With scenarios, each sensor may see only a few of them. It should then seldom raise an *alarm*, and
one alarm should be enough. No descent gets there from a vote, so that is a start of its own.
"""

from collections.abc import Iterator

import numpy as np

from dagdetect._inference import RuleBatch
from dagdetect._rules import Guess
from dagdetect._search.candidates import Candidates
from dagdetect._search.starts.codes import chosen_codes, with_codes
from dagdetect._search.starts.initial import Initialiser
from dagdetect._util.types import Array, Node

#: Each pass settles one more layer of the network. Deeper layers are left to the descent.
_MOST_PASSES = 10
#: The standard deviation of a node's log weight of each hypothesis, at most.
_NOISE = 1.0
#: An alarm takes odds that are higher by this power of the number of sensors.
_ALARM_CAUTION = 0.5
#: The probability of a row that is never reached, which keeps its logarithm finite.
_UNREACHED = 1e-300


def voting(
    initialiser: Initialiser, rules: RuleBatch, plain: Array, rng: np.random.Generator
) -> RuleBatch:
    """Return a start in place of each of `rules`: the plain vote where `plain` marks it."""
    world, nodes = initialiser.problem.layout.world, initialiser.nodes
    shape, varied = (len(plain), len(nodes)), ~plain[:, None]

    def share_of_start() -> Array:
        return varied * rng.random((len(plain), 1))

    def may_ignore_parents(node: Node) -> bool:
        shared = (len(world.topology.children[p]) > 1 for p in world.topology.parents[node])
        return node in world.sensors and any(shared)

    deaf = (rng.random(shape) < share_of_start()) & list(map(may_ignore_parents, nodes))
    bias = initialiser.log_weights[:, None, None] * share_of_start() ** 2 * rng.random(shape)
    bias += _NOISE * share_of_start() * rng.standard_normal(bias.shape)
    bias *= initialiser.biased
    deaf[:, initialiser.centre] = False
    bias[:, :, initialiser.centre] = initialiser.log_weights[:, None]
    return _weighing(initialiser, rules, bias, deaf, plain, rng)


def alarms(initialiser: Initialiser, rng: np.random.Generator) -> Iterator[Candidates]:
    """Yield a start with alarms for each of two hypotheses that has several scenarios."""
    world, log_weights = initialiser.problem.layout.world, initialiser.log_weights
    if not world.in_scenarios or world.hypotheses > 2 or len(world.sensors) < 2:
        return
    plain = initialiser.starts(np.zeros(1, int), rng)
    for hypothesis in np.flatnonzero(np.bincount(world.owners) > 1):
        bias = log_weights[:, None, None] + np.zeros((1, len(initialiser.nodes)))
        bias[hypothesis] -= _ALARM_CAUTION * np.log(len(world.sensors))
        bias *= initialiser.biased
        bias[:, 0, initialiser.centre] = log_weights
        deaf = np.zeros(bias.shape[1:], bool)
        rules = _weighing(initialiser, plain.rules, bias, deaf, np.ones(1, bool), rng)
        yield initialiser.with_multipliers(rules, log_weights)


def _weighing(
    initialiser: Initialiser,
    rules: RuleBatch,
    bias: Array,
    deaf: Array,
    plain: Array,
    rng: np.random.Generator,
) -> RuleBatch:
    """Let each node that is not `deaf` add what its parents really send to its `bias`."""
    problem, owners = initialiser.problem, initialiser.problem.owners
    spacing = np.broadcast_to(initialiser.deflection, deaf.shape)[:, owners.node]
    codes = chosen_codes(problem, initialiser.log_weights, plain, rng)
    for _ in range(min(_MOST_PASSES, _layers(initialiser))):
        reached = np.concatenate(problem.evaluator(rules).row_probabilities, axis=-1)
        heard = np.log(reached + _UNREACHED) * ~deaf[:, owners.node]
        guess = Guess(initialiser.alive(heard + bias[..., owners.node]), spacing, spacing)
        rules = with_codes(problem, initialiser.rules(guess), codes, heard)
    return rules


def _layers(initialiser: Initialiser) -> int:
    """Return the number of nodes on the longest path."""
    topology = initialiser.problem.layout.topology
    layer: dict[Node, int] = {}
    for node in topology.order:
        layer[node] = 1 + max((layer[parent] for parent in topology.parents[node]), default=0)
    return max(layer.values())
