"""Sensors: the distribution of a reading under each hypothesis. Each file here is one family."""

import importlib
import pkgutil

from dagdetect._sensors.base import FAMILIES, PARAMETERS, Sensor
from dagdetect._sensors.base.loading import from_attributes, sensor_from_json
from dagdetect._sensors.bernoulli import Bernoulli
from dagdetect._sensors.categorical import Categorical
from dagdetect._sensors.distributions import Distributions
from dagdetect._sensors.energy import Energy
from dagdetect._sensors.exponential import Exponential
from dagdetect._sensors.gaussian import Gaussian
from dagdetect._sensors.histogram import Histogram
from dagdetect._sensors.joint import Joint, combine
from dagdetect._sensors.poisson import Poisson

# A family registers itself when its file is imported, so a new one needs no line above.
for _file in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_file.name}")

__all__ = [
    "FAMILIES",
    "PARAMETERS",
    "Bernoulli",
    "Categorical",
    "Distributions",
    "Energy",
    "Exponential",
    "Gaussian",
    "Histogram",
    "Joint",
    "Poisson",
    "Sensor",
    "combine",
    "from_attributes",
    "sensor_from_json",
]
