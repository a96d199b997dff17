"""Observation models: the law of each one's likelihood ratio, and samples of it."""

from dagdetect._laws.closed_form import NormalLaw
from dagdetect._laws.discrete import DiscreteLaw, constant_law
from dagdetect._laws.law import TIE, Law
from dagdetect._laws.region import Region
from dagdetect._laws.shifted import blurred
from dagdetect._sensors.base import FAMILIES, Sensor
from dagdetect._sensors.distributions import Distributions
from dagdetect._sensors.finite import Bernoulli, Categorical, Histogram
from dagdetect._sensors.gamma import Energy, Exponential
from dagdetect._sensors.gaussian import Gaussian
from dagdetect._sensors.joint import Joint, combine
from dagdetect._sensors.poisson import Poisson
from dagdetect._sensors.reading import from_attributes, sensor_from_json

#: The name of every node attribute that is a parameter of some sensor.
PARAMETERS = frozenset(name for family in FAMILIES.values() for name in family._parameters)

__all__ = [
    "FAMILIES",
    "PARAMETERS",
    "TIE",
    "Bernoulli",
    "Categorical",
    "DiscreteLaw",
    "Distributions",
    "Energy",
    "Exponential",
    "Gaussian",
    "Histogram",
    "Joint",
    "Law",
    "NormalLaw",
    "Poisson",
    "Region",
    "Sensor",
    "blurred",
    "combine",
    "constant_law",
    "from_attributes",
    "sensor_from_json",
]
