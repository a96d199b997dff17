import sys

import networkx as nx
import numpy as np
import pytest
from scipy.stats import norm

import dagdetect as dd

SAMPLES = dd.ExpectedSamples(0.05, 0.05)


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata().T


def world(**attributes):
    G = nx.DiGraph()
    G.add_node("X", **attributes)
    return G


def spans(ax, label):
    strips = [strip for strip in ax.collections if strip.get_label() == label]
    return [tuple(path.get_extents().intervalx) for strip in strips for path in strip.get_paths()]


def test_regions_show_the_densities_and_both_sides_of_a_two_sided_rule(design_of, ax):
    dd.plot.regions(design_of(X={"sigma": (1, 2), "means": (0, 0)}), ax=ax)
    x, density = curve(ax, "H1")
    crossing = np.sqrt(8 * np.log(2) / 3)
    assert density == pytest.approx(norm.pdf(x, 0, 2))
    assert np.ravel(spans(ax, "send 1")) == pytest.approx([-8, -crossing, crossing, 8])


def test_in_another_world_the_regions_stay_and_the_densities_move(design_of, ax):
    dd.plot.regions(design_of().under(world(sigma=2, means=(0, 3))), ax=ax)
    x, density = curve(ax, "H1")
    assert density == pytest.approx(norm.pdf(x, 3, 2))
    assert np.ravel(spans(ax, "send 1")) == pytest.approx([0.5, x.max()])


def test_readings_that_the_rule_was_not_made_for_have_a_region_too(design_of, ax):
    design = design_of(X={"sensor": dd.Exponential((2, 1))})
    dd.plot.regions(design.under(world(sigma=1)), ax=ax)
    assert np.ravel(spans(ax, "send 0")) == pytest.approx([ax.get_xlim()[0], np.log(2)])


def test_regions_of_counts_hold_whole_bars(design_of, ax):
    dd.plot.regions(design_of(X={"sensor": dd.Poisson((2, 5))}), ax=ax)
    assert np.ravel(spans(ax, "send 0")) == pytest.approx([-0.5, 3.5])
    assert ax.containers[0][0].get_height() == pytest.approx(np.exp(-2))


@pytest.mark.parametrize(
    "sensor",
    [
        dd.Histogram([0, 5], [[0.8, 0.1, 0.1], [0.1, 0.3, 0.6]]),
        dd.Exponential((1, 3)),
        dd.Energy(0, 5),
        dd.Bernoulli((0, 0.5)),
        dd.Poisson((900, 950)),
        dd.Gaussian(1, (0, 1, 2)),
        dd.Distributions("uniform(0, 1); beta(0.5, 0.5)"),
        dd.Distributions("binom(9, 0.2); geom(0.2)"),
    ],
    ids=lambda sensor: type(sensor).__name__,
)
def test_every_message_of_every_family_gets_a_region(design_of, ax, sensor):
    dd.plot.regions(design_of(X={"sensor": sensor}), ax=ax)
    assert all(spans(ax, f"send {message}") for message in range(sensor.hypotheses))


def test_a_wide_centre_shows_the_counts_at_which_its_reading_matters(design_of, ax):
    dd.plot.regions(design_of([(k, "c") for k in range(20)]), ax=ax)
    assert [text.get_text() for text in ax.texts] == [f"{k} send 1" for k in range(6, 15)]


def test_the_default_node_is_one_with_a_sensor(design_of, ax):
    design = design_of([("a", "c")], c={"sensor": None})
    assert dd.plot.regions(design, ax=ax).get_title() == "Regions of a"
    with pytest.raises(dd.InputError, match="only fuses"):
        dd.plot.regions(design, "c", ax=ax)


def test_the_roc_lies_between_the_closed_forms_of_its_rivals(design_of, ax):
    dd.plot.roc(design_of([("X", "Y")]), [0.01, 0.3], starts=1, ax=ax)

    def power(false_alarm, sensors):
        return norm.sf(norm.isf(false_alarm) - np.sqrt(sensors))

    for label, sensors in (("best single", 1), ("centralized", 2)):
        x, y = curve(ax, label)
        assert y == pytest.approx(power(x, sensors), abs=1e-8)
    x, y = curve(ax, "network")
    assert x == pytest.approx([0.01, 0.3])
    assert np.all((power(x, 1) < y) & (y < power(x, 2)))


def test_the_roc_of_a_discrete_sensor_shows_the_levels_reached(design_of, ax):
    dd.plot.roc(design_of(X={"sensor": dd.Bernoulli((0.1, 0.8))}), [0.05, 0.2], ax=ax)
    assert curve(ax, "network").ravel() == pytest.approx([0.1, 0.8])
    assert curve(ax, "network, with no false alarms")[1] == [0]
    x, y = curve(ax, "best single")
    assert y == pytest.approx(np.interp(x, [0, 0.1, 1], [0, 0.8, 1]))


