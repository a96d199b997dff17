"""The rules of an early node with many parent tuples, by what it has heard so far."""

import numpy as np

from dagdetect._inference import RuleSet
from dagdetect._inference.early.states import States, too_many_states
from dagdetect._util.text import printable
from dagdetect._util.types import Array, Node


def first_rules(rule_set: RuleSet, node: Node, most: int) -> list[tuple[str, int]]:
    """Return up to `most` rows that come soonest, each with what has been heard in words.

    For a node without a sensor these are rows in which one more message has made it stop. There
    are none for a node that waits, or whose states are too many to list.
    """
    rule, layout = rule_set.rules[node], rule_set.layout
    if not rule.form.early or too_many_states(layout):
        return []
    states = States(layout, layout.original(node))
    counts, rows = states.counts[states.possible], states.rows[states.possible]
    if not rule.form.sequential:
        goes_on = rule.theta[rows, 0, 0] > 0
        units = np.eye(counts.shape[1], dtype=int)
        onward = {
            tuple(own) for own in (counts[goes_on, None] + units).reshape(-1, len(units)).tolist()
        }
        first = ~goes_on & [tuple(own) in onward or not any(own) for own in counts.tolist()]
        counts, rows = counts[first], rows[first]
    order = np.argsort(counts.sum(axis=1), kind="stable")[:most]
    return [(_in_words(rule_set, states, counts[k]), int(rows[k])) for k in order]


def _in_words(rule_set: RuleSet, states: States, counts: Array) -> str:
    said = []
    for k, (parent, size, _) in enumerate(states.groups):
        name, levels = (
            printable(rule_set.world.topology.name(parent), 16),
            rule_set.rules[parent].form.levels,
        )
        like = f" like {name}" if len(states.groups) > 1 else ""
        for message, count in enumerate(counts[states.owners == k].tolist()):
            if count and size == 1:
                said.append(f"{name}={'lost' if message == levels else message}")
            elif count:
                said.append(f"{count}{like} {'lost' if message == levels else f'sent {message}'}")
    return ", ".join(said) or "nothing yet"
