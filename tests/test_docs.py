"""The code in the README, CONTRIBUTING.md and docs/ runs, and prints what the page says.

A page's ``python`` blocks share one namespace. In its ``sh`` blocks, the lines that start with
``dagdetect`` are run. A ``text`` block straight after either is the expected output, in which
``...`` stands for anything. Other blocks, such as ``console``, are only shown.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from dagdetect._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^```(?P<language>\w*)\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<output>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)


def run_commands(code):
    for line in code.replace("\\\n", "").splitlines():
        if line.startswith("dagdetect "):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line


def run_page(page, capsys):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start("code"))
        if block["language"] == "python":
            # The empty lines make a traceback point into the page.
            exec(compile("\n" * line + block["code"], str(page), "exec"), namespace)
        elif block["language"] == "sh":
            run_commands(block["code"])
        else:
            continue
        printed, expected = capsys.readouterr().out, block["output"]
        if expected is not None:
            matches = doctest.OutputChecker().check_output(expected, printed, doctest.ELLIPSIS)
            assert matches, f"{page.name}, line {line}, prints:\n{printed}\nand not:\n{expected}"


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("Agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs_and_prints_what_it_shows(page, capsys, beside_examples, own_families):
    run_page(page, capsys)


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint(1)\n```\n\n```text\n2\n```\n",
        "```sh\ndagdetect --version\n```\n```text\nsomething ...\n```\n",
        "```console\nshown\n```\n```sh\ndagdetect design absent.dot\n```\n",
    ],
)
def test_a_wrong_page_is_noticed(text, tmp_path, capsys):
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError):
        run_page(page, capsys)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_pages_own_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_pages_links_to_headings_find_them(page):
    links = re.findall(r"\]\(([^)#:]*)#([^)]*)\)", page.read_text(encoding="utf-8"))
    known = {name: anchors(page.parent / (name or page.name)) for name, _ in links}
    assert [f"{name}#{anchor}" for name, anchor in links if anchor not in known[name]] == []
