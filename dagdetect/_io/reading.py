"""Reading a file's bytes, within a limit on size."""

import os
from pathlib import Path
from typing import TypeAlias

from dagdetect._errors import InputError, TooLargeError

FilePath: TypeAlias = str | os.PathLike[str]

MEGABYTE = 1_000_000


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
                data = file.read(limit + 1)
                if len(data) <= limit:
                    return data
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {source}: {error.strerror or error}; check the path."
        ) from None
    raise TooLargeError(
        f"The {what} {source} is larger than the limit of {limit / MEGABYTE:g} MB; "
        "check that it is the right file, or make it smaller."
    )
