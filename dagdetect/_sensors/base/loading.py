"""Sensors from a node's attributes and from saved data."""

import reprlib
import warnings
from collections.abc import Mapping
from typing import Any

from dagdetect._errors import DagDetectWarning, InputError, suggestion
from dagdetect._sensors.base.sensor import FAMILIES, Sensor
from dagdetect._util.values import is_unset


def from_attributes(attrs: Mapping[Any, Any]) -> Sensor | None:
    """Return the sensor that a node's attributes describe, or None for a node that only fuses."""
    sensor = attrs.get("sensor", "")
    if sensor is None:
        return None
    if isinstance(sensor, Sensor):
        for name in ("sigma", "means", *sensor._parameters):
            if not is_unset(attrs.get(name)):
                raise InputError(
                    f"{name} is {reprlib.repr(attrs[name])}, but sensor is a ready-made "
                    f"{type(sensor).__name__}, which would ignore it; remove one of the two."
                )
        return sensor
    unnamed = is_unset(sensor)
    if not isinstance(sensor, str) and not unnamed:
        raise InputError(
            f"sensor is {reprlib.repr(sensor)}; give a sensor such as Gaussian(sigma=1), "
            'the name of one, or "none". SciPy distributions go in Distributions(...).'
        )
    if str(sensor).strip().lower() == "none":
        return None
    if unnamed and is_unset(attrs.get("sigma")):
        cause = f"sigma is {attrs['sigma']!r}, not a finite number. " if "sigma" in attrs else ""
        raise InputError(
            f"{cause}There is no sensor; set sigma for a Gaussian one, set sensor, or set "
            'sensor="none" for a node that only fuses.'
        )
    # Parameters of other families are passed over: a DOT default such as `node [sigma=1]`
    # reaches every node.
    return _labelled(_build(_family("gaussian" if unnamed else sensor), attrs), attrs)


def sensor_from_json(data: Any) -> Sensor:
    """Return the sensor that `Sensor._to_json` saved, checking `data` as untrusted input."""
    if not isinstance(data, Mapping) or not isinstance(data.get("sensor"), str):
        raise InputError(
            f"A saved sensor is {reprlib.repr(data)}; give an object with its name under 'sensor'."
        )
    family = _family(data["sensor"])
    for key in data:
        if key != "sensor" and key not in (*family._parameters, *family._labels):
            raise InputError(
                f"A saved {family.__name__} sensor has the unknown field {reprlib.repr(key)}; "
                f"it takes {', '.join(family._parameters)}."
            )
    # A default would quietly stand in for a parameter that was lost from the file.
    sensor = _build(family, data, defaults=False)
    labels = {name: data[name] for name in family._labels if name in data}
    return family(**sensor._arguments(), **labels) if labels else sensor


def _labelled(sensor: Sensor, attrs: Mapping[Any, Any]) -> Sensor:
    """Add the names that the attributes give. A graph may use their words for its own ends."""
    labels = _given(attrs, sensor._labels)
    try:
        return type(sensor)(**sensor._arguments(), **labels) if labels else sensor
    except InputError as error:
        warnings.warn(f"{error} Until then it is ignored.", DagDetectWarning, stacklevel=2)
        return sensor


def _given(attrs: Mapping[Any, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: attrs[name] for name in names if name in attrs and not is_unset(attrs[name])}


def _family(name: str) -> type[Sensor]:
    family = FAMILIES.get(name.strip().lower())
    if family is None:
        known = [*sorted(set(FAMILIES) - {"unmodelled", "joint"}), "none"]
        raise InputError(
            f"sensor is {reprlib.repr(name)}; give one of {', '.join(known)}."
            + suggestion(name[:100], known)
        )
    return family


def _build(family: type[Sensor], attrs: Mapping[Any, Any], defaults: bool = True) -> Sensor:
    given = _given(attrs, family._parameters)
    optional = family._optional if defaults else ()
    missing = [name for name in family._parameters if name not in given and name not in optional]
    if missing:
        raise InputError(
            f"The {family.__name__} sensor lacks {' and '.join(missing)}; "
            f"set {'it' if len(missing) == 1 else 'them'} beside sensor."
        )
    return family(**given)
