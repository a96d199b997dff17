"""Public names belong to ``dagdetect``, and the examples in their docstrings run."""

import doctest
import traceback

import networkx as nx
import pytest

import dagdetect as dd


@pytest.mark.parametrize("name", dd.__all__)
def test_a_public_name_shows_as_the_packages_own(name):
    assert getattr(dd, name).__module__ == "dagdetect"


def test_a_traceback_names_the_public_error():
    with pytest.raises(dd.InputError) as caught:
        dd.Gaussian(sigma=-1)
    assert traceback.format_exception_only(caught.value)[0].startswith("dagdetect.InputError: ")


@pytest.mark.parametrize("name", dd.__all__)
def test_the_examples_in_a_public_docstring_run(name, tmp_path, monkeypatch):
    # Pytest looks for examples only in what a module claims as its own, so it misses these.
    monkeypatch.chdir(tmp_path)
    names = {"dd": dd, "nx": nx} | {other: getattr(dd, other) for other in dd.__all__}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for examples in doctest.DocTestFinder().find(getattr(dd, name), name, False, names):
        assert runner.run(examples).failed == 0


def test_the_example_in_the_packages_docstring_runs():
    (examples,) = doctest.DocTestFinder(recurse=False).find(dd)
    assert doctest.DocTestRunner().run(examples).failed == 0
