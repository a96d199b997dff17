"""A design in words: the value and its rivals, the true errors, then each node's rules."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from dagdetect._design import CONFIDENCE, Assessment
from dagdetect._result.summary import rule_lines
from dagdetect._search.solution import limited_errors
from dagdetect._util.text import paragraph, plural, printable, table
from dagdetect._util.types import Node

if TYPE_CHECKING:
    from dagdetect._result.design import Design

#: A larger network shows only this many nodes, those nearest to the centre.
_MOST_NODES = 12
#: Past this size, finding the fixed sample size would take longer than the design did.
_MOST_COMPARED = 200


def report(design: "Design") -> str:
    network = design.network
    title = (
        f"Design for {plural(len(network.order), 'node')}, fusion centre "
        f"{printable(network.fusion)}\n{design.objective!r}"
    )
    parts = [title, _value(design), _errors(design), _samples(design), _rules(design)]
    notes = "\n".join(map(paragraph, _notes(design)))
    return "\n\n".join(part for part in (*parts, notes) if part)


def drawing(design: "Design") -> nx.DiGraph:
    """Return the network with its objective, and with each node's rules as its label."""
    graph = design.network.to_graph()
    for name in ("alpha", "beta", "prior", "costs", "upstream"):
        graph.graph.pop(name, None)
    arguments = {k: v for k, v in design.objective._arguments().items() if v is not None}
    graph.graph.update(objective=design.objective._name, **arguments)
    for node, data in graph.nodes.items():
        rules = [": ".join(filter(None, line)) for line in rule_lines(design, node, 4)]
        data["label"] = "\n".join([str(node), *rules])
    return graph


def _value(design: "Design") -> str:
    shown = _figure(design._assessment)
    delay = design._assessment.delay
    if design.objective._figure == "delay" and delay and delay.margin is not None:
        shown += " (simulated)"
    quantity = design.objective._quantity
    rows = [(quantity[0].upper() + quantity[1:], shown)]
    if len(design.network.order) > 1:
        single, centralized = design._comparisons.best_single, design._comparisons.centralized
        alone = f"{single[1]:.6g} ({printable(single[0])} alone)" if single else "none will do"
        together = "not available" if centralized is None else _figure(centralized)
        rows += [("  best single sensor", alone), ("  centralized optimum", together)]
    return table(rows)


def _figure(assessment: Assessment) -> str:
    """Show a value, with its uncertainty if that reaches the digits shown."""
    value, margin = assessment.value, assessment.error_bound
    return f"{value:.6g}" + (f" +/- {margin:.2g}" if margin > 5e-6 * abs(value) else "")


def _errors(design: "Design") -> str:
    if design.network.hypotheses > 2:
        header = ["", *(f"decide {d}" for d in range(design.network.hypotheses))]
        rows = (
            [f"under H{h}", *(f"{p:.6g}" for p in row)] for h, row in enumerate(design.confusion)
        )
        return table([header, *rows])
    objective = design.objective
    lines = {"false alarm": [f"{design.false_alarm:.6g}"], "miss": [f"{design.miss:.6g}"]}
    errors = limited_errors(objective, design._assessment)
    for limit, error in zip(objective._limits, errors, strict=True):
        lines[limit.name] += [f"{error:.6g}"] * objective._per_step
        broken = error > limit.level * (1 + 1e-9)
        lines[limit.name].append(f"{limit.level:g}{' NOT MET' * broken}")
    header = ["Errors", "overall"]
    if objective._limits:
        header += ["worst step", "limit per step"] if objective._per_step else ["limit"]
    text = table([header, *([f"  {name}", *cells] for name, cells in lines.items())])
    if objective._per_step:
        text += "\nThe limits hold per step, not overall: the overall errors add up over the steps."
    return text


