"""No change to the rules of one node gives a better design."""

from dagdetect._analysis.verify.check import Check, judged, skipped
from dagdetect._analysis.verify.limits import limits_met
from dagdetect._design import Design
from dagdetect._errors import TooLargeError
from dagdetect._inference import Layout
from dagdetect._rules import Intervals
from dagdetect._search.finish.witness import find_witness, gain_tolerance
from dagdetect._util.types import Node

_NAME = "no node can improve"


def check_improvement(fresh: Design) -> Check:
    if not limits_met(fresh):
        return skipped(_NAME, "Only designs within the limits can be compared.")
    layout, (rule_set, performance, record, origin, _) = fresh._rule_set.layout, fresh._solution
    if not all(_made_for(layout, node) for node in layout.world.sensors):
        # Best responses are thresholds on the likelihood ratio of the readings' true law.
        return skipped(_NAME, "These rules were made for other sensors.")
    if performance.trials:
        return skipped(_NAME, "Simulated figures are too rough to compare rules by.")
    criterion = fresh.objective._criterion(layout.world.hypotheses)
    try:
        witness = find_witness(rule_set, criterion, performance)
    except TooLargeError:
        return skipped(_NAME, "The joint tables of times are too large to price the nodes.")
    tolerance = gain_tolerance(layout, criterion, performance)
    within = " within the limits" if criterion.limits else ""
    if witness is None:
        found = f"No change of one node's rules was found that gains {tolerance:.1g} of the value"
        return judged(_NAME, True, f"{found}{within}.")
    node, gain = witness.node, witness.gain
    if node is not None:
        how = f"Changing node {fresh._topology.title(node)}"
    else:
        how = "Using the slack in the limits" if criterion.limits else "Balancing the errors"
    found = f"{how} lowers the value from {fresh.value:.7g} to {fresh.value - gain:.7g}{within}."
    if record is None:
        given = " ".join(origin) or "These thresholds were given, not optimised."
        return skipped(_NAME, f"{given} {found}")
    if not record.converged or record.notes:
        return skipped(_NAME, f"The design's report does not claim an exact optimum. {found}")
    return judged(_NAME, False, found)


def _made_for(layout: Layout, node: Node) -> bool:
    """Whether a node's form of rule is the one that a search of this world gives it."""
    form, world = layout.forms[node], layout.world
    if isinstance(form, Intervals):
        return world.dependent and form == Intervals.of(form.levels, world.sensors[node])
    return not world.dependent and form.statistic in (world.sensors[node], None)
