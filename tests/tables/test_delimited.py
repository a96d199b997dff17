import csv
import io
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dagdetect import DagDetectWarning, InputError, TooLargeError
from dagdetect._io.tables import body, read_table, sources
from dagdetect._io.tables.delimited import delimited_table
from dagdetect._io.tables.rows import Scanner

CLEAN = "heat,light,label\n21.5,0,0\n-3.125,1400.5,1\n"
FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": "heat;light;label\n21,5;0;0\n-3,125;1400,5;1\n",
    "quoted decimal commas": 'heat,light,label\n"21,5",0,0\n"-3,125","1.400,5",1\n',
    "grouped thousands": 'heat,light,label\n21.5,0,0\n−3.125,"1,400.5",1\n',
    "commas in the header": "heat;light;label;a, b\n21,5;0;0;x\n-3,125;1400,5;1;y\n",
    "semicolons in a note": "heat,light,label,note\n21.5,0,0,a;b\n-3.125,1400.5,1,c;d\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "heat    light  label\n  21.5      0  0\n-3.125 1400.5  1 \n",
    "numpy": "# heat light label\n21.5 0 0\n# note\n-3.125 1400.5 1\n",
    "names with spaces over tabs": "heat light label\n21.5\t0\t0\n-3.125\t1400.5\t1\n",
    "a repeated unused name": "a,heat,light,label,a\n?,21.5,0,0,1\nx,-3.125,1400.5,1,\n",
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "case and spaces": ' HEAT , "Li ght" ,Label_\n21.5 , 0,0\n-3.125, 1400.5 ,1',
    "title": "Room 4; February\n" + CLEAN,
    "padded titles": "Room 4,,\nRate,10,\n,,\n" + CLEAN,
    "title as wide as the header": "Room 4, north, February\n\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n  \n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters on rows": "id,heat,light,label\n1,21.5,0,0,\n2,-3.125,1400.5,1,\n",
    "unnamed index": ",heat,light,label\n0,21.5,0,0\n1,-3.125,1400.5,1\n",
    "row names of R": '"heat","light","label"\n"7",21.5,0,0\n"3",-3.125,1400.5,1\n',
    "row numbers under a title": "Room\nheat,light,label\n1,21.5,0,0\n2,-3.125,1400.5,1\n",
    "note on two lines": 'heat,light,label,note\n21.5,0,0,"a\nb"\n-3.125,1400.5,1,\n',
}


def content(table):
    return [table.numbers(name).tolist() for name in ("heat", "light", "label")]


@pytest.mark.parametrize("form", FORMS)
def test_an_untidy_table_gives_the_clean_result(form):
    assert content(delimited_table(FORMS[form], "t.csv")) == [[21.5, -3.125], [0, 1400.5], [0, 1]]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_encodings_and_line_ends_make_no_difference(tmp_path, encoding, line_end):
    (tmp_path / "t").write_bytes(f"°C,y{line_end}1.5,0{line_end}".encode(encoding))
    assert read_table(tmp_path / "t").numbers("°C").tolist() == [1.5]


def test_a_legacy_encoding_is_read_with_a_warning(tmp_path):
    (tmp_path / "t").write_bytes("°C,y\n1.5,0\n".encode("cp1252"))
    with pytest.warns(DagDetectWarning, match="Windows-1252"):
        assert read_table(tmp_path / "t").names == ("°C", "y")


def test_a_row_of_totals_is_not_a_reading():
    with pytest.warns(DagDetectWarning, match="line 4.*totals"):
        table = delimited_table("day,x\nMon,1\nTue,2\nTotal,3\n", "t.csv")
    assert table.numbers("x").tolist() == [1, 2]


@pytest.mark.parametrize("closing", ["Average,0\nMax,9\n", "Min,0\n", "Std. dev.,1\nTotal\n"])
def test_rows_of_statistics_are_not_readings(closing):
    with pytest.warns(DagDetectWarning, match="line 4.*totals"):
        table = delimited_table(f"t,x\n1,5\n2,6\n{closing}", "t.csv")
    assert table.numbers("x").tolist() == [5, 6]


