"""A network and its rules as plain data, and back."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._inference import Layout, RuleSet, wide_nodes
from dagdetect._inference.layout import check_runs
from dagdetect._network import Network, World
from dagdetect._network.dependence import DEPENDENCE, is_meant
from dagdetect._network.missing import missing_probability
from dagdetect._objectives import Objective
from dagdetect._rules import EarlyLookup, Form, Intervals, NodeRule
from dagdetect._sensors import PARAMETERS, Gaussian, sensor_from_json
from dagdetect._util.types import Array, Node
from dagdetect._util.values import probability, whole

_CONTAINERS: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset, "bytes": bytes}
#: Attributes that are saved in fields of their own.
_SETTINGS = {"sensor", "levels", "cost", "horizon", "flip", "erase"}


def rules_to_json(network: Network, rule_set: RuleSet) -> dict[str, Any]:
    world, topology, graph = rule_set.world, rule_set.world.topology, network.to_graph()
    numbers = {node: k for k, node in enumerate(graph)}
    places = {rule: k for k, rule in enumerate(dict.fromkeys(rule_set.rules.values()))}
    usual = Layout.of(world, rule_set.layout.forms).arrivals
    nodes = []
    for node, attributes in graph.nodes.items():
        rule, sensor, settings = (
            rule_set.rules[node],
            world.sensors.get(node),
            topology.settings[node],
        )
        try:
            saved = {"name": _plain(node), "sensor": sensor and sensor._to_json()}
            if rule.form.statistic is not None and rule.form.statistic != sensor:
                saved["statistic"] = rule.form.statistic._to_json()
        except InputError as error:
            raise InputError(f"Node {node!r} cannot be saved: {error}") from None
        saved |= {"levels": settings.levels, "cost": settings.cost, "horizon": settings.horizon}
        saved |= {"attributes": _other(attributes), "parents": [], "rule": places[rule]}
        if sensor is not None and "noise_db" in sensor._arguments():
            saved["attributes"].pop("noise_db", None)
        if node in world.missing:
            saved["missing"] = world.missing[node]
            saved["attributes"].pop("missing", None)
        for parent, data in graph.pred[node].items():
            link = world.links[parent, node]
            noise = {"flip": link.flip, "erase": link.erase}
            saved["parents"].append({"node": numbers[parent], **noise, "attributes": _other(data)})
        if rule.arrivals != usual[node]:
            saved["arrivals"] = rule.arrivals
        nodes.append(saved)
    dependence = {name: value for name, value in asdict(world.dependence).items() if value}
    attributes = _other(graph.graph)
    for name in DEPENDENCE if world.modelled else ():
        if is_meant(name, graph.graph.get(name)):
            attributes.pop(name, None)
    return {
        "attributes": attributes,
        **dependence,
        "fusion": numbers[topology.fusion],
        "nodes": nodes,
        "rules": [_rule_to_json(rule, world.hypotheses) for rule in places],
    }


def network_from_json(data: Mapping[str, Any]) -> Network:
    names = [_unplain(node["name"]) for node in data["nodes"]]
    graph = nx.DiGraph()
    graph.graph.update(_graph_attributes(data))
    for name, node in zip(names, data["nodes"], strict=True):
        settings = {k: node[k] for k in ("levels", "horizon") if node[k] is not None}
        settings |= {"cost": node["cost"]} if node["cost"] != 1 else {}
        settings["sensor"] = node["sensor"] and sensor_from_json(node["sensor"])
        if "missing" in node:
            settings["missing"] = probability("missing", node["missing"])
        graph.add_nodes_from([(name, _other_attributes(name, node) | settings)])
    for name, node in zip(names, data["nodes"], strict=True):
        for link in node["parents"]:
            losses = {k: link[k] for k in ("flip", "erase") if link[k]}
            parent = names[whole("parent", link["node"], 0)]
            graph.add_edges_from([(parent, name, _unplain_all(link["attributes"]) | losses)])
    network = Network(graph)
    if len(graph) != len(names) or network.fusion != names[whole("fusion", data["fusion"], 0)]:
        raise InputError("the nodes do not make up the network that was saved. Save it again.")
    return network


def _graph_attributes(data: Mapping[str, Any]) -> dict[str, Any]:
    """Read the graph's attributes. Among them, those of dependence had no effect."""
    attributes = _unplain_all(data["attributes"])
    for name in DEPENDENCE:
        if "held_out" not in data and is_meant(name, attributes.get(name)):
            attributes[f"ignored_{name}"] = attributes.pop(name)
            warnings.warn(
                f"The graph has the attribute {name}, which had no meaning when this design was "
                f"made, so it is kept as ignored_{name}. To allow for it, design again.",
                DagDetectWarning,
                stacklevel=2,
            )
        if name in data:
            if not is_meant(name, data[name]):
                raise InputError(f"the field {name} is {data[name]!r}. Save it again.")
            attributes[name] = data[name]
    return attributes


