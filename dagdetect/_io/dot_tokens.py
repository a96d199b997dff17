"""The words of the DOT language: quoting, escapes, HTML strings and comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dagdetect._errors import InputError

KEYWORDS = frozenset({"strict", "graph", "digraph", "subgraph", "node", "edge"})

# Graphviz takes all that is not ASCII as a letter. Unicode's spaces are left out here: pasted
# from a web page, they would make a second node that looks like the first.
_LETTER = r"[^\x00-\x40\[-^`{-\x7f\s\u200b\ufeff]"
_TOKEN = re.compile(
    rf"""
      (?P<skip>[ \t\r\n]+ | (?://|\#)[^\n]* | /\*.*?\*/)
    | (?P<word>{_LETTER}(?:{_LETTER}|[0-9])*+)
    | (?P<numeral>-?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?P<stuck>(?:{_LETTER}|\.)(?:[\w.]|[+-][0-9])*+)?
    | "(?P<quoted>(?:[^"\\]++|\\.)*+)"
    | (?P<sign>->|--|[{{}}\[\];,:=+])
    """,
    re.VERBOSE | re.DOTALL,
)
_ANGLE = re.compile("[<>]")
_ESCAPE = re.compile(r"\\.", re.DOTALL)
# Every other pair, the double backslash too, stays as it is written.
_ESCAPED = {'\\"': '"', "\\\n": ""}


class Html(str):
    """Text that stood between ``<`` and ``>``, and is written back that way."""

    __slots__ = ()


class Token(NamedTuple):
    """One word: `kind` is "name", "string", "end", a keyword or a punctuation sign."""

    kind: str
    text: str
    offset: int


def place(origin: str, text: str, offset: int) -> str:
    """Name the line of the file `origin` that holds ``text[offset]``."""
    line = text.count("\n", 0, offset) + 1
    return f"{origin}, line {line}"


def tokenize(text: str, origin: str) -> Iterator[Token]:
    """Yield the tokens of `text`, with quotes removed, and last an "end" token."""

    def fail(problem: str) -> InputError:
        return InputError(f"{place(origin, text, offset)}: syntax error: {problem}")

    offset = 0
    while offset < len(text):
        if text[offset] == "<":
            end = _html_end(text, offset)
            if end is None:
                raise fail("this '<' is never closed; add the matching '>'.")
            yield Token("string", Html(text[offset + 1 : end - 1]), offset)
            offset = end
            continue
        match = _TOKEN.match(text, offset)
        if match is None:
            raise fail(_stray(text, offset))
        word = match[0]
        if match.lastgroup == "stuck":
            raise fail(f'Graphviz would split {word} in two; put it in quotes: "{word}".')
        if match.lastgroup == "quoted":
            content = _ESCAPE.sub(lambda pair: _ESCAPED.get(pair[0], pair[0]), match["quoted"])
            yield Token("string", content, offset)
        elif match.lastgroup == "sign" or word.lower() in KEYWORDS:
            yield Token(word.lower(), word, offset)
        elif match.lastgroup != "skip":
            yield Token("name", word, offset)
        offset = match.end()
    yield Token("end", "", len(text.rstrip()))


def _html_end(text: str, start: int) -> int | None:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return None


def _stray(text: str, offset: int) -> str:
    if text[offset] == '"':
        return "this quote is never closed; look for a missing quote here or above."
    if text.startswith("/*", offset):
        return "this comment is never closed; add '*/'."
    if not text[offset].isascii():
        return f"{text[offset]!r} is an invisible character; replace it with a plain space."
    return f"unexpected {text[offset]!r}; remove it, or put its name or value in double quotes."
