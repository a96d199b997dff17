"""What a design claims, against a fresh computation and against its limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dagdetect._analysis.check import Check, judged, skipped
from dagdetect._design import assess
from dagdetect._result import Design
from dagdetect._search import Solution
from dagdetect._search.solution import limited_errors, overshoot
from dagdetect._util.text import plural, printable
from dagdetect._util.types import Array, Node

#: How far, relatively, the same computation may differ between machines: in closed form, and
#: where a sequential test needs a system of equations solved.
_ROUNDING, _SOLVING = 1e-11, 1e-9
#: An error may pass its limit by this share of it, as in the design's report.
_OVER_LIMIT = 1e-9


class Pair(NamedTuple):
    name: str
    claimed: float
    found: float

    def gap(self, floor: float) -> float:
        """Return the relative difference, which counts figures below `floor` as that large."""
        return abs(self.claimed - self.found) / max(abs(self.found), floor)


def recomputed(design: Design) -> Design:
    """Return the same rules with figures of their own. No tolerance may come from a file."""
    scheme, objective = design._scheme, design.objective
    figures = assess(scheme, objective, design._assessment.fineness)
    return Design(objective, Solution(scheme, figures, design._search))


def compared(name: str, pairs: list[Pair], tolerance: float, floor: float, how: str) -> Check:
    """Pass if each claimed figure is within a relative `tolerance` of the one found."""
    worst = max(pairs, key=lambda pair: pair.gap(floor))
    if wrong := [pair for pair in pairs if not pair.gap(floor) <= tolerance]:
        shown = [f"{p.name} is {p.found:.12g}, not {p.claimed:.12g}" for p in wrong[:2]]
        more = f"; {plural(len(wrong), 'figure')} differ in all" * (len(wrong) > 2)
        return judged(name, False, f"{how}, {'; '.join(shown)}{more}.")
    agreement = f"the largest relative difference is {worst.gap(floor):.1g}, within {tolerance:.1g}"
    return judged(name, True, f"{how}, {plural(len(pairs), 'figure')} agree: {agreement}.")


def error_pairs(design: Design, confusion: Array) -> Iterator[Pair]:
    names = {(0, 1): "false alarm", (1, 0): "miss"} if len(confusion) == 2 else {}
    for h, d in sorted(np.ndindex(confusion.shape), key=lambda place: place[0] == place[1]):
        name = names.get((h, d), f"P(decide {d} | H{h})")
        yield Pair(name, float(design._assessment.confusion[h, d]), float(confusion[h, d]))


def sample_pairs(design: Design, samples: dict[Node, Array]) -> Iterator[Pair]:
    for node, means in samples.items():
        for h, pair in enumerate(zip(design._assessment.samples[node], means, strict=True)):
            yield Pair(f"samples of {printable(node)} under H{h}", *pair)


def check_figures(design: Design, fresh: Design) -> Check:
    claimed, found = design._assessment, fresh._assessment
    pairs = [Pair("value", claimed.value, found.value), *error_pairs(design, found.confusion)]
    pairs += sample_pairs(design, found.samples)
    if claimed.step_errors and found.step_errors:
        steps = zip(design.objective._limits, claimed.step_errors, found.step_errors, strict=True)
        pairs += [Pair(f"the worst step's {limit.name}", *pair) for limit, *pair in steps]
    if claimed.delay is not None:
        delays = zip(claimed.delay.mean, fresh._delay.mean, strict=True)
        pairs += [Pair(f"delay under H{h}", *pair) for h, pair in enumerate(delays)]
    tolerance = _SOLVING if design._scheme.layout.slow else _ROUNDING
    # The uncertainty is a small difference of large figures, so only its size can be repeated.
    if abs(claimed.error_bound - found.error_bound) > (
        found.error_bound / 2 + tolerance * abs(found.value)
    ):
        pairs.append(Pair("error_bound", claimed.error_bound, found.error_bound))
    check = compared("figures", pairs, tolerance, 1e-100, "Computed afresh from the rules")
    if claimed.edited and check.status != "failed":
        # Moving a rule that is hardly ever used changes no figure, but is an alteration.
        return judged("figures", False, "The figures hold, but the file was edited after saving.")
    return check


def limits_met(fresh: Design) -> bool:
    return overshoot(fresh.objective, fresh._assessment) <= 1 + _OVER_LIMIT


def check_limits(fresh: Design) -> Check:
    objective = fresh.objective
    if not objective._limits:
        return skipped("limits", f"{type(objective).__name__} has no error limits.")
    pairs = zip(objective._limits, limited_errors(objective, fresh._assessment), strict=True)
    parts = [
        f"{limit.name} is {error:.9g}, "
        f"{'over' if error > limit.level * (1 + _OVER_LIMIT) else 'within'} {limit.level:g}"
        for limit, error in pairs
    ]
    where = "At the worst step" if objective._per_step else "Overall"
    return judged("limits", limits_met(fresh), f"{where}, {', and '.join(parts)}.")
