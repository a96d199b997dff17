"""Running one command, and turning the way it ends into an exit status."""

import gc
import importlib
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from dagdetect._cli.parser import build_parser, parse
from dagdetect._cli.terminal import complain, printing, tidy_warnings
from dagdetect._errors import DagDetectError

BAD_INPUT = 2
# A shell reports 128 plus the number of the signal: SIGINT and SIGPIPE.
INTERRUPTED, BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or those of the process, and return its status."""
    try:
        with warnings.catch_warnings():
            tidy_warnings()
            return _run(argv)
    except DagDetectError as error:
        complain(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        complain("error: The machine ran out of memory. Use fewer starts, levels or parents.")
        return BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return BROKEN_PIPE


@contextmanager
def _uncollected() -> Iterator[None]:
    """Keep what is made in here from the garbage collector, now and at the end of the process.

    Modules are never garbage, and searching them for it takes a fifth of the time to import them.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = parse(argv)
    except SystemExit as shown:  # --help and --version.
        with printing():
            return int(shown.code or 0)
    if args.command is None:
        build_parser().print_help(sys.stderr)
        return BAD_INPUT
    # A program that passes its own arguments keeps its collector as it is.
    with _uncollected() if argv is None else nullcontext():
        command = importlib.import_module(f"dagdetect._cli.commands.{args.command}")
    return int(command.main(args) or 0)
