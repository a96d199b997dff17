import numpy as np
import pytest

from dagdetect import InputError
from dagdetect._io.tables import read_table


def test_an_exact_name_wins_and_two_near_ones_are_ambiguous():
    table = read_table({"Light": [1], "light": [2]})
    assert table.numbers("light").tolist() == [2]
    with pytest.raises(InputError, match=r"could mean 'Light' .* and 'light'"):
        table.find("LIGHT")


def test_a_name_finds_its_column_and_a_miss_lists_and_suggests():
    table = read_table({"Light": [1, 2], 7: [True, False], "note": [None, "x"]})
    found = {"a": table.numbers("light"), 7: table.numbers("7")}
    assert {node: list(values) for node, values in found.items()} == {"a": [1, 2], 7: [1, 0]}
    with pytest.raises(InputError, match=r"'Light', '7', 'note'\. Did you mean 'Light'"):
        table.numbers("Lihgt")


@pytest.mark.parametrize(
    "column", [[1, np.nan], [1, None], ["1", " "], np.ma.array([1, 2], mask=[0, 1])]
)
def test_a_missing_value_is_neither_a_reading_nor_a_label(column):
    table = read_table({"x": column})
    for convert in (table.numbers, table.labels):
        with pytest.raises(InputError, match=r"row 1 .*column 'x': the \w+ is missing"):
            convert("x")


def test_a_data_frame_keeps_its_values_and_its_gaps():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(
        {
            "x": [0.1, 1.234],
            "y": pd.Categorical(["yes", "no"]),
            "gap": pd.array([1, None], "Int64"),
            "day": pd.to_datetime(["2015-02-04", "2015-02-05"]),
        },
        index=[9, 4],
    )
    table = read_table(frame)
    assert (table.numbers("x").tolist(), table.labels("y").tolist()) == ([0.1, 1.234], [1, 0])
    with pytest.raises(InputError, match="missing"):
        table.numbers("gap")
    with pytest.raises(InputError, match="not a finite number"):
        table.numbers("day")


@pytest.mark.parametrize(
    "pair", [(0, 1), (0.0, 1.0), (False, True), ("0,0", "1,0"), ("No", "YES"), ("H0", "h1")]
)
def test_a_label_means_the_same_whatever_else_the_table_holds(pair):
    assert read_table({"y": pair[::-1]}).labels("y").tolist() == [1, 0]
    assert read_table({"y": pair[1:]}).labels("y").tolist() == [1]


@pytest.mark.parametrize("label", ["occupied", -1, 0.5, 2, np.inf])
def test_a_label_without_a_fixed_meaning_is_refused(label):
    with pytest.raises(InputError, match=r"row 1 .*write 0 to 1"):
        read_table({"y": [0, label]}).labels("y", hypotheses=2)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([[1, 2]], "give a path, a data frame"),
        ({}, "no rows"),
        ({"x": []}, "no rows"),
        ({"x": 1}, "not a flat list"),
        ({"x": [[1], [1, 2]]}, "not a flat list"),
        ({"x": [1], "y": [1, 2]}, "equal length"),
    ],
)
def test_what_is_not_a_table_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source).numbers("x")
