"""What goes to standard output and standard error."""

import errno
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from dagdetect._errors import DagDetectWarning, InputError


@contextmanager
def printing() -> Iterator[None]:
    """Flush what is written to standard output in here, and report a failure only once."""
    try:
        yield
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError as error:
        _abandon(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot print the result: {error.strerror}; send it elsewhere.") from None


def show(text: str) -> None:
    """Print a result. What the locale cannot encode is shown as an escape."""
    if sys.stdout is not None:
        _print_whole(text + "\n", sys.stdout.encoding or "utf-8")


def show_aside(text: str) -> None:
    """Print on standard error. If that cannot be written to, the work goes on without it."""
    if sys.stderr is None:
        return
    encoding = sys.stderr.encoding or "utf-8"
    escaped = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        print(escaped, file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def show_json(data: Mapping[str, Any]) -> None:
    show(json.dumps(_strict(data), allow_nan=False))


def show_file(text: str) -> None:
    """Print a file: exactly, as UTF-8, for a program to read, and harmlessly on a terminal."""
    if sys.stdout is None:
        raise InputError("Cannot print the result: standard output is closed; send it elsewhere.")
    if sys.stdout.isatty():
        show("\n".join(map(_one_line, text.rstrip("\n").split("\n"))))
    else:
        _print_whole(text, "utf-8")


@contextmanager
def printing_if_unsaved(print_result: Callable[[], None]) -> Iterator[None]:
    """Around writing a file: if that fails, print the result, so that the work is not lost."""
    try:
        yield
    except InputError as error:
        try:
            print_result()
        except (InputError, BrokenPipeError):
            raise error from None
        raise InputError(f"{error} The result was printed instead.") from None


def complain(text: str) -> None:
    show_aside(f"dagdetect: {_one_line(text)}")


def warn(text: str) -> None:
    warnings.warn(text, DagDetectWarning, stacklevel=2)


def tidy_warnings() -> None:
    """From now on, print each different warning once, on one line and without its source."""
    seen: set[str] = set()

    def print_once(message: Warning | str, *place: Any, **options: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            complain(f"warning: {message}")

    warnings.simplefilter("always", DagDetectWarning)
    warnings.showwarning = print_once


def _print_whole(text: str, encoding: str) -> None:
    """Write to standard output, or fail. If it is unbuffered, `print` drops what does not fit."""
    data = text.encode(encoding, "backslashreplace")
    with printing():
        if not hasattr(sys.stdout, "buffer"):  # A program has put a stream of text in its place.
            sys.stdout.write(data.decode(encoding))
            return
        sys.stdout.flush()
        left = memoryview(data)
        while left:
            if not (written := sys.stdout.buffer.write(left)):
                raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
            left = left[written:]


def _abandon(stream: TextIO) -> None:
    """Python flushes a stream once more on its way out, and would meet the same error."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _one_line(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _strict(value: Any) -> Any:
    """Return plain data. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
