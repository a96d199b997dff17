"""Progress and the time that is left, on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Protocol

from dagdetect._util.text import duration

#: A log gets its first line after so many seconds. The pauses then double, up to the longest.
FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 600.0


class Report(Protocol):
    """Says what is being done. `seconds` is a rough estimate, for use until some of it is done."""

    def __call__(
        self, doing: str, done: int = 0, total: int | None = None, seconds: float = 0.0
    ) -> None: ...


def silent(doing: str, done: int = 0, total: int | None = None, seconds: float = 0.0) -> None:
    """Report nothing."""


class Stage(NamedTuple):
    """The latest report, and the clock's readings at the start of its stage and at the report."""

    doing: str
    done: int
    total: int | None
    seconds: float
    started: float
    reported: float

    def outlook(self, now: float) -> str:
        """Say how long the stage will take, from its pace so far if it has one."""
        if self.done and self.total:
            whole = (self.reported - self.started) * self.total / self.done
            if (left := self.started + whole - now) > 0:
                return f"about {duration(left)} left"
        elif self.seconds > now - self.started:
            return f"expect roughly {duration(self.seconds)} in all"
        return f"{duration(now - self.started)} so far"


class _Tracker:
    """Holds the latest stage, for another thread to show."""

    def __init__(self) -> None:
        now = time.monotonic()
        self.stage = Stage("Working", 0, None, 0.0, now, now)

    def __call__(
        self, doing: str, done: int = 0, total: int | None = None, seconds: float = 0.0
    ) -> None:
        now = time.monotonic()
        goes_on = doing == self.stage.doing and done > 0
        self.stage = Stage(doing, done, total, seconds, self.stage.started if goes_on else now, now)

    def __str__(self) -> str:
        return self.stage.outlook(time.monotonic())


@contextmanager
def progress_bar(shown: bool) -> Iterator[Report]:
    """Yield a function to report to. A terminal or a notebook gets a bar, and a log a few lines."""
    if not shown or sys.stderr is None:
        yield silent
        return
    from rich.console import Console

    screen = Console(stderr=True)
    watched = screen.is_jupyter or (sys.stderr.isatty() and not screen.is_dumb_terminal)
    with _bar(screen) if watched else _lines() as report:
        yield report


@contextmanager
def _bar(screen: Any) -> Iterator[Report]:
    from rich import progress

    tracker = _Tracker()
    outlook = progress.TextColumn("{task.fields[tracker]}")
    columns = (*progress.Progress.get_default_columns()[:3], outlook)
    with progress.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None, tracker=tracker)

        def report(
            doing: str, done: int = 0, total: int | None = None, seconds: float = 0.0
        ) -> None:
            tracker(doing, done, total, seconds)
            bar.tasks[0].total = total
            bar.update(task, description=doing, completed=done)

        yield report


@contextmanager
def _lines() -> Iterator[Report]:
    """A thread writes the lines, so that they appear during one long step of the work too."""
    tracker, finished = _Tracker(), threading.Event()

    def write_lines() -> None:
        pause = FIRST_PAUSE
        while not finished.wait(pause):
            stage = tracker.stage
            share = f"{stage.done:,} of {stage.total:,}, " if stage.done and stage.total else ""
            line = f"dagdetect: {stage.doing}: {share}{stage.outlook(time.monotonic())}"
            with suppress(OSError, ValueError):  # A log that was closed must not end the work.
                print(line, file=sys.stderr, flush=True)
            pause = min(2 * pause, _LONGEST_PAUSE)

    writer = threading.Thread(target=write_lines, daemon=True)
    writer.start()
    try:
        yield tracker
    finally:
        finished.set()
        writer.join()
