"""The command ``verify``: a design's claims, checked by independent routes."""

from argparse import Namespace

from dagdetect._analysis import verify
from dagdetect._cli.inputs import obtain_design
from dagdetect._cli.terminal import show, show_json


def main(args: Namespace) -> int:
    with obtain_design(args) as (design, executor):
        result = verify(
            design, trials=args.trials, seed=args.seed, executor=executor, progress=True
        )
    if args.json:
        claims = {name: getattr(design, name) for name in ("value", "false_alarm", "miss")}
        checks = [check._asdict() for check in result.checks]
        show_json({"ok": result.ok, **claims, "checks": checks, "warnings": result.warnings})
    else:
        show(str(result))
    return int(not result.ok)