def _other_attributes(name: Node, node: Mapping[str, Any]) -> dict[str, Any]:
    """Read a node's other attributes. In version 1 `missing` is among them, and has no effect."""
    attributes = _unplain_all(node["attributes"])
    if node["sensor"] and missing_probability(attributes):
        attributes["ignored_missing"] = attributes.pop("missing")
        warnings.warn(
            f"Node {name!r} has the attribute missing, which had no meaning when this design was "
            "made, so it is kept as ignored_missing. To allow for missing readings, design again.",
            DagDetectWarning,
            stacklevel=2,
        )
    return attributes


def rules_from_json(data: Mapping[str, Any], world: World, objective: Objective) -> RuleSet:
    """Read the rules, and refuse any that do not fit, which would fail later and obscurely."""
    saved = dict(zip(world.topology.settings, data["nodes"], strict=True))
    layout = Layout.of(world, _saved_forms(data, saved, world, objective))
    # Equal nodes share one rule, which is how they are known to be computed once.
    shared: dict[tuple[int, Form, tuple[int, ...]], NodeRule] = {}
    rules = {}
    for node, entry in saved.items():
        arrivals = tuple(_whole(entry.get("arrivals", layout.arrivals[node])).tolist())
        key = whole("rule", entry["rule"], 0), layout.forms[node], arrivals
        if key not in shared:
            shared[key] = _rule_from_json(data["rules"][key[0]], *key[1:])
        rules[node] = shared[key]
    may_sum = set(wide_nodes(layout, lambda node: 0 if rules[node].weights else math.inf))
    for node, rule in rules.items():
        test = data["rules"][int(saved[node]["rule"])]["test"]
        if test != rule.form.test or not _fits(
            layout, node, rule, node in may_sum or not world.modelled
        ):
            raise InputError(f"the rules of node {node!r} do not fit that node. Save it again.")
        check_runs(world, node, rule)
    return RuleSet(world, {node: rules[node] for node in world.topology.order})


def _saved_forms(
    data: Mapping[str, Any], saved: Mapping[Node, Any], world: World, objective: Objective
) -> dict[Node, Form]:
    """Return the form that each node had in the world that its rules were made for."""
    rules = {node: data["rules"][whole("rule", own["rule"], 0)] for node, own in saved.items()}
    statistics = {
        node: sensor_from_json(saved[node]["statistic"]) if "statistic" in saved[node] else sensor
        for node, sensor in world.sensors.items()
    }
    on_reading = [n for n, own in statistics.items() if "cuts" in rules[n] and own._modelled]
    # A rule on the reading compares no likelihoods, so any sensor can tell its levels.
    any_sensor = Gaussian(1, range(world.hypotheses))
    made_for = world.independent(statistics | dict.fromkeys(on_reading, any_sensor))
    if made_for.hypotheses != world.hypotheses:
        raise InputError("the rules and the sensors have different hypotheses. Save it again.")
    forms = objective._forms(made_for)
    for node in on_reading:
        if not forms[node].sequential:
            forms[node] = Intervals(forms[node].levels, statistics[node])
    if any(form.early for form in forms.values()):
        # A node with wait=False waits in version 1, and it may wait or be blind where that is best.
        for node, waiting in objective._forms(made_for.all_waiting()).items():
            choices = (waiting, EarlyLookup(waiting.levels)) if forms[node].early else ()
            forms[node] = next((f for f in choices if f.test == rules[node]["test"]), forms[node])
    return forms


