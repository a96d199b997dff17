"""No number in a saved design can be edited unnoticed."""

import json
import warnings
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from graphs import network
from hypothesis import given, settings
from hypothesis import strategies as st

import dagdetect as dd
from dagdetect._analysis.verify.figures import check_figures, recomputed
from dagdetect._io.design_json import _checksum

NOISY = network([1, 2], [(0, 1, {"flip": 0.1})])
PROBLEMS = {
    "one-shot": (network([dd.Poisson((1, 3, 6))]), dd.BayesRisk()),
    "constrained": (NOISY, dd.NeymanPearson(0.05)),
    "minimax": (NOISY, dd.Minimax()),
    "limits per step": (network([2]), dd.StoppingBound(0.2, 0.2)),
    "sequential": (network([1]), dd.ExpectedSamples(0.1, 0.1)),
}
FIGURES = {
    *("value", "error_bound", "false_alarm", "miss", "confusion", "step_errors"),
    *("expected_samples", "expected_delay", "grid"),
}
STEPS = st.floats(1e-6, 0.5) | st.floats(-0.5, -1e-6) | st.sampled_from([1, -1])


@pytest.fixture(scope="module", params=PROBLEMS)
def saved(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("edits") / "design.json"
    dd.optimize(*PROBLEMS[request.param], starts=1).save(path)
    return path


def places_of_numbers(value, place=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places_of_numbers(item, (*place, key))
    elif type(value) in (int, float):
        yield place


def edited(path, place, step, *, new_checksum=False):
    data = json.loads(path.read_text())
    reduce(getitem, place[:-1], data)[place[-1]] += step
    if new_checksum:
        del data["checksum"]
        data["checksum"] = _checksum(data)
    (copy := path.with_name("edited.json")).write_text(json.dumps(data))
    return copy


@settings(max_examples=4)
@given(step=STEPS)
def test_an_edit_of_any_number_is_refused_or_warned_of(saved, step):
    for place in places_of_numbers(json.loads(saved.read_text())):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".* was edited")
            with pytest.raises((dd.DagDetectError, dd.DagDetectWarning)):
                dd.load(edited(saved, place, step))


@pytest.mark.filterwarnings("ignore:.* was edited")
@settings(max_examples=4)
@given(step=STEPS)
def test_an_edited_figure_fails_even_with_a_new_checksum(saved, step):
    original = dd.load(saved)
    fresh = recomputed(original)
    assert check_figures(original, fresh).status == "passed"
    for place in places_of_numbers(json.loads(saved.read_text())):
        # The fineness is no figure, but says on which grid they are to be computed.
        if place[0] in FIGURES and place[-1] != "fineness":
            design = dd.load(edited(saved, place, step, new_checksum=True))
            check = check_figures(design, fresh)
            assert check.status == "failed", place
            assert "afresh" in check.figures, place


@pytest.mark.parametrize("place", [("confusion", 0, 1), ("confusion", 1, 0), ("miss",)], ids=str)
def test_a_file_that_contradicts_itself_warns_and_fails_verify(saved, place):
    with pytest.warns(dd.DagDetectWarning, match="edited"):
        design = dd.load(edited(saved, place, -0.01, new_checksum=True))
    assert not dd.verify(design, trials=10).ok


def test_an_edit_is_not_hidden_by_saving_again_or_by_repeating_a_field(saved, tmp_path):
    with pytest.warns(dd.DagDetectWarning, match="edited"):
        dd.load(edited(saved, ("search", "starts"), 1)).save(path := tmp_path / "again.json")
    with pytest.warns(dd.DagDetectWarning, match="edited"):
        dd.load(path)
    path.write_text(saved.read_text().replace("{", '{"value": 0.001,', 1))
    with pytest.raises(dd.InputError, match="'value' is there twice"):
        dd.load(path)


@pytest.mark.parametrize("objective", [dd.BayesRisk(0.3), dd.NeymanPearson(0.2), dd.Minimax()])
def test_the_figures_of_a_trained_design_must_follow_from_its_counts(objective, tmp_path):
    truth = np.random.default_rng(0).integers(2, size=2000)
    rows = {"x": np.random.default_rng(1).normal(truth), "y": truth}
    dd.train(None, rows, "y", objective).save(path := tmp_path / "design.json")
    with warnings.catch_warnings(action="error"), pytest.raises(dd.InputError, match="held-out"):
        dd.verify(dd.load(path))
    for place in places_of_numbers(json.loads(path.read_text())):
        if place[0] in ("value", "false_alarm", "miss", "confusion", "held_out"):
            with pytest.warns(dd.DagDetectWarning, match="edited.*labelled rows"):
                dd.load(edited(path, place, 1, new_checksum=True))
