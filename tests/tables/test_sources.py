import gzip
import io
import sys

import numpy as np
import pytest

from dagdetect import InputError, TooLargeError
from dagdetect._io.tables import body, read_table, sources

TEXT = b"x,y\n1.5,0\n-2,1\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="t"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


def test_several_files_are_joined_by_name_and_keep_their_own_dialect_and_lines(write):
    first = write(b"x,y,sky,id\n1.5,g,sun,1\n\n2,h,fog,2\n", "a.csv")
    second = write(b"Title\nY;Sky;X\nh;rain;2,25\ng;sun;\n", "b.csv")
    table = read_table([first, second])
    assert (table.names, len(table), table.skipped) == (("x", "y", "sky"), 4, 1)
    np.testing.assert_equal(table.numbers("x", missing=True), [1.5, 2, 2.25, np.nan])
    assert table.labels("y", positive="g").tolist() == [1, 0, 0, 1]
    np.testing.assert_equal(table.categories("sky"), ([2, 0, 1, 2], ("fog", "rain", "sun")))
    with pytest.raises(InputError, match=r"b\.csv, line 4, column 'X'"):
        table.numbers("x")
    with pytest.raises(InputError, match=r"b\.csv has no column 'id'"):
        table.numbers("id")


def test_files_without_a_header_must_be_equally_wide(write):
    with pytest.raises(InputError, match="3 columns and"):
        read_table([write(b"1,2\n", "a"), write(b"1,2,3\n", "b")], header=False)


@pytest.mark.parametrize("content", [TEXT, gzip.compress(TEXT, mtime=0)], ids=["plain", "gzip"])
def test_a_file_and_standard_input_are_recognised_by_content(write, monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    table = read_table(["-", write(content)])
    assert table.numbers("x").tolist() == [1.5, -2, 1.5, -2]
    assert table.place("x", 1) == "Standard input, line 3, column 'x'"


def test_what_a_source_expands_to_is_bounded(write, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 1000)
    monkeypatch.setattr(sys, "stdin", io.StringIO("1\n" * 501))
    with pytest.raises(TooLargeError, match="standard input"):
        read_table("-")
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read_table(write(gzip.compress(b"1\n" * 501)))
    monkeypatch.setattr(body, "MAX_ROWS", 1)
    with pytest.raises(TooLargeError, match="1 rows"):
        read_table(write(TEXT))


def test_parquet_keeps_values_and_gaps(write):
    pytest.importorskip("pyarrow")
    columns = {"x": [1.234, None, 3], "y": ["g", "h", "g"], "list": [[1], [], [2]]}
    content = pytest.importorskip("pandas").DataFrame(columns, [7, 3, 4]).to_parquet()
    table = read_table(write(content))
    np.testing.assert_equal(table.numbers("x", missing=True), [1.234, np.nan, 3])
    assert table.labels("y", positive="h").tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="cannot be read as a Parquet"):
        read_table(write(content[:-20]))


@pytest.mark.parametrize("name", [None, "trial"])
def test_an_index_that_pandas_stored_is_marked_and_readable(write, name):
    pd, parquet = pytest.importorskip("pandas"), pytest.importorskip("pyarrow.parquet")
    path = write(pd.DataFrame({"x": [0.5, 1, 2]}, pd.Index([7, 3, 4], name=name)).to_parquet())
    sources = [path, [path], parquet.read_table(path)]
    if name is None:  # These lose the mark, and only the name is left to go by.
        sources += [pytest.importorskip("polars").read_parquet(path), sources[-1].to_pydict()]
    for table in map(read_table, sources):
        assert table.index_names == (name or "__index_level_0__",)
        assert table.numbers(table.index_names[0]).tolist() == [7, 3, 4]
    numbered = read_table(path, header=False)
    assert (numbered.names, numbered.index_names) == (
        (("1", "2"), ("2",)) if name else (("1",), ())
    )
    assert read_table(write(pd.DataFrame({"x": [0.5]}).to_parquet())).index_names == ()


@pytest.mark.parametrize(
    ("content", "library"), [(b"PK\x03\x04", "python_calamine"), (b"PAR1\0PAR1", "pyarrow")]
)
def test_a_missing_library_is_named(write, monkeypatch, content, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"pip install {library.replace('_', '-')};"):
        read_table(write(content))


def test_a_gzip_file_that_is_cut_short_is_refused(write):
    with pytest.raises(InputError, match="cut short"):
        read_table(write(gzip.compress(TEXT)[:-5]))


@pytest.mark.parametrize(
    ("name", "header", "label", "positive"),
    [
        ("HTRU_2.csv", True, "class", 1),
        ("magic04.data", True, "label", "g"),
        ("mammography.csv", False, 7, 1),
        ("breast-cancer-wisconsin.data", False, 11, 4),
        ("ionosphere.csv", False, 35, "b"),
    ],
)
def test_published_files_are_read_as_pandas_reads_them(
    reference_dir, name, header, label, positive
):
    path = reference_dir / "data" / name
    frame = pytest.importorskip("pandas").read_csv(
        path,
        header=0 if header else None,
        na_values="?",
        quotechar="'",
    )
    table = read_table(path, header)
    found = [table.numbers(column, missing=True) for column in table.names[:-1]]
    np.testing.assert_allclose(np.transpose(found), frame.iloc[:, :-1].to_numpy(float), 1e-14)
    np.testing.assert_equal(table.labels(label, positive=positive), frame.iloc[:, -1] == positive)
    if not header:
        with pytest.raises(InputError, match=r"header=False \(--no-header\)"):
            read_table(path).labels(label, positive=positive)
