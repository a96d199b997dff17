"""A family that is defined in one class is found by everything that deals in sensors."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from graphs import alone
from hypothesis import find
from scipy.stats import laplace

import dagdetect as dd
from dagdetect import strategies
from dagdetect._sensors import FAMILIES
from dagdetect._sensors.base import Continuous, per_hypothesis, pick_distinct


@pytest.fixture
def family(own_families):
    class Laplace(Continuous):
        _parameters = ("widths",)

        def __init__(self, widths):
            widths = per_hypothesis("widths", widths)
            self.__dict__.update(widths=widths, hypotheses=len(widths))

        def _log_likelihoods(self, x):
            return np.array([-abs(x) / width - np.log(2 * width) for width in self.widths])

        def _tails(self, x):
            z = np.array([x / width for width in self.widths])
            return laplace.cdf(z), laplace.sf(z)

        def _sample(self, h, shape, rng):
            return rng.laplace(0, self.widths[h], shape)

        def _grid(self):
            return np.linspace(-70, 70, 281) * max(self.widths)

        @classmethod
        def _fit(cls, samples, settings):
            return cls([abs(x).mean() for x in samples])

        @classmethod
        def _example(cls, pick, hypotheses):
            return cls(pick_distinct(pick, range(1, 7), hypotheses))

    return Laplace


def test_it_is_designed_for_from_a_node_attribute_and_saved_and_loaded(family, tmp_path):
    design = dd.optimize(alone(sensor="laplace", widths="1 2"), dd.BayesRisk())
    # The densities cross at |x| = log 4, beyond which lie 1/4 of H0 and 1/2 of H1.
    assert (design.false_alarm, design.miss) == pytest.approx((1 / 4, 1 / 2), rel=1e-9)
    assert design.rule("x").regions[0][0] == pytest.approx((-np.log(4), np.log(4)))
    design.save(tmp_path / "design.json")
    loaded = dd.load(tmp_path / "design.json")
    assert loaded.network.sensor("x") == family((1, 2))
    assert loaded.value == pytest.approx(3 / 8)
    assert loaded.decide({"x": [-2, 0, 1, 2]}).decision.tolist() == [1, 0, 0, 1]


def test_it_serves_three_hypotheses(family):
    design = dd.optimize(alone(sensor=family((1, 2, 4))), dd.BayesRisk())
    # The cuts are at |x| = log 4 and log 16.
    assert design.value == pytest.approx((1 / 4 + 3 / 4 + 1 / 2) / 3, rel=1e-9)


def test_it_is_written_to_dot_and_read_back(family, tmp_path):
    dd.write_dot(alone(sensor=family((1, 2.5))), tmp_path / "network.dot")
    assert dd.Network(dd.read_dot(tmp_path / "network.dot")).sensor("x") == family((1, 2.5))


def test_it_is_fitted(family):
    table = {"x": [-1, 1, -2, 4], "label": [0, 0, 1, 1]}
    fitted = dd.fit(alone(sensor="laplace", widths="5 6"), table, "label")
    assert fitted.nodes["x"] == {"sensor": family((1, 3))}


def test_it_is_drawn_by_the_strategies(family):
    assert find(strategies.sensors(families="laplace"), lambda _: True) == family((1, 2))
    G = find(strategies.networks(max_nodes=1), lambda G: isinstance(G.nodes[0]["sensor"], family))
    assert G.nodes[0]["sensor"] == family((1, 2))


def test_it_gives_readings_to_other_rules_and_takes_theirs(family):
    above = dd.Gaussian()._law_under(family((1, 2))).tails(np.array(1.5))[1]
    assert above == pytest.approx(np.exp([-2, -1]) / 2, rel=1e-12)
    below = family((1, 2))._law_under(dd.Exponential((1, 2))).tails(np.array(0.0))[0]
    assert below == pytest.approx([3 / 4, 15 / 16], rel=1e-12)


def test_it_cannot_take_the_name_of_another_modules_family(own_families):
    class Gaussian(dd.Gaussian):
        _parameters = ("sigma",)

    assert FAMILIES["gaussian"] is dd.Gaussian


def test_a_new_file_needs_no_other_edit(tmp_path):
    package = shutil.copytree(Path(dd.__file__).parent, tmp_path / "dagdetect")
    (package / "_sensors" / "coin.py").write_text(
        "from dagdetect._sensors.bernoulli import Bernoulli\n"
        "class Coin(Bernoulli): _parameters = ('p',)\n"
    )
    code = (
        "from dagdetect._sensors import from_attributes\n"
        "print(from_attributes({'sensor': 'coin', 'p': '0.5 0.6'}))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == "Coin(p=(0.5, 0.6))"
