"""How much of what fitted sensors seem to tell is only the noise in their estimates.

Take the sum of the log-likelihood ratios as normal, with the squared deflection D. The predicted
error is then Q(sqrt(D) / 2). A sensor with k parameters for each hypothesis, estimated from n0 and
n1 readings, adds about k (1/n0 + 1/n1) to D by chance. With the sum C of these, the true error is
about Q((D - C) / (2 sqrt(D))).
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import log_ndtr

from dagdetect._sensors import Sensor
from dagdetect._util.types import Array, Node

#: A true error that is at most so many times the predicted one is not reported.
MOST_OPTIMISM = 1.25
#: A deflection is estimated from about so many readings of each hypothesis, evenly spaced.
_MOST_READINGS = 2000
#: Beyond this log-likelihood ratio a reading is conclusive, and its cosh would overflow.
_LARGEST_RATIO = 700


def is_overfitted(
    sensors: Mapping[Node, Sensor], readings: Mapping[Node, Array], labels: Array
) -> bool:
    """Say whether the error between the two rarest hypotheses is well above the predicted one."""
    pair = np.argsort(np.bincount(labels), kind="stable")[:2]
    groups = [labels == hypothesis for hypothesis in pair]
    apparent = by_chance = 0.0
    for node, sensor in sensors.items():
        present = ~np.isnan(readings[node])
        samples = [readings[node][rows & present] for rows in groups]
        apparent += present.mean() * _squared_deflection(sensor, pair, samples)
        by_chance += present.mean() * _parameters(sensor) * sum(1 / len(x) for x in samples)
    if apparent <= 0:
        return False
    share, half = min(by_chance / apparent, 1.0), np.sqrt(apparent) / 2
    optimism = log_ndtr(-half * (1 - share)) - log_ndtr(-half)
    return bool(optimism > np.log(MOST_OPTIMISM))


def _squared_deflection(sensor: Sensor, pair: Array, samples: list[Array]) -> float:
    """Return 8 times the Bhattacharyya distance, which for a Gaussian sensor is the same."""
    overlaps = []
    for x in samples:
        first, second = sensor._extended_scores(x[:: 1 + len(x) // _MOST_READINGS])[pair]
        ratio = np.clip(second - first, -_LARGEST_RATIO, _LARGEST_RATIO)
        overlaps.append(np.mean(1 / np.cosh(ratio / 2)))
    return float(-8 * np.log(np.mean(overlaps)))


def _parameters(sensor: Sensor) -> float:
    """Count the numbers that were estimated for each hypothesis."""
    arguments = sensor._arguments()
    if "pmfs" in arguments:
        # An outcome that no row shows has the same probability under every hypothesis.
        return max(int(np.count_nonzero(np.ptp(arguments["pmfs"], axis=0))) - 1, 0)
    return max(sum(isinstance(value, tuple) for value in arguments.values()), 1)
