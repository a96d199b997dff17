"""Every public object is the same after pickle or deepcopy, here and in another process."""

import copy
import inspect
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
import pytest
from networks import numbered
from portraits import ForgetsItsScale, portrait
from scipy import stats

import dagdetect as dd
from dagdetect._sensors import FAMILIES

NORMAL = stats.Normal(mu=1, sigma=2)
CONTINUOUS = {
    "normal": NORMAL,
    "standard normal": stats.Normal(),
    "uniform": stats.Uniform(a=0, b=3),
    "mixture": stats.Mixture([NORMAL, stats.Normal(mu=3, sigma=0.5)], weights=[0.3, 0.7]),
    "truncated": stats.truncate(NORMAL, -1, 4),
    "shifted": 2 * NORMAL + 1,
    "folded": stats.abs(NORMAL),
    "exponentiated": stats.exp(stats.Normal(mu=0.2, sigma=0.5)),
    "order statistic": stats.order_statistic(NORMAL, r=2, n=3),
    "made": stats.make_distribution(stats.gamma)(a=2),
    "frozen": stats.laplace(1, 2),
    "histogram": stats.rv_histogram(([1, 3], [0, 1, 3]), density=False),
}
DISCRETE = {
    "poisson_binom": stats.poisson_binom([0.1, 0.5, 0.7]),
    "poisson_binom by keyword": stats.poisson_binom(p=[0.1, 0.5], loc=1),
    "listed": stats.rv_discrete(values=([0, 1, 2], [0.2, 0.5, 0.3])),
}
OBJECTIVES = [
    dd.BayesRisk(0.3, [[0, 5], [1, 0]]),
    dd.Minimax(),
    dd.NeymanPearson(0.1),
    dd.ExpectedSamples(0.1, 0.2, prior=0.3),
    dd.ExpectedDelay(0.1, 0.2),
    dd.StoppingBound(0.2, 0.3),
    dd.StoppingCost(0.2, 0.3),
]


def sensors():
    families = {name: family._example(lambda seq: seq[-1], 2) for name, family in FAMILIES.items()}
    found = {name: sensor for name, sensor in families.items() if sensor is not None}
    found["named"] = dd.Categorical([[0.7, 0.3], [0.2, 0.8]], categories=["sun", "rain"])
    found["text"] = dd.Distributions("Normal(0, 2); Normal(1, 2)")
    found |= {f"SciPy {k}": dd.Distributions(stats.norm(), v) for k, v in CONTINUOUS.items()}
    return found | {
        f"SciPy {k}": dd.Distributions(stats.poisson(1), v) for k, v in DISCRETE.items()
    }


def results(kind, design, readings):
    """A design and all that comes of it."""
    detector = design.start()
    detector.observe(0, 0.25)
    simulation, rule = dd.simulate(design, 200), design.rule(1, (1,))
    found = {
        "design": design,
        "network": design.network,
        "rule": rule,
        "region": rule.regions[0],
        "expected_samples": design.expected_samples,
        "detector": detector,
        "messages": detector.messages,
        "samples so far": detector.samples,
        "decisions": design.decide(readings),
        "simulation": simulation,
        "simulated samples": simulation.samples,
        "estimate": simulation.value,
        "estimates": simulation.confusion,
    }
    return {f"{kind} {name}": value for name, value in found.items()}


