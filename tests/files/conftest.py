import sys

import pytest


@pytest.fixture(scope="module", params=["pydot", "pygraphviz"])
def parser(request):
    """Run a test under each DOT parser; pydot is used when pygraphviz cannot be imported."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "pydot":
            patch.setitem(sys.modules, "pygraphviz", None)
        else:
            pytest.importorskip("pygraphviz")
        yield request.param
