"""Which version of the format a saved design needs.

A design is saved in the oldest version that can express it. An older release then opens all that
it can compute with, and refuses the rest by its version number.
"""

from collections.abc import Mapping
from typing import Any

from dagdetect._network.fit_record import POSITIVE_IN

LATEST_VERSION = 3

# What version 1 has. These lists never change: anything else needs a later version.
_FIELDS = {
    *("format", "version", "objective", "value", "error_bound", "false_alarm", "miss", "confusion"),
    *("step_errors", "expected_samples", "expected_delay", "delay_margin", "grid", "search"),
    *("attributes", "fusion", "nodes", "rules"),
}
_NODE_FIELDS = {"name", "sensor", "levels", "cost", "horizon", "attributes", "parents", "rule"}
_TESTS = {"once", "memoryless", "memory"}
_OBJECTIVES = {
    "bayes": {"prior", "costs"},
    "neyman-pearson": {"alpha"},
    "samples": {"alpha", "beta", "prior"},
    "delay": {"alpha", "beta", "prior"},
    "bound": {"alpha", "beta", "prior", "upstream"},
    "cost": {"alpha", "beta", "prior", "upstream"},
}
_SENSORS = {
    "gaussian": {"sigma", "means"},
    "bernoulli": {"p"},
    "poisson": {"rates"},
    "exponential": {"rates"},
    "categorical": {"pmfs"},
    "histogram": {"edges", "pmfs"},
    "energy": {"snr_db", "window", "signal"},
    "distributions": {"distributions"},
    "joint": {"members"},
}
_ENERGY_SIGNALS = {"gaussian", "constant"}


def oldest_version(data: Mapping[str, Any]) -> int:
    if "redundancy" in data.get("held_out", ()):
        return 3
    objective = data["objective"]
    in_first = (
        data.keys() <= _FIELDS
        and POSITIVE_IN not in data["attributes"]
        and objective.keys() - {"name"} == _OBJECTIVES.get(objective["name"])
        and all(rule["test"] in _TESTS and "cuts" not in rule for rule in data["rules"])
        # One message more than the levels is that for a missing reading.
        and all(len(rule["messages"][0]) <= rule["levels"] for rule in data["rules"])
        and all(node.keys() <= _NODE_FIELDS for node in data["nodes"])
        and all(_is_first_sensor(node["sensor"]) for node in data["nodes"] if node["sensor"])
    )
    return 1 if in_first else 2


def _is_first_sensor(sensor: Mapping[str, Any]) -> bool:
    runs = sensor.get("members", ())
    if any("missing" in run for run in runs):
        return False
    if sensor["sensor"] == "energy" and not _is_first_energy(sensor):
        return False
    members = (run["sensor"] for run in runs)
    known = sensor.keys() - {"sensor"} == _SENSORS.get(sensor["sensor"])
    return known and all(map(_is_first_sensor, members))


def _is_first_energy(sensor: Mapping[str, Any]) -> bool:
    return isinstance(sensor["snr_db"], float) and sensor["signal"] in _ENERGY_SIGNALS
