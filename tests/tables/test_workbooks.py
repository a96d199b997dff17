import io
import re
import warnings
import zipfile

import numpy as np
import pytest

from dagdetect import DagDetectWarning, InputError, TooLargeError
from dagdetect._io.tables import read_table

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "t").write_bytes(content)
        return tmp_path / "t"

    return write


def workbook(rows, corner="A1", others=(), change=lambda book: None):
    book = openpyxl.Workbook()
    origin = book.active[corner]
    for down, row in enumerate(rows):
        for across, value in enumerate(row):
            origin.offset(down, across).value = value
    for name in others:
        book.create_sheet(name)["A1"] = "note"
    change(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def archive(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        for name, data in members.items():
            file.writestr(name, data)
    return content.getvalue()


def edited(content, pattern, replacement):
    """The workbook as another program would write it."""
    with zipfile.ZipFile(io.BytesIO(content)) as file:
        members = {name: file.read(name) for name in file.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet], count = re.subn(pattern, replacement, members[sheet])
    assert count
    return archive(members)


def ods(*rows):
    """Each row is the XML of its cells, or a number of empty rows."""
    lines = (
        f'<table:table-row table:number-rows-repeated="{row}"><table:table-cell/></table:table-row>'
        if isinstance(row, int)
        else f"<table:table-row>{row}</table:table-row>"
        for row in rows
    )
    table = f'<table:table table:name="log">{"".join(lines)}</table:table>'
    return archive(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )


def cell(value, more=""):
    kind, key = ("string", "string-value") if isinstance(value, str) else ("float", "value")
    return f'<table:table-cell office:value-type="{kind}" office:{key}="{value}" {more}/>'


def test_a_workbook_is_read_like_its_csv_with_its_own_row_numbers(write):
    rows = [
        ["Room 4"],
        ["x", 2024, "y"],
        [1.234, 0.1 + 0.7, True],
        [],
        [None, 3, False],
        ["Total", 3],
    ]
    with pytest.warns(DagDetectWarning, match="line 8.*totals"):
        table = read_table(write(workbook(rows, "B3")))
    assert [name for name in table.names if name] == ["x", "2024", "y"]
    np.testing.assert_equal(table.numbers("x", missing=True), [1.234, np.nan])
    assert table.numbers(2024).tolist() == [0.1 + 0.7, 3]
    assert (table.labels("y").tolist(), table.skipped) == ([1, 0], 1)
    with pytest.raises(InputError, match="line 7, column 'x'"):
        table.numbers("x")


def test_the_other_sheets_of_a_workbook_are_named(write):
    with pytest.warns(DagDetectWarning, match="not 'Notes'"):
        table = read_table(write(workbook([[1, 2], [3, 4]], "C2", ["Notes"])), header=False)
    assert (table.names, table.numbers(1).tolist()) == (("1", "2"), [1, 3])


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_laid_out(write):
    with pytest.raises(TooLargeError, match="reaches to"):
        read_table(write(workbook([["x", *[None] * 999, "far"], *[[]] * 60_000, [1]])))


def test_empty_sheets_are_not_worth_a_warning(write):
    content = workbook([["x"], [1]], change=lambda book: book.create_sheet("Blank"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_table(write(content)).numbers("x").tolist() == [1]


def test_the_limit_goes_by_the_filled_cells_and_not_by_what_the_file_claims(write):
    far = workbook([["x"], [1]], change=lambda book: book.active.cell(70_000, 900, "stray"))
    gap = '<table:table-cell table:number-columns-repeated="899"/>'
    for content in (
        edited(far, rb"<dimension [^>]*>", b""),
        ods(cell("x"), cell(1), 69_997, gap + cell("stray")),
    ):
        with pytest.raises(TooLargeError, match="row 70,000 and column 900"):
            read_table(write(content))
    claimed = edited(workbook([["x"], [1]]), rb'ref="A1:A2"', b'ref="A1:XFD1048576"')
    for content in (claimed, ods(cell("x") + gap, cell(1) + gap, 1_000_000)):
        assert read_table(write(content)).numbers("x").tolist() == [1]


def test_text_with_a_decimal_comma_leaves_the_numbers_alone(write):
    rows = [["note", "x", "z"], ["0,75", 4.625, 7.375], ["fine", "0,5", 1.125]]
    table = read_table(write(workbook(rows)))
    assert table.numbers("x").tolist() == [4.625, 0.5]
    assert table.numbers("z").tolist() == [7.375, 1.125]


def test_a_row_of_errors_is_a_row_of_missing_readings(write):
    xlsx = workbook([["x"], ["#DIV/0!"], [3], [], ["#N/A"]], "C2")
    error = cell("", 'calcext:value-type="error"')
    unplaced = edited(workbook([["x"], ["#REF!"], [3], ["#N/A"]]), rb' r="[A-Z]*[0-9]+"', b"")
    for content in (xlsx, unplaced, ods(cell("x"), error, cell(3), 1, error)):
        values = read_table(write(content)).numbers("x", missing=True)
        np.testing.assert_equal(values, [np.nan, 3, np.nan])


def test_merged_readings_are_refused_but_merged_titles_and_notes_do_no_harm(write):
    def merge(book):
        for area in ("B1:D1", "B3:B4", "C3:C4"):
            book.active.merge_cells(area)

    rows = [["Pump 2"], ["site", "x", "z"], ["north", 5, 1], [None, None, 2]]
    spanning = cell(5, 'table:number-rows-spanned="2"')
    covered = "<table:covered-table-cell/>"
    for content in (
        workbook(rows, "B1", change=merge),
        ods(1, cell("x") + cell("z"), spanning + cell(1), covered + cell(2)),
    ):
        table = read_table(write(content))
        assert table.numbers("z").tolist() == [1, 2]
        with pytest.raises(InputError, match="line 4, column 'x': the cell is merged"):
            table.numbers("x", missing=True)


def test_a_formula_gives_its_saved_value_and_is_refused_without_one(write):
    content = workbook([["x", "twice"], [2, "=2*A2"], [None, "=2*A3"]])
    table = read_table(write(content))
    np.testing.assert_equal(table.numbers("x", missing=True), [2, np.nan])
    with pytest.raises(InputError, match="line 2, column 'twice': the formula has no saved value"):
        table.numbers("twice", missing=True)
    saved = edited(content, rb"A2</f><v ?(/|></v)>", b"A2</f><v>4</v>")
    blank = edited(saved, rb'<c r="B3"', b'<c r="B3" t="str"')
    assert read_table(write(blank)).numbers("twice").tolist() == [4]


def test_a_time_out_of_range_is_refused_with_its_line(write):
    def as_duration(book):
        book.active["A3"].number_format = "[h]:mm:ss"

    with pytest.raises(InputError, match="line 3: a cell is formatted as a date or a time"):
        read_table(write(workbook([["t", "x"], [1, 1], [3e9, 2]], change=as_duration)))
