"""The errors against their limits."""

from dagdetect._analysis.verify.check import Check, judged, skipped
from dagdetect._design import Design
from dagdetect._inference.solution import overshoot

_NAME = "limits"
#: An error may pass its limit by this share of it, as in the design's report.
_OVER_LIMIT = 1e-9


def limits_met(fresh: Design) -> bool:
    return overshoot(fresh.objective._limits, fresh._performance) <= 1 + _OVER_LIMIT


def check_limits(fresh: Design) -> Check:
    if not (limits := fresh.objective._limits):
        return skipped(_NAME, f"{type(fresh.objective).__name__} has no error limits.")
    parts = []
    for limit, error in zip(limits, fresh._performance.limited_errors, strict=True):
        side = "over" if error > limit.most * (1 + _OVER_LIMIT) else "within"
        parts.append(f"{limit.name} is {error:.9g}, {side} {limit.most:g}")
    return judged(_NAME, limits_met(fresh), f"{limits[0].where}, {', and '.join(parts)}.")
