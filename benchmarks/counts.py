"""Loading a million rows of counts, against listing them with Python's csv reader."""

import csv
import tempfile
from pathlib import Path

from common import report, timed

import numpy as np

from qiskit_qtel import load_counts, save_counts

ROWS = 1_000_000
REPEATS = 3
CELLS = 8
random = np.random.default_rng(0)


def drawn(choices):
    return random.choice(np.array(choices, dtype=object), ROWS).tolist()


def erased(pattern):
    return tuple(cell for cell in range(CELLS) if pattern >> cell & 1)


def table(write_flags, phases, counts, phase_title="phase"):
    flags = [write_flags(pattern) for pattern in range(2**CELLS)]
    outcomes = ["none", "plus", "minus", "many"]
    columns = {"erased_a": drawn(flags), "erased_b": drawn(flags), phase_title: phases}
    columns |= {"outcome_a": drawn(outcomes), "outcome_b": drawn(outcomes)}
    return columns if counts is None else columns | {"count": counts}


def cells(pattern):
    return " ".join(map(str, erased(pattern))) or "none"


def bits(pattern):
    return f"{pattern:0{CELLS}b}"


def four_phases():
    return drawn([k * np.pi / 4 for k in range(4)])


def distinct_counts():
    return random.integers(10**9, size=ROWS).tolist()


TABLES = {
    "as saved": lambda: table(cells, four_phases(), drawn(range(1000))),
    "distinct counts": lambda: table(cells, four_phases(), distinct_counts()),
    "distinct counts and phases": lambda: table(
        cells, random.uniform(0, np.pi, ROWS).tolist(), distinct_counts()
    ),
    "distinct counts and degrees, tuples": lambda: table(
        erased, random.uniform(0, 180, ROWS).round(6).tolist(), distinct_counts(), "phase (deg)"
    ),
    "one row per shot, bit strings, pi": lambda: table(
        bits, drawn(["0", "pi/4", "pi/2", "3*pi/4"]), None
    ),
}


def write(path, columns):
    with open(path, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
    return sum(columns["count"]) if "count" in columns else ROWS


def listed(path):
    with open(path, newline="") as file:
        return len(list(csv.reader(file)))


def compare(name, path, shots):
    reference = timed(lambda: listed(path), REPEATS)[0]
    seconds, record = timed(lambda: load_counts(path), REPEATS)
    if record.shots != shots:
        raise SystemExit(f"{name}: {record.shots} modes were read of {shots}")
    report(f"{name}: csv reader, seconds", reference)
    report(f"{name}: load_counts, seconds", seconds)
    report(f"{name}: ratio", seconds / reference, most=10)
    return record


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "counts.csv")
    for name, columns in TABLES.items():
        record = compare(name, path, write(path, columns()))
    report("printing the last, seconds", timed(lambda: str(record))[0])
    report("saving it, seconds", timed(lambda: save_counts(record, path, force=True))[0])
