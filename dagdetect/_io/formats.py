"""Telling DOT, GraphML and JSON apart."""

import os
import re
from typing import Literal

from dagdetect._io.decoding import marked_encoding, with_plain_line_ends

Format = Literal["DOT", "GraphML", "JSON"]

_SPACES_AND_COMMENTS = re.compile(r"(?:[\s\ufeff\x1a\0]+|(?://|#)[^\n]*|/\*.*?\*/)*+", re.DOTALL)
_DOT_START = re.compile(r"(strict|digraph|graph)\b", re.IGNORECASE)
_BY_SIGN: dict[str, Format] = {"<": "GraphML", "{": "JSON"}
_BY_SUFFIX: dict[str, Format] = {".graphml": "GraphML", ".xml": "GraphML", ".json": "JSON"}


def content(data: bytes) -> str:
    """Return a file's text, roughly decoded, from the first thing that is no space or comment."""
    text = with_plain_line_ends(data.decode(marked_encoding(data) or "utf-8", "replace"))
    return _SPACES_AND_COMMENTS.sub("", text, count=1)


def format_of(text: str, path: str) -> Format:
    """Go by how the `content` starts. Only where that fits no format does the name decide."""
    if _DOT_START.match(text):
        return "DOT"
    return _BY_SIGN.get(text[:1]) or _BY_SUFFIX.get(os.path.splitext(path)[1].lower(), "DOT")
