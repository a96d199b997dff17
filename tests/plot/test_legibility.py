"""Pictures open on something worth seeing, and hide none of it."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import dagdetect as dd


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize("kind", ["regions", "roc", "boundaries", "stopping_time", "sweep"])
def test_a_legend_lies_between_the_curves_and_the_title(design_of, kind, layout):
    ax = Figure(figsize=(5, 4), layout=layout).subplots()
    if kind == "sweep":
        rows = [{"x": x, "setting": k, "value": x * k} for x in (1, 2) for k in range(40)]
        rows[0]["converged"] = False
        dd.plot.sweep(rows, ax=ax)
    elif kind == "roc":
        dd.plot.roc(design_of([("X", "Y")]), [0.1], starts=1, ax=ax)
    else:
        getattr(dd.plot, kind)(design_of(objective=dd.ExpectedSamples(0.1, 0.1)), ax=ax)
    ax.figure.draw_without_rendering()
    legend, title = ax.get_legend().get_window_extent(), ax.title.get_window_extent()
    assert ax.bbox.y1 - 1 <= legend.y0 < legend.y1 <= title.y0 + 1
    assert title.y1 <= ax.figure.bbox.y1
    assert 0 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1


def test_regions_names_the_categories(design_of, ax):
    door = dd.Categorical([[0.8, 0.1, 0.1], [0.1, 0.4, 0.5]], categories=["shut", "ajar", "open"])
    dd.plot.regions(design_of(X={"sensor": door}), ax=ax)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["shut", "ajar", "open"]


def test_regions_passes_over_a_sensor_that_the_centre_ignores(ax):
    graph = nx.DiGraph([("good", "centre"), ("ignored", "centre")])
    nx.set_node_attributes(graph, 1, "sigma")
    follows_good = {(m, other): [-np.inf if m else np.inf] for m in (0, 1) for other in (0, 1)}
    rules = {"good": [0], "ignored": [0], "centre": follows_good}
    dd.plot.regions(dd.evaluate(graph, dd.BayesRisk(), rules), ax=ax)
    assert ax.get_title() == "Regions of good"


def test_a_trained_design_with_an_unused_sensor_is_drawn(ax, tmp_path):
    rng = np.random.default_rng(1)
    label = rng.integers(2, size=300)
    graph = nx.DiGraph([("level", "centre"), ("stuck", "centre")])
    graph.add_node("centre", sensor=None)
    rows = {"level": rng.normal(size=300) + 2 * label, "stuck": np.ones(300), "label": label}
    dd.train(graph, rows, "label", dd.BayesRisk()).save(tmp_path / "design.json")
    design = dd.load(tmp_path / "design.json")
    assert dd.plot.regions(design, ax=ax).get_title() == "Regions of level"

    dots = dd.plot.network(design, ax=Figure(figsize=(1, 1)).subplots())
    assert dots.collections
    # Cuts in the readings' units must not be coloured as log-likelihood ratios.
    assert not dots.child_axes