def _samples(design: "Design") -> str:
    network, objective = design.network, design.objective
    if objective._figure == "confusion":
        return f"Each sensor takes 1 sample, {len(network._sensors):,} in all."
    total = np.sum(list(design._assessment.samples.values()), axis=0)
    delay = [f"{mean:.6g}" for mean in design._delay.mean]
    if design._delay.margin is not None:
        pairs = zip(design._delay.mean, design._delay.margin, strict=True)
        delay = [f"{mean:.5g} +/- {margin:.2g}" for mean, margin in pairs]
        delay.append(f"(simulated, {CONFIDENCE:.1%} confidence)")
    text = table(
        [
            ("Expected", "under H0", "under H1"),
            ("  samples, all nodes", *(f"{mean:.6g}" for mean in total)),
            ("  delay in steps", *delay),
        ]
    )
    return text if objective._per_step else f"{text}\n{paragraph(_saving(design))}"


def _saving(design: "Design") -> str:
    network = design.network
    if len(network.order) > _MOST_COMPARED:
        return "For the saving against a fixed test, call fixed_sample_size."
    if (size := design._comparisons.fixed_samples) is None:
        return "No fixed sample size was found that meets these limits."
    if design.objective._figure == "spend":
        fixed, what = size * sum(network._sites[node].cost for node in network._sensors), "cost"
    else:
        finish: dict[Node, int] = {}
        for node in network.order:
            start = max((finish[parent] for parent in network._parents[node]), default=1)
            finish[node] = start + (size - 1) * (node in network._sensors)
        fixed, what = finish[network.fusion], "delay"
    saving = 1 - design.value / fixed if fixed else 0.0
    return (
        f"A fixed test needs {plural(size, 'sample')} per sensor, a {what} of {fixed:.6g}: "
        f"the saving is {100 * saving:.1f} %."
    )


def _rules(design: "Design") -> str:
    network, sequential = design.network, design.objective._figure != "confusion"
    # Leaves that share their rules are shown once.
    groups: dict[object, list[Node]] = {}
    for node in network.order:
        leaf = (network._sites[node], design._scheme.policies[node])
        groups.setdefault((node,) if network._parents[node] else leaf, []).append(node)
    equals = {first: len(others) for first, *others in groups.values()}
    shown = list(equals)
    if len(shown) > _MOST_NODES:
        nearest = [network.fusion]
        for node in nearest:
            if len(nearest) < _MOST_NODES:
                nearest += [p for p in network._parents[node] if p in equals and p not in nearest]
        shown = [node for node in shown if node in nearest[:_MOST_NODES]]
    lines = []
    for node in shown:
        sensor = network.sensor(node)
        name = printable(node) + f" and {equals[node]:,} more like it" * bool(equals[node])
        title = f"{name}: {printable(sensor._summary(), 70) if sensor else 'no sensor'}"
        if sequential and sensor and design._scheme.policies[node].role.test != "once":
            title += ", {:.5g} samples under H0 and {:.5g} under H1".format(
                *design.expected_samples[node]
            )
        rules = rule_lines(design, node, 16 if len(equals) <= _MOST_NODES else 4)
        lines += [title, table(("", *filter(None, line)) for line in rules)]
    if rest := len(network.order) - sum(1 + equals[node] for node in shown):
        lines.append(f"... and {plural(rest, 'more node')}; see rule(node, given).")
    return "\n".join(lines)


def _notes(design: "Design") -> Iterator[str]:
    network, search = design.network, design._search
    roles = [policy.role for policy in design._scheme.policies.values()]
    if any(role.test == "memory" for role in roles):
        yield "L is the natural log of a sample's likelihood ratio."
    if any(role.test != "once" and role.levels > 2 for role in roles):
        yield "A sequential test has two exits, so it uses two of its levels for each parent tuple."
    if unheard := [node for node in network.order if node not in network._heard]:
        names = ", ".join(map(printable, unheard[:5])) + ", ..." * (len(unheard) > 5)
        yield f"The centre never hears from {names}."
    if (error := design._assessment.grid_error) > 1e-6:
        yield f"The errors come from a grid, and are uncertain by about {error:.1g} of their size."
    if design._assessment.edited:
        yield "The file was edited after it was saved, so these figures may not hold; run verify."
    if search is None:
        yield "These thresholds were given, not optimised."
        return
    yield from search.notes
    if not search.converged:
        yield "The search did NOT converge: the figures hold for these rules, but can be bettered."
    if len(network.order) > 1:
        yield (
            f"{search.reached:,} of {plural(search.starts, 'start')} reached the best value found. "
            "The optimum is local, not proved global."
        )
