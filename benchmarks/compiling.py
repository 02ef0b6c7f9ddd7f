"""Compiling the recoveries of 30 depth-2 pairs on a line of five cells.

It measures the time beside that of cvxpy's SDP, the errors, the gate counts, and the CX counts
beside those of Qiskit's ``Isometry``.
"""

from common import depth_2_codes, report, sdp_seconds_per_encoder, timed

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import Isometry
from qiskit.transpiler import CouplingMap

from qiskit_qtel import (
    branch_table,
    charge_haar_code,
    compile_encoder,
    compile_nodes,
    retention,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.core.patterns import pattern_of
from qiskit_qtel.recovery.choi import choi_of_kraus, kraus_of_choi
from qiskit_qtel.synthesis.branches import NO_COHERENCE
from qiskit_qtel.synthesis.verification import circuit_kraus


def cx_on_a_line(circuit):
    line = CouplingMap.from_line(circuit.num_qubits) if circuit.num_qubits > 1 else None
    options = {"basis_gates": ["cx", "u", "reset"], "optimization_level": 2, "seed_transpiler": 0}
    return transpile(circuit, coupling_map=line, **options).count_ops().get("cx", 0)


def generic_cx(isometry):
    """The CX count of Qiskit's ``Isometry``, favoured by the fewest qubits and no gaps."""
    qubits = (len(isometry) - 1).bit_length()
    circuit = QuantumCircuit(qubits)
    padded = np.pad(isometry, [(0, 2**qubits - len(isometry)), (0, 0)])
    circuit.append(Isometry(padded, 0, 0), range(qubits))
    return cx_on_a_line(circuit)


def dilation(branch):
    """The branch's channel as an isometry, with as few Kraus operators as it needs."""
    of_circuit = circuit_kraus(branch.circuit, branch.output_cell, pattern_of(branch.erased, 5))
    kraus = kraus_of_choi(choi_of_kraus(of_circuit))
    return kraus.reshape(-1, kraus.shape[2])


def retentions(nodes, engine):
    tables = [branch_table(node, 0.3, engine=engine) for node in nodes]
    return np.array([retention(a, b) for a, b in zip(tables[::2], tables[1::2], strict=True)])


codes = depth_2_codes(30)
solved = solve_recoveries(codes)
compile_nodes(solved[:1])  # so that loading the kernels is not counted
sdp_seconds = sdp_seconds_per_encoder(codes[:6])
seconds, nodes = timed(lambda: compile_nodes(solved))
branches = [branch for node in nodes for branch in node if branch.erased]
report("SDP seconds per node (6 of the 60 timed)", sdp_seconds)
report("compiling seconds per node", seconds / len(codes))
report("compiling over solving", seconds / len(codes) / sdp_seconds)
report(f"branches accepted, of {len(branches)}", sum(branch.accepted for branch in branches))
report("largest error in a, b or λ", max(branch.residual for branch in branches))
report(
    "largest change in retention",
    np.abs(retentions(nodes, "aer") - retentions(nodes, "exact")).max(),
)
report("mean gates", np.mean([branch.gates for branch in branches]))
dark = [branch for branch in branches if branch.exact.coherence < NO_COHERENCE]
carrying = [branch for branch in branches if branch.exact.coherence >= NO_COHERENCE]
report("branches that carry nothing", len(dark))
report("their mean gates", np.mean([branch.gates for branch in dark]))
report("mean gates of the others", np.mean([branch.gates for branch in carrying]))
for size in range(1, 6):
    gates = [branch.gates for branch in branches if len(branch.erased) == size]
    report(f"mean gates at {size} erased", np.mean(gates))
whole_recoveries = [x for node in compile_nodes(solved, target="paper") for x in node if x.erased]
report('accepted with target="paper"', sum(branch.accepted for branch in whole_recoveries))

print("CX counts are for the first 2 nodes, and for one charge-Haar encoder.")
of_two_nodes = [branch for node in nodes[:2] for branch in node if branch.erased]
report("mean CX per branch, ours", np.mean([cx_on_a_line(x.circuit) for x in of_two_nodes]))
report(
    "mean CX per branch, Qiskit's Isometry",
    np.mean([generic_cx(dilation(x)) for x in of_two_nodes]),
)
[w_node] = compile_nodes(solve_recoveries([w_code(5)]))
report("CX in all branches of five-cell W", sum(cx_on_a_line(x.circuit) for x in w_node))
haar = charge_haar_code()
report("encoder CX, ours", cx_on_a_line(compile_encoder(haar).circuit))
report("encoder CX, Qiskit's Isometry", generic_cx(haar.isometry))
