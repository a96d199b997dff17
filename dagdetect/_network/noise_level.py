"""The node attribute `noise_db`, where an energy detector does not take it up.

A network may have used the word, or one like it, for something else, so that is only warned of.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from dagdetect._errors import InputError
from dagdetect._network.attributes import misspelt
from dagdetect._sensors import Energy, Sensor
from dagdetect._sensors.base.decibels import read_decibels
from dagdetect._util.values import is_nan, is_unset


def ignored_noise(attributes: Mapping[Any, Any], sensor: Sensor) -> Iterator[str]:
    """Speak of each attribute that seems meant to set the noise of `sensor`, and does not."""
    if not isinstance(sensor, Energy):
        return
    yield from misspelt(attributes, "noise_db")
    given = attributes.get("noise_db")
    if isinstance(attributes.get("sensor"), Sensor):
        if not is_unset(given) and not _agrees(given, sensor):
            yield (
                "noise_db is ignored, as sensor is a ready-made Energy with another noise level. "
                "Give noise_db to Energy, and remove the attribute."
            )
    elif is_nan(given):
        yield "noise_db is NaN, so the default 0 is used. Give the true value, or remove noise_db."


def write_sensor(attributes: dict[Any, Any], sensor: Sensor) -> None:
    """Put `sensor` into a node's attributes as text, from which it is read back exactly."""
    if isinstance(sensor, Energy):
        # One that was ignored beside the object would take effect beside the name.
        attributes.pop("noise_db", None)
    attributes.update(sensor._attributes())


def _agrees(given: Any, sensor: Energy) -> bool:
    try:
        return read_decibels("noise_db", given) == sensor.noise_db
    except InputError:
        return False
