"""What only a process of its own can show: imports, signals, pipes, locales and terminals."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "dagdetect"]
HEAVY = {"numpy", "scipy", "networkx", "rich", "pydot", "opt_einsum"}
OPTIONAL = {"matplotlib", "pygraphviz", "dask", "distributed", "hypothesis", "pandas"}

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc and terminals")


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}


@pytest.mark.parametrize("arguments", [("-c", "import dagdetect"), ("-m", "dagdetect", "--help")])
def test_importing_and_help_load_nothing_heavy(arguments):
    modules = imported(*arguments)
    assert "dagdetect" in modules
    assert not modules & (HEAVY | OPTIONAL)


def test_importing_the_pictures_loads_no_optional_module():
    assert not imported("-c", "import dagdetect.plot") & OPTIONAL


def test_an_ascii_locale_escapes_names_and_a_pipe_gets_no_progress():
    Path("net.dot").write_text('digraph { "Küche" [sigma=1] }', encoding="utf-8")
    settings = os.environ | {"PYTHONIOENCODING": "ascii", "LC_ALL": "C", "FORCE_COLOR": "1"}
    done = subprocess.run([*COMMAND, "design", "net.dot"], capture_output=True, env=settings)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"K\xfcche" in done.stdout


@linux_only
def test_a_closed_pipe_ends_quietly_with_the_design_saved():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "design", "one.dot", "-o", "design.json"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert Path("design.json").exists()


@linux_only
def test_a_full_disk_gets_one_message():
    command = [*COMMAND, "sweep", "one.dot", "--vary", "sigma=1"]
    with open("/dev/full", "wb") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"Cannot print the result" in done.stderr


@linux_only
@pytest.mark.parametrize(
    ("line", "unbuffered"), [("sweep one.dot --vary sigma=1", "1"), ("check one.dot", "")]
)
def test_output_that_is_cut_short_gets_a_failing_status(line, unbuffered):
    import resource

    with open("out", "wb") as file:
        done = subprocess.run(
            [*COMMAND, *line.split()],
            stdout=file,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20)),
        )
    assert done.returncode == 2
    assert b"Cannot print the result" in done.stderr


@linux_only
def test_a_warning_to_a_full_log_does_not_lose_the_design():
    Path("net.dot").write_text("digraph { alpha=0.1; X [sigma=1] }")
    command = [*COMMAND, "design", "net.dot", "-o", "design.json"]
    settings = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "wb") as full:
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=full, env=settings)
    assert done.returncode == 0
    assert Path("design.json").exists()


@linux_only
def test_a_terminal_gets_progress_and_the_result_stays_clean():
    screen, terminal = os.openpty()
    settings = {"PATH": os.defpath, "TERM": "xterm", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [*COMMAND, "sweep", "one.dot", "--vary", "sigma=1,2"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=settings)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # How a terminal reports its end.
        while piece := os.read(screen, 4096):
            shown += piece
    os.close(screen)
    assert b"Sweeping" in shown
    assert process.communicate()[0].startswith(b"sigma,value,")


def workers_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return [pid for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def busy():
    """A long simulation in a process group of its own, with its two workers."""
    process = subprocess.Popen(
        [*COMMAND, "simulate", "one.dot", "--trials", "1e11", "--jobs", "2"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A background job inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: len(workers_of(process)) == 2)
        yield process, workers_of(process)
    finally:
        process.kill()
        process.communicate(timeout=60)


@linux_only
@pytest.mark.parametrize("pause", [0.1, 2.0], ids=["while workers start", "at work"])
def test_ctrl_c_ends_the_command_and_its_workers_cleanly(busy, pause):
    process, workers = busy
    time.sleep(pause)
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60) == (b"", b"dagdetect: interrupted\n")
    assert process.returncode == 130
    assert not any(map(running, workers))


@linux_only
def test_workers_do_not_outlive_a_killed_command(busy):
    process, workers = busy
    process.kill()
    wait_for(lambda: not any(map(running, workers)))
    assert process.wait() == -signal.SIGKILL
