"""Starts from the tree programme, which searches all the designs of a tree of bits at once."""

import numpy as np

from dagdetect._proofs import Hearing, Proof, first_proof, has_risk_curve, is_tree_of_bits
from dagdetect._rules import Guess
from dagdetect._search.candidates import Candidates
from dagdetect._search.plan import Plan
from dagdetect._util.types import Array, Node

#: A smaller tree gets so many ordinary starts that they find its optimum, and a larger one would
#: spend several times longer in the programme than in the rest of the search.
_FEWEST_NODES, _MOST_NODES = 6, 400
#: Stages take three bits if at most this many nodes have more than two parents, and two otherwise.
_FEW_CROWDED = 6
#: The work allowed: a few seconds, which a tree of the largest size needs.
_MOST_WORK = 1e8


def proof_to_start_from(plan: Plan) -> Proof | None:
    """Run the programme coarsely, on a tree that it helps."""
    layout, criterion = plan.layout, plan.rough.problem.criterion
    topology = layout.topology
    parents = np.array([len(topology.parents[node]) for node in topology.heard])
    # In a star or a chain, ordinary starts all come to the same end.
    branches = np.count_nonzero(parents) > 1 and parents.max() > 1
    suits = has_risk_curve(criterion, layout.world.hypotheses) and is_tree_of_bits(layout)
    if layout.world.dependent or not (
        suits and branches and _FEWEST_NODES <= len(parents) <= _MOST_NODES
    ):
        return None
    width = 3 if np.count_nonzero(parents > 2) <= _FEW_CROWDED else 2
    return first_proof(layout, criterion, width, _MOST_WORK)


def tree_starts(plan: Plan, proof: Proof) -> list[Candidates]:
    """Return each of a proof's designs as a start."""
    initialiser, starts = plan.initialiser, []
    for design in proof.designs():
        rows = [_evidence(plan, node, design.get(node)) for node in initialiser.nodes]
        evidence = np.hstack(rows)[:, None]
        rules = initialiser.rules(Guess(evidence, *np.ones((2, *evidence.shape[1:]))))
        # The weights as multiples of that of H1, which is what a miss costs.
        log_weights = np.array([-design[plan.layout.topology.fusion].log_weight, 0])
        starts.append(initialiser.with_multipliers(rules, log_weights))
    return starts


def _evidence(plan: Plan, node: Node, hearing: Hearing | None) -> Array:
    """Return the log of what a false alarm and a miss cost in each row of a node, ``(2, rows)``."""
    if hearing is None:
        return np.zeros((2, plan.layout.rows[node]))
    logs = np.array([[0], [hearing.log_weight]])
    if node in plan.evidence:
        return logs + plan.evidence[node]
    for arrives in hearing.arrivals:
        logs = (logs[:, :, None] + np.log(arrives[:, None] + 1e-300)).reshape(2, -1)
    return logs
