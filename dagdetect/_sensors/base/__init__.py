"""What the families of sensors are built from."""

from dagdetect._sensors.base.continuous import Continuous
from dagdetect._sensors.base.discrete import Discrete
from dagdetect._sensors.base.parameters import Pick, floats, per_hypothesis, pick_distinct
from dagdetect._sensors.base.sensor import FAMILIES, PARAMETERS, Sensor, Settings

__all__ = [
    "FAMILIES",
    "PARAMETERS",
    "Continuous",
    "Discrete",
    "Pick",
    "Sensor",
    "Settings",
    "floats",
    "per_hypothesis",
    "pick_distinct",
]
