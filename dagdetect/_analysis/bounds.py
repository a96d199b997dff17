"""A design's figures against what theory allows."""

import networkx as nx
import numpy as np

from dagdetect._analysis.check import Check, judged, skipped
from dagdetect._analysis.claims import limits_met
from dagdetect._errors import DagDetectError
from dagdetect._network import Network
from dagdetect._result import Design, optimize
from dagdetect._util.text import printable
from dagdetect._util.types import Array


def _tolerance(design: Design) -> float:
    """The relative accuracy of an optimum that is itself found by a search."""
    return 1e-6 if design.objective._figure == "confusion" else 1e-3


def check_centralized(design: Design, fresh: Design) -> Check:
    name = "centralized bound"
    if len(fresh.network.order) == 1:
        return skipped(name, "One node is its own centralized network.")
    if not fresh.objective._centralized_bounds:
        objective = type(fresh.objective).__name__
        return skipped(name, f"The centralized optimum need not be a bound under {objective}.")
    if not limits_met(fresh):
        return skipped(name, "It holds only for designs within the limits.")
    if (bound := fresh.lower_bound) is None or (centre := fresh._comparisons._centre) is None:
        return skipped(name, "The centralized optimum of these sensors is not known exactly.")
    slack = _tolerance(fresh) * abs(bound) + fresh.error_bound
    if centre.hypotheses == 2:
        # The law of a sum of many ratios is numerical, and an error in it may be priced highly.
        stakes = np.abs(fresh.objective._weights(2)).sum() + abs(bound)
        price = 1 + sum(1 / limit.level for limit in fresh.objective._limits)
        slack += centre._sensors[centre.fusion]._law.error * stakes * price
    holds = design.value >= bound - slack
    return judged(
        name,
        holds,
        f"The value {design.value:.7g} is {'not ' * bool(holds)}below {bound:.7g}, the optimum "
        "of one node that sees every observation.",
    )


def check_centre_alone(design: Design, fresh: Design) -> Check:
    name, network, objective = "centre alone", fresh.network, fresh.objective
    site = network._sites[network.fusion]
    if len(network.order) == 1:
        return skipped(name, "The centre is the whole network.")
    if fresh._search is None:
        return skipped(name, "It bounds the optimum, and these thresholds were given.")
    if site.sensor is None and objective._limits:
        return skipped(name, "The centre has no sensor.")
    if site.sensor is None:
        bound = float(objective._weights(network.hypotheses).sum(axis=0).min())
    else:
        graph = nx.DiGraph()
        graph.add_node(0, sensor=site.sensor, cost=site.cost, horizon=site.horizon)
        try:
            bound = optimize(graph, objective).value
        except DagDetectError:
            return skipped(name, "The centre has no design of its own that meets the limits.")
    what = f"the optimum of {printable(network.fusion)} alone"
    if objective._figure == "spend":
        bound += sum(network._sites[node].cost for node in network._sensors) - site.cost
        what += " plus the one sample that every other sensor must take"
    holds = design.value <= bound + _tolerance(fresh) * abs(bound) + fresh.error_bound
    figures = f"The value {design.value:.7g} is {'not ' * bool(holds)}above {bound:.7g}, {what}."
    return judged(name, holds, figures + " Optimise with more starts." * (not holds))


def check_wald(design: Design, fresh: Design) -> Check:
    """No decision tells the hypotheses further apart than the samples behind it do."""
    name, network = "Wald's bound", fresh.network
    if network.hypotheses > 2:
        return skipped(name, "It is stated for two hypotheses.")
    gathered = _information(network, design)
    # Raising a tiny probability can only lower the divergence, and keeps it finite.
    decisions = np.clip(design._assessment.confusion, 0, 1)
    logs = np.log(np.maximum(decisions, 1e-15))
    needed = np.vecdot(decisions, logs - logs[::-1])
    slack = 1e-6 + 10 * fresh._assessment.grid_error
    parts = [
        f"{have:.6g} against {need:.6g} under H{h}"
        for h, (have, need) in enumerate(zip(gathered, needed, strict=True))
    ]
    holds = bool((gathered * (1 + slack) + 1e-12 >= needed).all())
    return judged(
        name,
        holds,
        f"The samples carry {'at least' if holds else 'less than'} the information that these "
        f"errors need, in nats: {', and '.join(parts)}.",
    )


def _information(network: Network, design: Design) -> Array:
    """Add up each sensor's expected samples times the Kullback-Leibler divergence of one."""
    total = np.zeros(2)
    for node, sensor in network._sensors.items():
        law = sensor._law
        # A reading that rules the other hypothesis out carries infinite information.
        certain = np.array([law.infinite[0][0], law.infinite[1][1]]) > 0
        if node in network._heard:
            gathered = np.abs(law.moments[0]) * design._assessment.samples[node]
            total += np.where(certain, np.inf, gathered)
    return total