@pytest.mark.parametrize("words", [("Ann", "Bo", "Max"), ("average", "good", "average")])
def test_a_name_or_a_category_in_the_last_row_is_not_a_summary(words):
    text = "who,x\n" + "".join(f"{word},1\n" for word in words)
    assert len(delimited_table(text, "t.csv")) == 3


def test_an_empty_quoted_cell_is_a_reading_and_an_empty_row_is_counted():
    table = delimited_table('\nx\n\n1\n""\n\n \n2\n\n', "t.csv")
    np.testing.assert_equal(table.numbers("x", missing=True), [1, np.nan, 2])
    assert table.skipped == 2
    with pytest.raises(InputError, match="line 5, column 'x': the reading is missing"):
        table.numbers("x")


@pytest.mark.parametrize(
    "text",
    [
        "1.5,?,g\n2,7,h\n",
        "Room 4\n1.5,?,g\n2,7,h\n",
        "# x y label\n1.5 ? g\n2 7 h\n",
        "1,5;;g\n2;7;h\n",
    ],
)
def test_without_a_header_the_first_row_is_readings(text):
    table = delimited_table(text, "t.csv", header=False)
    assert (table.names, table.numbers("1").tolist()) == (("1", "2", "3"), [1.5, 2])


@pytest.mark.parametrize("label", ["3", "label", "g"])
def test_a_table_that_lacks_its_header_is_recognised(label):
    table = delimited_table("0.5,?,g\n0.7,1,h\n0.1,2,g\n", "t.csv")
    with pytest.raises(InputError, match=r"header=False \(--no-header\)"):
        table.labels(label, positive="g")


def test_a_header_of_numbers_is_still_a_header():
    assert delimited_table("0,1\n2.5,1\n3.5,0\n", "t.csv").labels(1, positive=1).tolist() == [1, 0]
    table = delimited_table("2019,2020,y\n5,6,0\n7,8,1\n", "t.csv")
    assert table.numbers(2020).tolist() == [6, 8]
    with pytest.raises(InputError, match=r"Did you mean '2020'\?$"):
        table.numbers(20200)


@pytest.mark.parametrize("rows", [5, 500])
@pytest.mark.parametrize("title", ["Note", "Rate,10", "Rate,10,,", "Some words here"])
def test_a_header_below_the_limit_names_it(title, rows):
    text = f"{title}\n" * 210 + "x,a,b,y\n" + "1,2,3,0\n" * rows
    with pytest.raises(InputError, match="first 200 rows"):
        delimited_table(text, "t.csv").numbers("x")


def test_a_fault_far_down_is_placed_on_its_line(monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_CHARACTERS", 50)
    text = "x,note\n" + "1.125,a\n" * 300 + '2,"b\nc"\n\n' + "3,a\n" * 300 + "1.2.3,a\n4,a\n"
    with pytest.raises(InputError, match=r"line 605, column 'x': '1\.2\.3'"):
        delimited_table(text, "t.csv").numbers("x")


CELLS = ["1", "-2.5", "3,5", "", " ", " 4 ", "é\xa0", "# a", "Total", '""', '"5"', '"a,b; c"']
CELLS += ['"a""b"', '"a\nb"', '"6" ', 'a"b', '"', "7\r"]


@pytest.mark.filterwarnings("ignore:.*totals")
@settings(max_examples=300)
@given(st.data(), st.sampled_from(",;\t "), st.integers(1, 3), st.sampled_from([1, 12, 1000]))
def test_blocks_of_lines_are_split_as_the_csv_module_splits_them(data, delimiter, width, block):
    cells = st.sampled_from(data.draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=3)))
    rows = data.draw(st.lists(st.lists(cells, min_size=width, max_size=width), max_size=6))
    text = "\n".join(map(delimiter.join, ["xyz"[:width], "123"[:width], *rows]))

    def outcome():
        try:
            table = delimited_table(text, "t.csv", delimiter=delimiter)
            columns = [list(table.sheets[0].column(name)) for name in table.names]
        except InputError as error:
            return str(error)
        return columns, table.skipped, table.place(table.names[0], len(table) - 1)

    with mock.patch.object(body, "_BLOCK_CHARACTERS", block):
        in_blocks = outcome()
        with mock.patch.object(Scanner, "regular_columns", return_value=None):
            assert in_blocks == outcome()


