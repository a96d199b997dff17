"""The best message for each reading, to check a sensor's regions and probabilities against."""

import numpy as np

from dagdetect._sensors.base.choice import cheapest


def choose(sensor, costs, readings):
    """`costs` are ``(readings, hypotheses, messages)``."""
    by_hypothesis = np.moveaxis(np.asarray(costs, float), -2, 0)
    return cheapest(by_hypothesis, sensor._extended_scores(readings), sensor._tie)
