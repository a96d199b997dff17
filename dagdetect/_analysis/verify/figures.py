"""The figures that a design claims, against the same computation made again."""

from dagdetect._analysis.verify.check import (
    Check,
    Pair,
    compared,
    error_pairs,
    judged,
    sample_pairs,
)
from dagdetect._design import Design
from dagdetect._inference import measure

_NAME = "figures"
#: How far, relatively, the same computation may differ between machines: in closed form, and
#: where a sequential test needs a system of equations solved.
_ROUNDING, _SOLVING = 1e-11, 1e-9
#: Smaller figures are compared as if they were this large.
_FLOOR = 1e-100
#: The error bound is a small difference of large figures, so it repeats only to this share.
_ERROR_BOUND_TOLERANCE = 0.5


def recomputed(design: Design) -> Design:
    """Return the same rules with figures of their own."""
    criterion = design.objective._criterion(design.network.hypotheses)
    performance = measure(design._rule_set, criterion, design._performance.fineness)
    solution = design._solution._replace(performance=performance)
    return Design(design.network, design.objective, solution)


def check_figures(design: Design, fresh: Design) -> Check:
    claimed, found = design._performance, fresh._performance
    pairs = [Pair("value", claimed.value, found.value), *error_pairs(claimed, found.confusion)]
    pairs += sample_pairs(claimed, found.samples)
    errors = zip(
        design.objective._limits, claimed.limited_errors, found.limited_errors, strict=True
    )
    # An overall error is among the pairs already.
    pairs += [Pair(limit.name + limit.scope, *pair) for limit, *pair in errors if limit.scope]
    if claimed.delay is not None:
        delays = zip(claimed.delay.mean, fresh.expected_delay, strict=True)
        pairs += [Pair(f"delay under H{h}", *pair) for h, pair in enumerate(delays)]
    tolerance = _SOLVING if fresh._rule_set.layout.delayed else _ROUNDING
    allowed = _ERROR_BOUND_TOLERANCE * found.error_bound + tolerance * abs(found.value)
    if abs(claimed.error_bound - found.error_bound) > allowed:
        pairs.append(Pair("error_bound", claimed.error_bound, found.error_bound))
    check = compared(_NAME, pairs, tolerance, _FLOOR, "Computed afresh from the rules")
    if claimed.edited and check.status != "failed":
        # Moving a rule that is hardly ever used changes no figure, but is an alteration.
        return judged(_NAME, False, "The figures hold, but the file was edited after saving.")
    return check
