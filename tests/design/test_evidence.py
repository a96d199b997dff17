import pickle
from itertools import product

import networkx as nx
import numpy as np
import pytest
from networks import numbered, star, unequal
from scipy.special import expit, softmax
from scipy.stats import norm

import dagdetect as dd


def test_evidence_with_shared_ancestors_is_the_ratio_found_by_listing_all_readings():
    graph = nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3)])
    nx.set_node_attributes(graph, dd.Bernoulli((0.2, 0.7)), "sensor")
    graph.nodes[0]["missing"] = 0.3
    relay = {0: [2], 1: [-2], 2: [0]}
    design = dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: relay, 2: relay, 3: [0]})
    chances, heard, cases = {}, [], list(product([0, 1, None], [0, 1], [0, 1], [0, 1]))
    for first, *others in cases:
        seen = (*(own if first is None else first for own in others[:2]), others[2])
        laws = [(0.8, 0.3) if x == 0 else (0.2, 0.7) for x in (first, *others) if x is not None]
        chances[seen] = chances.get(seen, 0) + np.prod(laws, 0) * (0.3 if first is None else 0.7)
        heard.append(seen)
    evidence = design.decide(dict(enumerate(zip(*cases, strict=True)))).evidence
    assert evidence == pytest.approx([np.log(chances[x][1] / chances[x][0]) for x in heard])


@pytest.mark.parametrize("sigmas", [unequal(30, 1, 3), [2] * 30])
def test_a_wide_centre_adds_the_exact_ratios_of_its_parents(sigmas):
    design = dd.optimize(star(sigmas, 1), dd.BayesRisk(), starts=1)
    readings = np.random.default_rng(0).normal(0.5, 2, (31, 20))
    expected = readings[30] - 0.5
    for node in range(30):
        rule = design.rule(node)
        ones = np.array(rule.regions[1].contains(readings[node]), int)
        expected = expected + np.log(rule.probabilities[1] / rule.probabilities[0])[ones]
    assert design.decide(dict(enumerate(readings))).evidence == pytest.approx(expected)


@pytest.fixture(scope="module")
def sequential():
    graph = numbered([1, 1, 1.5], [(0, 1), (0, 2), (1, 2)])
    nx.set_node_attributes(graph, 0.3, "missing")
    thresholds = {0: [-1, 1], 1: {0: [-0.2, 1.5], 1: [-1.5, 0.2]}, 2: [-0.5, 0.5]}
    return dd.evaluate(graph, dd.ExpectedSamples(0.1, 0.1), thresholds)


def streams(truth, rng, steps=50):
    noise = rng.standard_normal((3, len(truth), steps)) * np.reshape([1, 1, 1.5], (3, 1, 1))
    return dict(enumerate(np.where(rng.random(noise.shape) < 0.3, np.nan, noise + truth[:, None])))


def assert_calibrated(posterior, happened):
    for group in np.array_split(np.argsort(posterior), 8):
        deviation = np.sqrt(np.sum(posterior[group] * (1 - posterior[group])))
        assert abs(happened[group].sum() - posterior[group].sum()) < 4 * deviation


def test_the_posterior_of_a_sequential_network_is_calibrated(sequential):
    rng = np.random.default_rng(0)
    truth = rng.random(20_000) < 0.3
    evidence = sequential.decide(streams(truth, rng)).evidence
    assert_calibrated(expit(evidence + np.log(3 / 7)), truth)


def test_the_posterior_of_three_hypotheses_is_calibrated():
    graph, prior, rng = numbered([1, 1], [(0, 1)]), [0.5, 0.3, 0.2], np.random.default_rng(0)
    nx.set_node_attributes(graph, "0 1 2", "means")
    design, truth = (
        dd.optimize(graph, dd.BayesRisk(prior), starts=1),
        rng.choice(3, 20_000, p=prior),
    )
    result = design.decide({node: rng.normal(truth) for node in graph})
    posterior = softmax(result.evidence + np.log(prior), axis=-1)
    assert not result.evidence[:, 0].any()
    assert np.array_equal(posterior.argmax(axis=1), result.decision)
    for h in range(3):
        assert_calibrated(posterior[:, h], truth == h)


def test_a_detector_has_evidence_once_its_parents_have_decided(sequential):
    readings = streams(np.ones(1), np.random.default_rng(3))
    detector, steps = sequential.start(), {node: iter(x[0]) for node, x in readings.items()}
    while detector.decision is None:
        (node,) = detector.waiting
        assert (detector.evidence is None) == (node != 2)
        detector.observe(node, next(steps[node]))
    assert detector.evidence == pytest.approx(sequential.decide(readings).evidence[0])
    assert np.isnan(sequential.decide({0: [[0.5]], 1: [[9]], 2: [[9]]}).evidence).all()


def test_evidence_follows_the_world_and_its_noisy_links():
    graph = numbered([1, 1], [(0, 1)])
    design = dd.evaluate(graph, dd.BayesRisk(), {0: [0], 1: [0]})
    graph.edges[0, 1]["flip"], graph.nodes[1]["sigma"] = 0.1, 2
    one = 0.1 + 0.8 * norm.sf([0.5, -0.5])
    evidence = design.under(graph).decide({0: [9], 1: [2.5]}).evidence
    assert evidence == pytest.approx([np.log(one[1] / one[0]) + 0.5])


def test_decisions_keep_their_evidence_when_pickled_or_when_the_readings_change():
    design, readings = dd.optimize(numbered([1], []), dd.BayesRisk()), np.array([0.5, 2.5])
    result = design.decide({0: readings})
    readings[:] = 0
    assert pickle.loads(pickle.dumps(result)).evidence == pytest.approx([0, 2])
    assert design.start().evidence is None
    own = pickle.loads(pickle.dumps(dd.Decisions(result.decision, result.samples, result.delay)))
    assert own.decision.tolist() == [0, 1]
    with pytest.raises(dd.InputError, match="no evidence"):
        _ = own.evidence
