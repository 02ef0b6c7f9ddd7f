"""Wall times beside the first release's, with the accuracy and the gate counts of both.

Name some of run, compile-5, compile-6, design, solver, circuits and reproduce, or none for all.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from statistics import fmean, median

from common import ROOT, command, release_folder, report

DESIGN = "design --erasure 0.3 --gate-error 0.001 --mean-photons 0.01"

SOLVER = """
import json, time
from statistics import median
from qiskit_qtel import charge_haar_code, solve_recoveries
from qiskit_qtel.codes.families import family_pair

families = {
    "depth 2": [code for seed in range(30) for code in family_pair("brickwork", seed=seed)],
    "charge-Haar": [charge_haar_code(seed=seed) for seed in range(60)],
}
results = {}
for name, codes in families.items():
    times = []
    for _ in range(15):
        start = time.perf_counter()
        solved = solve_recoveries(codes)
        times.append(time.perf_counter() - start)
    results[name] = {"seconds": median(times), "gap": max(x.gap.max() for x in solved)}
print(json.dumps(results))
"""

CIRCUITS = """
import json
from qiskit import transpile
from qiskit_qtel import compile_nodes, solve_recoveries, w_code
from qiskit_qtel.codes.families import family_pair

def cx(branch):
    options = {"basis_gates": ["cx", "u", "reset"], "optimization_level": 2, "seed_transpiler": 0}
    return transpile(branch.circuit, **options).count_ops().get("cx", 0)

codes = [code for seed in range(30) for code in family_pair("brickwork", seed=seed)]
branches = [x for node in compile_nodes(solve_recoveries(codes)) for x in node if x.erased]
carries = [x.exact.coherence >= 1e-7 for x in branches]
print(json.dumps({
    "depth 2: mean gates": sum(x.gates for x in branches) / len(branches),
    "    from branches that carry nothing":
        sum(x.gates for x, useful in zip(branches, carries) if not useful) / len(branches),
    "    share of such branches": 1 - sum(carries) / len(branches),
    "    mean depth": sum(x.depth for x in branches) / len(branches),
    "    mean CX": sum(map(cx, branches)) / len(branches),
    "    largest error": max(x.residual for x in branches),
    "five-cell W: CX": sum(map(cx, compile_nodes(solve_recoveries([w_code(5)]))[0])),
}))
"""


def side_by_side(line, release, repeats=1):
    """Report the speed-up of a command, run by turns, and return both JSON documents."""
    runs = [[command(f"{line} --json", x) for x in (release, ROOT)] for _ in range(repeats)]
    before, now = (median(run[side].seconds for run in runs) for side in (0, 1))
    report(f"qtel {line}: {before:.1f} s, now {now:.1f} s; speed-up", before / now)
    return [json.loads(run.output) for run in runs[0]]


def script(source, folder):
    """The JSON that ``source`` prints, with the package in ``folder``."""
    done = subprocess.run(
        [sys.executable, "-c", source], cwd=folder, capture_output=True, check=True
    )
    return json.loads(done.stdout)


def compare(name, values):
    before, now = values
    print(f"    {name}: {before:.6g}, now {now:.6g}", flush=True)


def run(release):
    both = side_by_side("run", release, repeats=7)
    for light in ("heralded", "starlight"):
        compare(f"{light} at p = 0.3", [x["retention"][2][light] for x in both])
    compare("mean gates", [fmean(branch["gates"] for branch in x["branches"]) for x in both])
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        report(
            "    seconds of a first run, which compiles the kernels", command("run", ROOT).seconds
        )
        del os.environ["NUMBA_CACHE_DIR"]


def compile_haar(release, cells, repeats):
    both = side_by_side(f"compile --code charge-haar --cells {cells}", release, repeats)
    for key in ("gates", "depth"):
        compare(f"encoder {key}", [x["encoder"][key] for x in both])
        compare(f"mean {key}", [fmean(branch[key] for branch in x["branches"]) for x in both])
    compare("largest error", [max(branch["residual"] for branch in x["branches"]) for x in both])


def design(release):
    both = side_by_side(DESIGN, release)
    compare("retention", [x["retention"][0]["encoded"] for x in both])
    compare("encoder gates", [x["encoders"][0]["gates"] for x in both])


def solver(release):
    turns = [[script(SOLVER, folder) for folder in (release, ROOT)] for _ in range(3)]
    for name in turns[0][0]:
        before, now = (median(turn[side][name]["seconds"] for turn in turns) for side in (0, 1))
        report(f"60 {name} encoders: {before:.3f} s, now {now:.3f} s; speed-up", before / now)
        compare("largest certified gap", [x[name]["gap"] for x in turns[0]])


def circuits(release):
    before, now = (script(CIRCUITS, folder) for folder in (release, ROOT))
    for name in now:
        compare(name, [before[name], now[name]])


def reproduce(release):
    before, now = side_by_side("reproduce --workers 2", release)
    print(f"    release: {before['summary']}\n    now: {now['summary']}")


COMPARISONS = {
    "run": run,
    "compile-5": partial(compile_haar, cells=5, repeats=3),
    "compile-6": partial(compile_haar, cells=6, repeats=1),
    "design": design,
    "solver": solver,
    "circuits": circuits,
    "reproduce": reproduce,
}

for warming in ("run", "design --cells 3 --gate-error 0.001 --mean-photons 0.01"):
    command(warming, ROOT)  # so that the kernels are compiled
with release_folder() as folder:
    for name in sys.argv[1:] or COMPARISONS:
        COMPARISONS[name](folder)
