"""A caller's readings for one node, checked by its sensor, with NaN for those that are missing."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._fitting.columns import named_readings
from dagdetect._inference import RuleSet
from dagdetect._io.tables import MISSING_REMEDY, Frame, Table, is_missing
from dagdetect._rules.table import ScoreKind
from dagdetect._sensors import Sensor
from dagdetect._util.categories import unknown_category
from dagdetect._util.types import Array, Node

#: The kinds of array whose cells may be text.
_TEXT_KINDS = "OUST"
#: A reading below this size needs no guard against overflow.
_ORDINARY = 1e30
_MOST_KNOWN = 1000


class Scorer:
    """Checks and scores one node's live readings, one at a time.

    NumPy would take most of a live row's time, so the commonest readings go round it.
    """

    def __init__(self, rule_set: RuleSet, node: Node) -> None:
        self._node, self._sensor = node, rule_set.world.sensors[node]
        self._table, self._accepts_missing = rule_set.tables[node], rule_set.accepts_missing(node)
        statistic = self._table.statistic or self._sensor
        plain = self._sensor._takes_floats and statistic._takes_floats
        self._takes_floats = plain and self._table.score in (ScoreKind.READING, ScoreKind.LOG_RATIO)
        #: Counts and categories recur.
        self._known: dict[Hashable, tuple[Any, Any]] = {}

    def __call__(self, reading: Any) -> tuple[Any, Any]:
        """Return the reading as numbers, and its score."""
        if not isinstance(reading, int | float | str | np.integer):
            return self._scored(reading)
        if self._takes_floats and not isinstance(reading, str) and -_ORDINARY < reading < _ORDINARY:
            statistic, reading = self._table.statistic, float(reading)
            return reading, reading if statistic is None else statistic._log_ratio(reading)
        if (found := self._known.get(reading)) is None:
            found = self._scored(reading)
            if self._sensor._discrete_readings and len(self._known) < _MOST_KNOWN:
                self._known[reading] = found
        return found

    def _scored(self, reading: Any) -> tuple[Array, Any]:
        try:
            checked = checked_readings(self._sensor, reading, self._accepts_missing)
        except InputError as error:
            raise InputError(f"Node {self._node!r}: {error}") from None
        if checked.shape != self._sensor._reading_shape:
            raise InputError(f"Node {self._node!r} takes one reading at a time, not {reading!r}.")
        return checked.copy(), self._table.scores(checked[None].astype(float))[0]


def column_readings(sensor: Sensor, table: Table, column: Hashable, accepts_missing: bool) -> Array:
    """Return a table's column as numbers, or as the codes of the sensor's named categories."""
    if sensor._categories:
        return _codes(table, column, sensor._categories, accepts_missing)
    return table.numbers(column, accepts_missing)


def frame_readings(sensor: Sensor, frame: Frame, column: Hashable, accepts_missing: bool) -> Array:
    """Return a frame's column for `streams`. With one value in each row it is read as a table's."""
    cells = frame.cells(column)
    if sensor._reading_shape or not cells.size or not frame.is_flat(column):
        return cells
    if sensor._categories:
        with suppress(InputError):  # Unlike a table, a program may give any category by its code.
            return checked_readings(sensor, cells, accepts_missing)
    elif cells.dtype.kind not in _TEXT_KINDS:
        return cells
    return column_readings(sensor, Table([frame]), column, accepts_missing)


def checked_readings(sensor: Sensor, given: Any, accepts_missing: bool) -> Array:
    """Return the readings as numbers. Those that are there go to the sensor as they were given."""
    if not accepts_missing:
        return _complete_readings(sensor, given)
    cells, gaps = _cells_and_gaps(given)
    if not gaps.any():
        return sensor._readings(given)
    if cells.ndim == 0:
        return np.full(sensor._reading_shape, np.nan)
    if sensor._reading_shape:
        # A reading with several entries is missing only as a whole.
        gaps = np.asarray(gaps.all(axis=-1))
    readings = np.full(cells.shape, np.nan)
    if not gaps.all():
        readings[~gaps] = sensor._readings(cells[~gaps])
    return readings


def streams(
    sensor: Sensor, given: Any, sequential: bool, accepts_missing: bool
) -> tuple[Array, Array]:
    """Return checked readings ``(trials, steps, ...)``, and the steps that each stream reaches."""
    extra = len(sensor._reading_shape)
    if getattr(given, "dtype", None) == np.dtype(object) and np.ndim(given) == 1:
        # A column of a data frame may hold a stream in each cell.
        given = list(given)
    if isinstance(given, list | tuple) and given and all(_is_stream(row, extra) for row in given):
        # Streams of unequal length simply end.
        lengths = np.array([len(row) for row in given])
        reached = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        readings = np.zeros((*reached.shape, *sensor._reading_shape))
        if reached.any():
            joined = [reading for row in given for reading in row]
            readings[reached] = checked_readings(sensor, joined, accepts_missing)
        return readings, reached
    readings = checked_readings(sensor, given, accepts_missing)
    if readings.ndim == extra + 2 or (not sequential and readings.ndim <= extra + 1):
        steps = readings.shape[1] if readings.ndim == extra + 2 else 1
        if not steps:
            return np.zeros((len(readings), 1)), np.zeros((len(readings), 1), bool)
        readings = readings.reshape(-1, steps, *sensor._reading_shape)
        return readings, np.ones(readings.shape[:2], bool)
    if readings.ndim == extra + 1:
        return readings[:, None], np.ones((len(readings), 1), bool)
    wanted = "(trials, steps)" if sequential else "(trials,)"
    raise InputError(f"the readings have shape {readings.shape}; give them as {wanted}.")


def _codes(table: Table, column: Hashable, known: tuple[str, ...], gaps_allowed: bool) -> Array:
    """Read a column of named categories. It may hold their numbers, unless names are numbers."""
    places, names = table.categories(column)
    if unknown := [place for place, name in enumerate(names) if name not in known]:
        if all(map(str.isdecimal, names)) and not any(map(str.isdecimal, known)):
            return table.numbers(column, gaps_allowed)
        row = int(np.isin(places, unknown).argmax())
        problem = unknown_category(names[int(places[row])], known)
        raise InputError(f"{table.place(column, row)}: the reading {problem}")
    gaps = np.isnan(places)
    if gaps.any() and not gaps_allowed:
        place = table.place(column, int(gaps.argmax()))
        raise InputError(f"{place}: the reading is missing; {MISSING_REMEDY}")
    return named_readings(table, column, known)[0]


def _complete_readings(sensor: Sensor, given: Any) -> Array:
    try:
        return sensor._readings(given)
    except InputError:
        cells, gaps = _cells_and_gaps(given)
        if not gaps.any():
            raise
    cell = cells[gaps].tolist()[0]
    shown = repr(cell) if isinstance(cell, str) else str(cell)
    if np.ma.is_masked(given):
        shown = "that is masked"
    raise InputError(f"The reading {shown} is missing; {MISSING_REMEDY}")


def _cells_and_gaps(given: Any) -> tuple[Array, Array]:
    """Return what was given as an array, and which of its cells are missing."""
    try:
        # Numbers in a list must not become text because a mark such as "?" stands among them.
        cells = np.array(given, object) if isinstance(given, list | tuple) else np.asarray(given)
    except ValueError:  # They have no common shape, of which the sensor will complain.
        return np.zeros(0), np.zeros(0, bool)
    if cells.dtype.kind == "f":
        gaps = np.isnan(cells)
    elif cells.dtype.kind in _TEXT_KINDS:
        gaps = np.fromiter(map(is_missing, cells.flat), bool, cells.size).reshape(cells.shape)
    else:
        gaps = np.zeros(cells.shape, bool)
    if np.ma.isMA(given):
        gaps = gaps | np.ma.getmaskarray(given)
    return cells, gaps


def _is_stream(row: Any, reading_axes: int) -> bool:
    return _depth(row) > reading_axes or (isinstance(row, list | tuple) and not row)


def _depth(row: Any) -> int:
    """Count the axes of `row`, even if it is ragged."""
    return 1 + _depth(row[0]) if isinstance(row, list | tuple) and row else np.ndim(row)
