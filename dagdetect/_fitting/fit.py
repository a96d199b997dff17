"""A network's sensors from a table of labelled readings."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import DagDetectWarning, InputError, suggestion
from dagdetect._fitting.columns import node_columns
from dagdetect._fitting.dependence import dependent_pairs
from dagdetect._io.tables import Table, read_table
from dagdetect._sensors import FAMILIES, PARAMETERS, Sensor
from dagdetect._util.public import public
from dagdetect._util.types import Array, Node

#: A warning names at most this many dependent pairs.
_PAIRS_SHOWN = 8


@public
def fit(G: nx.DiGraph, table: Any, label: Hashable) -> nx.DiGraph:
    """Estimate each node's sensor from labelled readings.

    A node reads the column with its name, or the one that its ``column`` attribute names. Its
    ``sensor`` attribute chooses the family: gaussian, bernoulli, poisson, exponential,
    categorical, energy, or by default histogram, which assumes no shape. A sensor object or
    ``sigma`` also chooses its family. A node with ``sensor="none"`` is left alone.

    Parameters
    ----------
    G : networkx.DiGraph
        The network. It is not modified.
    table : path, data frame or mapping of columns
        One row for each trial.
    label : str
        The column with the true hypothesis: 0, 1, 2, ..., or no/yes, false/true and the like.

    Returns
    -------
    networkx.DiGraph
        A copy of `G` with a sensor object on every observing node. No prior is set, since
        the share of each label in a training table is seldom the share in use.

    Warns
    -----
    DagDetectWarning
        If sensors are clearly dependent given the label, or one never changes.

    Examples
    --------
    >>> G = nx.DiGraph([("door", "hub")])
    >>> G.nodes["door"]["sensor"] = "gaussian"
    >>> G.nodes["hub"]["sensor"] = "none"
    >>> table = {"door": [-1, 0, 1, 2, 4, 6], "open": [0, 0, 0, 1, 1, 1]}
    >>> fit(G, table, "open").nodes["door"]["sensor"]
    Gaussian(sigma=(1.0, 2.0), means=(0.0, 4.0))
    """
    if not isinstance(G, nx.DiGraph) or G.is_multigraph():
        raise InputError(f"The network is a {type(G).__name__}; give a networkx.DiGraph.")
    data = read_table(table)
    labels = _labels(data, label)
    groups = [labels == hypothesis for hypothesis in range(labels.max() + 1)]
    fitted = _copy(G)
    readings: dict[Node, Array] = {}
    observing = {}
    for node, attributes in fitted.nodes(data=True):
        try:
            if (settings := _settings(attributes))["sensor"] != "none":
                observing[node] = settings
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
    for node, column in node_columns(data, observing, label).items():
        attributes, settings = fitted.nodes[node], observing[node] | {"categories": None}
        try:
            readings[node] = _readings(data, column, settings["sensor"])
            samples = [readings[node][rows] for rows in groups]
            with np.errstate(over="ignore", invalid="ignore"):  # The sensor refuses the result.
                attributes["sensor"] = FAMILIES[settings["sensor"]]._fit(samples, settings)
        except InputError as error:
            raise InputError(f"Node {node!r}: {error}") from None
        for stale in PARAMETERS & attributes.keys():
            del attributes[stale]
    if not readings:
        raise InputError("No node observes, so there is nothing to fit; add one with a sensor.")
    for message in _doubts(readings, labels):
        warnings.warn(message, DagDetectWarning, stacklevel=2)
    return fitted


def _copy(G: nx.DiGraph) -> nx.DiGraph:
    # G.copy() would sort each node's parents by node order, and so change its parent tuples.
    copy = nx.DiGraph()
    copy.graph.update(G.graph)
    copy.add_nodes_from(G.nodes(data=True))
    copy.add_edges_from(G.in_edges(data=True))
    return copy


def _labels(data: Table, label: Hashable) -> Array:
    labels = data.labels(label)
    for hypothesis, count in enumerate(np.bincount(labels, minlength=2)):
        if count < 2:
            raise InputError(
                f"{data.origin}: column {data.find(label)!r} has {count} row(s) with label "
                f"{hypothesis}; number the hypotheses from 0, and give at least 2 rows of each."
            )
    return labels


def _settings(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the node's attributes with the name of its family under "sensor"."""
    settings = dict(attributes)
    sensor = settings.get("sensor", "")
    if isinstance(sensor, Sensor):
        settings.update(sensor._arguments())
        sensor = type(sensor).__name__
    family = str(sensor).strip().lower() or ("gaussian" if "sigma" in settings else "histogram")
    known = sorted(name for name in FAMILIES if FAMILIES[name]._can_fit())
    if family != "none" and family not in known:
        raise InputError(
            f"sensor is {sensor!r}, which cannot be fitted; give one of {', '.join(known)} "
            f"or none.{suggestion(family, [*known, 'none'])}"
        )
    return settings | {"sensor": family}


def _readings(data: Table, column: str, name: str) -> Array:
    values, family = data.numbers(column), FAMILIES[name]
    refused = np.flatnonzero(~family._accepts(values))
    if refused.size:
        raise InputError(
            f"{data.place(column, refused[0])}: the reading is {values[refused[0]]:.15g}, but the "
            f'{name} sensor gives {family._accepted}; correct it, or use sensor="histogram".'
        )
    return values


def _doubts(readings: Mapping[Node, Array], labels: Array) -> list[str]:
    doubts = [
        f"Node {node!r} reads {x[0]:g} in every row, so it tells nothing; check its column."
        for node, x in readings.items()
        if x.min() == x.max()
    ]
    if pairs := dependent_pairs(readings, labels):
        listed = ", ".join(f"{a!r} and {b!r} ({r:+.2f})" for a, b, r in pairs[:_PAIRS_SHOWN])
        more = f", and {len(pairs) - _PAIRS_SHOWN:,} more" if len(pairs) > _PAIRS_SHOWN else ""
        doubts.append(
            f"Sensors are dependent given the label, by rank correlation: {listed}{more}. A design "
            "takes them as independent, so its predicted errors will be too hopeful; measure its "
            "errors on labelled readings that were not used to fit it."
        )
    return doubts
