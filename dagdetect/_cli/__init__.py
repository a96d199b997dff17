"""The ``dagdetect`` command. Nothing heavy is imported until the arguments are known to be good."""

from dagdetect._cli.entry import main

__all__ = ["main"]
