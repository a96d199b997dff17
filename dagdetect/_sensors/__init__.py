"""Observation models: the law of each one's likelihood ratio, and samples of it."""

from .base import FAMILIES, Sensor
from .closed_laws import NormalLaw
from .discrete_law import DiscreteLaw, constant_law
from .distributions import Distributions
from .finite import Bernoulli, Categorical, Histogram
from .gamma import Energy, Exponential
from .gaussian import Gaussian
from .joint import Joint, combine
from .law import TIE, Law
from .poisson import Poisson
from .reading import from_attributes, sensor_from_json
from .region import Region
from .shifted_law import blurred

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
