"""Why the figures of a fitted network may not hold, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from dagdetect._fitting.dependence import FALSE_REPORT, dependent_pairs
from dagdetect._fitting.optimism import is_overfitted
from dagdetect._fitting.serial import serial_warning
from dagdetect._sensors import Sensor
from dagdetect._util.text import listing
from dagdetect._util.types import Array, Node

#: A warning names at most this many dependent pairs.
_PAIRS_SHOWN = 8
#: A share that is estimated from fewer rows can have a standard error above 0.11.
_LEAST_ROWS = 20
#: A smaller difference between the labels' shares of missing readings is not reported.
_LEAST_DIFFERENCE = 0.05


def doubts(
    sensors: Mapping[Node, Sensor], readings: Mapping[Node, Array], labels: Array, spacing: int
) -> Iterator[str]:
    for node, x in readings.items():
        if (low := np.nanmin(x)) == np.nanmax(x):
            names = sensors[node]._categories
            shown = repr(names[int(low)]) if names else f"{low:g}"
            yield (
                f"Node {node!r} reads {shown} in every row, so it tells nothing; check its column."
            )
    if pairs := dependent_pairs(readings, labels):
        listed = ", ".join(f"{a!r} and {b!r} ({r:+.2f})" for a, b, r in pairs[:_PAIRS_SHOWN])
        more = f", and {len(pairs) - _PAIRS_SHOWN:,} more" if len(pairs) > _PAIRS_SHOWN else ""
        yield (
            f"Sensors are dependent given the label, by rank correlation: {listed}{more}. A design "
            "takes them as independent, so its predicted errors will be too hopeful. Use train, "
            "which assumes no independence and measures the errors on held-out rows."
        )
    if spacing > 1:
        consequence = "a sequential design that reads every row will err more often than predicted"
        yield (
            f"{serial_warning(spacing, consequence)} Take readings that far apart, as dagdetect "
            "run --every auto does. For a design that observes once, use train."
        )
    counts = np.bincount(labels)
    if counts.min() < _LEAST_ROWS or is_overfitted(sensors, readings, labels):
        yield (
            f"There are too few rows for the predicted errors to hold: H{counts.argmin()} has only "
            f"{counts.min():,}, so the noise in the estimates passes for evidence. Give more rows, "
            "or use train, which measures the errors on held-out rows."
        )
    if nodes := _gaps_that_tell(readings, labels):
        yield (
            f"The readings of {listing(nodes)} are missing more often under some labels. "
            "A design takes a gap as no evidence, so its predicted errors may be wrong. Use train, "
            "which measures them on held-out rows."
        )


def _gaps_that_tell(readings: Mapping[Node, Array], labels: Array) -> list[Node]:
    """Return the nodes whose share of gaps clearly differs by label, by Fisher's exact test."""
    from scipy.stats import hypergeom

    rows, found = np.bincount(labels), []
    for node, x in readings.items():
        gaps = np.bincount(labels[np.isnan(x)], minlength=len(rows))
        if np.ptp(gaps / rows) >= _LEAST_DIFFERENCE:
            chance = hypergeom.sf(gaps - 1, len(x), gaps.sum(), rows).min()
            if chance < FALSE_REPORT / (len(readings) * len(rows)):
                found.append(node)
    return found
