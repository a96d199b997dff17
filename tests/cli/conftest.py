import json
from pathlib import Path
from typing import NamedTuple

import pytest

from dagdetect._cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty current folder, but for two small networks."""
    monkeypatch.chdir(tmp_path)
    Path("one.dot").write_text("digraph { X [sigma=1] }")
    Path("tandem.dot").write_text(
        "digraph { objective=bound; alpha=0.2; beta=0.2; X [sigma=3]; Y [sigma=2]; X -> Y }"
    )
    return tmp_path


@pytest.fixture
def cli(capsys):
    """Run the command in this process: the words of `line`, then any further arguments."""

    def run(line, *more):
        return Result(main([*line.split(), *map(str, more)]), *capsys.readouterr())

    return run


@pytest.fixture
def refused(cli, folder):
    """Run a command that must exit 2 with one line and touch no file, and return that line."""

    def files():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    def run(line, *more):
        before, result = files(), cli(line, *more)
        assert (result.status, result.out) == (2, "")
        assert result.err.startswith("dagdetect: error: ")
        assert result.err.count("\n") == 1
        assert files() == before
        return result.err

    return run
