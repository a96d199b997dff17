"""One node's rules in a few lines."""

from collections.abc import Sequence
from itertools import groupby, islice, product
from typing import TYPE_CHECKING

import numpy as np

from dagdetect._design import Rule
from dagdetect._util.text import plural, printable
from dagdetect._util.types import Node

if TYPE_CHECKING:
    from dagdetect._result.design import Design


def rule_lines(design: "Design", node: Node, most: int) -> list[tuple[str, str]]:
    """Return up to `most` pairs of (what the node heard, what it does), and count the rest."""
    scheme = design._scheme
    if scheme.policies[node].weights:
        return _by_sum(design, node, most)
    parents, arrivals = scheme.network._parents[node], scheme.layout.arrivals(node)
    levels = [scheme.policies[parent].role.levels for parent in parents]

    def heard(given: Sequence[int]) -> str:
        said = ["lost" if m == top else str(m) for m, top in zip(given, levels, strict=True)]
        named = [f"{printable(p, 16)}={m}" for p, m in zip(parents, said, strict=True)]
        return " ".join(named) if len(parents) <= 4 else f"({', '.join(said)})"

    count = len(scheme.policies[node].theta)
    lines = [("", f"hears ({', '.join(printable(p, 16) for p in parents)})")] * (len(parents) > 4)
    if count > most and (least := _least_alarms(design, node, levels)):
        lines.append(
            ("", "sends 1 on these, and on any tuple that says more for H1 than one of them:")
        )
        lines += [("", heard(given)) for given in least[:most]]
        return lines + [("", f"... and {len(least) - most:,} more")] * (len(least) > most)
    for given in islice(product(*map(range, arrivals)), most):
        lines.append((heard(given), str(design.rule(node, given))))
    return lines + [("", f"... and {plural(count - most, 'more parent tuple')}")] * (count > most)


def _least_alarms(design: "Design", node: Node, levels: list[int]) -> list[list[int]]:
    """For a monotone vote, return the weakest parent tuples on which it sends 1."""
    policy, arrivals = design._scheme.policies[node], design._scheme.layout.arrivals(node)
    if design.network.sensor(node) or policy.role.levels > 2 or design.network.hypotheses > 2:
        return []
    # A lost message ranks in the middle.
    ranks = [
        [*range(top // 2), *range(top, size), *range(top // 2, top)]
        for top, size in zip(levels, arrivals, strict=True)
    ]
    sent = policy.messages.reshape(arrivals)[np.ix_(*ranks)]
    rises = np.array([np.diff(sent, axis=axis, prepend=0) for axis in range(sent.ndim)])
    if rises.min() < 0:
        return []
    places = np.argwhere(rises.all(axis=0))
    return [[rank[k] for rank, k in zip(ranks, place, strict=True)] for place in places]


def _by_sum(design: "Design", node: Node, most: int) -> list[tuple[str, str]]:
    policy, network = design._scheme.policies[node], design.network
    weights = policy.weights or ()
    counting = set(weights) == {(0, 1)}
    what = "how many send 1" if counting else "the sum of their messages' whole weights"
    lines = [("", f"hears {plural(len(weights), 'parent')}; s is {what}")]
    if not counting:
        named = zip(network._parents[node][:3], weights, strict=False)
        listed = ", ".join(f"{printable(parent, 16)} {list(w)}" for parent, w in named)
        lines.append(("", f"weights by message: {listed}, ...; save() lists them all"))

    def rule(row: int) -> str:
        fineness = design._assessment.fineness
        return str(Rule(policy, row, network.sensor(node), network.hypotheses, fineness))

    # The sums that can occur, as the set bits of one number.
    bits = 1
    for choices in weights:
        bits = _union(bits, set(choices))
    sums = [s for s, bit in enumerate(f"{bits:b}"[::-1]) if bit == "1"]
    if network.sensor(node) is None:
        runs = [list(run) for _, run in groupby(sums, key=lambda s: policy.messages[s, 0])]
        lines += [(f"s = {r[0]}" + f" to {r[-1]}" * (len(r) > 1), rule(r[0])) for r in runs[:most]]
        return lines + [("", f"... and {len(runs) - most:,} more ranges")] * (len(runs) > most)
    # Show the sums around the one at which the node's own reading matters most.
    middle = int(np.abs(policy.theta[sums, 0].mean(axis=1)).argmin())
    stride = max(len(sums) // len(weights), 1)
    shown = sums[max(middle - 2 * stride, 0) : middle + 2 * stride + 1 : stride]
    return [*lines, *((f"s = {s}", rule(s)) for s in shown), ("", "... and so on for other sums")]


def _union(bits: int, shifts: set[int]) -> int:
    union = 0
    for shift in shifts:
        union |= bits << shift
    return union