def test_three_hypotheses_have_no_roc(design_of, ax):
    with pytest.raises(dd.InputError, match="two hypotheses"):
        dd.plot.roc(design_of(X={"sigma": 1, "means": (0, 1, 2)}), ax=ax)


@pytest.mark.parametrize("horizon", [None, 12])
def test_each_path_ends_at_its_first_crossing(design_of, ax, horizon):
    design = design_of((), SAMPLES, X={"sigma": 1, "horizon": horizon})
    upper, lower, *paths = dd.plot.boundaries(design, paths=20, ax=ax).lines
    highs, lows = upper.get_ydata()[::2], lower.get_ydata()[::2]
    assert [lows[0], highs[0]] == np.atleast_2d(design.rule("X").thresholds)[0].tolist()
    assert (lows[-1] == highs[-1]) == bool(horizon)
    assert len(paths) == 40
    for path in paths:
        sums = path.get_ydata()[1:]
        going = (lows[: len(sums)] < sums) & (sums < highs[: len(sums)])
        assert going.tolist() == [True] * (len(sums) - 1) + [False]


def test_in_another_world_paths_sum_the_rules_ratio_of_the_worlds_readings(design_of, ax):
    steady = world(sigma=0.02, means=(0, 1.5))
    dd.plot.boundaries(design_of((), SAMPLES).under(steady), paths=1, ax=ax)
    assert np.diff(curve(ax, "under H0")[1]) == pytest.approx([-0.5] * 5, abs=0.08)
    assert np.diff(curve(ax, "under H1")[1]) == pytest.approx([1] * 3, abs=0.08)


def test_an_infinite_ratio_stays_in_the_picture(design_of, ax):
    dd.plot.boundaries(design_of((), SAMPLES, X={"sensor": dd.Bernoulli((0, 0.5))}), ax=ax)
    assert all(np.isfinite(line.get_ydata()).all() for line in ax.lines)


def test_a_test_without_memory_has_a_geometric_stopping_time(design_of, ax):
    dd.plot.stopping_time(design_of((), dd.StoppingBound(0.2, 0.2), X={"sigma": 3}), ax=ax)
    heights = np.array([bar.get_height() for bar in ax.containers[0]])
    stop = 0.2 + norm.cdf(norm.ppf(0.2) + 1 / 3)
    assert heights == pytest.approx(stop * (1 - stop) ** np.arange(len(heights)), rel=1e-6)
    assert heights.sum() > 0.999


def test_a_sweep_has_a_sorted_curve_for_each_setting_and_counts_its_doubts(ax):
    rows = [{"x": x, "k": k, "value": x * k, "converged": True} for x in (2, 1) for k in (1, 3)]
    rows[0]["converged"], rows[1]["value"] = False, None
    dd.plot.sweep(rows, ax=ax)
    assert curve(ax, "k = 1").tolist() == [[1, 2], [1, 2]]
    assert np.isnan(curve(ax, "k = 3")[1, 1])
    assert ax.get_title() == "1 of 4 points failed; 1 of 4 points did not converge"
    with pytest.raises(dd.InputError, match="Did you mean 'value'"):
        dd.plot.sweep(rows, y="valeu", ax=ax)


def test_names_are_never_parsed_and_no_setting_changes(design_of):
    import matplotlib
    from matplotlib.figure import Figure

    bad, worse = r"$\nonsense{$", "_$^^$"
    design, before = (
        design_of([(bad, worse)], dd.StoppingBound(0.2, 0.2)),
        dict(matplotlib.rcParams),
    )
    rows = [{bad: worse, worse: k, "value": k} for k in (1, 2)]
    panels = iter(Figure(figsize=(16, 9)).subplots(2, 3).flat)
    for draw in (dd.plot.network, dd.plot.regions, dd.plot.boundaries, dd.plot.stopping_time):
        draw(design, ax=next(panels))
    dd.plot.roc(design, [0.1], starts=1, ax=next(panels))
    last = dd.plot.sweep(rows, ax=next(panels))
    last.figure.draw_without_rendering()
    assert len(last.get_legend().get_texts()) == 2
    assert dict(matplotlib.rcParams) == before


def test_without_axes_there_is_a_new_figure(design_of):
    from matplotlib import pyplot

    pyplot.switch_backend("Agg")
    first, second = (dd.plot.network(design_of()).figure for _ in range(2))
    pyplot.close(first)
    pyplot.close(second)
    assert first is not second


def test_without_matplotlib_the_error_says_what_to_install(design_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        dd.plot.network(design_of())
