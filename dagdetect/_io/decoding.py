"""From a text file's bytes to its text, whichever editor or spreadsheet saved it."""

import codecs
import re
import warnings

from dagdetect._errors import DagDetectWarning, InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"\x89PNG": "a picture",
    b"%PDF": "a PDF document",
}
# UTF-16 without a mark is recognised when a quarter of its first 500 characters are ASCII.
_SAMPLE_BYTES = 1000
_LEAST_SHARE_OF_ZEROS = 1 / 8
_LEAST_RATIO_OF_SIDES = 4  # Binary files have their zeros on both sides.
# From the stand-ins that "surrogateescape" gives to bytes that are not UTF-8.
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_STAND_IN = re.compile("[\udc80-\udcff]")


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, if any."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16, every ASCII character has a zero byte, always on the same side.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    many = max(even, odd) > _LEAST_SHARE_OF_ZEROS * len(sample)
    one_sided = max(even, odd) > _LEAST_RATIO_OF_SIDES * min(even, odd)
    if many and one_sided:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, origin: str, declared: str | None = None) -> str:
    """Decode the file named `origin`, with every line end as ``"\\n"``.

    What the bytes show outranks the `declared` encoding, which editors leave as it was when
    they convert a file.
    """
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{origin} is {kind}; save or unpack it as plain text.")
    encoding = marked_encoding(data) or declared
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
        problem = f"{origin}, line {line}: the text is not valid {encoding or 'UTF-8'}"
        if encoding:
            raise InputError(f"{problem}; save the file as UTF-8.") from None
        # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
        text = data.decode(errors="surrogateescape")
        text = _STAND_IN.sub(lambda found: _WINDOWS_1252[found[0]], text)
        if "\0" not in text:
            warnings.warn(
                f"{problem}, so it was read as Windows-1252 (Latin-1). "
                "If names look wrong, save the file as UTF-8.",
                DagDetectWarning,
                stacklevel=2,
            )
    except (LookupError, ValueError):
        raise InputError(
            f"{origin} declares the unknown encoding {encoding!r}; save it as UTF-8 and say so."
        ) from None
    # DOS programs end a file with Ctrl-Z, and loggers pad one with zero bytes.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{origin} holds zero bytes, so it is not text; save it as UTF-8 text.")
    return with_plain_line_ends(text)


def with_plain_line_ends(text: str) -> str:
    """End every line with ``"\\n"``. A lone ``"\\r"`` is a line end only if there is no other."""
    return text.replace("\r\n", "\n") if "\n" in text else text.replace("\r", "\n")