def test_a_comma_in_a_single_column_is_a_decimal_comma():
    assert delimited_table("x\n1,5\n2,25\n", "t.csv").numbers("x").tolist() == [1.5, 2.25]


def test_numbers_can_be_column_names():
    assert delimited_table("Title\n1,2,y\n5,6,0\n7,8,1\n", "t.csv").numbers(2).tolist() == [6, 8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("x,y\n", "no rows"),
        ("x,y\n1,0\n\n,1\n", "line 4, column 'x': the reading is missing"),
        ("x,y\nNA,NA\n1,0\n", "line 2, column 'x': the reading is missing"),
        ("x,y\n1,0\ninf,1\n", "line 3, column 'x': 'inf' is not a finite"),
        ("x,y\n1_0,0\n", "'1_0' is not a finite"),
        ("x,y\n°C,-\n1,0\n", "line 2, column 'x': '°C'"),
        ('x,y\n"1,234",0\n987,1\n', "line 2, column 'x': '1,234' could be 1.234 or 1234"),
        ("x;y\n1.234;0\n987;1\n", "'1.234' could be"),
        ("x;y\n1.234;0,5\n987;1\n", "'1.234' could be"),
        ("x;y\n1,5;0\n2.5;1\n", "line 3, .*decimal comma"),
        ("x,y\n1,5,0\n7,25,1\n", "unclear which name"),
        ("x,y,\n1,5,0\n2,6,1\n", "unclear which name"),
        ("x,y\n1,5,\n2,6,\n", "unclear which name"),
        ("x,y\n1,0\n2,1\n3,5,1\n", "line 4: .*3 cell"),
        ("x,y\n1,0\n2\n3,1\n", "line 3: .*1 cell"),
        ('x,y\n1,0\n2,"a\n3,1\n', "line 3: .*quote"),
        ("x y\n1 3,5\n2 4,5\n", "no column 'x'"),
        ("x,x\n1,0\n", "could mean"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        delimited_table(text, "t.csv").numbers("x")


def test_a_workbook_and_an_oversized_file_are_refused(tmp_path):
    (tmp_path / "t").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="workbook"):
        read_table(tmp_path / "t")
    with (tmp_path / "t").open("wb") as file:
        file.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(TooLargeError, match="500 MB"):
        read_table(tmp_path / "t")


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
)
def test_floats_read_back_exactly_in_any_dialect(values, delimiter, mark):
    text = io.StringIO()
    rows = [[repr(value).replace(".", mark), f"0{mark}5"] for value in values]
    csv.writer(text, delimiter=delimiter).writerows([["x", "y"], *rows])
    assert delimited_table(text.getvalue(), "t.csv").numbers("x").tolist() == values


@pytest.mark.parametrize("name", ["datatraining", "datatest", "datatest2"])
def test_the_occupancy_files_are_read_as_pandas_reads_them(reference_dir, name):
    """UCI Occupancy Detection (Candanedo and Feldheim 2016), with R's short header."""
    path = reference_dir / f"data/occupancy_{name}.txt"
    frame = pytest.importorskip("pandas").read_csv(path)
    table = read_table(path)
    for column in ("Temperature", "Humidity", "Light", "CO2"):
        assert table.numbers(column).tolist() == pytest.approx(frame[column].tolist(), rel=1e-15)
    assert table.labels("Occupancy").tolist() == frame["Occupancy"].tolist()
