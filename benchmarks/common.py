"""What the benchmarks share. Import it first: it gives every contestant one thread."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from qiskit_qtel.core.threads import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "docs" / "figures"
RELEASE = "09d4fac"  # the commit of the first release

# Errors per gate, as arguments of ``Noise``: those published for dual-rail cavities, and a tenth.
PUBLISHED_GATES = {"gate_erasure": 5e-3, "gate_dephasing": 3e-4, "gate_flip": 3e-6}
GOOD_GATES = {"gate_erasure": 5e-4, "gate_dephasing": 3e-5, "gate_flip": 3e-7}

_POLL_SECONDS = 0.05


class Run(NamedTuple):
    """A command's wall time, the peak memory of all its processes, and its standard output."""

    seconds: float
    megabytes: float
    output: str


def as_options(errors):
    """Arguments of ``Noise`` as options of ``qtel``."""
    return " ".join(f"--{name.replace('_', '-')} {rate:g}" for name, rate in errors.items())


def timed(call, repeats=1):
    """The median time of ``call``, and its last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2], result


def sdp_seconds_per_encoder(codes):
    """The mean time of one cvxpy + SCS problem for each branch of each of ``codes``."""
    from qiskit_qtel import solve_recoveries

    solve_recoveries(codes[:1], solver="sdp", branches=[[0]])  # so that imports are not counted
    return timed(lambda: solve_recoveries(codes, solver="sdp"))[0] / len(codes)


def depth_2_codes(pairs):
    """Both nodes' codes of the first ``pairs`` seeds of ``qtel run``."""
    from qiskit_qtel.codes.families import family_pair

    return [code for seed in range(pairs) for code in family_pair("brickwork", seed=seed)]


@contextlib.contextmanager
def release_folder():
    """A folder with the released package, for the ``folder`` of :func:`command`."""
    with tempfile.TemporaryDirectory() as folder:
        export = ["git", "-C", ROOT, "archive", RELEASE, "qiskit_qtel"]
        archive = subprocess.run(export, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def command(line, folder=None):
    """Run ``qtel`` and measure it. If ``folder`` holds a copy of the package, run that copy."""
    import psutil

    start = time.perf_counter()
    peak = 0
    with tempfile.TemporaryFile("w+") as output:
        arguments = [sys.executable, "-m", "qiskit_qtel", *line.split()]
        process = psutil.Popen(arguments, stdout=output, stderr=subprocess.DEVNULL, cwd=folder)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(_POLL_SECONDS)
        if process.returncode:
            raise SystemExit(f"qtel {line} ended with status {process.returncode}")
        output.seek(0)
        return Run(time.perf_counter() - start, peak / 1e6, output.read())


def median_run(line, folder=None):
    """The run of median time, of three runs of :func:`command`."""
    return sorted(command(line, folder) for _ in range(3))[1]


def released_run_seconds():
    """Print and return the wall time of the first release's default ``qtel run``."""
    with release_folder() as folder:
        seconds = median_run("run", folder).seconds
    report("seconds of the released qtel run", seconds)
    return seconds


def report(name, value):
    """Print a measured figure."""
    print(f"{name}: {value:.6g}", flush=True)
