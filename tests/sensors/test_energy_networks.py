"""Energy detectors with fading, other noise levels and lists of laws, in networks and files."""

import json

import numpy as np
import pytest
from graphs import alone, network
from scipy import stats

import dagdetect as dd
from dagdetect._cli.variation import Variation

NEW = [
    dd.Energy(2, 5, "rayleigh"),
    dd.Energy(0, 4, noise_db=1),
    dd.Energy(-3, 4, noise_db=(3, 0)),
    dd.Energy(0, 10, "rayleigh", (3, -3)),
    dd.Energy(0, 3, "constant", (3, -3)),
    dd.Energy((-np.inf, 3), 2),
]
TRIALS = 20_000
#: Five standard errors of a simulated probability.
SAMPLING = 5 * 0.5 / TRIALS**0.5


def saved(design, folder):
    design.save(folder / "design.json")
    return json.loads((folder / "design.json").read_text()), dd.load(folder / "design.json")


def through_dot(G, folder):
    dd.write_dot(G, folder / "network.dot")
    return dd.Network(dd.read_dot(folder / "network.dot"))


@pytest.mark.parametrize("sensor", [*NEW, dd.Energy("-inf 0 6", 4, "rayleigh", 1)], ids=repr)
def test_design_makes_the_errors_that_it_states_and_survives_files(sensor, tmp_path):
    design = dd.optimize(network([sensor] * 2), dd.BayesRisk(), starts=1)
    rng = np.random.default_rng(0)
    right = [
        design.decide({node: sensor.sample(h, TRIALS, rng) for node in (0, 1)}).decision == h
        for h in range(sensor.hypotheses)
    ]
    assert 1 - np.mean(right) == pytest.approx(design.value, abs=SAMPLING / 2)
    data, loaded = saved(design, tmp_path)
    assert data["version"] == 2
    assert (
        loaded.network.sensor(0)
        == through_dot(alone(sensor=sensor), tmp_path).sensor("x")
        == sensor
    )


@pytest.mark.parametrize("sensor", NEW[::2] + NEW[3:4], ids=repr)
def test_centralized_sensors_make_the_errors_of_their_summed_ratio(sensor):
    design = dd.optimize(dd.centralize(network([sensor] * 2)), dd.BayesRisk())
    right = [
        (sensor.log_ratio(sensor.sample(h, (TRIALS, 2), rng=h)).sum(1) > 0) == h for h in (0, 1)
    ]
    assert 1 - np.mean(right) == pytest.approx(design.value, abs=SAMPLING / 2)


@pytest.mark.parametrize("sensor", [NEW[0], NEW[2], NEW[3]], ids=repr)
def test_sequential_test_makes_the_errors_of_a_simulated_walk(sensor):
    design = dd.evaluate(alone(sensor=sensor), dd.ExpectedSamples(0.2, 0.2), {"x": [-1.5, 1.5]})
    for h, error in enumerate((design.false_alarm, design.miss)):
        walk = sensor.log_ratio(sensor.sample(h, (TRIALS // 4, 60), rng=h)).cumsum(1)
        last = walk[np.arange(len(walk)), (abs(walk) > 1.5).argmax(1)]
        assert np.mean((last > 0) != h) == pytest.approx(error, abs=SAMPLING)


@pytest.mark.parametrize("signal", ["gaussian", "constant", "rayleigh"])
def test_false_alarms_of_fixed_rules_follow_the_noise_level(signal):
    design = dd.optimize(alone(sensor=dd.Energy(-3, 50, signal)), dd.NeymanPearson(0.01))

    def build(noise_db):
        return alone(
            sensor="energy", snr_db=-3, window=50, signal=signal, noise_db=noise_db
        ), design

    levels = np.array([-1, 0, 0.5])
    rows = dd.sweep(build, {"noise_db": levels})
    expected = stats.gamma(50).sf(stats.gamma(50).isf(0.01) / 10 ** (levels / 10))
    assert [row["false_alarm"] for row in rows] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("snr_db", [3, (-np.inf, 0, 6)])
def test_fit_finds_the_signal_above_a_given_noise_level(snr_db):
    sensor = dd.Energy(snr_db, 6, "rayleigh", 2)
    labels = range(sensor.hypotheses)
    table = {
        "x": np.concatenate([sensor.sample(h, 5000, rng=h) for h in labels]),
        "label": np.repeat(labels, 5000),
    }
    G = alone(sensor="energy", window=6, signal="rayleigh", noise_db="2")
    fitted = dd.Network(dd.fit(G, table, "label")).sensor("x")
    assert fitted == dd.Energy(fitted.snr_db, 6, "rayleigh", 2)
    assert fitted.snr_db == pytest.approx(snr_db, abs=0.3)


def test_command_line_varies_the_noise_level_and_one_entry_of_it():
    G = alone(sensor="energy", snr_db=0, noise_db="0 1")
    for name, expected in (("noise_db", 2), ("x.noise_db[1]", (0, 2))):
        varied = Variation(G, {name: [2]}).at({name: 2})
        assert dd.Network(varied).sensor("x").noise_db == expected


def test_sensor_that_uses_nothing_new_keeps_its_forms(tmp_path):
    G = alone(sensor="energy", snr_db="-3", window=8, noise_db=0)
    data, loaded = saved(dd.optimize(G, dd.BayesRisk()), tmp_path)
    assert data["version"] == 1
    plain = {"sensor": "energy", "snr_db": -3.0, "window": 8, "signal": "gaussian"}
    assert data["nodes"][0]["sensor"] == plain
    assert repr(loaded.network.sensor("x")) == "Energy(snr_db=-3.0, window=8, signal='gaussian')"


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"noise": 3}, "Did you mean 'noise_db'"),
        ({"noise_dB": 3}, "Did you mean 'noise_db'"),
        ({"noise_db": "loud"}, "noise_db is 'loud'.*ignored"),
        ({"noise_db": "0 1 2"}, "3 values.*ignored"),
        ({"noise_db": np.nan}, "noise_db is NaN"),
        ({"sensor": dd.Energy(0), "snr_db": None, "noise_db": 3}, "ready-made"),
    ],
)
def test_noise_level_that_cannot_be_used_is_only_warned_of(attributes, message):
    with pytest.warns(dd.DagDetectWarning, match=message):
        network = dd.Network(alone(**{"sensor": "energy", "snr_db": 0, **attributes}))
    assert network.sensor("x") == dd.Energy(0)


@pytest.mark.filterwarnings("ignore:.*ready-made")
def test_ignored_noise_level_does_not_take_effect_in_dot(tmp_path):
    G = alone(sensor=dd.Energy(0), noise_db=3)
    assert through_dot(G, tmp_path).sensor("x") == dd.Energy(0)


def test_other_families_keep_such_attributes_as_their_own(tmp_path):
    G = alone(sigma=1, noise_db=3, noise="pink")
    data, _ = saved(dd.optimize(G, dd.BayesRisk()), tmp_path)
    assert data["version"] == 1
    assert data["nodes"][0]["attributes"] == {"noise_db": 3, "noise": "pink"}
