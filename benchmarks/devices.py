"""The time to choose qubits and predict a node on a fake backend, beside a run without a device.

It also measures the retention on the chosen qubits, over that on the best of all lines of qubits.
"""

import warnings
from functools import partial

from common import report, timed

from qiskit_ibm_runtime.fake_provider import FakeCairoV2, FakeSherbrooke

import qiskit_qtel as qt

STORAGE_TIME = 2e-5

warnings.simplefilter("ignore", qt.QtelWarning)  # these backends' calibrations have faults


def five_cell_run(**settings):
    return qt.run_telescope(qt.w_code(5), apparatus=qt.Apparatus(**settings))


def lines(graph, length):
    """Every ordered line of qubits."""
    found = [[qubit] for qubit in graph.physical_qubits]
    for _ in range(length - 1):
        found = [[*x, y] for x in found for y in graph.neighbors(x[-1]) if y not in x]
    return found


def unfitted_run(node, device, light):
    apparatus = qt.Apparatus(device=device, storage_time=STORAGE_TIME, source=light, fit=False)
    return qt.run_telescope(node, erasures=0.3, apparatus=apparatus)


sherbrooke = FakeSherbrooke()
noise = qt.Noise(gate_error=0.001)
# A first run, so that imports are not counted.
qt.run_telescope(qt.w_code(2), apparatus=qt.Apparatus(noise=noise))
for name, settings in (
    ("fitted", {}),
    ("unfitted", {"fit": False}),
    ("read", {"read_cells": True}),
):
    plain = timed(partial(five_cell_run, noise=noise, **settings))[0]
    seconds, result = timed(
        partial(five_cell_run, device=sherbrooke, storage_time=STORAGE_TIME, **settings)
    )
    report(f"five-cell W on Sherbrooke over a noisy run, {name}", seconds / plain)
    [row] = [row for row in result.rows if row.erasure == 0.3]
    print(
        f"    {seconds:.1f} s, qubits {result.devices[0].qubits}; at p = 0.3: heralded "
        f"{row.heralded.encoded:.3f}, ε = 0.01 {row.starlight.encoded:.3f}, one bare cell "
        f"{row.heralded.bare:.3f}"
    )

for backend, cells in ((FakeCairoV2(), 3), (FakeCairoV2(), 5), (sherbrooke, 3)):
    whole = qt.Device(backend)
    code = qt.w_code(cells)
    on_a_line = qt.Device(whole, lines(whole.coupling_map, cells)[0])
    node = unfitted_run(code, on_a_line, qt.Source()).rows[0].compiled[0]
    tables = [
        qt.branch_table(node, 0.3, device=qt.Device(whole, line), storage_time=STORAGE_TIME)
        for line in lines(whole.coupling_map, cells)
    ]
    for light in (qt.Source(), qt.Source(mean_photons=0.01)):
        best = max(qt.retention(table, table, source=light) for table in tables)
        chosen = unfitted_run(code, whole, light).stated[0].encoded
        subject = f"W on {cells} cells of {whole.name}, {light.label}"
        report(f"{subject}: the choice over the best of all {len(tables)} lines", chosen / best)
