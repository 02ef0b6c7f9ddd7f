"""``qtel --help`` and ``qtel run`` against importing the libraries that they stand on."""

import subprocess
import sys

from common import report, timed


def seconds(*arguments, repeats):
    return timed(
        lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True),
        repeats,
    )[0]


qiskit, everything = (
    seconds("-c", f"import {x}", repeats=7) for x in ("qiskit", "qiskit, qiskit_aer, cvxpy")
)
report("import qiskit, seconds", qiskit)
report("import qiskit, qiskit_aer and cvxpy, seconds", everything)
report(
    "qtel --help over the first",
    seconds("-m", "qiskit_qtel", "--help", repeats=7) / qiskit,
    most=1.5,
)
report(
    "qtel run over the second", seconds("-m", "qiskit_qtel", "run", repeats=3) / everything, most=10
)
