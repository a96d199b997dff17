"""Starts for `certify`, from the programme that searches all the designs of a tree of bits."""

import numpy as np

from dagdetect._proofs import Hearing, Proof
from dagdetect._rules import Guess
from dagdetect._search.candidates import Candidates
from dagdetect._search.plan import Plan
from dagdetect._util.types import Array, Node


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
