"""A progress bar on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol


class Report(Protocol):
    def __call__(self, doing: str, done: int = 0, total: int | None = None) -> None: ...


def silent(doing: str, done: int = 0, total: int | None = None) -> None:
    """Report nothing."""


@contextmanager
def progress_bar(shown: bool) -> Iterator[Report]:
    """Yield a function to report progress to. Only a terminal or a notebook shows it."""
    if not shown:
        yield silent
        return
    from rich import console, progress

    screen = console.Console(stderr=True)
    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    hidden = not (screen.is_terminal or screen.is_jupyter)
    with progress.Progress(
        *columns, console=screen, transient=True, redirect_stdout=False, disable=hidden
    ) as bar:
        task = bar.add_task("", total=None)

        def report(doing: str, done: int = 0, total: int | None = None) -> None:
            bar.tasks[0].total = total
            bar.update(task, description=doing, completed=done)

        yield report
