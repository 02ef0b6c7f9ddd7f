"""The time to read OpenQASM 3, beside Qiskit's reader, and to refuse a file past the cap."""

import contextlib
import tempfile
from pathlib import Path

from common import report, timed

from qiskit import qasm3

from qiskit_qtel import InputError, brickwork_code, load_circuit, save_circuit
from qiskit_qtel.core.limits import MAX_FILE_GATES


def expect_refusal(path):
    with contextlib.suppress(InputError):
        load_circuit(path)
        raise SystemExit(f"{path} was not refused")


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "encoder.qasm")
    save_circuit(brickwork_code(5, depth=500).circuit, path)
    ours = timed(lambda: load_circuit(path), repeats=3)[0]
    report("1,000 gates: Qiskit's reader over ours", timed(lambda: qasm3.load(path))[0] / ours)

    *head, last = path.read_text().splitlines(keepends=True)
    path.write_text("".join(head) + last * (MAX_FILE_GATES - len(head)))
    longest = timed(lambda: load_circuit(path))[0]
    report("seconds for the longest file", longest)
    path.write_text("".join(head) + last * 10 * MAX_FILE_GATES)
    refusing = timed(lambda: expect_refusal(path))[0]
    report("refusing ten times that, over loading it", refusing / longest)
