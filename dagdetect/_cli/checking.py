"""The command ``check``: how a network file was understood."""

from argparse import Namespace
from collections import Counter
from collections.abc import Mapping

from dagdetect._cli.inputs import blaming, read_problem
from dagdetect._cli.terminal import show, show_json
from dagdetect._network import Network
from dagdetect._rules import Role
from dagdetect._search.plan import Plan
from dagdetect._util.text import plural, printable, table
from dagdetect._util.types import Node

_MOST_NODES = 30
_TESTS = {"once": "once", "memory": "sequentially", "memoryless": "without memory"}


def check(args: Namespace) -> None:
    network, objective = read_problem(args)
    with blaming(args.file):
        roles = objective._roles(network)
        # Planning the contraction is what finds a network too wide.
        _ = Plan.first(network, objective, roles).rough
    unheard = [node for node in network.order if node not in network._heard]
    if args.json:
        show_json(
            {
                "nodes": len(network.order),
                "links": len(network._links),
                "hypotheses": network.hypotheses,
                "fusion": network.fusion,
                "unheard": unheard,
                "objective": {"name": objective._name, **objective._arguments()},
            }
        )
        return
    lines = [
        f"{plural(len(network.order), 'node')}, {plural(len(network._links), 'link')}, "
        f"{network.hypotheses} hypotheses, fusion centre {printable(network.fusion)}",
        repr(objective),
        "",
        _nodes(network, roles),
        "",
    ]
    if unheard:
        names = ", ".join(map(printable, unheard[:5])) + ", ..." * (len(unheard) > 5)
        lines.append(f"The centre never hears from {names}.")
    show("\n".join([*lines, "The network is valid, and fits the memory limit."]))


def _nodes(network: Network, roles: Mapping[Node, Role]) -> str:
    hidden, shown = network.order[:-_MOST_NODES], network.order[-_MOST_NODES:]
    rows = [("node", "sensor", "observes", "levels", "hears")]
    for node in shown:
        site, role, parents = network._sites[node], roles[node], network.parents(node)
        observes = _TESTS[role.test] + f", horizon {role.steps}" * role.closed
        observes += f", cost {site.cost:g}" * (site.cost != 1)
        heard = [_sender(network, parent, node) for parent in parents[:4]]
        heard += [f"and {len(parents) - 4:,} more"] * (len(parents) > 4)
        sensing = (printable(site.sensor, 60), observes) if site.sensor else ("none", "-")
        rows.append((printable(node), *sensing, str(role.levels), ", ".join(heard) or "-"))
    if not hidden:
        return table(rows)
    sensors = (network.sensor(node) for node in hidden)
    families = Counter(
        type(sensor).__name__ if sensor else "without a sensor" for sensor in sensors
    )
    counts = ", ".join(f"{count:,} {family}" for family, count in families.items())
    return f"{table(rows)}\n... and {plural(len(hidden), 'earlier node')}: {counts}."


def _sender(network: Network, parent: Node, node: Node) -> str:
    losses = network._links[parent, node].losses
    return printable(parent, 24) + f" ({', '.join(losses)})" * bool(losses)
