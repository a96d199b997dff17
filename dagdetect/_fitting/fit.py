"""A network's sensors from a table of labelled readings."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import DagDetectWarning, InputError, blaming_node, suggestion
from dagdetect._fitting.columns import named_readings, node_columns
from dagdetect._fitting.doubts import doubts
from dagdetect._fitting.record import record_fit
from dagdetect._fitting.serial import serial_spacing
from dagdetect._io.tables import Table, read_table
from dagdetect._network.attributes import without_unset
from dagdetect._network.defaults import with_defaults
from dagdetect._network.placement import drop_parameters
from dagdetect._sensors import FAMILIES, PARAMETERS, Sensor
from dagdetect._util.categories import read_categories
from dagdetect._util.public import public
from dagdetect._util.types import Array

#: A spread cannot be estimated from fewer readings of a hypothesis.
_LEAST_READINGS = 2
#: The family of a node that names none, and leaves the choice to its column.
_ANY_FAMILY = ""


@public
def fit(
    G: nx.DiGraph, table: Any, label: Hashable, *, positive: Any = None, header: bool = True
) -> nx.DiGraph:
    """Estimate each node's sensor from labelled readings.

    A node reads the column that its ``column`` names, or else its name or its ``label``. Its
    ``sensor`` attribute chooses the family: gaussian, bernoulli, poisson, exponential,
    categorical, energy, or by default histogram, which assumes no shape. A sensor object or
    ``sigma`` also chooses its family. A node with ``sensor="none"`` gets no sensor. A column
    of text gives a categorical sensor with names, and one with gaps sets the node's ``missing``.

    Parameters
    ----------
    G : networkx.DiGraph
        The network. It is not modified.
    table : path, list of paths, data frame or mapping of columns
        One row for each trial.
    label : str
        The column with the true hypothesis: 0, 1, 2, ..., or no/yes, false/true and the like.
    positive : label or list of labels, optional
        The labels that mean H1; all others mean H0. The network and its designs remember them.
    header : bool
        Whether the table has a header. If not, its columns are "1", "2" and so on.

    Returns
    -------
    networkx.DiGraph
        A copy of `G` with a sensor object on every observing node. No prior is set, since
        the share of each label in a training table is seldom the share in use.

    Warns
    -----
    DagDetectWarning
        If sensors or successive rows are clearly dependent given the label, there are too few rows,
        gaps go with the label, or a sensor never changes. The warnings stay with the network, and
        a design's report and `verify` repeat them.

    Examples
    --------
    >>> G = nx.DiGraph([("door", "hub")])
    >>> G.nodes["door"]["sensor"] = "gaussian"
    >>> G.nodes["hub"]["sensor"] = "none"
    >>> table = {"door": [-1, 0, 1, 2, 4, 6], "open": [0, 0, 0, 1, 1, 1]}
    >>> fitted = fit(G, table, "open")
    >>> fitted.nodes["door"]["sensor"]
    Gaussian(sigma=(1.0, 2.0), means=(0.0, 4.0))
    >>> print(fitted.graph["fit_warnings"])
    There are too few rows for the predicted errors to hold: H0 has only 3, ...
    """
    if not isinstance(G, nx.DiGraph) or G.is_multigraph():
        raise InputError(f"The network is a {type(G).__name__}; give a networkx.DiGraph.")
    data = read_table(table, header)
    labels = _labels(data, label, positive)
    fitted, observing = with_defaults(G), {}
    for node, attributes in fitted.nodes(data=True):
        with blaming_node(node):
            if (settings := _settings(attributes))["sensor"] != "none":
                observing[node] = settings
            else:
                drop_parameters(attributes)
    if not observing:
        raise InputError("No node observes, so there is nothing to fit; add one with a sensor.")

    sensors, readings = {}, {}
    for node, column in node_columns(data, observing, label).items():
        with blaming_node(node):
            readings[node], settings = _readings(data, column, observing[node])
            samples = _samples(readings[node], labels, column)
            with np.errstate(over="ignore", invalid="ignore"):  # The sensor refuses the result.
                sensors[node] = FAMILIES[settings["sensor"]]._fit(samples, settings)
        _set_sensor(fitted.nodes[node], sensors[node], float(np.isnan(readings[node]).mean()))

    spacing = serial_spacing(readings, labels)
    messages = list(doubts(sensors, readings, labels, spacing))
    record_fit(fitted, data.find(label), positive, messages, spacing)
    for message in messages:
        warnings.warn(message, DagDetectWarning, stacklevel=2)
    return fitted


def _labels(data: Table, label: Hashable, positive: Any) -> Array:
    labels = data.labels(label, positive=positive)
    for hypothesis, count in enumerate(np.bincount(labels, minlength=2)):
        if count < _LEAST_READINGS:
            advice = "number the hypotheses from 0" if positive is None else "check `positive`"
            raise InputError(
                f"{data.origin}: column {data.find(label)!r} has {count} row(s) with label "
                f"{hypothesis}; {advice}, and give at least {_LEAST_READINGS} rows of each."
            )
    return labels


def _settings(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the node's attributes with the name of its family under "sensor"."""
    settings = without_unset(attributes)
    sensor = settings.get("sensor", "")
    if isinstance(sensor, Sensor):
        settings.update(sensor._arguments())
        sensor = type(sensor).__name__
    family = str(sensor).strip().lower()
    if family in (_ANY_FAMILY, "unmodelled"):
        return settings | {"sensor": "gaussian" if "sigma" in settings else _ANY_FAMILY}
    known = sorted(name for name in FAMILIES if FAMILIES[name]._can_fit())
    if family != "none" and family not in known:
        raise InputError(
            f"sensor is {sensor!r}, which cannot be fitted; give one of {', '.join(known)} "
            f"or none.{suggestion(family, [*known, 'none'])}"
        )
    return settings | {"sensor": family}


