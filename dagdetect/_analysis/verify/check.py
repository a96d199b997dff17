"""The outcome of one check, and the comparison of claimed figures with those found."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from dagdetect._design import Design
from dagdetect._inference import Performance
from dagdetect._search.finish.witness import negligible_value
from dagdetect._util.text import plural, printable
from dagdetect._util.types import Array, Node

#: A failed comparison names this many of the figures that differ.
_MOST_SHOWN = 2
#: The relative accuracy of an optimum that a search found: of errors alone, and of a total.
_OPTIMUM_OF_ERRORS, _OPTIMUM_OF_TOTAL = 1e-6, 1e-3

Status = Literal["passed", "failed", "not applicable"]


class Check(NamedTuple):
    name: str
    status: Status
    #: What was compared and what was found, in words.
    figures: str


def judged(name: str, holds: bool, figures: str) -> Check:
    return Check(name, "passed" if holds else "failed", figures)


def skipped(name: str, reason: str) -> Check:
    return Check(name, "not applicable", reason)


def search_slack(fresh: Design, bound: float) -> float:
    """Return how far the value may pass a bound that is itself the result of a search."""
    accuracy = _OPTIMUM_OF_TOTAL if fresh.objective._evaluator.has_total else _OPTIMUM_OF_ERRORS
    criterion = fresh.objective._criterion(fresh.network.hypotheses)
    return accuracy * abs(bound) + fresh.error_bound + negligible_value(criterion)


class Pair(NamedTuple):
    name: str
    claimed: float
    found: float

    def gap(self, floor: float) -> float:
        """Return the relative difference, which counts figures below `floor` as that large."""
        return abs(self.claimed - self.found) / max(abs(self.found), floor)


def compared(name: str, pairs: list[Pair], tolerance: float, floor: float, how: str) -> Check:
    """Pass if each claimed figure is within a relative `tolerance` of the one found."""
    if wrong := [pair for pair in pairs if not pair.gap(floor) <= tolerance]:
        shown = [f"{p.name} is {p.found:.12g}, not {p.claimed:.12g}" for p in wrong[:_MOST_SHOWN]]
        if len(wrong) > _MOST_SHOWN:
            shown.append(f"{plural(len(wrong), 'figure')} differ in all")
        return judged(name, False, f"{how}, {'; '.join(shown)}.")
    worst = max(pair.gap(floor) for pair in pairs)
    agreement = f"the largest relative difference is {worst:.1g}, within {tolerance:.1g}"
    return judged(name, True, f"{how}, {plural(len(pairs), 'figure')} agree: {agreement}.")


def error_pairs(claimed: Performance, confusion: Array) -> Iterator[Pair]:
    """Pair the probability of each decision under each hypothesis, the errors first."""
    names = {(0, 1): "false alarm", (1, 0): "miss"} if len(confusion) == 2 else {}
    for h, d in sorted(np.ndindex(confusion.shape), key=lambda place: place[0] == place[1]):
        name = names.get((h, d), f"P(decide {d} | H{h})")
        yield Pair(name, float(claimed.confusion[h, d]), float(confusion[h, d]))


def scenario_pairs(claimed: Performance, by_scenario: Array | None) -> Iterator[Pair]:
    if claimed.scenarios is not None and by_scenario is not None:
        for (k, d), found in np.ndenumerate(by_scenario):
            yield Pair(
                f"P(decide {d} | scenario {k})", float(claimed.scenarios[k, d]), float(found)
            )


def sample_pairs(claimed: Performance, samples: dict[Node, Array]) -> Iterator[Pair]:
    for node, means in samples.items():
        for h, pair in enumerate(zip(claimed.samples[node], means, strict=True)):
            yield Pair(f"samples of {printable(node)} under H{h}", *pair)
