"""The command ``certify``: a proof of how far a design can be from the best."""

from argparse import Namespace

from dagdetect._analysis import Certificate, certify
from dagdetect._cli.inputs import check_output, obtain_design
from dagdetect._cli.saving import check_design_output, save_and_print
from dagdetect._cli.terminal import show, show_json
from dagdetect._design import Design
from dagdetect._inference.solution import overshoot
from dagdetect._util.progress import progress_bar
from dagdetect._util.text import percent_at_most
from dagdetect._util.values import probability


def main(args: Namespace) -> None:
    check_output(args, args.file)
    check_design_output(args.output)
    args.gap = probability("--gap", args.gap)
    with obtain_design(args) as (design, _), progress_bar(True) as report:
        report("Proving a bound")
        certificate = certify(design, gap=args.gap)
    save_and_print(certificate.design, args.output, lambda: _print(certificate, design, args))


def _print(certificate: Certificate, given: Design, args: Namespace) -> None:
    if args.json:
        figures = {name: getattr(certificate, name) for name in ("lower", "gap", "method")}
        show_json({"value": certificate.design.value, **figures, "given_value": given.value})
        return
    show(str(certificate))
    if certificate.gap > args.gap:
        show(f"A gap of {percent_at_most(args.gap)} was out of reach.")
    if certificate.design.value != given.value:
        # That is why its value can be below the bound.
        over_limits = overshoot(given.objective._limits, given._performance) > 1
        fault = ", but breaks the objective's limits" if over_limits else ""
        saving = "" if args.output else " Save the new one with -o."
        show(f"This is a new design; the one given has {given.value:.7g}{fault}.{saving}")
