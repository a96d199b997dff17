"""Someone who adds up the weights in a report must decide as the design does."""

import re
from itertools import product

import networkx as nx
import numpy as np
import pytest

import dagdetect as dd


def star(sigmas, erase=0, **settings):
    graph = nx.DiGraph()
    for k, sigma in enumerate(sigmas):
        graph.add_node(f"leaf{k}", sigma=sigma, **settings)
        graph.add_edge(f"leaf{k}", "centre", erase=erase)
    graph.add_node("centre", sensor=None)
    return graph


def printed_vote(design):
    """Return each parent's weights in the report's order, and the message for each range."""
    text = str(design).split("the sum of these weights")[1]
    parents, weights = design.network.parents(design.network.fusion), {}
    for cells, names in re.findall(r"\[(.*)\]([^[]*)", text):
        own = [None if cell == "-" else int(cell.split()[-1]) for cell in cells.split(", ")]
        named = re.findall(r"leaf\d+", names.split("s =")[0])
        named = named or [parent for parent in parents if not re.search(rf"{parent}\b", text)]
        weights |= dict.fromkeys(named, own)
    ranges = re.findall(r"s = (\d+)(?: to (\d+))? +always send (\d+)", text)
    return weights, [(int(low), int(high or low), int(sent)) for low, high, sent in ranges]


def trained(sensors):
    rng = np.random.default_rng(0)
    label = rng.integers(2, size=600)
    columns = {f"leaf{k}": rng.normal(size=600) + label / (1 + k / 4) for k in range(sensors)}
    return dd.train(None, {**columns, "label": label}, "label", dd.BayesRisk())


@pytest.mark.parametrize(
    "make",
    [
        lambda: dd.optimize(star([1.4, 1, 2, 0.8], levels=4), dd.BayesRisk(), starts=1),
        lambda: dd.optimize(star([2, 1, 1.5], erase=0.1), dd.BayesRisk(0.3), starts=1),
        lambda: dd.optimize(star([1, 1.3, 1.1], means=(0, 1, 2)), dd.BayesRisk(), starts=1),
        lambda: trained(4),
    ],
)
def test_the_printed_vote_gives_every_decision(make):
    design = make()
    weights, ranges = printed_vote(design)
    centre = design.network.fusion
    parents = design.network.parents(centre)
    sent = [[m for m, weight in enumerate(weights[p]) if weight is not None] for p in parents]
    for heard in product(*sent):
        total = sum(weights[parent][m] for parent, m in zip(parents, heard, strict=True))
        (message,) = (message for low, high, message in ranges if low <= total <= high)
        assert design.rule(centre, heard).regions[message]


def test_hundreds_of_parents_are_all_shown_with_the_heaviest_first():
    design = dd.optimize(star(np.linspace(9, 4, 200)), dd.BayesRisk(), starts=1)
    weights, _ = printed_vote(design)
    alarms = (row for row in design.table() if row["action"] == "add" and row["heard"] == (1,))
    heights = {parent: own[1] for parent, own in weights.items()}
    assert heights == {row["parents"][0]: row["weight"] for row in alarms}
    assert list(heights.values()) == sorted(heights.values(), reverse=True)
    assert max(map(len, str(design).splitlines())) <= 100


def test_a_table_that_is_no_vote_is_not_shown_as_one():
    graph = star([1] * 5)
    parity = {heard: [-1 if sum(heard) % 2 else 1] for heard in product((0, 1), repeat=5)}
    design = dd.evaluate(graph, dd.BayesRisk(), {node: [0] for node in graph} | {"centre": parity})
    assert "16 more parent tuples" in str(design)
