"""An optimum is no worse than that of the fusion centre without its parents."""

from dagdetect._analysis.verify.check import Check, judged, search_slack, skipped
from dagdetect._design import Design
from dagdetect._running.tally import least_total, total_weights
from dagdetect._util.text import printable

_NAME = "centre alone"


def check_centre_alone(design: Design, fresh: Design) -> Check:
    world, topology, centre = fresh._world, fresh._topology, fresh.network.fusion
    criterion = fresh.objective._criterion(world.hypotheses)
    if len(topology.order) == 1:
        return skipped(_NAME, "The centre is the whole network.")
    if fresh._solution.record is None:
        return skipped(_NAME, "It bounds the optimum, and these thresholds were given.")
    # The other sensors take a sample each, even if the centre ignores them.
    unavoidable = least_total(world, criterion)
    if centre in world.sensors:
        if (alone := fresh._findings.baselines.alone(centre)) is None:
            return skipped(_NAME, "The centre has no design of its own that meets the limits.")
        bound = alone.value
        own = world.alone(centre)
        unavoidable -= least_total(own, criterion)
    elif criterion.limits:
        return skipped(_NAME, "The centre has no sensor.")
    else:
        # It can still make the same decision every time.
        by_decision = zip(*(cost.decisions.sum(axis=0) for cost in criterion.costs), strict=True)
        bound = float(min(map(max, by_decision)))
    what = f"the optimum of {printable(centre)} alone"
    if unavoidable:
        bound += unavoidable * max(total_weights(cost).sum() for cost in criterion.costs)
        what += " plus the one sample that every other sensor must take"
    value, figure = f"The value {design.value:.7g}", f"{bound:.7g}, {what}"
    if design.value <= bound + search_slack(fresh, bound):
        return judged(_NAME, True, f"{value} is not above {figure}.")
    if not fresh.converged:
        return skipped(_NAME, f"{value} is above {figure}, but the search did not converge.")
    return judged(_NAME, False, f"{value} is above {figure}. Optimise with more starts.")
