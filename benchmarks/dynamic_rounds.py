"""The size of one circuit for 100 rounds, and the time to build, save and load it."""

import tempfile
from functools import partial
from pathlib import Path

from common import report, timed

import qiskit_qtel as qt
from qiskit_qtel.circuits.sizes import checked_size

for code in (qt.w_code(3), qt.balanced_code(5)):
    node = qt.with_re_encoders(qt.compile_nodes(qt.solve_recoveries([code]))[0])
    name = f"{code.name} on {code.cells} cells"
    seconds, circuit = timed(partial(qt.node_circuit, node, 0.7, rounds=100, read_cells=True))
    report(f"{name}: instructions", checked_size(circuit, name))
    report(f"{name}: seconds to build", seconds)
    with tempfile.TemporaryDirectory() as folder:
        for path in (Path(folder, "node.qpy"), Path(folder, "node.qasm")):
            saving = timed(partial(qt.save_circuit, circuit, path))[0]
            report(f"{name}: seconds to save {path.name}", saving)
            report(f"{name}: seconds to load it", timed(partial(qt.load_circuit, path))[0])
            report(f"{name}: its megabytes", path.stat().st_size / 1e6)
