"""An estimator for each family of sensors, and the readings that it accepts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dagdetect._errors import InputError
from dagdetect._fitting.histogram import fit_histogram, smoothed
from dagdetect._sensors import (
    Bernoulli,
    Categorical,
    Energy,
    Exponential,
    Gaussian,
    Poisson,
    Sensor,
)
from dagdetect._util.types import Array
from dagdetect._util.values import whole

MAX_CATEGORIES = 1000

Samples: TypeAlias = Sequence[Array]
Settings: TypeAlias = Mapping[Any, Any]


class Estimator(NamedTuple):
    """`fit` takes the readings under each hypothesis, and the node's attributes."""

    fit: Callable[[Samples, Settings], Sensor]
    accepts: Callable[[Array], Array] = np.isfinite
    accepted: str = "a number"


def _gaussian(samples: Samples, _: Settings) -> Sensor:
    for hypothesis, x in enumerate(samples):
        if x.min() == x.max():
            raise InputError(
                f"every reading with label {hypothesis} is {x[0]:g}, so sigma would be 0; "
                'use sensor="histogram".'
            )
    return Gaussian([x.std(ddof=1) for x in samples], [x.mean() for x in samples])


# Counts get half an event more (Jeffreys' prior), so what was not seen is not ruled out.
def _bernoulli(samples: Samples, _: Settings) -> Sensor:
    return Bernoulli([(x.sum() + 0.5) / (len(x) + 1) for x in samples])


def _poisson(samples: Samples, _: Settings) -> Sensor:
    return Poisson([(x.sum() + 0.5) / len(x) for x in samples])


def _categorical(samples: Samples, _: Settings) -> Sensor:
    size = max(int(max(x.max() for x in samples)) + 1, 2)
    counts = np.array([np.bincount(x.astype(int), minlength=size) for x in samples])
    # A category that no row shows stays possible, and is evidence for nothing.
    unseen = ~counts.any(axis=0)
    each = 0.5 / (counts.sum() + size / 2)
    return Categorical(smoothed(counts) * (1 - each * unseen.sum()) + each * unseen)


def _exponential(samples: Samples, _: Settings) -> Sensor:
    for hypothesis, x in enumerate(samples):
        if not x.any():
            raise InputError(f'every reading with label {hypothesis} is 0; use sensor="histogram".')
    return Exponential([1 / x.mean() for x in samples])


def _energy(samples: Samples, settings: Settings) -> Sensor:
    if len(samples) != 2:
        raise InputError(
            f"an energy detector has two hypotheses and the labels have {len(samples)}; "
            'use sensor="histogram".'
        )
    window = whole("window", settings.get("window", 1), 1)
    noise, both = (x.mean() for x in samples)
    # The model fixes the noise at power 1, and readings on another scale would pass for signal.
    if abs(noise / window - 1) > max(0.05, 5 / np.sqrt(window * len(samples[0]))):
        raise InputError(
            f"readings with label 0 average {noise:.4g}, but noise alone gives {window} with "
            f'window={window}; set window, divide by the noise power, or use sensor="histogram".'
        )
    if both <= window:
        raise InputError(
            f"readings with label 1 average {both:.4g}, no more than the {window} of noise "
            'alone; check the labels, or use sensor="histogram".'
        )
    return Energy(10 * np.log10(both / window - 1), window, settings.get("signal", "gaussian"))


def _is_count(x: Array) -> Array:
    return np.asarray((x >= 0) & (x == np.floor(x)))


ESTIMATORS = {
    "histogram": Estimator(lambda samples, _: fit_histogram(samples)),
    "gaussian": Estimator(_gaussian),
    "bernoulli": Estimator(_bernoulli, lambda x: (x == 0) | (x == 1), "0 or 1"),
    "poisson": Estimator(_poisson, _is_count, "a whole number from 0"),
    "categorical": Estimator(
        _categorical,
        lambda x: _is_count(x) & (x < MAX_CATEGORIES),
        f"a whole number from 0 to {MAX_CATEGORIES - 1}",
    ),
    "exponential": Estimator(_exponential, lambda x: x >= 0, "a number from 0"),
    "energy": Estimator(_energy, lambda x: x >= 0, "a number from 0"),
}