def _readings(data: Table, column: str, settings: dict[Any, Any]) -> tuple[Array, dict[Any, Any]]:
    """Return a column's readings, with NaN in a gap, and the settings to fit them with."""
    name = settings["sensor"]
    if name == _ANY_FAMILY:
        name = "histogram" if data.is_numeric(column) else "categorical"
    if name == "categorical":
        values, names = _categories(data, column, settings.get("categories"))
        settings = settings | {"categories": names}
    else:
        values = _numbers(data, column)
    family = FAMILIES[name]
    refused = np.flatnonzero(~family._accepts(values) & ~np.isnan(values))
    if refused.size:
        raise InputError(
            f"{data.place(column, refused[0])}: the reading is {values[refused[0]]:.15g}, but the "
            f'{name} sensor gives {family._accepted}; correct it, or use sensor="histogram".'
        )
    return values, settings | {"sensor": name}


def _numbers(data: Table, column: str) -> Array:
    try:
        return data.numbers(column, missing=True)
    except InputError as error:
        raise InputError(f'{error} For a column of categories, set sensor="categorical".') from None


def _categories(data: Table, column: str, given: Any) -> tuple[Array, tuple[str, ...] | None]:
    """Return codes and names. Names that the node has are kept if they cover the column."""
    try:
        own = read_categories(given)
    except InputError:
        own = ()
    if own and set(data.categories(column)[1]) <= set(own):
        return named_readings(data, column, own)
    try:
        codes = data.numbers(column, missing=True)
    except InputError:
        return named_readings(data, column)
    are_codes = len(own) > 1 and not (codes >= len(own)).any() and not any(map(str.isdecimal, own))
    return codes, own if are_codes else None


def _samples(readings: Array, labels: Array, column: str) -> list[Array]:
    """Return the readings that are there, for each hypothesis."""
    present = ~np.isnan(readings)
    samples = [readings[present & (labels == h)] for h in range(labels.max() + 1)]
    for hypothesis, sample in enumerate(samples):
        if len(sample) < _LEAST_READINGS:
            raise InputError(
                f"column {column!r} has {len(sample)} reading(s) with label {hypothesis}, and the "
                f'rest are missing; give at least {_LEAST_READINGS}, or set sensor="none".'
            )
    return samples


def _set_sensor(attributes: dict[Any, Any], sensor: Sensor, missing: float) -> None:
    for stale in PARAMETERS.union(sensor._arguments()) & attributes.keys():
        del attributes[stale]
    attributes["sensor"] = sensor
    if missing:
        attributes["missing"] = missing
