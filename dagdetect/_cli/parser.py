"""The commands and their flags."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from dagdetect import __version__
from dagdetect._cli import manual
from dagdetect._errors import InputError

#: Spelt out, since importing the objectives would make --help wait for NumPy.
OBJECTIVE_NAMES = ("bayes", "neyman-pearson", "bound", "cost", "samples", "delay")
#: The flags, and the graph attributes, that make up an objective.
SETTINGS = ("objective", "alpha", "beta", "prior", "costs", "upstream")
PICTURES = ("network", "regions", "roc", "boundaries", "stopping-time", "sweep")

_NETWORK = "a DOT or GraphML file"
_EITHER = "a saved design, or a DOT or GraphML file"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dagdetect", description=manual.OVERVIEW, epilog=manual.CLOSING)
    parser.add_argument("--version", action="version", version=f"dagdetect {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, module: str, file: str, meaning: str) -> argparse.ArgumentParser:
        summary, description, examples = manual.COMMANDS[name]
        epilog = f"examples:\n{textwrap.indent(examples, '  ')}"
        usage = f"%(prog)s {file}{' TABLE' * (module == 'readings')} [options]"
        sub = commands.add_parser(
            name, help=summary, description=description, epilog=epilog, usage=usage
        )
        sub.add_argument("file", metavar=file, help=meaning)
        sub.set_defaults(module=module)
        return sub

    design = command("design", "designs", "NETWORK", _NETWORK)
    _output(design, "save the design as JSON; a name in .dot or .gv gets a drawing of it")

    check = command("check", "checking", "NETWORK", _NETWORK)

    simulate = command("simulate", "designs", "FILE", _EITHER)
    verify = command("verify", "designs", "FILE", _EITHER)
    for sub, default in ((simulate, "100000"), (verify, "to suit the design")):
        meaning = f"trials under each hypothesis (default: {default})"
        sub.add_argument("--trials", type=_whole(1), metavar="N", help=meaning)

    fit = command("fit", "readings", "NETWORK", _NETWORK)
    run = command("run", "readings", "DESIGN", "a design saved by dagdetect design -o")
    for sub in (fit, run):
        sub.add_argument("table", metavar="TABLE", help="readings, as CSV or the like")
        meaning = "the column with the true hypothesis: 0, 1, ..., or no and yes"
        sub.add_argument("--label", metavar="COLUMN", required=sub is fit, help=meaning)
    _output(fit, "the DOT file to write", required=True)
    _output(run, "write the decisions as CSV")

    sweep = command("sweep", "sweeping", "NETWORK", _NETWORK)
    meaning = "a parameter and its values; repeat the flag for a grid"
    sweep.add_argument(
        "--vary", action="append", required=True, metavar="NAME=VALUES", help=meaning
    )
    _output(sweep, "the CSV file to write (default: standard output)")

    plot = command("plot", "pictures", "FILE", "a saved design, a network file or a sweep's CSV")
    _output(plot, "the picture to write: .png, .svg, .pdf and more", required=True)
    plot.add_argument("--kind", choices=PICTURES, metavar="KIND", help="the picture; see above")
    plot.add_argument(
        "--node", metavar="NAME", help="the node to draw (default: the last suitable)"
    )
    plot.add_argument("--given", metavar="M,M,...", help="its parents' messages, in their order")

    for sub in (design, check, simulate, verify, run):
        sub.add_argument("--json", action="store_true", help="print one JSON object")
    for sub in (design, check, simulate, verify, sweep, plot):
        _objective_flags(sub)
        if sub is not check:
            _search_flags(sub)
    return parser


def _output(parser: argparse.ArgumentParser, meaning: str, *, required: bool = False) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", required=required, help=meaning)


def _objective_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("objective", manual.OBJECTIVES).add_argument
    add("--objective", choices=OBJECTIVE_NAMES, metavar="NAME", help="see above (default: bayes)")
    add("--alpha", metavar="A", help="the largest probability of a false alarm")
    add("--beta", metavar="B", help="the largest probability of a miss")
    add("--prior", metavar="P", help="P(H1), or one for each hypothesis (default: equal)")
    add("--costs", metavar="ROWS", help="costs[decision][hypothesis], such as '0 5; 1 0'")
    add(
        "--upstream",
        choices=("once", "sequential"),
        help="how the nodes before the centre observe (default: once)",
    )


def _search_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("search")
    meaning = "starts to descend from (default: to suit the network)"
    group.add_argument("--starts", type=_whole(1), metavar="N", help=meaning)
    meaning = "the same seed gives the same result (default: 0)"
    group.add_argument("--seed", type=_whole(0), default=0, metavar="N", help=meaning)
    add = group.add_mutually_exclusive_group().add_argument
    add("--jobs", type=_whole(1), metavar="N", help="work in N processes")
    add("--scheduler", metavar="ADDRESS", help="work on this Dask cluster (needs the dask extra)")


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
