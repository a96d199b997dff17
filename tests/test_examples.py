"""Every example runs from any folder, writes only there, and shows what it says it does."""

import runpy
import sys
from pathlib import Path

import pytest

from dagdetect._cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"

# The bounds are from the paper's last figure, and the sample counts from an integral equation.
SHOWN = {
    "conjecture.py": ["no counterexample found", "false for Bernoulli"],
    "inspection.py": ["producer's risk 0.050, consumer's risk 0.100", "reject with at least"],
    "not_waiting.py": ["leaves  waiting  not waiting", "saved"],
    "occupancy.py": ["SYNTHETIC", "observed  predicted"],
    "operating_characteristic.py": [
        "as designed         0.0500       0.0500",
        "the link fails      0.108",
        "the hub is noisier  0.067",
    ],
    "paper_figures.py": [
        "0.718071     0.626386     0.649767",
        "2.118023     1.732999     1.847691",
        "2.911485     2.239359     2.426183",
        "3.714421     2.623788     2.906962",
    ],
    "sensor_field.py": ["designed for the scenarios"],
    "snr_wall.py": ["The wall is at -6.4 dB", "-9     1.000     1.000     1.000"],
    "sequential.py": ["0.0286  6.920", "0.0500  5.575", "needs 11 samples", "decided H1"],
    "spectrum_sensing.py": ["false alarm  0.01 ", "What the links cost"],
    "tandem.dot": ["1.84769"],
}

# A shorter run than the default.
ARGUMENTS = {"not_waiting.py": [1]}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    import matplotlib

    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    before = {path: path.stat().st_mtime_ns for path in EXAMPLES.iterdir()}
    yield
    assert {path: path.stat().st_mtime_ns for path in EXAMPLES.iterdir()} == before


@pytest.fixture
def run_script(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def names(pattern):
    """The occupancy network needs the readings that its script writes, so they share a test."""
    return sorted(path.name for path in EXAMPLES.glob(pattern) if path.stem != "occupancy")


def not_shown(name, out):
    return [words for words in SHOWN.get(name, ()) if words not in out]


@pytest.mark.parametrize("name", names("*.py"))
def test_the_script_runs(run_script, name):
    assert not_shown(name, run_script(name, *ARGUMENTS.get(name, ()))) == []


@pytest.mark.parametrize("name", names("*.dot"))
def test_the_network_is_designed(capsys, name):
    assert main(["design", str(EXAMPLES / name)]) == 0
    out, err = capsys.readouterr()
    assert (err, not_shown(name, out)) == ("", [])
    assert "Design for" in out


def test_the_occupancy_network_is_fitted_to_what_its_script_writes(run_script, capsys):
    assert not_shown("occupancy.py", run_script("occupancy.py")) == []
    network = str(EXAMPLES / "occupancy.dot")
    fit = ["fit", network, "synthetic_training.csv", "--label", "Occupancy", "-o", "fitted.dot"]
    assert main(fit) == 0
    assert main(["design", "fitted.dot"]) == 0
    out, err = capsys.readouterr()
    assert err == ""
    assert "Design for" in out


@pytest.mark.filterwarnings("ignore:Rows are serially correlated")
def test_the_occupancy_example_finds_the_published_files_in_a_folder(run_script, reference_dir):
    out = run_script("occupancy.py", reference_dir / "data")
    assert "SYNTHETIC" not in out
    assert "2,665 rows" in out
    assert "9,752 rows" in out
