"""The command ``check``: how a network file was understood."""

from argparse import Namespace
from collections import Counter
from collections.abc import Mapping

from dagdetect._cli.inputs import blaming, read_problem
from dagdetect._cli.objective import as_json
from dagdetect._cli.terminal import show, show_json
from dagdetect._network import World
from dagdetect._rules import Form
from dagdetect._search.horizons import first_forms
from dagdetect._search.plan import Plan
from dagdetect._util.text import plural, printable, table
from dagdetect._util.types import Node

#: The last so many nodes are listed, each with so many of its parents.
_MOST_NODES, _MOST_PARENTS = 30, 4


def main(args: Namespace) -> None:
    network, objective = read_problem(args)
    world, topology = network._world, network._topology
    with blaming(args.file):
        world.check_counts()
        objective._check_search(world)
        forms = objective._forms(world)
        # Planning the contraction is what finds a network too wide.
        _ = Plan.first(world, objective, first_forms(world, objective)).rough
    if args.json:
        show_json(
            {
                "nodes": len(network.order),
                "links": len(world.links),
                "hypotheses": network.hypotheses,
                "fusion": network.fusion,
                "unheard": [node for node in network.order if node not in topology.heard],
                "objective": as_json(objective),
            }
        )
        return
    lines = [
        f"{plural(len(network.order), 'node')}, {plural(len(world.links), 'link')}, "
        f"{network.hypotheses} hypotheses, fusion centre {topology.title(network.fusion)}",
        repr(objective),
        "",
        _nodes(world, forms),
        "",
    ]
    if world.in_scenarios:
        counts = (f"{len(row):,} of H{h}" for h, row in enumerate(world.dependence.scenarios))
        lines.append(f"Scenarios: {', '.join(counts)}.")
    if world.correlated:
        lines.append(f"Correlation of the Gaussian noises: {world.dependence.correlation:g}.")
    if unheard := topology.unheard_in_words():
        lines.append(unheard)
    if ignored := objective._ignored_wait(world):
        lines.append(ignored)
    show("\n".join([*lines, "The network is valid, and fits the memory limit."]))


def _nodes(world: World, forms: Mapping[Node, Form]) -> str:
    order = world.topology.order
    rows = [("node", "sensor", "observes", "levels", "hears")]
    for node in order[-_MOST_NODES:]:
        form, sensing = forms[node], ("none", "-")
        if node in world.sensors:
            cost = world.topology.settings[node].cost
            observes = form.manner if cost == 1 else f"{form.manner}, cost {cost:g}"
            if node in world.missing:
                observes += f", missing {world.missing[node]:g}"
            sensing = printable(world.sensors[node], 60), observes
        hears = _senders(world, node) + (", without waiting" if form.early else "")
        rows.append((world.topology.title(node), *sensing, str(form.levels), hears))
    if not (hidden := order[:-_MOST_NODES]):
        return table(rows)
    sensors = map(world.sensors.get, hidden)
    families = Counter(type(each).__name__ if each else "without a sensor" for each in sensors)
    counts = ", ".join(f"{count:,} {family}" for family, count in families.items())
    return f"{table(rows)}\n... and {plural(len(hidden), 'earlier node')}: {counts}."


def _senders(world: World, node: Node) -> str:
    parents, words = world.topology.parents[node], []
    for parent in parents[:_MOST_PARENTS]:
        name = printable(world.topology.name(parent), 24)
        losses = ", ".join(world.links[parent, node].losses)
        words.append(f"{name} ({losses})" if losses else name)
    if rest := parents[_MOST_PARENTS:]:
        words.append(f"and {len(rest):,} more")
    return ", ".join(words) or "-"
