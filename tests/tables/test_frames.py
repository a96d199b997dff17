from decimal import Decimal

import numpy as np
import pytest

from dagdetect import InputError
from dagdetect._io.tables import Frame, is_missing, read_table

COLUMNS = {
    "x": [1.234, None, -2.0],
    "count": [1, 2, None],
    "door": [True, None, False],
    "sky": ["sun", None, "rain"],
    "window": [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]],
    "ragged": [[1], [], [2, 3]],
}
FRAMES = {
    "mapping": dict,
    "pandas": lambda columns: pytest.importorskip("pandas").DataFrame(columns),
    "nullable pandas": lambda columns: FRAMES["pandas"](columns).convert_dtypes(),
    "polars": lambda columns: pytest.importorskip("polars").DataFrame(columns),
    "lazy polars": lambda columns: pytest.importorskip("polars").LazyFrame(columns),
    "pyarrow": lambda columns: pytest.importorskip("pyarrow").table(columns),
    "pyarrow batch": lambda columns: FRAMES["pyarrow"](columns).to_batches()[0],
    "records": lambda columns: np.array(
        list(zip(*columns.values(), strict=True)), [(name, object) for name in columns]
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_same_table(kind):
    table = read_table(FRAMES[kind](COLUMNS))
    assert [name for name in table.names if table.is_numeric(name)] == ["x", "count", "door"]
    for name in ("x", "count", "door"):
        np.testing.assert_equal(table.numbers(name, missing=True), np.array(COLUMNS[name], float))
    np.testing.assert_equal(table.categories("sky"), ([1, np.nan, 0], ("rain", "sun")))
    assert table.categories("count")[1] == ("1", "2")
    for name in ("window", "ragged"):
        with pytest.raises(InputError, match="not a flat list"):
            table.numbers(name)


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_same_arrays(kind):
    frame = Frame(FRAMES[kind](COLUMNS))
    columns = {name: frame.cells(name) for name in frame.names}
    assert list(columns) == list(COLUMNS)
    np.testing.assert_equal(columns["x"], [1.234, np.nan, -2])
    for name in ("window", "ragged"):
        assert [list(cell) for cell in columns[name]] == COLUMNS[name]
    for name in ("door", "sky"):
        assert list(map(is_missing, columns[name])) == [False, True, False]


def test_the_nulls_of_a_dictionary_column_stay_missing():
    arrow = pytest.importorskip("pyarrow")
    frame = arrow.table({"sky": arrow.array(COLUMNS["sky"]).dictionary_encode()})
    np.testing.assert_equal(read_table(frame).categories("sky")[0], [1, np.nan, 0])


def test_an_unused_column_is_never_converted():
    class Unreadable(list):
        def __array__(self, *args, **options):
            pytest.fail("The column was converted.")

    frame = {"other": Unreadable([0, 0]), "x": [1.234, 2.0], "note": "Room 4"}
    assert read_table(frame).numbers("x").tolist() == [1.234, 2]


def test_a_repeated_name_matters_only_when_it_is_used():
    pd, arrow = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    names = ["a", "x", "a"]
    for frame in (pd.DataFrame([[1, 2, 3]], columns=names), arrow.table([[1], [2], [3]], names)):
        assert read_table(frame).numbers("x").tolist() == [2]
        with pytest.raises(InputError, match="'a' could mean"):
            read_table(frame).numbers("a")


def test_columns_without_names_are_numbered_from_one():
    for table in (
        read_table(np.array([[5, 6], [7, 8]])),
        read_table({0: [5, 7], 1: [6, 8]}, False),
    ):
        assert table.names == ("1", "2")
        assert table.numbers(2).tolist() == [6, 8]


@pytest.mark.parametrize(
    ("column", "numeric"),
    [
        (["1", "?", "2,5"], True),
        (["on", "", "OFF"], True),
        (["1", "2", "oops"], True),
        (["0.5", "12.25", "<LOD", "<LOD", "<LOD"], True),
        (["yes", "no", "maybe"], False),
        (["f", "m"], False),
        (["low", "high", "3"], False),
        (["2024-01-31", "2024-02-01"], False),
        (np.array(["2024-01-31"], "datetime64[ns]"), False),
        ([np.nan, np.nan], False),
    ],
)
def test_a_column_is_numeric_if_it_is_meant_to_hold_numbers(column, numeric):
    assert read_table({"x": column}).is_numeric("x") == numeric


@pytest.mark.parametrize("gap", [None, np.nan, "", "?", "NA", "unavailable", "Null", "#DIV/0!"])
def test_a_missing_reading_is_nan_only_on_request(gap):
    table = read_table({"x": ["1.5", gap, "2"]})
    np.testing.assert_equal(table.numbers("x", missing=True), [1.5, np.nan, 2])
    with pytest.raises(InputError, match=r"row 1 .*`missing` on the node.*`erase` on all links"):
        table.numbers("x")


@pytest.mark.parametrize(
    "column", [["1", "", "oops"], ["1", "", "on"], ["on", "", "oops"], [1, np.nan, np.inf]]
)
def test_a_bad_cell_is_not_taken_for_a_missing_one(column):
    with pytest.raises(InputError, match=r"row 2 .*not a finite number"):
        read_table({"x": column}).numbers("x", missing=True)


@pytest.mark.parametrize("holder", [list, tuple, lambda cells: np.array(cells, object)])
def test_a_typed_number_is_never_read_as_text(holder):
    table = read_table({"x": holder([4.625, "0,5", Decimal("7.375"), None]), "note": ["1,5"] * 4})
    np.testing.assert_equal(table.numbers("x", missing=True), [4.625, 0.5, 7.375, np.nan])
    assert read_table({"y": holder([0.0, "1,0", 1.0])}).labels("y").tolist() == [0, 1, 1]
    with pytest.raises(InputError, match=r"row 1 .*'2,125' could be"):
        read_table({"x": holder([4.625, "2,125"])}).numbers("x")


def test_types_that_numpy_lacks_are_read():
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    for column in (pd.array([3, None]), pl.Series([3, None], dtype=getattr(pl, "Int128", None))):
        np.testing.assert_equal(read_table({"x": column}).numbers("x", missing=True), [3, np.nan])
