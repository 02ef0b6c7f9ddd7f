"""What the benchmarks share. Import it first: it gives every contestant one thread."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from qiskit_qtel.core.threads import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

ROOT = Path(__file__).parent.parent
FIGURES = ROOT / "docs" / "figures"
RELEASE = "09d4fac"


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
def released():
    """A folder with the released package, for the ``folder`` of :func:`command`."""
    with tempfile.TemporaryDirectory() as folder:
        export = ["git", "-C", ROOT, "archive", RELEASE, "qiskit_qtel"]
        archive = subprocess.run(export, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def command(line, folder=None):
    """Run ``qtel``: its seconds, the peak megabytes of all its processes, and its output.

    If ``folder`` holds a copy of the package, that copy is run.
    """
    import psutil

    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        arguments = [sys.executable, "-m", "qiskit_qtel", *line.split()]
        process = psutil.Popen(arguments, stdout=output, stderr=subprocess.DEVNULL, cwd=folder)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.05)
        if process.returncode:
            raise SystemExit(f"qtel {line} ended with status {process.returncode}")
        output.seek(0)
        return time.perf_counter() - start, peak / 1e6, output.read()


def median_run(line, folder=None):
    """Of three runs of :func:`command`."""
    return sorted(command(line, folder) for _ in range(3))[1]


def released_run_seconds():
    """Those of the release's default ``qtel run``, which are printed."""
    with released() as folder:
        seconds = median_run("run", folder)[0]
    report("seconds of the released qtel run", seconds)
    return seconds


def report(name, value, *, least=None, most=None):
    """Print a figure, beside its target if it has one."""
    target = ""
    if least is not None or most is not None:
        met = value >= least if most is None else value <= most
        bound = f">= {least}" if most is None else f"<= {most}"
        target = f"   (target {bound}: {'met' if met else 'MISSED'})"
    print(f"{name}: {value:.6g}{target}", flush=True)
