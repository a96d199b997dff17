"""One node's rules in a few lines."""

import math
import textwrap
from collections.abc import Sequence
from itertools import groupby, islice, product
from typing import Any

import numpy as np

from dagdetect._design.early_rules import first_rules
from dagdetect._design.vote import as_vote
from dagdetect._inference import RuleSet
from dagdetect._rules import Form, NodeRule
from dagdetect._rules.form import as_given
from dagdetect._util.text import plural, printable
from dagdetect._util.types import Node

#: A pair of what the node has heard, and what it does. A remark has heard nothing.
Line = tuple[str, str]

#: With more parents a tuple is shown without their names.
_MOST_NAMED = 4
#: So many sums are shown on each side of the deciding one.
_SUMS_SHOWN = 2
#: The largest group of parents with equal weights is only counted if it has more than this many.
_MOST_LISTED = 12
#: A line of weights is wrapped at this many characters.
_LINE = 88


def rule_lines(rule_set: RuleSet, node: Node, most: int) -> list[Line]:
    """Return up to `most` rules of a node, and count the rest."""
    lines = _rule_lines(rule_set, node, most)
    if (statistic := rule_set.foreign_statistic(node)) is not None:
        lines.insert(0, ("", f"rules made for {printable(statistic._summary(), 70)}"))
    return lines


def _rule_lines(rule_set: RuleSet, node: Node, most: int) -> list[Line]:
    rule, parents = rule_set.rules[node], rule_set.world.topology.parents[node]
    if (rule.weights or len(rule) > most) and (first := first_rules(rule_set, node, most)):
        remark = "its first rules" if rule.form.sequential else "it goes on until it has heard"
        remark += ", with the other parents undecided:"
        shown_first = [(heard, _describe(rule_set, node, row)) for heard, row in first]
        return [("", remark), *shown_first, ("", "table() has the rules for all parent tuples")]
    if rule.ballots:
        return _by_leader(rule_set, node)
    shown = [_worth_showing(rule_set, parent, node) for parent in parents]
    if _may_hide_a_vote(rule, most):
        rule = as_vote(rule, shown) or rule
    if rule.weights:
        return _by_sum(rule_set, node, rule, most)
    lines: list[Line] = []
    if len(parents) > _MOST_NAMED:
        lines.append(("", f"hears ({', '.join(_name(rule_set, parent) for parent in parents)})"))
    if len(rule) > most and (weakest := _weakest_alarms(rule_set, node)):
        lines.append(
            ("", "sends 1 on these, and on any tuple that says more for H1 than one of them:")
        )
        lines += [("", heard_in_words(rule_set, node, heard)) for heard in weakest[:most]]
        return lines + _rest(len(weakest) - most, "more")
    for heard in islice(product(*shown), most):
        action = _describe(rule_set, node, int(rule.row_of(heard)))
        lines.append((heard_in_words(rule_set, node, heard), action))
    rest = math.prod(map(len, shown)) - most
    return lines + _rest(rest, "more parent tuples" if rest > 1 else "more parent tuple")


def _may_hide_a_vote(rule: NodeRule, most: int) -> bool:
    """Whether a node that only fuses has a long table, or sums that count parents but rank none."""
    if rule.form.statistic is not None or rule.form.early or len(rule.arrivals) < 2:
        return False
    if rule.weights:
        return bool((np.diff(rule.messages[rule.possible_sums(), 0].astype(int)) < 0).any())
    return len(rule) > most


def _worth_showing(rule_set: RuleSet, parent: Node, node: Node) -> list[int]:
    """Return what can arrive from a parent, without the levels that a trained rule never uses."""
    rule, arrivals = rule_set.rules[parent], range(rule_set.layout.arrivals_by_link[parent, node])
    if rule_set.rules[node].form.early:
        return [len(arrivals), *arrivals]  # An undecided parent comes first in time.
    if rule_set.world.modelled or rule_set.world.links[parent, node].flip:
        return list(arrivals)
    return [m for m in arrivals if m == rule.form.levels or m in rule.messages]


def heard_in_words(rule_set: RuleSet, node: Node, heard: Sequence[int]) -> str:
    rule, said = rule_set.rules[node], {}
    given = as_given(rule.form, rule.arrivals, heard)
    for parent, message in zip(rule_set.world.topology.parents[node], given, strict=True):
        words = {None: "undecided", rule_set.rules[parent].form.levels: "lost"}
        said[parent] = words.get(message, str(message))
    if len(said) > _MOST_NAMED:
        return f"({', '.join(said.values())})"
    return " ".join(f"{_name(rule_set, parent)}={message}" for parent, message in said.items())


def missing_in_words(form: Form, message: int | None) -> str:
    """Return what a rule's description gains from `RuleSet.if_missing`."""
    if message is None:
        return ""
    return f"; {'send nothing' if message == form.levels else form.name_of(message)} if missing"


def _name(rule_set: RuleSet, parent: Node) -> str:
    return printable(rule_set.world.topology.name(parent), 16)


