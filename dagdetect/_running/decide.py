"""Running the rules on a user's readings, many trials at once."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from dagdetect._errors import InputError, blaming_node
from dagdetect._inference import RuleSet
from dagdetect._inference.runner import run_network
from dagdetect._io.tables import Frame, is_frame
from dagdetect._rules import UNDECIDED
from dagdetect._running.evidence import Evidence
from dagdetect._running.readings import frame_readings, streams
from dagdetect._util.public import public
from dagdetect._util.text import listing, plural
from dagdetect._util.types import Array, Node


@public
@dataclass(frozen=True, eq=False)
class Decisions:
    """The decisions of a network on given readings. Each array has one entry for each trial.

    Attributes
    ----------
    decision : ndarray
        The hypothesis chosen, or -1 where the readings ran out.
    samples : dict
        How many readings each node used, the missing ones included.
    delay : ndarray
        The step at which the fusion centre decided, or -1.
    """

    decision: Array
    samples: Mapping[Node, Array]
    delay: Array

    def __repr__(self) -> str:
        values, counts = np.unique(self.decision, return_counts=True)
        shares = [
            f"{count:,} undecided" if value == UNDECIDED else f"{count:,} for H{value}"
            for value, count in zip(values, counts, strict=True)
        ]
        return (
            f"<Decisions on {plural(len(self.decision), 'trial')}: {', '.join(shares) or 'none'}>"
        )

    @cached_property
    def evidence(self) -> Array:
        """The log-likelihood ratio of all that the fusion centre saw and heard.

        That is its parents' messages, though not the times at which they came, and the readings
        that it used. It is NaN where a parent has not decided, or nothing has reached the centre.
        Add the prior's log odds to get those of the posterior. With more than two hypotheses a
        trial has a row, with the log ratio of each hypothesis against H0.

        For a centre that does not wait, the times count too, and so does a parent's silence.
        """
        if "_weigh" not in vars(self):
            raise InputError("These decisions have no evidence; get them from Design.decide.")
        return np.asarray(vars(self)["_weigh"]())


def decide(
    rule_set: RuleSet,
    observations: Any,
    columns: Mapping[Node, tuple[Hashable, ...]],
    weigh: Evidence,
) -> Decisions:
    """Run the rules. `columns` has the names under which a table would hold each node."""
    sensors, centre = rule_set.world.sensors, rule_set.world.topology.fusion
    frame, found = _frame(observations), {}
    # Readings for just the nodes, by their names, are no table, whatever `column` says.
    needed = [node for node in sensors if node not in rule_set.unused]
    if set(map(str, needed)) <= set(frame.names) <= set(map(str, sensors)):
        columns = {}
    for node, name in _column_names(frame, needed, columns).items():
        sequential, gaps = rule_set.rules[node].form.sequential, rule_set.accepts_missing(node)
        with blaming_node(node):
            given = frame_readings(sensors[node], frame, name, gaps)
            found[node] = streams(sensors[node], given, sequential, gaps)
    (first, trials), *others = ((node, len(reached)) for node, (_, reached) in found.items())
    for node, count in others:
        if count != trials:
            raise InputError(
                f"Node {first!r} has readings for {trials} trials, but node {node!r} for {count}. "
                "Give every sensor one row for each trial."
            )
    runs = run_network(rule_set, trials, _Given(rule_set, found, trials))
    decisions = Decisions(runs.decision, runs.samples, runs.delay)
    # Copies, since the caller may change the arrays before asking for the evidence.
    steps = runs.samples[centre].copy()
    own = found[centre][0][:, : steps.max(initial=0)].copy() if centre in found else np.zeros(0)
    vars(decisions)["_weigh"] = partial(weigh, runs.heard, runs.heard_at, own, steps)
    return decisions


class _Given:
    """A `Source` in which each node reads its row of a trial from the first column."""

    def __init__(
        self, rule_set: RuleSet, found: Mapping[Node, tuple[Array, Array]], trials: int
    ) -> None:
        self.tables = rule_set.tables
        blank = np.zeros((trials, 1)), np.ones((trials, 1), bool)
        #: Each node's readings, and the steps that each trial reaches.
        self.streams = {**dict.fromkeys(rule_set.unused, blank), **found}

    def length(self, node: Node, start: Array) -> Array | int:
        _, reached = self.streams[node]
        return reached.shape[1] if reached.all() else reached.sum(axis=1)

    def scores(self, node: Node, live: Array, start: Array, taken: int, count: int) -> Array:
        readings, reached = self.streams[node]
        # A slice spares a copy.
        block = np.s_[slice(None) if len(live) == len(reached) else live, taken : taken + count]
        own = readings[block].astype(float)
        # What lies past the end of a short stream is no reading for the sensor to see.
        own[~reached[block]] = np.nan
        return self.tables[node].scores(own)


def _frame(observations: Any) -> Frame:
    if not is_frame(observations) and not hasattr(observations, "keys"):
        raise InputError(
            "observations must map each node with a sensor to its readings, or be a data frame."
        )
    names: Any = getattr(observations, "columns", None)
    if getattr(names, "nlevels", 1) > 1:
        # In pandas, the columns under one name of the top level are the steps of a stream.
        observations = {name: observations[name] for name in (*names, *names.unique(0))}
    return Frame(observations)


def _column_names(
    frame: Frame, nodes: Collection[Node], choices: Mapping[Node, tuple[Hashable, ...]]
) -> dict[Node, Hashable]:
    """Return the first of each node's `choices` that the frame has, or else the node's own name."""
    ids = set(map(str, nodes))

    def fits(node: Node, name: Hashable) -> bool:
        # The node "X" must not pass for having readings because the node "x" has some.
        if name != node or name not in frame:
            return name in frame
        return frame.find(node) == str(node) or frame.find(node) not in ids

    names = {}
    for node in nodes:
        for name in (*choices.get(node, ()), node):
            if fits(node, name):
                names[node] = name
                break
    if lacking := [node for node in nodes if node not in names]:
        raise InputError(
            f"There are no readings for {listing(lacking)}; give some for each sensor."
        )
    return names
