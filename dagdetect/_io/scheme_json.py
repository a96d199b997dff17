"""A network and its rules as plain data, and back."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from dagdetect._design import Scheme, check_stops
from dagdetect._errors import InputError
from dagdetect._inference import Layout, wide_nodes
from dagdetect._network import Network
from dagdetect._objectives import Objective
from dagdetect._rules import Policy, Role
from dagdetect._sensors import PARAMETERS, sensor_from_json
from dagdetect._util.types import Array, Node
from dagdetect._util.values import whole

_CONTAINERS: dict[str, Any] = {"tuple": tuple, "frozenset": frozenset, "bytes": bytes}
_SETTINGS = {"sensor", "levels", "cost", "horizon", "flip", "erase"}


def scheme_to_json(scheme: Scheme) -> dict[str, Any]:
    network = scheme.network
    numbers = {node: k for k, node in enumerate(network._sites)}
    rules = {policy: k for k, policy in enumerate(dict.fromkeys(scheme.policies.values()))}
    nodes = []
    for node, site in network._sites.items():
        try:
            name, sensor = _plain(node), site.sensor and site.sensor._to_json()
        except InputError as error:
            raise InputError(f"Node {node!r} cannot be saved: {error}") from None
        parents = [
            {"node": numbers[parent], "flip": link.flip, "erase": link.erase}
            | {"attributes": _other(network._edge_data[parent, node])}
            for parent in network._parents[node]
            for link in [network._links[parent, node]]
        ]
        nodes.append(
            {"name": name, "sensor": sensor, "levels": site.levels, "cost": site.cost}
            | {"horizon": site.horizon, "attributes": _other(network._node_data[node])}
            | {"parents": parents, "rule": rules[scheme.policies[node]]}
        )
    return {
        "attributes": _other(network._attributes),
        "fusion": numbers[network.fusion],
        "nodes": nodes,
        "rules": [_policy_to_json(policy, network.hypotheses) for policy in rules],
    }


def scheme_from_json(data: Mapping[str, Any], objective: Objective) -> Scheme:
    names = [_unplain(node["name"]) for node in data["nodes"]]
    graph = nx.DiGraph()
    graph.graph.update(_unplain_all(data["attributes"]))
    for name, node in zip(names, data["nodes"], strict=True):
        settings = {k: node[k] for k in ("levels", "horizon") if node[k] is not None}
        settings |= {"cost": node["cost"]} if node["cost"] != 1 else {}
        settings["sensor"] = node["sensor"] and sensor_from_json(node["sensor"])
        graph.add_nodes_from([(name, _unplain_all(node["attributes"]) | settings)])
    for name, node in zip(names, data["nodes"], strict=True):
        for link in node["parents"]:
            losses = {k: link[k] for k in ("flip", "erase") if link[k]}
            parent = names[whole("parent", link["node"], 0)]
            graph.add_edges_from([(parent, name, _unplain_all(link["attributes"]) | losses)])
    network = Network(graph)
    if len(graph) != len(names) or network.fusion != names[whole("fusion", data["fusion"], 0)]:
        raise InputError("the nodes do not make up the network that was saved. Save it again.")
    rules = [_policy_from_json(rule) for rule in data["rules"]]
    used = (rules[whole("rule", node["rule"], 0)] for node in data["nodes"])
    policies = dict(zip(names, used, strict=True))
    _check(network, objective, policies)
    return Scheme(network, policies)


def _policy_to_json(policy: Policy, hypotheses: int) -> dict[str, Any]:
    role, theta = policy.role, policy.theta.astype(object)
    theta[policy.theta == math.inf], theta[policy.theta == -math.inf] = "inf", "-inf"
    return {
        "test": role.test,
        "levels": role.levels,
        "thresholds" if hypotheses == 2 else "costs": theta.tolist(),
        "messages": policy.messages.tolist(),
        "weights": policy.weights,
    }


def _policy_from_json(data: Mapping[str, Any]) -> Policy:
    theta = np.array(data["thresholds" if "thresholds" in data else "costs"], float)
    theta = theta if theta.size else np.zeros((len(theta), 0, 0))
    role = Role(data["test"], whole("levels", data["levels"], 2))
    if role.test == "memory":
        closed = bool((theta[:, -1, 0] == theta[:, -1, 1]).all())
        role = Role("memory", role.levels, theta.shape[1], closed)
    weights = data["weights"] and tuple(tuple(_whole(w).tolist()) for w in data["weights"])
    return Policy(role, theta, _whole(data["messages"]), weights or None)


def _whole(values: Any) -> Array:
    array = np.array(values, float)
    if ((array < 0) | (array > 2**31) | (array != np.rint(array))).any():
        raise InputError("messages and weights must be whole numbers from 0. Save it again.")
    return array.astype(np.intp)


def _check(network: Network, objective: Objective, policies: dict[Node, Policy]) -> None:
    """Refuse rules that do not fit their nodes, which would otherwise fail later and obscurely."""
    roles = objective._roles(network)
    summing = [node for node, policy in policies.items() if policy.weights]
    allowed = wide_nodes(Layout(network, roles), lambda node: 0 if node in summing else math.inf)
    layout = Layout(network, roles, {node: policies[node].weights or () for node in summing})
    for node, policy in policies.items():
        role, sensor = policy.role, network.sensor(node)
        if sensor is None:
            shape, slots = (0, 0), 1
        elif network.hypotheses > 2:
            shape, slots = (network.hypotheses, role.levels), 0
        elif role.test == "once":
            shape, slots = (1, role.levels - 1), role.levels
        else:
            shape, slots = (role.steps, 2), 2
        theta, rows = policy.theta, layout.rows[node]
        fits = (
            (role.test, role.levels) == (roles[node].test, roles[node].levels)
            and (theta.shape, policy.messages.shape) == ((rows, *shape), (rows, slots))
            and (policy.messages < role.levels).all()
            and not np.isnan(theta).any()
            and (network.hypotheses > 2 or (theta[..., 1:] >= theta[..., :-1]).all())
            and (not roles[node].closed or (role.closed and role.steps <= roles[node].steps))
            and (not policy.weights or node in allowed)
            and (not policy.weights or tuple(map(len, policy.weights)) == layout.arrivals(node))
        )
        if not fits:
            raise InputError(f"the rules of node {node!r} do not fit that node. Save it again.")
        if sensor is not None and role.test != "once":
            check_stops(policy, sensor)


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