def _rule_to_json(rule: NodeRule, hypotheses: int) -> dict[str, Any]:
    theta = rule.theta.astype(object)
    theta[rule.theta == math.inf], theta[rule.theta == -math.inf] = "inf", "-inf"
    listed = "thresholds" if hypotheses == 2 else "costs"
    return {
        "test": rule.form.test,
        "levels": rule.form.levels,
        rule.form.numbers or listed: theta.tolist(),
        "messages": rule.messages.tolist(),
        "weights": rule.weights,
        **({"ballots": rule.ballots} if rule.ballots else {}),
    }


def _rule_from_json(data: Mapping[str, Any], form: Form, arrivals: tuple[int, ...]) -> NodeRule:
    theta = np.array(
        data[form.numbers or ("thresholds" if "thresholds" in data else "costs")], float
    )
    theta = theta if theta.size else np.zeros((len(theta), 0, 0))
    form = replace(form, levels=whole("levels", data["levels"], 2))
    form = form.fitted_to(theta) if data["test"] == form.test else form
    messages = _whole(data["messages"])
    form = form.with_slots(messages.shape[-1])
    weights = tuple(tuple(_whole(own).tolist()) for own in data["weights"] or ())
    ballots = tuple(tuple(map(tuple, _whole(own).tolist())) for own in data.get("ballots", ()))
    return NodeRule(form, theta, messages, arrivals, weights or None, ballots or None)


def _fits(layout: Layout, node: Node, rule: NodeRule, may_sum: bool) -> bool:
    parents, needed = layout.topology.parents[node], layout.arrivals[node]
    if len(rule.arrivals) != len(parents):
        return False
    known = zip(parents, needed, rule.arrivals, strict=True)
    further = 2 if rule.form.early else 1  # A lost message, and none yet.
    if not all(least <= size <= layout.forms[p].levels + further for p, least, size in known):
        return False
    if rule.weights and not (may_sum and tuple(map(len, rule.weights)) == rule.arrivals):
        return False
    rows = 1 + sum(map(max, rule.weights)) if rule.weights else math.prod(rule.arrivals)
    if rule.ballots:
        rows = layout.world.hypotheses
        shapes = [np.shape(own) for own in rule.ballots]
        if rule.weights or layout.world.modelled or shapes != [(n, rows) for n in rule.arrivals]:
            return False
    form = layout.forms[node]
    return len(rule) == rows and rule.form.levels == form.levels and form.allows(rule)


def _whole(values: Any) -> Array:
    array = np.array(values, float)
    if ((array < 0) | (array > 2**31) | (array != np.rint(array))).any():
        raise InputError("messages and weights must be whole numbers from 0. Save it again.")
    return array.astype(np.intp)


def _other(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep the attributes that the design does not depend on, as far as they are plain data."""
    kept = {}
    for key, value in attributes.items():
        if isinstance(key, str) and key not in _SETTINGS and key not in PARAMETERS:
            with contextlib.suppress(InputError):
                kept[key] = _plain(value)
    return kept


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and math.isfinite(value))
    ):
        return value
    if isinstance(value, list):
        return [_plain(item) for item in value]
    for name, container in _CONTAINERS.items():
        if isinstance(value, container):
            items = sorted(value, key=repr) if container is frozenset else value
            return {name: [_plain(item) for item in items]}
    raise InputError(
        f"JSON cannot hold a {type(value).__name__}. Name nodes with strings, numbers or tuples of "
        "them, as with nx.relabel_nodes(G, str)."
    )


def _unplain(value: Any) -> Any:
    if isinstance(value, dict):
        ((name, items),) = value.items()
        return _CONTAINERS[name](map(_unplain, items))
    return [_unplain(item) for item in value] if isinstance(value, list) else value


def _unplain_all(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _unplain(value) for key, value in attributes.items()}
