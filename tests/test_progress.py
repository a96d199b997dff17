import sys
import threading

import pytest

from dagdetect._util import progress


@pytest.mark.parametrize(
    ("done", "seconds", "now", "words"),
    [
        (10, 0, 60, "about 9 minutes left"),
        (10, 5, 540, "about 60 seconds left"),
        (10, 0, 900, "15 minutes so far"),
        (0, 10_800, 60, "expect roughly 3 hours in all"),
        (0, 30, 60, "60 seconds so far"),
    ],
)
def test_the_outlook_follows_the_pace_and_drops_an_estimate_that_has_passed(
    done, seconds, now, words
):
    stage = progress.Stage("Working", done, 100, seconds, started=0, reported=60)
    assert stage.outlook(now) == words


def test_a_log_gets_a_line_during_one_long_step(monkeypatch):
    written, ended = [], threading.Event()

    class Log:
        def write(self, text):
            written.append(text)

        def flush(self):
            if "Simulating" in "".join(written):
                ended.set()

        def isatty(self):
            return False

    monkeypatch.setattr(sys, "stderr", Log())
    monkeypatch.setattr(progress, "FIRST_PAUSE", 0.01)
    threads = threading.active_count()
    with progress.progress_bar(True) as report:
        report("Simulating", 0, 10, 3 * 86_400)
        assert ended.wait(60)
    assert "dagdetect: Simulating: expect roughly 3 days in all" in written
    assert threading.active_count() <= threads
