"""The time to load a million rows of counts in five forms, beside Python's csv reader."""

import csv
import tempfile
from pathlib import Path

from common import report, timed

import numpy as np

from qiskit_qtel import load_counts, save_counts

ROWS = 1_000_000
REPEATS = 3
CELLS = 8
rng = np.random.default_rng(0)


def random_column(choices):
    return rng.choice(np.array(choices, dtype=object), ROWS).tolist()


def erased_cells(pattern):
    return tuple(cell for cell in range(CELLS) if pattern >> cell & 1)


def table(write_flags, phases, counts, phase_title="phase"):
    flags = [write_flags(pattern) for pattern in range(2**CELLS)]
    outcomes = ["none", "plus", "minus", "many"]
    columns = {
        "erased_a": random_column(flags),
        "erased_b": random_column(flags),
        phase_title: phases,
    }
    columns |= {"outcome_a": random_column(outcomes), "outcome_b": random_column(outcomes)}
    return columns if counts is None else columns | {"count": counts}


def as_cell_list(pattern):
    return " ".join(map(str, erased_cells(pattern))) or "none"


def as_bit_string(pattern):
    return f"{pattern:0{CELLS}b}"


def four_phases():
    return random_column([k * np.pi / 4 for k in range(4)])


def distinct_counts():
    return rng.integers(10**9, size=ROWS).tolist()


TABLES = {
    "as saved": lambda: table(as_cell_list, four_phases(), random_column(range(1000))),
    "distinct counts": lambda: table(as_cell_list, four_phases(), distinct_counts()),
    "distinct counts and phases": lambda: table(
        as_cell_list, rng.uniform(0, np.pi, ROWS).tolist(), distinct_counts()
    ),
    "distinct counts and degrees, tuples": lambda: table(
        erased_cells, rng.uniform(0, 180, ROWS).round(6).tolist(), distinct_counts(), "phase (deg)"
    ),
    "one row per shot, bit strings, pi": lambda: table(
        as_bit_string, random_column(["0", "pi/4", "pi/2", "3*pi/4"]), None
    ),
}


def write(path, columns):
    """Write the CSV file, and return the number of modes that it counts."""
    with open(path, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
    return sum(columns["count"]) if "count" in columns else ROWS


def count_csv_rows(path):
    with open(path, newline="") as file:
        return len(list(csv.reader(file)))


def compare(name, path, shots):
    reference = timed(lambda: count_csv_rows(path), REPEATS)[0]
    seconds, record = timed(lambda: load_counts(path), REPEATS)
    if record.shots != shots:
        raise SystemExit(f"{name}: {record.shots} modes were read of {shots}")
    report(f"{name}: csv reader, seconds", reference)
    report(f"{name}: load_counts, seconds", seconds)
    report(f"{name}: ratio", seconds / reference)
    return record


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "counts.csv")
    for name, columns in TABLES.items():
        record = compare(name, path, write(path, columns()))
    report("printing the last, seconds", timed(lambda: str(record))[0])
    report("saving it, seconds", timed(lambda: save_counts(record, path, force=True))[0])
