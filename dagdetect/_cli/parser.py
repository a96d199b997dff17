"""The commands and their flags."""

import argparse
import math
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NoReturn

from dagdetect import __version__
from dagdetect._cli import help_text
from dagdetect._errors import InputError

PICTURES = ("network", "regions", "roc", "boundaries", "stopping-time", "sweep")

_NETWORK = "a DOT or GraphML file"
_EITHER = "a saved design, or a DOT or GraphML file"
_SAVING = "save the design as JSON; .csv gets a table of its rules, .dot or .gv a drawing"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments. The objectives need NumPy, so only an unknown flag consults them."""
    args, unknown = build_parser().parse_known_args(argv)
    if not unknown:
        return args
    from dagdetect._objectives.base import objective_settings

    return build_parser(objective_settings()).parse_args(argv)


def build_parser(settings: Sequence[str] = ()) -> argparse.ArgumentParser:
    """Return the parser. Objectives get the flags that the help describes, and these `settings`."""
    parser = _Parser(prog="dagdetect", description=help_text.OVERVIEW, epilog=help_text.CLOSING)
    parser.add_argument("--version", action="version", version=f"dagdetect {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, file: str, meaning: str, more: str = "") -> argparse.ArgumentParser:
        summary, description, examples = help_text.COMMANDS[name]
        epilog = f"examples:\n{textwrap.indent(examples, '  ')}"
        usage = f"%(prog)s {file}{more} [options]"
        sub = commands.add_parser(
            name, help=summary, description=description, epilog=epilog, usage=usage
        )
        if meaning:
            sub.add_argument("file", metavar=file, help=meaning)
        return sub

    design = command("design", "NETWORK", _NETWORK)
    _output(design, _SAVING)

    check = command("check", "NETWORK", _NETWORK)

    simulate = command("simulate", "FILE", _EITHER)
    verify = command("verify", "FILE", _EITHER)
    for sub, default in ((simulate, 100_000), (verify, None)):
        meaning = f"trials under each hypothesis (default: {default or 'to suit the design'})"
        sub.add_argument("--trials", type=_whole(1), default=default, metavar="N", help=meaning)

    certify = command("certify", "FILE", _EITHER)
    meaning = "the relative gap to aim for (default: 0.001)"
    certify.add_argument("--gap", default="0.001", metavar="G", help=meaning)
    _output(certify, "save the best design known, as design -o does")

    train = command("train", "TABLE...", "")
    add_table_arguments(train, needs_label=True)
    meaning = f"{_NETWORK} (default: a star of the numeric columns)"
    train.add_argument("--network", metavar="NETWORK", help=meaning)
    meaning = "the messages of each sensor in that star (default: 4)"
    train.add_argument("--levels", type=_whole(2), metavar="N", help=meaning)
    meaning = "a column that is no sensor, or several with commas"
    train.add_argument("--exclude", action="append", default=[], metavar="COLUMN", help=meaning)
    meaning = "the column that names each row's run, day or machine; whole ones are held out"
    train.add_argument("--groups", metavar="COLUMN", help=meaning)
    meaning = "that the limit holds; none aims at it on average (default: 0.95)"
    train.add_argument("--confidence", default="0.95", metavar="C", help=meaning)
    meaning = "chooses the rows that are held out (default: 0)"
    train.add_argument("--seed", type=_whole(0), default=0, metavar="N", help=meaning)
    _output(train, _SAVING)
    _objective_flags(train, settings)

    fit = command("fit", "NETWORK", _NETWORK, " TABLE...")
    add_table_arguments(fit, needs_label=True)
    _output(fit, "the DOT file to write, or - for standard output", required=True)

    run = command("run", "DESIGN", "a design saved by dagdetect design -o", " TABLE...")
    add_table_arguments(run, needs_label=False)
    meaning = "use only every K-th row; auto takes the spacing that fit found"
    run.add_argument("--every", type=_spacing, metavar="K", help=meaning)
    _output(run, "write the decisions as CSV; - is standard output")

    sweep = command("sweep", "FILE", _EITHER)
    meaning = "a parameter and its values; repeat the flag for a grid"
    sweep.add_argument(
        "--vary", action="append", required=True, metavar="NAME=VALUES", help=meaning
    )
    _output(sweep, "the CSV file to write (default: standard output)")

    plot = command("plot", "FILE", "a saved design, a network file or a sweep's CSV")
    _output(plot, "the picture to write: .png, .svg, .pdf and more", required=True)
    plot.add_argument("--kind", choices=PICTURES, metavar="KIND", help="the picture; see above")
    plot.add_argument(
        "--node", metavar="NAME", help="the node to draw (default: the last suitable)"
    )
    plot.add_argument("--given", metavar="M,M,...", help="its parents' messages, in their order")
    plot.add_argument("--x", metavar="COLUMN", help="a sweep's column across (default: the first)")
    plot.add_argument("--y", metavar="COLUMN", help="a sweep's column upward (default: value)")

    for sub in (design, check, simulate, verify, certify, train, run):
        sub.add_argument("--json", action="store_true", help="print one JSON object")
    for sub in (design, check, simulate, verify, certify, sweep, plot):
        _objective_flags(sub, settings)
        if sub is not check:
            _search_flags(sub, time_limit=sub is design)
    return parser


def add_table_arguments(parser: argparse.ArgumentParser, *, needs_label: bool) -> None:
    """Add the arguments that `dagdetect._cli.tables` reads."""
    meaning = "readings, as CSV or the like; several are joined, and - is standard input"
    parser.add_argument("tables", nargs="+", metavar="TABLE", help=meaning)
    meaning = "the column with the true hypothesis: 0, 1, ..., or no and yes"
    parser.add_argument("--label", metavar="COLUMN", required=needs_label, help=meaning)
    meaning = "the label that means H1, or several with commas; all others mean H0"
    parser.add_argument("--positive", action="append", metavar="V", help=meaning)
    meaning = "the tables have no header, and their columns are 1, 2, ..."
    parser.add_argument("--no-header", dest="header", action="store_false", help=meaning)


def _spacing(text: str) -> int | str:
    return text if text == "auto" else _whole(1)(text)


def _output(parser: argparse.ArgumentParser, meaning: str, *, required: bool = False) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", required=required, help=meaning)


def _objective_flags(parser: argparse.ArgumentParser, settings: Sequence[str]) -> None:
    group = parser.add_argument_group("objective", help_text.OBJECTIVES)
    flags = dict.fromkeys(settings, ("VALUE", "")) | help_text.OBJECTIVE_FLAGS
    flags.pop("worst_case", None)
    for name, (value, meaning) in flags.items():
        group.add_argument(f"--{name}", metavar=value, help=meaning)
    meaning = "hold the false alarm within alpha in every scenario of H0"
    group.add_argument("--worst-case", action="store_const", const=True, help=meaning)


def _search_flags(parser: argparse.ArgumentParser, *, time_limit: bool) -> None:
    group = parser.add_argument_group("search")
    meaning = "starts to descend from (default: to suit the network)"
    group.add_argument("--starts", type=_whole(1), metavar="N", help=meaning)
    meaning = "the same seed gives the same result (default: 0)"
    group.add_argument("--seed", type=_whole(0), default=0, metavar="N", help=meaning)
    if time_limit:
        meaning = "stop after about so long, with the best design so far"
        group.add_argument("--time-limit", type=_seconds, metavar="SECONDS", help=meaning)
    add = group.add_mutually_exclusive_group().add_argument
    add("--jobs", type=_whole(1), metavar="N", help="work in N processes")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster (needs distributed)")


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0")


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        try:
            value = int(text) if text.isdigit() else float(text)
            if value >= least and value == int(value):
                return int(value)
        except (ValueError, OverflowError):
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")

    return read
