from itertools import combinations

import numpy as np
import pytest

import dagdetect as dd
from dagdetect.plot._layers import layers

SHAPES = {
    "chain": [(k, k + 1) for k in range(99)],
    "tree": [(k, (k - 1) // 3) for k in range(1, 100)],
    "star": [(k, 0) for k in range(1, 100)],
}
DIAMOND = [("a", "b"), ("a", "c"), ("b", "d"), ("c", "d"), ("a", "d", {"flip": 0.1})]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_a_box_holds_the_nodes_thresholds_for_each_parent_tuple(design_of, ax):
    design = design_of([("X", "Y")])
    dd.plot.network(design, ax=ax)
    for message in (0, 1):
        threshold = design.rule("Y", [message]).regions[1][0][0]
        assert f"X={message}:  1 if x > {threshold:.6g}, else 0" in texts(ax)


def test_in_another_world_a_box_names_both_sensors(design_of, ax):
    design = design_of()
    G = design.network.to_graph()
    G.nodes["X"]["sigma"] = 2
    assert texts(dd.plot.network(design.under(G), ax=ax))[1:] == [
        "Gaussian(sigma=2)",
        "rules made for Gaussian(sigma=1)",
        "1 if x > 0.5, else 0",
    ]


def test_boxes_stay_apart_and_hold_their_text(design_of, ax):
    from matplotlib.patches import FancyBboxPatch

    dd.plot.network(design_of(DIAMOND), ax=ax).figure.draw_without_rendering()
    boxes = [p.get_window_extent() for p in ax.patches if isinstance(p, FancyBboxPatch)]
    assert len(boxes) == 4
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    for text in ax.texts:
        corners = text.get_window_extent().corners()
        inside = any(box.count_contains(corners) == 4 for box in boxes)
        assert inside != (text.get_text() == "flip 0.1")


def test_a_link_that_skips_a_layer_gets_a_place_in_it(design_of):
    layout = layers(design_of(DIAMOND).network)
    assert [len(layer) for layer in layout.members] == [1, 3, 1]
    assert layout.routes["a", "d"][1] in layout.members[1]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_hundred_nodes_are_separate_dots_inside_the_axes(design_of, ax, shape):
    dd.plot.network(design_of(SHAPES[shape]), ax=ax)
    links, *dots = ax.collections
    places = ax.transData.transform(np.concatenate([each.get_offsets() for each in dots]))
    assert len(links.get_segments()) == 99
    assert len(np.unique(places.round(), axis=0)) == ax.bbox.count_contains(places) == 100


def test_a_reversed_or_two_sided_region_is_stated_as_it_is(design_of, ax):
    design = design_of(X={"sigma": (2, 1), "means": (0, 0)})
    dd.plot.network(design, ax=ax)
    assert "1 if -1.35956 < x ≤ 1.35956, else 0" in texts(ax)


def test_three_hypotheses_and_a_horizon_are_drawn(design_of, ax):
    dd.plot.network(design_of(X={"sigma": 1, "means": (0, 1, 2)}), ax=ax)
    assert "0 if x ≤ 0.5, 2 if x > 1.5, else 1" in texts(ax)
    truncated = design_of((), dd.ExpectedSamples(0.2, 0.2), X={"sigma": 1, "horizon": 4})
    assert texts(dd.plot.network(truncated, ax=ax))[-1].endswith("closing in")
