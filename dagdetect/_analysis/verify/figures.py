"""The figures that a design claims, against the same computation made again."""

from collections.abc import Iterator

import numpy as np

from dagdetect._analysis.verify.check import (
    Check,
    Pair,
    compared,
    error_pairs,
    judged,
    sample_pairs,
    scenario_pairs,
)
from dagdetect._design import Design
from dagdetect._inference import Delay, measure
from dagdetect._util.types import Array

_NAME = "figures"
#: How far, relatively, the same computation may differ between machines: in closed form, and
#: where a sequential test needs a system of equations solved.
_ROUNDING, _SOLVING = 1e-11, 1e-9
#: Smaller figures are compared as if they were this large.
_FLOOR = 1e-100
#: An uncertainty is a small difference of large figures, so it repeats only to this share.
_ERROR_BOUND_TOLERANCE = 0.5


def recomputed(design: Design) -> Design:
    """Return the same rules with figures of their own."""
    fresh = _measured(design, stepwise=False)
    if design._performance.edited or check_figures(design, fresh).status != "failed":
        return fresh
    # An older file has the figures of sums that were rounded in another way.
    older = _measured(design, stepwise=True)
    return fresh if check_figures(design, older).status == "failed" else older


def _measured(design: Design, stepwise: bool) -> Design:
    criterion = design.objective._criterion(design.network.hypotheses)
    performance = measure(design._rule_set, criterion, design._performance.fineness, stepwise)
    solution = design._solution._replace(performance=performance)
    return Design(design.network, design.objective, solution)


def check_figures(design: Design, fresh: Design) -> Check:
    """Compare what was computed. What was simulated is left to the check by simulation."""
    claimed, found = design._performance, fresh._performance
    tolerance = _SOLVING if fresh._rule_set.layout.delayed else _ROUNDING
    pairs = [] if found.trials else _computed_pairs(design, fresh)
    pairs += _wrong_uncertainties(design, fresh, tolerance)
    check = judged(_NAME, True, "They are simulated, and a fresh run gives the same margins.")
    if pairs:
        check = compared(_NAME, pairs, tolerance, _FLOOR, "Computed afresh from the rules")
    if claimed.edited and check.status != "failed":
        # Moving a rule that is hardly ever used changes no figure, but is an alteration.
        return judged(_NAME, False, "The figures hold, but the file was edited after saving.")
    return check


def _computed_pairs(design: Design, fresh: Design) -> list[Pair]:
    claimed, found = design._performance, fresh._performance
    pairs = [Pair("value", claimed.value, found.value), *error_pairs(claimed, found.confusion)]
    if claimed.stated_errors is not None:
        stated = zip(claimed.stated_errors, (fresh.false_alarm, fresh.miss), strict=True)
        names = ("the field false_alarm", "the field miss")
        pairs += [Pair(name, *pair) for name, pair in zip(names, stated, strict=True)]
    pairs += [*sample_pairs(claimed, found.samples), *scenario_pairs(claimed, found.scenarios)]
    errors = zip(
        design.objective._limits, claimed.limited_errors, found.limited_errors, strict=True
    )
    # An overall error is among the pairs already.
    pairs += [Pair(limit.name + limit.scope, *pair) for limit, *pair in errors if limit.scope]
    if claimed.delay is None:
        return pairs
    if fresh._delay.margin is not None:
        return pairs[1:] if design.objective._evaluator.total_is_delay else pairs
    delays = zip(claimed.delay.mean, fresh.expected_delay, strict=True)
    return pairs + [Pair(f"delay under H{h}", *pair) for h, pair in enumerate(delays)]


def _wrong_uncertainties(design: Design, fresh: Design, tolerance: float) -> Iterator[Pair]:
    """Yield what the design claims of its own accuracy, where that is not what was found."""
    claimed, found = design._performance, fresh._performance
    # Each with the figure that it is the uncertainty of. That of the grid is relative.
    uncertainties = [
        (Pair("error_bound", claimed.error_bound, found.error_bound), found.value),
        (Pair("the grid's error", claimed.grid_error, found.grid_error), 1.0),
        (Pair("the number of trials", claimed.trials or 0, found.trials or 0), 0.0),
    ]
    if claimed.delay is not None:
        for h, mean in enumerate(fresh._delay.mean):
            margins = (_margins(delay)[h] for delay in (claimed.delay, fresh._delay))
            uncertainties.append((Pair(f"the delay's margin under H{h}", *margins), mean))
    for pair, figure in uncertainties:
        allowed = _ERROR_BOUND_TOLERANCE * pair.found + tolerance * abs(figure)
        if abs(pair.claimed - pair.found) > allowed:
            yield pair
    if claimed.fineness != found.fineness:
        yield Pair("the grid's fineness", claimed.fineness, found.fineness)


def _margins(delay: Delay) -> Array:
    return np.zeros_like(delay.mean) if delay.margin is None else delay.margin
