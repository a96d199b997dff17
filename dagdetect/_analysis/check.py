"""The outcome of one check."""

from typing import Literal, NamedTuple

Status = Literal["passed", "failed", "not applicable"]


class Check(NamedTuple):
    name: str
    status: Status
    #: What was compared and what was found, in words.
    figures: str


def judged(name: str, holds: bool, figures: str) -> Check:
    return Check(name, "passed" if holds else "failed", figures)


def skipped(name: str, reason: str) -> Check:
    return Check(name, "not applicable", reason)
