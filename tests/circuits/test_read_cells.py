"""Dynamic circuits that read their work cells, against the instruments."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from qiskit_aer.primitives import SamplerV2
from scipy.stats import chi2

import qiskit_qtel as qt
from qiskit_qtel.observation.sampler_results import sampler_record

G, PHASE, ERASURE = 0.6 - 0.7j, 0.4, 0.25
RECEIVER = qt.Receiver(phases=[PHASE], mixing=0)
ERRORS = {"missed_flag": 0.2, "readout_error": 0.05}


def with_corrections(node, sign):
    """Large angles, which differ from reading to reading."""
    branches = []
    for branch in node:
        readings = [x for x in range(8) if not x >> branch.output_cell & 1]
        angles = {x: sign * (0.7 + 0.4 * x) for x in readings}
        branches.append(replace(branch, corrections=angles))
    return replace(node, branches=tuple(branches))


def corrected_pair(nodes, sign):
    return with_corrections(nodes[0], sign), with_corrections(nodes[1], -sign / 2)


def sampled(circuit, shots, model=None):
    options = {"method": "statevector", "shot_branching_enable": True, "noise_model": model}
    sampler = SamplerV2(seed=11, options={"backend_options": options})
    return sampler.run([qt.lower_for_aer(circuit)], shots=shots).result()


def chance_of(record, nodes, noise):
    """Pearson's, over flags, readings and clicks, and over readings and clicks alone."""
    a, b = (qt.node_instrument(x, ERASURE, noise=noise, read_cells=True) for x in nodes)
    given = qt.detector_probabilities(a, b, G, receiver=RECEIVER)[:, :, 0]
    due, seen = np.zeros((2, 8, 8, 8, 8, 4, 4))
    index = (*(x[:, None] for x in a.records.T), *b.records.T)
    due[index] = record.shots * np.einsum("a,b,abij->abij", a.probabilities, b.probabilities, given)
    (flags_a, flags_b), work = record.patterns.T, record.fields
    seen[flags_a, work["work_a"], flags_b, work["work_b"], *record.outcomes.T] = record.counts
    assert not seen[due < 1e-9].any()
    chances = []
    for axes in ((), (0, 2)):
        counts, expected = seen.sum(axis=axes), due.sum(axis=axes)
        ample = expected > 10
        statistic = np.sum((counts - expected)[ample] ** 2 / expected[ample])
        chances.append(chi2.sf(statistic, ample.sum()))
    return min(chances)


def telescope(nodes):
    return qt.telescope_circuit(
        *nodes, ERASURE, visibility=G, phase=PHASE, read_cells=True, **ERRORS
    )


@pytest.mark.slow
def test_a_noisy_telescope_with_read_cells_agrees_with_the_instruments(small_nodes):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "number_conserving")
    nodes, noise = corrected_pair(small_nodes, 1), qt.Noise(model=model, **ERRORS)
    record, _ = sampler_record(sampled(telescope(nodes), 15_000, model), RECEIVER)
    assert chance_of(record, nodes, noise) > 1e-5
    assert chance_of(record, corrected_pair(small_nodes, -1), noise) < 1e-20
    assert chance_of(record, small_nodes, noise) < 1e-20
    assert chance_of(record, nodes, replace(noise, readout_error=0.025)) < 1e-10
    assert chance_of(record, nodes, qt.Noise(gate_error=0.003, **ERRORS)) < 1e-10


@pytest.mark.parametrize("change", ["routed", "c.qpy", "c.qasm", "basis"])
@pytest.mark.slow
def test_it_survives_files_and_transpilers(small_nodes, tmp_path, change):
    nodes = corrected_pair(small_nodes, 1)
    circuit = telescope(nodes)
    if change == "routed":
        circuit = qt.node_pass_manager(qt.node_target(3, coupling=[(0, 2), (1, 2)])).run(circuit)
    elif change == "basis":
        basis = ["cx", "u", "reset", "measure", "if_else"]
        circuit = transpile(circuit, basis_gates=basis, optimization_level=1)
    else:
        qt.save_circuit(circuit, tmp_path / change)
        circuit = qt.load_circuit(tmp_path / change)
    record, _ = sampler_record(sampled(circuit, 3000), RECEIVER)
    assert chance_of(record, nodes, qt.Noise(**ERRORS)) > 1e-5
    assert chance_of(record, corrected_pair(small_nodes, -1), qt.Noise(**ERRORS)) < 1e-10


def test_a_readout_error_strikes_each_work_cell_and_takes_no_memory_noise():
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(3)]))
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 1)]), ["ry", "reset", "p"])
    model.add_all_qubit_quantum_error(depolarizing_error(1, 2), "cx")
    circuit = qt.node_circuit(
        with_corrections(node, 1), 0, measure=True, read_cells=True, readout_error=1
    )
    data = sampled(circuit, 50, model)[0].data
    assert data.work.get_int_counts() == {0b111 - 2 ** node[[]].output_cell: 50}
    assert data.result.get_int_counts() == {0: 50}
    with pytest.raises(qt.InputError, match="Add read_cells=True"):
        qt.node_circuit(node, 0.1, readout_error=0.01)
