"""The words of the DOT language: quoting, escapes, HTML strings and comments."""

import re
from collections.abc import Iterator
from typing import TypeAlias

from dagdetect._errors import InputError
from dagdetect._util.values import CURLY_QUOTES, spelling_advice

# The kind, the text and the offset in the file. The kind is "name", "string", "end", a keyword or
# a punctuation sign. A named tuple would take as long to make as the token takes to find.
Token: TypeAlias = tuple[str, str, int]

KEYWORDS = frozenset({"strict", "graph", "digraph", "subgraph", "node", "edge"})

# Graphviz takes all that is not ASCII as a letter. Unicode's spaces are left out here: pasted
# from a web page, they would make a second node that looks like the first.
_LETTER = r"[^\x00-\x40\[-^`{-\x7f\s\u200b\ufeff]"
_NUMERAL = r"-?(?>[0-9]+\.?[0-9]*|\.[0-9]+)"
# Spaces and comments, and then one token, whose group says what it is.
_TOKEN = re.compile(
    rf"""
    (?: [ \t\r\n]+ | (?://|\#)[^\n]* | /\*.*?\*/ )*+
    (?: (?P<sign> -> | -- | [{{}}\[\];,:=+] )
      | (?P<word> {_LETTER} (?:{_LETTER}|[0-9])*+ )
      | (?P<split_numeral> {_NUMERAL} (?:{_LETTER}|\.) (?:[\w.]|[+-][0-9])*+ )
      | (?P<numeral> {_NUMERAL} )
      | (?P<quoted> " (?:[^"\\]++|\\.)*+ " )
      | (?P<html> < )
      | (?P<end> \Z )
      | (?P<stray> . )
    )
    """,
    re.VERBOSE | re.DOTALL,
)
_ANGLE = re.compile("[<>]")
_ESCAPE = re.compile(r"\\.", re.DOTALL)
# Every other pair, the double backslash too, stays as it is written.
_ESCAPED = {'\\"': '"', "\\\n": ""}
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*+"|//.*|\#.*""")
# What a writer may take for one name or value, though DOT does not: 1,5 and 5% and a-b.
_UNQUOTED = re.compile(r"(?:[\w.%]|-(?![->])|(?<=[0-9]),(?=[0-9]))++")


class Html(str):
    """Text that stood between ``<`` and ``>``, and is written back that way."""

    __slots__ = ()


def place(origin: str, text: str, offset: int) -> str:
    """Name the line of the file `origin` that holds ``text[offset]``."""
    line = text.count("\n", 0, offset) + 1
    return f"{origin}, line {line}"


def syntax_error(origin: str, text: str, offset: int, problem: str) -> InputError:
    """Report the `problem` at ``text[offset]``, or a likelier cause that its line shows."""
    start = text.rfind("\n", 0, offset) + 1
    line = text[start:].partition("\n")[0]
    if curly := CURLY_QUOTES.search(_STRING_OR_COMMENT.sub("", line)):
        problem = f'the line has curly quotes ({curly[0]}); type straight ones (") in their place.'
    else:
        # A decimal comma is noticed only at the token after the number.
        for word in _UNQUOTED.finditer(line):
            if word.start() <= offset - start <= word.end():
                problem += spelling_advice(word[0]) or _quoting_advice(word[0])
    return InputError(f"{place(origin, text, offset)}: syntax error: {problem}")


def _quoting_advice(word: str) -> str:
    has_hyphen = re.fullmatch(r"[^\W\d]\w*(-\w+)+", word)
    return f' A hyphen needs quotes: "{word}".' if has_hyphen else ""


def tokenize(text: str, origin: str) -> Iterator[Token]:
    """Yield the tokens of `text`, with quotes removed, and last an "end" token."""

    def fail(problem: str) -> InputError:
        return syntax_error(origin, text, offset, problem)

    position = 0
    while True:
        match = _TOKEN.match(text, position)
        assert match is not None  # "end" or "stray" matches where nothing else does.
        group = str(match.lastgroup)
        word = match[group]
        offset, position = match.span(group)
        if group == "sign":
            yield (word, word, offset)
        elif group in ("word", "numeral"):
            lowered = word.lower()
            yield (lowered if lowered in KEYWORDS else "name", word, offset)
        elif group == "quoted":
            yield ("string", _ESCAPE.sub(_unescaped, word[1:-1]), offset)
        elif group == "html":
            end = _html_end(text, offset)
            if end is None:
                raise fail("this '<' is never closed; add the matching '>'.")
            yield ("string", Html(text[offset + 1 : end - 1]), offset)
            position = end
        elif group == "split_numeral":
            raise fail(f'Graphviz would split {word} in two; put it in quotes: "{word}".')
        elif group == "stray":
            raise fail(_stray(text, offset))
        else:
            yield ("end", "", len(text.rstrip()))
            return


def _unescaped(pair: re.Match[str]) -> str:
    return _ESCAPED.get(pair[0], pair[0])


def _html_end(text: str, start: int) -> int | None:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if depth == 0:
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