@cache
def examples():
    rng = np.random.default_rng(0)
    label = rng.integers(2, size=200)
    table = {0: rng.normal(label), 1: rng.normal(label), "label": label}
    G, thresholds = numbered([1, 2], [(0, 1)]), {0: [0], 1: {0: [0.3], 1: [-0.3]}}
    plain = dd.evaluate(G, dd.Minimax(), thresholds)
    test = dd.evaluate(G, dd.ExpectedDelay(0.4, 0.4), {0: [-1, 1], 1: {0: [-1, 2], 1: [-2, 1]}})
    # SciPy's objects as a node's attribute, and in a sensor that two nodes could share.
    H = numbered([1, 2], [(0, 1)])
    H.nodes[0].update(sensor="distributions", distributions=[stats.norm(), NORMAL])
    H.nodes[1].clear()
    H.nodes[1]["sensor"] = dd.Distributions(stats.norm(), CONTINUOUS["mixture"])
    scipy_design = dd.evaluate(H, dd.BayesRisk(), thresholds)
    errors = [dd.DagDetectError, dd.InputError, dd.InfeasibleError, dd.TooLargeError]
    return {
        **sensors(),
        **{type(objective).__name__: objective for objective in OBJECTIVES},
        **{kind.__name__: kind("Why.") for kind in [*errors, dd.DagDetectWarning]},
        "interrupted": dd.SweepInterrupted([{"sigma": 1, "value": 0.3}], 4),
        **results("one-step", plain, table),
        **results("sequential", test, {node: rng.normal(size=(5, 40)) for node in G}),
        **results("SciPy", scipy_design, table),
        "fitted": dd.evaluate(dd.fit(G, table, "label"), dd.BayesRisk(), thresholds),
        "trained": dd.train(None, {"x": table[0], "label": label}, "label", dd.BayesRisk()),
        "score": plain.score(table, "label"),
        "certificate": dd.certify(plain, gap=0.1),
        "verification": dd.verify(plain, trials=200),
    }


@cache
def portraits():
    return {name: portrait(value) for name, value in examples().items()}


def test_every_public_class_has_an_example():
    classes = {getattr(dd, name) for name in dd.__all__ if inspect.isclass(getattr(dd, name))}
    covered = {base for value in examples().values() for base in type(value).__mro__}
    assert classes <= covered


@pytest.mark.parametrize("name", [name for name in dd.__all__ if name.islower()])
def test_a_public_function_is_pickled_by_name(name):
    assert pickle.loads(pickle.dumps(getattr(dd, name))) is getattr(dd, name)


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy, copy.copy])
def test_a_copy_shows_and_does_the_same(duplicate):
    for name, expected in portraits().items():
        original = examples()[name]
        twin = duplicate(original)
        assert type(twin) is type(original)
        np.testing.assert_equal(portrait(twin), expected, err_msg=name)
        if isinstance(original, dd.Sensor | dd.Objective):
            assert {twin} == {original}


def test_another_process_sees_the_same():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        seen = {name: process.submit(portrait, value) for name, value in examples().items()}
        for name, expected in portraits().items():
            np.testing.assert_equal(seen[name].result(), expected, err_msg=name)
        # It comes back too, with the error of a test between two normals half a sigma apart.
        G = numbered([1], [])
        G.nodes[0].clear()
        G.nodes[0]["sensor"] = examples()["text"]
        design = process.submit(dd.evaluate, G, dd.BayesRisk(), {0: [0]}).result()
    assert design.under(G).value == pytest.approx(stats.norm.cdf(-0.25))


def test_distributions_without_a_text_equal_only_their_own_copies():
    first, second = (dd.Distributions(NORMAL, stats.truncate(NORMAL, 0, end)) for end in (3, 4))
    assert pickled(pickled(first)) == first != pickled(second)
    assert dd.Distributions(pickled(first).distributions) == first


def test_a_copied_detector_goes_on_by_itself():
    original = examples()["one-step design"].start()
    original.observe(0, 2.0)
    twin = copy.deepcopy(original)
    assert (twin.observe(1, 9.0), original.decision, original.observe(1, -9.0)) == (1, None, 0)


def test_a_mapping_of_results_reads_like_a_dict_and_cannot_be_changed():
    samples = pickled(examples()["one-step samples so far"])
    assert samples == samples.copy() == {0: 1, 1: 0}
    assert samples | {1: 5} == {1: 0} | samples | {1: 5} == {0: 1, 1: 5}
    assert list(reversed(samples)) == [1, 0]
    with pytest.raises(TypeError):
        samples[0] = 2


@pytest.mark.parametrize("duplicate", [pickled, copy.deepcopy])
def test_a_distribution_that_cannot_be_copied_truly_is_refused(duplicate):
    locked = stats.norm(1)
    locked.lock = threading.Lock()
    with pytest.raises(dd.InputError, match="cannot be pickled or copied"):
        duplicate(dd.Distributions(stats.norm(), locked))
    with pytest.raises(dd.InputError, match="changed when it was pickled or copied"):
        duplicate(dd.Distributions(stats.norm(), ForgetsItsScale(2)))
