"""Sensors from node attributes and saved data, and what is refused."""

import json

import pytest
from graphs import alone, network
from scipy import stats

import dagdetect as dd
from dagdetect import (
    Categorical,
    Distributions,
    Energy,
    Gaussian,
    InputError,
    Poisson,
    TooLargeError,
)


@pytest.mark.parametrize(
    ("attrs", "expected"),
    [
        ({"sigma": "3", "color": "red"}, Gaussian(3)),
        ({"sensor": "", "sigma": "1, 2", "means": "0 5"}, Gaussian((1, 2), (0, 5))),
        ({"sensor": "Gaussian"}, Gaussian()),
        ({"sensor": " POISSON", "rates": "1 2", "sigma": 1}, Poisson((1, 2))),
        ({"sensor": "categorical", "pmfs": "1 0; .5 .5"}, Categorical([[1, 0], [0.5, 0.5]])),
        ({"sensor": "energy", "snr_db": "-3", "window": "8"}, Energy(-3, 8)),
        ({"sensor": Poisson((1, 2))}, Poisson((1, 2))),
        ({"sensor": None}, None),
        ({"sensor": "None", "sigma": 1}, None),
    ],
)
def test_attributes_describe_a_sensor(attrs, expected):
    G = network([1, 1])
    G.nodes[1].clear()
    G.nodes[1].update(attrs)
    assert dd.Network(G).sensor(1) == expected


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({}, "no sensor"),
        ({"means": "0 1"}, "no sensor"),
        ({"sensor": "gausian"}, "Did you mean 'gaussian'"),
        ({"sensor": "histogram"}, "lacks edges and pmfs"),
        ({"sensor": Gaussian(), "sigma": 2}, "would ignore it"),
        ({"sensor": Gaussian}, "give a sensor such as"),
        ({"sigma": -1}, "sigma is -1"),
        ({"sigma": "nan"}, "finite"),
        ({"sigma": True}, "sigma is True"),
        ({"sigma": 1e-200}, "out of scale"),
        ({"sigma": "1 2 3"}, "3 entries and means has 2"),
        ({"sensor": "bernoulli", "p": 0.5}, "one number per hypothesis"),
        ({"sensor": "bernoulli", "p": "0.5 1.5"}, "from 0 to 1"),
        ({"sensor": "exponential", "rates": "0 1"}, "above 0"),
        ({"sensor": "categorical", "pmfs": "0.5 0.5; 0.5 0.4"}, "Row 1 of pmfs adds up to 0.9"),
        ({"sensor": "histogram", "edges": "1 1", "pmfs": "1 0 0; 0 0 1"}, "ascending"),
        ({"sensor": "histogram", "edges": "0 1", "pmfs": "1 0; 0 1"}, "give 3"),
        ({"sensor": "energy", "snr_db": 0, "signal": "constnt"}, "Did you mean 'constant'"),
        ({"sensor": "energy", "snr_db": 0, "window": 2.5}, "whole number"),
    ],
)
def test_bad_attributes_get_the_cause(attrs, message):
    with pytest.raises(InputError, match=message):
        dd.Network(alone(**attrs))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("norm(0, 1)", "at least two"),
        ("nrom(0, 1); norm()", "Did you mean 'norm'"),
        ("norm(0, -1); norm()", "invalid parameters"),
        ("norm([0, 1], 1); norm()", "invalid parameters"),
        ("gamma(); norm()", "wrong arguments"),
        ("poisson(1); norm()", "mix discrete and continuous"),
        ("poisson(1, 0.5); poisson(2)", "whole loc"),
        ("vonmises(1); vonmises(2)", "use vonmises_line"),
        ("norm(print(1)); norm()", "cannot be read"),
        ("os.getcwd(); norm()", "cannot be read"),
        ("describe([1, 2]); norm()", "no distribution"),
        ([stats.gamma, stats.norm()], "lacks its parameters"),
        ([1, 2], "not a SciPy distribution"),
    ],
)
def test_bad_distributions_get_the_cause(given, message):
    with pytest.raises(InputError, match=message):
        Distributions(given)


def test_distributions_are_equal_however_their_arguments_are_given():
    keywords = Distributions([stats.gamma(scale=2, a=3), stats.norm(loc=1)])
    assert keywords == Distributions("gamma(3, 0, 2); norm(1, scale=1)")


def test_own_distribution_works_but_cannot_be_saved(tmp_path):
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

        def _cdf(self, x):
            return x**2

    sensor = Distributions(stats.uniform(), Ramp(a=0, b=1, name="uniform"))
    design = dd.evaluate(alone(sensor=sensor), dd.BayesRisk(), {"x": [0]})
    assert str(design.rule("x").regions[1]) == "x > 0.5"
    with pytest.raises(InputError, match="cannot be saved"):
        design.save(tmp_path / "design.json")


def load_with_sensor(sensor, path):
    dd.evaluate(alone(sigma=1), dd.BayesRisk(), {"x": [0]}).save(path)
    data = json.loads(path.read_text())
    data["nodes"][0]["sensor"] = sensor
    path.write_text(json.dumps(data))
    return dd.load(path)


@pytest.mark.parametrize(
    "data",
    [
        None,
        {"sensor": 3},
        {"sensor": "gaussian", "sigma": 1},
        {"sensor": "gaussian", "sigma": {}, "means": [0, 1]},
        {"sensor": "poisson", "rates": [1, 2], "extra": 0},
        {"sensor": "distributions", "distributions": [{}, {}]},
        {"sensor": "joint", "members": 5},
        {"sensor": "joint", "members": [{"count": 1}]},
        {"sensor": "joint", "members": [{"count": 1, "sensor": {"sensor": "joint", "members": 1}}]},
    ],
)
def test_damaged_saved_sensor_is_refused(data, tmp_path):
    with pytest.raises(InputError):
        load_with_sensor(data, tmp_path / "design.json")


def test_saved_count_cannot_exhaust_memory(tmp_path):
    members = [{"count": 10**12, "sensor": {"sensor": "poisson", "rates": [1, 2]}}]
    with pytest.raises(TooLargeError):
        load_with_sensor({"sensor": "joint", "members": members}, tmp_path / "design.json")


@pytest.mark.parametrize("arguments", [(2, 5, 0), (-1, 5, 0), (0, -5, 0), (0, 5, "seed")])
def test_bad_sampling_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        Gaussian().sample(*arguments)


@pytest.mark.parametrize(
    "name", ["sigma", "means", "p", "rates", "pmfs", "edges", "snr_db", "distributions"]
)
def test_a_misspelt_parameter_of_any_family_is_recognised(name):
    with pytest.raises(InputError, match=f"Did you mean '{name}'"):
        dd.Network(alone(**{name.upper(): 2}))
