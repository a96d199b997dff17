"""From labelled readings to a running detector: train, then run.

    python occupancy.py FOLDER
    python occupancy.py TRAINING TEST [TEST ...]

The files are those of the UCI Occupancy Detection data (Candanedo and Feldheim 2016,
doi 10.24432/C5X01N), whose labels are theirs. Without them, synthetic tables stand in.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import dagdetect as dd


def synthetic_table(name, rows, rng):
    occupied = rng.random(rows) < 0.25
    lamp = rng.random(rows) < np.where(occupied, 0.97, 0.08)
    columns = {
        "Temperature": rng.normal(20.3 + 1.2 * occupied, 0.9),
        "Humidity": rng.normal(25 + 2 * occupied, 5),
        "Light": lamp * rng.normal(450, 60, rows),
        "CO2": 400 + rng.gamma(2, np.where(occupied, 280, 50)),
        "Occupancy": occupied,
    }
    cells = np.column_stack(list(columns.values()))
    np.savetxt(name, cells, "%.5g", ",", header=",".join(columns), comments="")
    return Path(name)


def find_tables(paths):
    if not paths:
        print("No files were named, so these readings are SYNTHETIC, not the UCI data.\n")
        rng = np.random.default_rng(0)
        return [synthetic_table(f"synthetic_{use}.csv", 2000, rng) for use in ("training", "test")]
    if paths[0].is_dir():
        paths = [*paths[0].glob("*datatraining.txt"), *sorted(paths[0].glob("*datatest*.txt"))]
    if len(paths) < 2:
        sys.exit("Name a folder with datatraining.txt and datatest.txt, or the files themselves.")
    return paths


training, *tests = find_tables([Path(name) for name in sys.argv[1:]])

drawing = dd.read_dot(Path(__file__).with_name("occupancy.dot"))
design = dd.train(drawing, training, "Occupancy", dd.BayesRisk())
print(design)
design.save("occupancy.json")

# The command reads tables as people save them. For arrays, there is design.decide.
for test in tests:
    command = ["dagdetect", "run", "occupancy.json", str(test), "--label", "Occupancy"]
    done = subprocess.run([sys.executable, "-m", *command], stdout=subprocess.PIPE, text=True)
    print(f"\n$ {' '.join(command)}\n{done.stdout}", end="")
    done.check_returncode()
