"""What goes to standard output and standard error."""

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
        # Python flushes once more on its way out, and would report the same error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot print the result: {error.strerror}; send it elsewhere.") from None


def show(text: str) -> None:
    """Print a result. What the locale cannot encode is shown as an escape."""
    with printing():
        _write(sys.stdout, text)


def show_aside(text: str) -> None:
    """Print a result on standard error, where standard output is taken by a file."""
    _write(sys.stderr, text)


def show_json(data: Mapping[str, Any]) -> None:
    show(json.dumps(_strict(data), allow_nan=False))


def show_csv(text: str) -> None:
    """Print a file: exactly, as UTF-8, for a program to read, and harmlessly on a terminal."""
    if hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        with printing():
            sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        show("\n".join(map(_one_line, text.rstrip("\n").split("\n"))))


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
    _write(sys.stderr, f"dagdetect: {_one_line(text)}")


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


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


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
