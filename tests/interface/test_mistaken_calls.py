"""Ordinary mistakes in Python get the right result, or an error that says what to do."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit import transpile
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import NoiseModel

import qiskit_qtel as qt
from qiskit_qtel import plots, studies, theory

CODE = qt.w_code(3)
[SOLVED] = qt.solve_recoveries([CODE])
TABLE = qt.branch_table(SOLVED, 0.3, engine="exact")
LINE = CouplingMap.from_line(3)


def laid_out(layout, cells=3):
    line = CouplingMap.from_line(cells)
    return transpile(
        CODE.circuit, basis_gates=["cx", "u"], coupling_map=line, initial_layout=layout
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.Code.from_circuit(laid_out([2, 1, 0])), "was transpiled"),
        (lambda: qt.Code.from_circuit(laid_out([0, 1, 2], cells=5)), "was transpiled"),
        (lambda: qt.Code.from_circuit(CODE.circuit.to_gate()), "QuantumCircuit is needed"),
        (lambda: qt.Code.from_isometry(CODE.circuit), "from_circuit"),
        (lambda: qt.Code.from_isometry(Operator(CODE.circuit)), "whole unitary"),
        (lambda: qt.solve_recoveries(None), "a list is needed"),
        (lambda: qt.solve_fisher_recoveries(SOLVED, SOLVED, 0.3), "Code is needed"),
        (lambda: qt.compile_nodes(CODE), "solve_recoveries"),
        (lambda: qt.compile_nodes([SOLVED], coupling=None), "coupling map is None"),
        (lambda: qt.compile_nodes([SOLVED], progress=True), "function of"),
        (lambda: qt.branch_table(SOLVED, 0.3, noise=NoiseModel()), r"Noise\(model="),
        (lambda: qt.branch_table(SOLVED, "30%"), "not a probability"),
        (lambda: qt.retention(TABLE, TABLE, source=0.01), r"Source\(mean_photons"),
        (lambda: qt.retention(TABLE, TABLE, receiver=qt.Source()), "Receiver is needed"),
        (lambda: qt.retention(TABLE, TABLE, nuisance="flux"), "a list is needed"),
        (lambda: qt.fisher_information(TABLE, TABLE, (0.3, 0.4)), "complex number"),
        (lambda: qt.fisher_information(TABLE, TABLE, "0.3+0.4i"), r"0\.3\+0\.4j"),
        (lambda: qt.detector_probabilities(SOLVED, SOLVED, 0), "branch_table"),
        (lambda: qt.sample_record(CODE, CODE, 0, shots=10), "branch_table"),
        (lambda: qt.estimate_visibility("counts.csv", TABLE, TABLE), "load_counts"),
        (lambda: qt.worst_direction_ratio(TABLE, TABLE), "Fisher matrices"),
        (lambda: qt.Receiver(phases=[0, 45, 90]), "not degrees"),
        (lambda: qt.run_telescope(CODE, 0.3), "erasures=0.3"),
        (lambda: qt.run_telescope(CODE, apparatus=qt.Noise()), "Wrap it"),
        (lambda: qt.Apparatus(compile="no"), "bool is needed"),
        (lambda: qt.lower_for_aer([CODE.circuit]), "one circuit at a time"),
        (lambda: qt.node_pass_manager(LINE), "node_target"),
        (lambda: qt.save_circuit("c.qpy", CODE.circuit), r"\(circuit, path\)"),
        (lambda: qt.save_counts("c.csv", None), r"\(record, path\)"),
        (lambda: theory.stability(SOLVED, SOLVED), "branch_table"),
        (lambda: theory.recovered_information(CODE, CODE, 0), "branch_table"),
        (lambda: theory.robust_receiver(0.5), "a list is needed"),
        (lambda: studies.reproduce(executor=2), "local_workers"),
        (lambda: plots.plot_retention(TABLE), "run_telescope"),
        (lambda: plots.plot_codewords(CODE, ax=Figure()), "Axes is needed"),
    ],
)
def test_the_error_says_what_to_do(call, words):
    with pytest.raises(qt.InputError, match=words):
        call()


def test_harmless_variations_are_accepted():
    assert abs(
        np.vdot(qt.Code.from_circuit(laid_out([0, 1, 2])).isometry, CODE.isometry)
    ) == pytest.approx(2)
    assert SOLVED[1].erased == (1,)
    assert qt.sample_record(TABLE, TABLE, 0, shots=1e3).shots == 1000
    assert not np.allclose(*(qt.charge_haar_code(3, seed=None).isometry for _ in range(2)))
    single = np.float32(0.01)
    apparatus = qt.Apparatus(source=None, noise=qt.Noise(false_flag=single), layer_time=single)
    assert json.dumps(
        qt.run_telescope(qt.w_code(2), erasures=single, apparatus=apparatus).to_dict()
    )
