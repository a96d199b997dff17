"""docs/api.md is up to date, and shows every public name, member and parameter."""

import inspect
import re
import runpy
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

import networkx as nx
import pytest
from numpy.typing import NDArray

import dagdetect as dd

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "api.md").read_text(encoding="utf-8")
PUBLIC = {
    prefix + name: getattr(module, name)
    for prefix, module in (("", dd), ("plot.", dd.plot), ("strategies.", dd.strategies))
    for name in module.__all__
}


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(DOCS / "make_api.py"))


def entry(name, page=PAGE):
    """Return the text from a name's heading to that of the next name or group."""
    found = re.search(
        rf"^### {re.escape(name)}\n(.*?)(?=^###? |\Z)", page, re.MULTILINE | re.DOTALL
    )
    assert found, f"{name} is not on the page; run python docs/make_api.py"
    return found[1]


def test_the_page_is_up_to_date(script):
    up_to_date = script["page"]() == PAGE
    assert up_to_date, "docs/api.md is stale; run python docs/make_api.py"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_shown_with_its_members_or_parameters(name):
    definition, text = PUBLIC[name], entry(name)
    assert definition.__doc__.splitlines()[0].replace("``", "`") in text
    if inspect.isclass(definition):
        bases = definition.__mro__[1:]
        text += "".join(entry(base.__name__) for base in bases if base in PUBLIC.values())
        builtin = {word for base in bases if base.__module__ == "builtins" for word in dir(base)}
        words = {*dir(definition), *inspect.get_annotations(definition)} - builtin
    else:
        words = inspect.signature(definition).parameters
    shown = set(re.findall(r"\w+", text))
    assert [word for word in words if not word.startswith("_") and word not in shown] == []


def test_the_page_names_nothing_private():
    assert re.findall(r"\S*(?<![\w)}])_[A-Za-z]\S*", PAGE) == []


def test_a_new_public_name_appears_by_itself(script, monkeypatch):
    def rank(
        G: nx.DiGraph,
        key: Callable[[dd.Design], float] | None = None,
        *,
        order: Literal["up", "down"] = "up",
    ) -> Mapping[str, NDArray[Any]]:
        """Rank the nodes.

        Parameters
        ----------
        order : str
            Which end comes
            first, as in ``sorted``.
        """

    monkeypatch.setattr(dd, "rank", rank, raising=False)
    monkeypatch.setattr(dd, "__all__", [*dd.__all__, "rank"])
    assert " ".join(entry("rank", script["page"]()).split()) == (
        "```py rank( G: DiGraph, key: Callable[[Design], float] | None = None, *, "
        'order: Literal["up", "down"] = "up", ) -> Mapping[str, ndarray] ``` Rank the nodes. '
        "**Parameters** - `order` (str): Which end comes first, as in `sorted`."
    )
