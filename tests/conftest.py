import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from qiskit_qtel import brickwork_code, compile_nodes, solve_recoveries
from qiskit_qtel.cli.main import qtel

os.environ["MPLBACKEND"] = "Agg"

# The same examples on every run and machine, however slow that machine is.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules a worker happens to have imported.
providers.is_local_module_file = lambda path: False


@pytest.fixture(scope="session")
def small_nodes():
    """Two different compiled 3-cell nodes."""
    return compile_nodes(solve_recoveries([brickwork_code(3, depth=3, seed=s) for s in (1, 2)]))


@pytest.fixture(scope="session")
def paper_node():
    """One compiled node of the paper's design."""
    return compile_nodes(solve_recoveries([brickwork_code(5, seed=7)]))[0]


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run ``qtel`` in this process, in an empty folder, and require an exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *, status=0):
        result = CliRunner().invoke(qtel, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if status == 2:
            return result.stderr
        return json.loads(result.stdout) if "--json" in line else result.output

    return run


@pytest.fixture
def launch(tmp_path):
    """Start ``qtel`` as a real process, in an empty folder."""
    started = []

    def start(line, **options):
        command = [sys.executable, "-m", "qiskit_qtel", *line.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
