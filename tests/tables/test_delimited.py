import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dagdetect._errors import DagDetectWarning, InputError, TooLargeError
from dagdetect._io.tables import read_table, sources
from dagdetect._io.tables.delimited import delimited_table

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
