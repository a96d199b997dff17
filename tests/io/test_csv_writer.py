import csv
import io

import numpy as np
import pytest

from dagdetect._io.csv_writer import csv_text


def cells(rows):
    return list(csv.reader(io.StringIO(csv_text(rows), newline="")))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx", "\rx"])
def test_a_formula_stays_text_in_the_header_and_in_a_cell(name):
    assert cells([{name: name}]) == [["'" + name], ["'" + name]]


def test_a_formula_after_a_semicolon_is_guarded_too():
    assert cells([{"node": "a;=1"}])[1] == ["a;'=1"]


@pytest.mark.parametrize(
    "value", [-1, -0.1 - 0.2, np.float64(-1e-12), -np.inf, "-3.5", 'a,"b"', "a\rb", "a\nb"]
)
def test_numbers_and_harmless_names_are_untouched(value):
    assert cells([{"x": value}])[1] == [str(value)]


def test_every_key_gets_a_column():
    assert csv_text([{"a": 1}, {"b": 2, "a": None}]) == "a,b\n1,\n,2\n"
    assert csv_text([]) == ""
