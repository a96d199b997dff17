import numpy as np
import pytest

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._io.tables import read_table


def labels(column, **options):
    return read_table({"y": column}).labels("y", **options).tolist()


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


def test_a_positive_that_never_occurs_lists_the_labels_unless_it_is_allowed():
    with pytest.raises(InputError, match=r"never holds 'x'.*labels are 'g', 'h'"):
        labels(["h", "g"], positive="x")
    assert labels(["h", "g"], positive="x", allow_absent=True) == [0, 0]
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
        labels(column)


def test_a_table_to_be_scored_may_lack_a_hypothesis():
    assert labels([1, 2], hypotheses=3) == [1, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "limit of 1,000 hypotheses"),
        ({"positive": []}, "give the label"),
        ({"positive": 0, "hypotheses": 3}, "two hypotheses"),
    ],
)
def test_a_refusal_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        labels([0, 1000], **options)
