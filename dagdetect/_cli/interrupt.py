"""Ctrl-C during a search, which ends it as a time limit does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from dagdetect._cli.terminal import complain
from dagdetect._errors import DagDetectError
from dagdetect._search.deadline import end_now


@contextmanager
def keeping_best_design() -> Iterator[None]:
    """Put off a first Ctrl-C during a search until the end of this block. A second acts at once."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = False

    def on_ctrl_c(*_: object) -> None:
        nonlocal pressed
        if pressed or not end_now():
            raise KeyboardInterrupt
        pressed = True
        complain("finishing the best design so far; Ctrl-C again discards it")

    signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        yield
    except DagDetectError as error:
        if not pressed:
            raise
        complain(f"error: {error}")
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
