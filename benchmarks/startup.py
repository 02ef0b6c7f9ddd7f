"""The wall time of ``qtel --help`` and ``qtel run``, beside that of importing their libraries."""

import subprocess
import sys

from common import report, timed


def seconds(*arguments, repeats=7):
    def run_python():
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)

    return timed(run_python, repeats)[0]


qiskit_import = seconds("-c", "import qiskit")
all_imports = seconds("-c", "import qiskit, qiskit_aer, cvxpy")
help_seconds = seconds("-m", "qiskit_qtel", "--help")
run_seconds = seconds("-m", "qiskit_qtel", "run", repeats=3)
report("import qiskit, seconds", qiskit_import)
report("import qiskit, qiskit_aer and cvxpy, seconds", all_imports)
report("qtel --help, seconds", help_seconds)
report("qtel run, seconds", run_seconds)
report("qtel --help over importing qiskit", help_seconds / qiskit_import)
report("qtel run over importing all three", run_seconds / all_imports)
