"""Someone who only adds up the readings must decide as the design does."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import dagdetect as dd

LINEAR = [
    dd.Bernoulli((0.1, 0.3)),
    dd.Bernoulli((0.6, 0.4)),
    dd.Poisson((3, 2)),
    dd.Exponential((2, 1)),
    dd.Exponential((1, 2)),
    dd.Gaussian(2, means=(5, 4)),
    dd.Energy(-3, window=2),
    dd.Distributions("binom(5, 0.2); binom(5, 0.3)"),
]
# The second and the third have ties for the symmetric Bernoulli sensor.
STEP = np.log(1.5)
THRESHOLDS = [[-2, 1.5], [-2 * STEP, 3 * STEP], [[-2, 2]] * 3 + [[-np.inf, 1], [-1, 1], [0]]]


def given(sensor, thresholds):
    graph = nx.DiGraph()
    graph.add_node("X", sensor=sensor)
    return dd.evaluate(graph, dd.ExpectedSamples(0.2, 0.2), {"X": thresholds})


def by_table(rows, readings):
    for n, total in enumerate(readings.cumsum(), 1):
        latest = max(row["step"] for row in rows if row["step"] <= n)
        (row,) = (
            row
            for row in rows
            if row["step"] == latest
            and row["total_low"] <= total - n * row["total_slope"] <= row["total_high"]
        )
        if row["action"] == "send":
            return row["message"], n
    return None


@pytest.mark.parametrize("thresholds", THRESHOLDS)
@pytest.mark.parametrize("sensor", LINEAR, ids=repr)
def test_totals_alone_give_the_designs_decisions(sensor, thresholds):
    design = given(sensor, thresholds)
    readings = np.concatenate([sensor.sample(h, (15, 200), h) for h in (0, 1)])
    decided, rows = design.decide({"X": readings}), design.table()
    expected = list(zip(decided.decision, decided.delay, strict=True))
    assert [by_table(rows, stream) for stream in readings] == expected

    low, high = design.rule("X").totals(range(1, 201)).T
    totals = readings.cumsum(axis=1)
    assert (((totals <= low) | (totals >= high)).argmax(axis=1) + 1 == decided.delay).all()


def test_the_report_gives_walds_lines_and_numbers():
    # With g = log(p1 q0 / (p0 q1)), the lines are threshold / g + n log(q0 / q1) / g.
    report = str(given(dd.Bernoulli((0.1, 0.3)), [-2, 1.5]))
    assert "stop with 0 once total <= -1.48156 + 0.1861689 n" in report
    assert "stop with 1 once total >= 1.11117 + 0.1861689 n" in report
    words = " ".join(report.split())
    assert (
        "n 5 10 15 20 25 30 35 40 stop with 0 if <= - 0 1 2 3 4 5 5 stop with 1 if >= 3 3" in words
    )


def test_a_short_truncated_test_is_reported_whole():
    words = " ".join(str(given(dd.Bernoulli((0.6, 0.4)), [[-0.7, 0.7]] * 3 + [[0]])).split())
    assert "n 1 2 3 4 stop with 1 if <= - 0 0 1 stop with 0 if >= - 2 3 2" in words


@pytest.mark.parametrize(
    "sensor",
    [
        dd.Gaussian((1, 2)),
        dd.Bernoulli((0, 0.5)),
        dd.Categorical([[0.5, 0.3, 0.2], [0.1, 0.5, 0.4]]),
        dd.Energy(0, signal="constant"),
    ],
    ids=repr,
)
def test_other_tests_have_no_totals(sensor):
    design = given(sensor, [-1, 1])
    assert {row["total_slope"] for row in design.table()} == {None}
    assert "total" not in str(design)
    with pytest.raises(dd.InputError, match="plain total"):
        design.rule("X").totals([1])
    with pytest.raises(dd.InputError, match="plain total"):
        dd.plot.boundaries(design, totals=True, ax=Figure().subplots())


@pytest.mark.parametrize("samples", [0, [1.5], "many", [[1]], [np.nan]])
def test_sample_sizes_are_checked(samples):
    with pytest.raises(dd.InputError, match="samples"):
        given(LINEAR[0], [-1, 1]).rule("X").totals(samples)


@pytest.mark.parametrize(("sensor", "totals"), [(LINEAR[1], None), (LINEAR[3], True)])
def test_the_picture_draws_the_numbers_and_paths_of_totals(sensor, totals):
    design = given(sensor, [-2, 1.5])
    ax = dd.plot.boundaries(design, paths=5, totals=totals, ax=Figure().subplots())
    highs, lows, *paths = (line.get_ydata() for line in ax.lines)
    highs, lows = highs[::2], lows[::2]
    assert ax.get_ylabel() == "total of the readings"
    assert highs == pytest.approx(design.rule("X").totals(range(1, len(highs) + 1))[:, 1])
    for path in paths:
        going = (lows[: len(path) - 1] < path[1:]) & (path[1:] < highs[: len(path) - 1])
        assert going.tolist() == [True] * (len(path) - 2) + [False]


def test_no_count_is_shown_below_zero():
    design = given(dd.Bernoulli((0.1, 0.3)), [[-4, 2], [-3, 2], [0]])
    assert design.rule("X").totals([1, 2]).tolist() == [[-1, 2], [-1, 2]]
    whole = [row for row in design.table() if row["total_slope"] == 0]
    ends = np.array([[row["total_low"], row["total_high"]] for row in whole])
    assert ends[np.isfinite(ends)].min() == 0
    ax = dd.plot.boundaries(design, ax=Figure().subplots())
    assert -1 < ax.get_ylim()[0] < 0