def _describe(rule_set: RuleSet, node: Node, row: int) -> str:
    rule = rule_set.rules[node]
    gap = missing_in_words(rule.form, rule_set.if_missing(node, row))
    return rule.form.describe(rule[row]) + gap


def _rest(count: int, what: str) -> list[Line]:
    return [("", f"... and {count:,} {what}")] if count > 0 else []


def _weakest_alarms(rule_set: RuleSet, node: Node) -> list[list[int]]:
    """For a monotone vote, return the weakest parent tuples on which it sends 1."""
    rule, world = rule_set.rules[node], rule_set.world
    if node in world.sensors or rule.form.early or rule.form.levels > 2 or world.hypotheses > 2:
        return []
    levels = (rule_set.rules[parent].form.levels for parent in world.topology.parents[node])
    # A lost message ranks in the middle.
    ranks = [
        [*range(top // 2), *range(top, size), *range(top // 2, top)]
        for top, size in zip(levels, rule.arrivals, strict=True)
    ]
    sent = rule.messages.reshape(rule.arrivals)[np.ix_(*ranks)]
    rises = np.array([np.diff(sent, axis=axis, prepend=0) for axis in range(sent.ndim)])
    if rises.min() < 0:
        return []
    places = np.argwhere(rises.all(axis=0))
    return [[rank[k] for rank, k in zip(ranks, place, strict=True)] for place in places]


def _by_leader(rule_set: RuleSet, node: Node) -> list[Line]:
    rule, parents = rule_set.rules[node], rule_set.world.topology.parents[node]
    hears = f"hears {plural(len(parents), 'parent')}"
    return [
        ("", f"{hears}; each H sums its own weights, here for messages 0, 1, ...:"),
        *_weight_lines(rule_set, node, rule),
        *((f"H{h} leads", _describe(rule_set, node, h)) for h in range(len(rule))),
    ]


def weight_span(weights: Sequence[Any]) -> float:
    """Return the most that one parent's message can change a sum by."""
    return float(np.ptp(weights, axis=0).max())


def _weight_lines(rule_set: RuleSet, node: Node, rule: NodeRule) -> list[Line]:
    """List the weights of all parents, the heaviest first. Equal ones share a line."""
    topology, votes = rule_set.world.topology, rule.weights or rule.ballots or ()
    pairs = zip(topology.parents[node], votes, strict=True)
    groups: dict[str, list[Node]] = {}
    for parent, weights in sorted(pairs, key=lambda pair: -weight_span(pair[1])):
        possible = _worth_showing(rule_set, parent, node)
        if len(possible) == 1 and not np.any(np.asarray(weights)[possible]):
            continue  # It never adds anything.
        special = {
            rule_set.rules[parent].form.levels: "lost ",
            rule_set.layout.arrivals_by_link[parent, node]: "undecided ",
        }
        cells = [
            f"{special.get(message, '')}{weight if message in possible else '-'}"
            for message, weight in enumerate(weights)
        ]
        groups.setdefault(f"[{', '.join(cells)}]", []).append(parent)
    if not groups:
        return []
    largest, width = max(groups.values(), key=len), min(max(map(len, groups)), _LINE // 2)
    wrapper = textwrap.TextWrapper(_LINE, "  ", " " * (width + 4), break_on_hyphens=False)
    lines = []
    for words, parents in groups.items():
        names = ", ".join(printable(topology.name(parent)) for parent in parents)
        if parents is largest and len(parents) > _MOST_LISTED:
            names = f"each of the {len(parents):,} parents"
            names += " not named here" if len(groups) > 1 else ""
        lines += wrapper.wrap(f"{words:<{width}}  {names}")
    return [("", line) for line in lines]


def _by_sum(rule_set: RuleSet, node: Node, rule: NodeRule, most: int) -> list[Line]:
    """Describe the node's own `rule`, or a vote that does the same."""
    weights, sums = rule.weights or (), rule.possible_sums()
    hears = f"hears {plural(len(weights), 'parent')}; s is"
    if set(weights) == {(0, 1)}:
        lines = [("", f"{hears} how many send 1")]
    else:
        lines = [
            ("", f"{hears} the sum of these weights, for messages 0, 1, ...:"),
            *_weight_lines(rule_set, node, rule),
        ]
    if rule.form.statistic is None:
        runs = [list(run) for _, run in groupby(sums, key=lambda total: rule.messages[total, 0])]
        for first, *others in runs[:most]:
            heard = f"s = {first} to {others[-1]}" if others else f"s = {first}"
            lines.append((heard, rule.form.describe(rule[first])))
        return lines + _rest(len(runs) - most, "more ranges")
    # Show the sums around the one at which the node's own reading matters most.
    middle = rule.form.most_open(rule.theta[sums])
    vote = max(len(sums) // len(weights), 1)
    shown = sums[max(middle - _SUMS_SHOWN * vote, 0) : middle + _SUMS_SHOWN * vote + 1 : vote]
    lines += [(f"s = {total}", _describe(rule_set, node, total)) for total in shown]
    return [*lines, ("", "... and so on for other sums")]
