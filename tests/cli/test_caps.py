"""Past a cap on rows or on a sweep, a request is refused within 2 GB of address space."""

import os
import resource
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import qiskit_qtel as qt
from qiskit_qtel.core.limits import MAX_ROWS, MAX_SWEEP_VALUES
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.threads import THREAD_VARIABLES

HEADER = "erased_a,erased_b,phase,outcome_a,outcome_b,count\n"

ENDLESS_CALLS = """
import itertools, numpy as np, qiskit_qtel as qt
code = qt.w_code(2)
[solved] = qt.solve_recoveries([code])
table = qt.branch_table(solved, 0.3, engine="exact")
for values in (range(10**12), itertools.repeat(0.1), np.broadcast_to(0.1, 10**12)):
    for call in (
        lambda: qt.run_telescope(code, erasures=values),
        lambda: qt.block_throughput(code, erasures=values),
        lambda: qt.branch_table(solved, values),
        lambda: qt.retention(table, table, work_points=[values]),
        lambda: qt.Receiver(phases=values),
        lambda: qt.Receiver(weights=values),
        lambda: qt.Apparatus(coupling=values),
    ):
        try:
            call()
        except qt.InputError as error:
            print(error)
"""


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))


def too_many_rows(path):
    path.write_text(HEADER + ",,0,+,-,1\n" * (MAX_ROWS + 1))


def one_wide_row(path):
    path.write_text(HEADER + "," * 10**7)


def swollen_workbook(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(65):
            part.write(b" " * 2**20)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (too_many_rows, "too many rows: the limit is 3,000,000"),
        (one_wide_row, "row 2 is over 131,072 characters"),
        (swollen_workbook, "64 MiB unpacked"),
    ],
)
@pytest.mark.slow
def test_a_table_past_its_cap_is_refused(launch, tmp_path, write, words):
    write(tmp_path / "counts")
    process = launch("estimate counts", preexec_fn=cap)
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert words in error


@pytest.mark.slow
def test_endless_sweeps_are_refused():
    one_thread = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
    command = [sys.executable, "-c", ENDLESS_CALLS]
    output = subprocess.check_output(command, preexec_fn=cap, env=one_thread, timeout=120)
    assert output.count(b"too many") == 21


def test_a_sweep_may_reach_its_cap_but_not_pass_it(cli):
    assert checked_erasures(0.5 for _ in range(MAX_SWEEP_VALUES)) == [0.5] * MAX_SWEEP_VALUES
    values = ",".join(["0.5"] * (MAX_SWEEP_VALUES + 1))
    assert "10,001 values are too many" in cli(f"run --erasure {values}", status=2)
    assert "not a whole number" in cli("observe --shots 1e9999999", status=2)


def test_sweeps_that_multiply_are_refused():
    table = qt.branch_table(qt.solve_recoveries([qt.w_code(3)])[0], 0.3, engine="exact")
    receiver = qt.Receiver(phases=np.linspace(0, 3, 70_000))
    with pytest.raises(qt.InputError, match="1000 work points x 70000 phases"):
        qt.retention(table, table, receiver=receiver, work_points=np.zeros(1000))
    with pytest.raises(qt.InputError, match="8 branches x 70000 phases"):
        qt.fisher_information(table, table, 0, receiver=receiver, nuisance=["imbalance"])


def test_work_points_may_be_a_generator():
    table = qt.branch_table(qt.solve_recoveries([qt.bare_code()])[0], 0.3, engine="exact")
    found = qt.retention(table, table, work_points=(x / 4 for x in range(3)))
    assert found == qt.retention(table, table, work_points=[0, 0.25, 0.5])
