"""Work is not started for a file that cannot be written, and not lost once it is done."""

import csv
import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dagdetect as dd
from dagdetect._cli.variation import Variation

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and signals")

#: Each command that writes a file, its output, and how its printed result starts.
WRITERS = {
    "design": ("design one.dot", "out.json", None),
    "train": ("train rows.csv --label y", "out.json", None),
    "sweep": ("sweep one.dot --vary sigma=1,2", "out.csv", "sigma,value"),
    "fit": ("fit one.dot rows.csv --label y", "out.dot", "digraph"),
    "run": ("run saved.json rows.csv", "out.csv", "row,decision"),
    "plot": ("plot one.dot", "out.png", None),
}


@pytest.fixture
def inputs(cli):
    rows = (f"{k % 2 + (k * 37 % 101) / 50},{k % 2}" for k in range(300))
    Path("rows.csv").write_text("\n".join(["X,y", *rows]))
    cli("design one.dot -o saved.json")


@pytest.mark.parametrize("command", WRITERS)
def test_a_bad_output_is_found_before_the_inputs_are_even_read(command, refused, monkeypatch):
    if command == "plot":
        pytest.importorskip("matplotlib")
    line, output, _ = WRITERS[command]
    Path("one.dot").unlink()
    Path(output).write_text("precious")
    Path(output).chmod(0o444)
    assert "read-only" in refused(f"{line} -o {output}")
    assert "does not exist" in refused(f"{line} -o nowhere/{output}")

    def denied(path, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(Path, "touch", denied)
    assert "Read-only file system" in refused(f"{line} -o new-{output}")


@pytest.mark.parametrize("command", [name for name in WRITERS if name != "plot"])
def test_the_result_is_printed_if_the_disk_fills_up(command, cli, inputs, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    line, output, start = WRITERS[command]
    usual = cli(f"{line} -o {output}")
    expected = usual.out if start is None else Path(output).read_bytes().decode()
    Path(output).unlink()
    monkeypatch.setattr(os, "fsync", full)
    result = cli(f"{line} -o {output}")
    assert (result.status, result.out) == (2, expected)
    assert result.out.startswith(start or "")
    assert "No space left on device" in result.err
    assert not Path(output).exists()


def interrupt_at(monkeypatch, sigma):
    def at(self, point, real=Variation.at):
        if point["sigma"] == sigma:
            raise KeyboardInterrupt
        return real(self, point)

    monkeypatch.setattr(Variation, "at", at)


def test_ctrl_c_keeps_the_finished_points(cli, monkeypatch):
    expected = cli("sweep one.dot --vary sigma=1,2").out
    interrupt_at(monkeypatch, "3")
    result = cli("sweep one.dot --vary sigma=1,2,3,4")
    assert (result.status, result.out) == (130, expected)
    assert "only the 2 finished points of 4" in result.err
    assert cli("sweep one.dot --vary sigma=1,2,3,4 -o out.csv").status == 130
    assert Path("out.csv").read_bytes().decode() == expected


def test_ctrl_c_before_any_point_leaves_an_earlier_file(cli, monkeypatch):
    Path("out.csv").write_text("earlier")
    interrupt_at(monkeypatch, "1")
    assert cli("sweep one.dot --vary sigma=1,2 -o out.csv") == (130, "", "dagdetect: interrupted\n")
    assert Path("out.csv").read_text() == "earlier"


def interrupted(arguments, once_shown):
    """Press Ctrl-C once the progress shows this. Return the status, the output and the errors."""
    program = (
        "import sys, dagdetect._util.progress as progress; from dagdetect._cli import main; "
        "progress.FIRST_PAUSE = progress._LONGEST_PAUSE = 0.1; sys.exit(main())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert any(once_shown in line for line in process.stderr)
            os.killpg(process.pid, signal.SIGINT)
            printed, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    return process.returncode, printed.decode(), errors.decode()


@posix
def test_a_real_ctrl_c_keeps_the_points_of_several_jobs():
    arguments = ["sweep", "one.dot", "--vary", "sigma=1:2:100000", "--jobs", "2", "-o", "out.csv"]
    status, _, errors = interrupted(arguments, once_shown=b"of 100,000, about")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert status == 130
    assert f"only the {len(rows):,} finished points" in errors
    values = [float(row["value"]) for row in rows]
    assert values == sorted(values)
    assert values[0] == pytest.approx(0.3085375)  # Phi(-1/2)


@posix
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_real_ctrl_c_keeps_the_best_design_so_far(jobs):
    arguments = ["design", "tandem.dot", "--starts", "1000000", "--jobs", jobs, "-o", "out.json"]
    status, printed, _ = interrupted(arguments, once_shown=b"of 1,000,000, about")
    design = dd.load("out.json")
    assert (status, design.converged) == (130, False)
    assert "stopped early" in printed
    assert design.value == pytest.approx(1.84769073, rel=1e-3)


def test_a_time_limit_is_a_success(cli, refused):
    result = cli("design tandem.dot --starts 1000000 --time-limit 0.01 --json")
    assert (result.status, result.json["converged"]) == (0, False)
    assert "seconds above 0" in refused("design tandem.dot --time-limit 0")


@pytest.mark.parametrize("command", ["design", "sweep", "fit", "run"])
def test_a_dash_prints_what_the_file_would_hold(command, cli, inputs):
    line, output, _ = WRITERS[command]
    usual, piped = cli(f"{line} -o {output}"), cli(f"{line} -o -")
    assert (piped.status, piped.out) == (0, Path(output).read_bytes().decode())
    assert usual.out in piped.err
    assert not Path("-").exists()


@pytest.mark.parametrize(
    "line", ["plot one.dot", "design one.dot --json", "certify one.dot --json"]
)
def test_a_dash_is_refused_where_it_makes_no_sense(line, refused):
    refused(f"{line} -o -")


@pytest.mark.parametrize("command", [name for name in WRITERS if name != "plot"])
@pytest.mark.parametrize("ending", [".xlsx", ".Parquet", ".tsv", ".png", ".gz"])
def test_a_name_that_promises_another_format_is_refused(command, ending, refused):
    assert f"saved as {ending.lower()}" in refused(f"{WRITERS[command][0]} -o out{ending}")
