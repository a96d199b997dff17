"""Reading a file's bytes, within a limit on size."""

import gzip
import io
import os
import sys
import zlib
from pathlib import Path
from typing import IO, TypeAlias

from dagdetect._errors import InputError, TooLargeError

FilePath: TypeAlias = str | os.PathLike[str]

MEGABYTE = 1_000_000
_GZIP = b"\x1f\x8b"


def as_path(path: FilePath) -> Path:
    """Check that `path` can name a file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path is of type {type(path).__name__}; give a file name.")
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"The path is {name!r}; give a file name.")
    return Path(name)


def read_bytes(path: FilePath, limit: int, what: str) -> bytes:
    """Read a file of at most `limit` bytes; `what` names its kind, such as ``"DOT file"``."""
    source = as_path(path)
    try:
        if source.is_dir():
            raise InputError(f"Cannot read the {what} {source}: it is a folder; name a file.")
        with source.open("rb") as file:
            # A pipe reports no size, so the read is bounded too.
            if os.fstat(file.fileno()).st_size <= limit:
                data = _read_up_to(file, limit)
                if data is not None:
                    return data
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {source}: {error.strerror or error}; check the path."
        ) from None
    raise TooLargeError(
        f"The {what} {source} is larger than the limit of {limit / MEGABYTE:g} MB; "
        "check that it is the right file, or make it smaller."
    )


def read_standard_input(limit: int, what: str) -> bytes:
    """Read standard input to its end, which must come within `limit` bytes."""
    if sys.stdin is None or sys.stdin.closed or sys.stdin.isatty():
        raise InputError(f'"-" reads the {what} from standard input; pipe it in, or name a file.')
    try:
        # A program may have replaced the stream with one that holds only text.
        file = getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())
        data = _read_up_to(file, limit)
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} from standard input: {error.strerror or error}; name a file."
        ) from None
    if data is None:
        raise TooLargeError(
            f"The {what} on standard input is larger than the limit of {limit / MEGABYTE:g} MB; "
            "make it smaller."
        )
    return data


def unpacked(data: bytes, limit: int, origin: str) -> bytes:
    """Undo gzip, up to `limit` bytes, if the file `origin` is compressed with it."""
    if not data.startswith(_GZIP):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            content = _read_up_to(file, limit)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{origin} is compressed with gzip, but is damaged or cut short ({error}); "
            "fetch or compress it again."
        ) from None
    if content is None:
        raise TooLargeError(
            f"{origin} unpacks to more than the limit of {limit / MEGABYTE:g} MB; "
            "check that it is the right file, or make it smaller."
        )
    return content


def _read_up_to(file: IO[bytes] | gzip.GzipFile, limit: int) -> bytes | None:
    """Return all that `file` holds, or None if that is more than `limit` bytes."""
    # In pieces, since one call would reserve the whole limit for the smallest file.
    content = io.BytesIO()
    while piece := file.read(MEGABYTE):
        content.write(piece)
        if content.tell() > limit:
            return None
    return content.getvalue()
