"""What the sensors share whose readings may be named categories."""

from typing import Any, ClassVar

from dagdetect._sensors.base.sensor import Sensor
from dagdetect._util.categories import categories_text, to_codes
from dagdetect._util.types import Array


class Named(Sensor):
    """A sensor whose constructor ends in ``categories=None``, and keeps that as `_categories`.

    The names are not among the `_parameters`, so a sensor without them is saved and printed with no
    trace of them.
    """

    _labels: ClassVar[tuple[str, ...]] = ("categories",)

    @property
    def categories(self) -> tuple[str, ...] | None:
        """The name of each category, or None if they are only numbered."""
        return self._categories

    def _readings(self, x: Any) -> Array:
        return super()._readings(to_codes(self._categories, x) if self._categories else x)

    def _check_under(self, sensor: Sensor) -> None:
        # A rule knows a category by its code, so the same code must not have another name.
        pairs = zip(self._categories or (), sensor._categories or (), strict=False)
        for code, (own, other) in enumerate(pairs):
            if own != other:
                raise self._no_message(sensor, f"{other!r} as category {code}")
        super()._check_under(sensor)

    def _arguments(self) -> dict[str, Any]:
        named = {"categories": self._categories} if self._categories else {}
        return super()._arguments() | named

    def _attributes(self) -> dict[str, str]:
        named = {"categories": categories_text(self._categories)} if self._categories else {}
        return super()._attributes() | named

    def _key(self) -> tuple[Any, ...]:
        return (*super()._key(), self._categories)
