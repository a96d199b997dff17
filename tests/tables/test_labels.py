import numpy as np
import pytest
from graphs import alone

import dagdetect as dd
from dagdetect import DagDetectWarning, InputError


def labels(column, hypotheses=2, **options):
    """The hypothesis that `score` gives to each row, which is in turn the only one to alarm."""
    design = dd.optimize(alone(sigma=1, means=range(hypotheses)), dd.BayesRisk(), starts=1)
    tables = ({"x": x, "y": column} for x in np.eye(len(column)))
    return [design.score(table, "y", **options).counts[:, 1].argmax() for table in tables]


def fit(column, **options):
    return dd.fit(alone(), {"x": range(len(column)), "y": column}, "y", **options)


@pytest.mark.parametrize("positive", [4, "4", 4.0, "4.0", "'4'", np.int8(4), [4], np.array(4)])
@pytest.mark.parametrize(
    "column", [[2, 4], [2.0, 4.0], ["2", "4"], ["'2'", "'4'"], ["2,0", "4,0"], ["x", 4]]
)
def test_positive_matches_across_types(column, positive):
    assert labels(column, positive=positive) == [0, 1]


@pytest.mark.parametrize(
    ("column", "positive", "expected"),
    [
        (["g", "h"], "g", [1, 0]),
        (["Fault", "fine"], "fault", [1, 0]),
        ([0, 1], 0, [1, 0]),
        ([-1, 1], -1, [1, 0]),
        ([True, False], "true", [1, 0]),
        (["TRUE", "FALSE"], True, [1, 0]),
        (["t", "y", "n"], "t", [1, 0, 0]),
        (["+", "-"], "+", [1, 0]),
        (["leak", "none"], "leak", [1, 0]),
        ([0, 3, 1, 2], range(1, 4), [0, 1, 1, 1]),
        (np.array([0.1, 0.2], np.float32), 0.1, [1, 0]),
        (["h", "h"], "g", [0, 0]),
    ],
)
def test_positive_means_h1_and_all_else_h0(column, positive, expected):
    assert labels(column, positive=positive) == expected


@pytest.mark.filterwarnings("ignore:There are too few rows")
def test_a_positive_that_never_occurs_lists_the_labels_unless_the_design_has_it():
    with pytest.raises(InputError, match=r"never holds 'x'.*labels are 'g', 'h'"):
        fit(["h", "g"], positive="x")
    G = fit(["h", "h", "x", "x"], positive="x")
    score = dd.optimize(G, dd.BayesRisk()).score({"x": [0, 1], "y": ["h", "g"]}, "y")
    assert score.counts.sum(axis=1).tolist() == [2, 0]
    with pytest.warns(DagDetectWarning, match="never holds 'x'"):
        assert labels(["h", "g"], positive=["g", "x"]) == [0, 1]


def test_labels_that_differ_in_case_stay_apart_with_a_warning():
    with pytest.warns(DagDetectWarning, match="also holds 'A'"):
        assert labels(["a", "A", "b"], positive="a") == [1, 0, 0]


@pytest.mark.parametrize("gap", [None, np.nan, "", "?", "NA", "None", "-"])
def test_a_missing_label_is_not_taken_for_h0(gap):
    with pytest.raises(InputError, match=r"row 2 .*the label is missing"):
        labels(["g", "h", gap], positive="g")


@pytest.mark.parametrize(
    ("column", "listed"),
    [
        (["h", "g"], "'g', 'h'"),
        ([1, -1], "'-1', '1'"),
        ([4.0, 2.0], "'2', '4'"),
        ([1, 2], "'1', '2'"),
        ([0, 10, 1, 3], "'0', '1', '3', '10'"),
    ],
)
def test_labels_that_do_not_number_the_hypotheses_ask_for_positive(column, listed):
    with pytest.raises(InputError, match=f"labels are {listed};.*`positive`"):
        fit(column)


def test_too_many_hypotheses_are_refused():
    with pytest.raises(InputError, match="limit of 1,000 hypotheses"):
        fit([0, 1000])


def test_a_table_to_be_scored_may_lack_a_hypothesis():
    assert labels([1, 2], hypotheses=3) == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positive": []}, "give the label"),
        ({"positive": 0, "hypotheses": 3}, "two hypotheses"),
    ],
)
def test_a_refusal_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        labels([0, 1000], **options)
