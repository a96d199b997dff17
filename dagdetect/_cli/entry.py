"""Running one command, and turning the way it ends into an exit status."""

import importlib
import sys
import warnings
from collections.abc import Sequence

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


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = parse(argv)
    except SystemExit as shown:  # --help and --version.
        with printing():
            return int(shown.code or 0)
    if args.command is None:
        build_parser().print_help(sys.stderr)
        return BAD_INPUT
    command = importlib.import_module(f"dagdetect._cli.commands.{args.command}")
    return int(command.main(args) or 0)
