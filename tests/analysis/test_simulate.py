import pickle
import tracemalloc

import numpy as np
import pytest
from graphs import network
from scipy import stats

import dagdetect as dd


@pytest.fixture(scope="module")
def tandem():
    return dd.evaluate(network([1, 1]), dd.BayesRisk(0.3), {0: [0], 1: {0: [0.8], 1: [-0.8]}})


@pytest.mark.parametrize(
    "objective",
    [
        dd.BayesRisk(0.3, costs=[[-1, 4], [2, 0.5]]),
        dd.NeymanPearson(0.1),
        dd.Minimax(),
        dd.StoppingBound(0.1, 0.2, 0.3),
        dd.StoppingBound(0.1, 0.2, 0.3, "sequential"),
        dd.StoppingCost(0.1, 0.2, 0.3, "sequential"),
        dd.ExpectedSamples(0.1, 0.2, 0.3),
        dd.ExpectedDelay(0.1, 0.2, 0.3),
    ],
    ids=repr,
)
def test_the_value_is_estimated_under_every_objective(objective):
    G = network([1.5, 1], [(0, 1, {"erase": 0.1})])
    G.nodes[0]["cost"] = 0.25
    width = 0 if isinstance(objective, dd.BayesRisk | dd.NeymanPearson | dd.Minimax) else 0.7
    rules = {m: [lean - width, lean + width] for m, lean in enumerate([0.5, -0.1, -0.5, 0])}
    if getattr(objective, "upstream", None) != "once":
        del rules[3]
    design = dd.evaluate(G, objective, {0: [-width, width], 1: rules})
    value = dd.simulate(design, 40_000).value
    low, high = value.interval(0.9999)
    assert low < design.value < high
    assert 0 < value.standard_error < 0.02 * design.value


def test_three_hypotheses_give_a_full_confusion_matrix():
    G = network([dd.Poisson((1, 3, 6))])
    design = dd.optimize(G, dd.BayesRisk([0.5, 0.1, 0.4]), starts=1)
    result = dd.simulate(design, 50_000)
    assert np.allclose(result.confusion, design.confusion, atol=0.01)
    assert result.miss == pytest.approx(result.counts[1:, 0] @ [0.2, 0.8] / 50_000)
    assert result.false_alarm == result.counts[0, 1:].sum() / 50_000
    assert "decide 2 under H1" in str(result)


def test_the_seed_decides_the_figures_and_chunks_differ(tandem):
    first, again, other = (dd.simulate(tandem, 2**16, seed).counts for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert dd.simulate(tandem, 2**17, 1).counts.tolist() != (2 * first).tolist()


@pytest.mark.parametrize("trials", [1, 2**16 + 3])
def test_every_trial_is_counted(tandem, trials):
    result = dd.simulate(tandem, trials)
    assert result.trials == trials
    assert result.counts.sum(axis=1).tolist() == [trials, trials]


def test_memory_does_not_grow_with_the_trials(tandem):
    peaks = []
    for trials in (2**17, 2**21):
        tracemalloc.start()
        dd.simulate(tandem, trials)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_proportions_have_clopper_pearson_intervals(tandem):
    result = dd.simulate(tandem, 500)
    exact = stats.binomtest(int(result.counts[0, 1]), 500).proportion_ci(0.9)
    assert result.false_alarm.interval(0.9) == pytest.approx(tuple(exact))
    assert result.confusion[0, 1].interval(0.9) == result.confusion[0][1].interval(0.9)
    assert result.confusion[0, 1].interval(0.9) == pytest.approx(tuple(exact))


def test_errors_never_seen_still_have_an_interval():
    result = dd.simulate(dd.evaluate(network([0.05]), dd.BayesRisk(), {0: [0]}), 1000)
    assert result.miss.interval() == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    assert result.value == result.value.interval()[0] == 0 < result.value.interval()[1]


def test_intervals_of_means_cover_the_truth_as_often_as_they_say():
    design = dd.evaluate(network([1]), dd.ExpectedSamples(0.1, 0.1), {0: [-1, 1]})
    intervals = np.array(
        [dd.simulate(design, 300, seed).value.interval(0.8) for seed in range(300)]
    )
    covered = (intervals[:, 0] < design.value) & (design.value < intervals[:, 1])
    assert covered.mean() == pytest.approx(0.8, abs=0.07)


def test_the_interval_of_a_maximum_is_honest_where_the_errors_tie():
    design = dd.evaluate(network([1]), dd.Minimax(), {0: [0]})
    results = [dd.simulate(design, 2000, seed) for seed in range(400)]
    assert all(result.value == max(result.false_alarm, result.miss) for result in results)
    low, high = np.transpose([result.value.interval(0.6) for result in results])
    # The larger error's own interval would lie above the truth in 36 % of the runs.
    assert 0.1 < (low > design.value).mean() < 0.25
    assert (high < design.value).mean() < 0.25
    assert pickle.loads(pickle.dumps(results[0].value)).interval(0.6) == (low[0], high[0])


def test_rules_in_another_world_run_on_its_readings():
    design = dd.evaluate(network([1]), dd.ExpectedSamples(0.1, 0.1), {0: [-2, 2]})
    moved = design.under(network([2]))
    result = dd.simulate(moved, 20_000)
    for name in ("value", "false_alarm", "miss"):
        low, high = getattr(result, name).interval(0.9999)
        assert low < getattr(moved, name) < high
        assert not low < getattr(design, name) < high


def test_figures_that_cannot_vary_are_exact():
    design = dd.evaluate(network([1, None]), dd.BayesRisk(), {0: [0], 1: {0: [1], 1: [-1]}})
    result = dd.simulate(design, 1)
    assert [result.samples[node][0].interval() for node in (0, 1)] == [(1, 1), (0, 0)]
    assert result.delay[1].interval() == (1, 1)


def test_estimates_behave_as_numbers_and_pickle(tandem):
    result = dd.simulate(tandem, 500)
    assert type(2 * result.miss) is float
    assert type(result.confusion.sum(axis=1)) is np.ndarray
    assert result.confusion.T[0, 1] == result.miss
    copy, miss, confusion = pickle.loads(pickle.dumps((result, result.miss, result.confusion)))
    assert copy.miss.interval() == miss.interval() == confusion[1, 0].interval()
    assert miss.interval() == result.miss.interval()


def test_the_report_says_simulated_and_shows_the_computed_figures():
    G = network([1])
    G.add_edge("<b>\x1b", 0)
    G.nodes["<b>\x1b"]["sigma"] = 2
    design = dd.evaluate(G, dd.ExpectedDelay(0.1, 0.1), dict.fromkeys(G, (-1, 1)))
    result = dd.simulate(design, 2000)
    assert str(result).startswith("Simulated figures, from 2,000 trials")
    line = next(line for line in str(result).splitlines() if line.startswith("miss"))
    assert (line.split()[1], line.split()[-1]) == (f"{result.miss:.5g}", f"{design.miss:.5g}")
    assert "\x1b" not in str(result)
    assert "<b>" not in result._repr_html_()


def test_bad_arguments_are_named(tandem):
    for arguments, message in [
        ((tandem, 0), "trials is 0"),
        ((tandem, 10.5), "trials is 10.5"),
        ((tandem, 10, -1), "seed is -1"),
        ((network([1]), 10), "give a Design"),
    ]:
        with pytest.raises(dd.InputError, match=message):
            dd.simulate(*arguments)
    with pytest.raises(dd.InputError, match="confidence is 95"):
        dd.simulate(tandem, 10).miss.interval(95)
