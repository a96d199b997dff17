"""Changes that leave the figures as they are and make the rules readable."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dagdetect._inference import Pass, State
from dagdetect._rules import Hint, Policy
from dagdetect._search.lattice import actual_laws, tuple_logs
from dagdetect._search.problem import Penalty, Problem
from dagdetect._search.respond import responses
from dagdetect._search.seeds import Seeder
from dagdetect._search.settle import Starts
from dagdetect._util.types import Array, Node


def fill_unreached(problem: Problem, seeder: Seeder, start: Starts) -> State:
    """Give sensible rules to parent tuples too rare to matter to the search.

    They can still occur when the readings do not follow the model.
    """
    state, owners, layout = start.state, problem.owners, problem.model.layout
    trial = problem.run(state)
    reach = np.concatenate([rows.max(axis=0) for rows in trial.run.reach], axis=1)
    rare = reach < 1e-12 * np.min(problem.levels, initial=min(trial.value[0], 1))
    if not rare.any():
        return state
    found = responses(problem, state, Penalty(start.log_mu))
    state = owners.mix(rare & (found.gain > 0), found.best, state)
    never = rare & (reach < 1e-120)
    laws, evidence = actual_laws(trial.run), np.zeros((len(seeder.stakes), *reach.shape))
    for number in np.unique(owners.node[never[0]]):
        node = seeder.nodes[number]
        rows = seeder.evidence[node] if node in layout.weights else tuple_logs(layout, laws, node)
        lean = seeder.stakes[:, None] * (node == layout.network.fusion)
        evidence[:, 0, owners.node == number] = rows + lean
    hint = Hint(evidence, np.ones(reach.shape), np.full(reach.shape, seeder.reach / 2))
    return owners.mix(never, seeder.rules(hint), state)


def relabelled(run: Pass, policies: Mapping[Node, Policy]) -> dict[Node, Policy]:
    """Renumber each node's messages so that a higher one speaks for a higher hypothesis."""
    layout, network = run.model.layout, run.model.layout.network
    orders: dict[Node, Array] = {}
    for block, sent in zip(run.model.blocks, run.sent, strict=True):
        total = sent[:, 0].sum(axis=0)
        leaning = np.einsum("h,hln->ln", np.arange(len(sent)), sent[:, 0]) / (total + 1e-300)
        nodes = list(block.spans)
        for k in np.flatnonzero((np.diff(leaning, axis=0) < -1e-9).any(axis=0)):
            order, used = np.arange(len(total)), np.flatnonzero(total[:, k] > 0)
            order[used] = used[np.argsort(leaning[used, k], kind="stable")]
            if nodes[k] != network.fusion:
                orders[nodes[k]] = order
    result = {node: policies[node] for node in layout.nodes}
    for node, order in orders.items():
        old = result[node]
        theta = old.theta if old.messages.size else old.theta[..., order]
        result[node] = replace(old, theta=theta, messages=np.argsort(order)[old.messages])
    for node in {child for parent in orders for child in network._children[parent]}:
        heard = [
            np.r_[order, len(order) : size].astype(int)
            for parent, size in zip(network._parents[node], layout.arrivals(node), strict=True)
            for order in [orders.get(layout.original(parent), np.arange(0))]
        ]
        old = result[node]
        if old.weights:
            pairs = zip(old.weights, heard, strict=True)
            result[node] = _rising(
                replace(old, weights=tuple(tuple(w[m] for m in o) for w, o in pairs))
            )
        else:
            rows = old.row(np.ix_(*heard), layout.arrivals(node)).ravel()
            result[node] = replace(old, theta=old.theta[rows], messages=old.messages[rows])
    return {node: result[layout.original(node)] for node in network.order}


def _rising(policy: Policy) -> Policy:
    """Count the other way round if that makes a higher sum speak for a higher hypothesis."""
    weights = policy.weights or ()
    if sum(w[1] - w[0] for w in weights) >= 0:
        return policy
    mirrored = tuple(tuple(max(w) - weight for weight in w) for w in weights)
    return Policy(policy.role, policy.theta[::-1], policy.messages[::-1], mirrored)


def trimmed(policy: Policy) -> Policy:
    """Drop the steps after the one at which the test is sure to stop."""
    closing = (policy.theta[..., 0] == policy.theta[..., 1]).argmax(axis=1)
    steps = np.minimum(np.arange(closing.max() + 1), closing[:, None])
    theta = np.take_along_axis(policy.theta, steps[..., None], axis=1)
    return replace(policy, role=replace(policy.role, steps=steps.shape[1]), theta=theta)
