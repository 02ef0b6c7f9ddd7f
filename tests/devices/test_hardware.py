"""Circuits for hardware, on the simulators of offline backends that we did not make."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import IfElseOp
from qiskit.primitives import BackendSamplerV2, SamplerPubResult
from qiskit.quantum_info import DensityMatrix, Operator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2

import qiskit_qtel as qt

BACKENDS = ["FakeLimaV2", "FakeCairoV2", "FakeSherbrooke", "FakeTorino"]
TWO_PHASES = qt.Receiver(phases=[0, np.pi / 2])
G = 0.3 + 0.4j

pytestmark = pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")


def one_qubit(*gates):
    circuit = QuantumCircuit(1)
    for name in gates:
        getattr(circuit, name)(0)
    return circuit


def assert_satisfies(circuit, target, places=None):
    places = places or dict(zip(circuit.qubits, range(circuit.num_qubits), strict=True))
    for step in circuit.data:
        qubits = tuple(places[qubit] for qubit in step.qubits)
        if step.name == "if_else":
            assert target.instruction_supported("if_else")
            for block in step.operation.blocks:
                assert_satisfies(block, target, dict(zip(block.qubits, qubits, strict=True)))
        elif step.name != "barrier":
            assert target.instruction_supported(step.name, qubits), (step.name, qubits)
            assert step.name != "delay" or step.params[0] % target.granularity == 0


def chance_of_one(built, pattern, prepare, analyse):
    """By the prediction and the readout error. The two one-qubit gates are taken as perfect."""
    table, state = built.instrument, DensityMatrix(prepare).data
    output = DensityMatrix(np.einsum("ij,ijrs->rs", state, table.images[pattern]))
    one = output.evolve(Operator(analyse)).probabilities()[1]
    up, down = built.device.readout_errors[built.node.branches[pattern].output_cell]
    return one * (1 - down) + (1 - one) * up


def unmeasured(circuit, save):
    """The circuit with ``save`` on its measured qubits, which are in the order of their bits."""
    result, measured = circuit.copy_empty_like(), {}
    for step in circuit.data:
        if step.name == "measure":
            measured[circuit.find_bit(step.clbits[0]).index] = step.qubits[0]
        elif step.qubits[0] not in measured.values() or step.name == "barrier":
            result.append(step)
    qubits = [circuit.find_bit(measured[bit]).index for bit in sorted(measured)]
    getattr(result, save)(qubits)
    return result, qubits


def exactly(backend, circuits):
    result = backend.run(circuits, shots=1, method="density_matrix", zero_threshold=0.0).result()
    return [result.data(index) for index in range(len(circuits))]


@pytest.mark.parametrize("name", BACKENDS)
def test_each_branch_is_as_predicted_on_the_backends_own_simulator(offline, name):
    backend = offline(name)
    first = qt.hardware_node(
        qt.w_code(3), apparatus=qt.Apparatus(device=backend, storage_time=2e-5)
    )
    apparatus = qt.Apparatus(device=first.device, storage_time=2e-5)
    tests = [(one_qubit(), one_qubit()), (one_qubit("x"), one_qubit()), (one_qubit("h"),) * 2]
    tests.append((one_qubit("h", "s"), one_qubit("sdg", "h")))
    circuits, due, shots = [], [], 2000
    for prepare, analyse in tests:
        built = qt.hardware_node(first.node, apparatus=apparatus, prepare=prepare, analyse=analyse)
        circuits += built.circuits
        due += [chance_of_one(built, pattern, prepare, analyse) for pattern in range(8)]
    for circuit in circuits:
        assert circuit.num_qubits == backend.num_qubits
        assert_satisfies(circuit, backend.target)
    sampler = BackendSamplerV2(backend=backend, options={"seed_simulator": 1})
    seen = [x.data.result.array.mean() for x in sampler.run(circuits, shots=shots).result()]
    scores = (np.array(seen) - due) / np.sqrt(np.array(due) * (1 - np.array(due)) / shots)
    assert np.abs(scores).max() < 5
    assert np.mean(scores**2) < 2.6  # chance passes this once in 500,000

    # Without shot noise, from an input that no noisy gate has made.
    probes = []
    for circuit in first.circuits:
        probes.append(circuit.copy_empty_like())
        probes[-1].unitary(Operator(one_qubit("h", "t")), [first.device.qubits[0]])
        probes[-1].compose(unmeasured(circuit, "save_density_matrix")[0], inplace=True)
    state = DensityMatrix(one_qubit("h", "t")).data
    predicted = np.einsum("ij,kijrs->krs", state, first.instrument.images)
    found = [x["density_matrix"].data for x in exactly(backend, probes)]
    assert np.abs(found - predicted).max() < 1e-7


@pytest.mark.parametrize("name", BACKENDS)
def test_a_five_cell_node_satisfies_the_target(offline, name):
    backend = offline(name)
    built = qt.hardware_node(qt.w_code(5), apparatus=qt.Apparatus(device=backend, fit=False))
    assert [circuit.metadata["flags"] for circuit in built.circuits] == list(range(32))
    assert built.probabilities[3] == pytest.approx(0.3**2 * 0.7**3)
    assert sum(shots for _, _, shots in built.pubs) == 4096
    for circuit in built.circuits:
        assert_satisfies(circuit, backend.target)
        used = {circuit.find_bit(x).index for step in circuit.data for x in step.qubits}
        assert used == set(built.device.qubits)


@pytest.fixture(scope="module")
def harsh(make_target):
    """A line with control flow, on which every error is large enough to show in few shots."""
    times = {"t1": 6e-5, "t2": 4e-5, "duration": 4e-7, "turn_time": 4e-8, "dt": 1e-9}
    target = make_target(
        [(x, x + 1) for x in range(9)],
        error=0.02,
        reset=(3e-6, None),
        measure=(4e-6, 0.08),
        **times,
    )
    target.add_instruction(IfElseOp, name="if_else")
    backend = SimpleNamespace(version=2, target=target, dt=1e-9, operation_names=list(target))
    return AerSimulator(target=target, noise_model=NoiseModel.from_backend(backend))


def test_measured_flags_and_read_cells_are_as_predicted(harsh):
    apparatus = qt.Apparatus(device=harsh.target, storage_time=2e-6, read_cells=True)
    plus, shots = one_qubit("h"), 20_000
    options = {"flag_qubits": [9, 0], "prepare": plus, "analyse": plus, "shots": shots}
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    turned = [replace(x, corrections={0: 1.0, 2 >> x.output_cell: 2.0}) for x in node]
    built = qt.hardware_node(replace(node, branches=tuple(turned)), apparatus=apparatus, **options)
    assert {0, 9}.isdisjoint(built.device.qubits)
    assert_satisfies(built.circuits[0], harsh.target)
    [data] = [x.data for x in built.simulate(harsh, seed=1)]
    flags, work, result = (data[x].array[:, 0] for x in ("flags", "work", "result"))
    assert np.mean(flags & 1) == pytest.approx(0.3 * 0.92 + 0.7 * 0.08, abs=0.016)
    for (pattern, reading), matrix in zip(
        built.instrument.records, built.instrument.maps, strict=True
    ):
        output = DensityMatrix(matrix.sum(axis=(0, 1)) / 2).evolve(Operator(plus)).data
        due = shots * np.array([[0.92, 0.08], [0.08, 0.92]]) @ output.diagonal().real
        seen = np.bincount(result[(flags == pattern) & (work == reading)], minlength=2)
        assert np.all(np.abs(seen - due) < 5 * np.sqrt(due))


def exact_record(built, backend, device):
    """Every outcome as often as the backend's simulator expects it."""
    probes, places = zip(
        *(unmeasured(x, "save_probabilities") for x in built.circuits), strict=True
    )
    rows, results = [], exactly(backend, list(probes))
    for circuit, shots, qubits, data in zip(
        built.circuits, built.shots, places, results, strict=True
    ):
        chances = data["probabilities"].reshape([2] * len(qubits))
        for qubit in qubits:  # the lowest bit is the last axis, and each turn moves it to the front
            up, down = device.readout_errors[qubit]
            chances = np.tensordot([[1 - up, down], [up, 1 - down]], chances, (1, -1))
        for value, chance in enumerate(chances.ravel()):
            clicks = [value & 3, value >> 2]
            rows.append(
                (
                    circuit.metadata["flags"],
                    circuit.metadata["phase"],
                    clicks,
                    round(shots * chance),
                )
            )
    return qt.Record(*map(np.array, zip(*rows, strict=True)))


UNEVEN = {
    "source": qt.Source(mean_photons=0.3, fraction_at_a=0.4, capture_coherence=0.9j),
    "receiver": replace(TWO_PHASES, reference_purity=0.9, reference_fraction_at_a=0.6),
}


@pytest.mark.parametrize("case", ["chosen", "named and uneven"])
def test_without_shot_noise_the_estimate_is_exact(offline, case):
    """So the errors of the light, the splitters and the readout are all in the model."""
    backend = offline("FakeGuadalupeV2")
    whole, codes = qt.Device(backend), [qt.w_code(2)] * 2
    apparatus = qt.Apparatus(device=whole, storage_time=5e-6, receiver=TWO_PHASES)
    if case != "chosen":
        devices = (qt.Device(whole, [1, 0]), qt.Device(whole, [8]))
        apparatus, codes[1] = replace(apparatus, device=devices, **UNEVEN), qt.bare_code()
    built = qt.hardware_telescope(*codes, apparatus=apparatus, visibility=G, shots=10**12)
    assert len(built.link) == (2 if case == "chosen" else 3)
    record = exact_record(built, backend, whole)
    estimate = built.estimate(record)
    assert abs(estimate.visibility - G) < 2e-5
    assert estimate.standard_error == pytest.approx(estimate.cramer_rao, rel=1e-3)
    if case == "chosen":
        with pytest.warns(qt.QtelWarning, match="does not fit"):
            naive = qt.estimate_visibility(record, *built.instruments)
        assert abs(naive.visibility - G) > 0.02


def test_on_a_perfect_device_the_emulation_is_the_ideal_telescope(make_target):
    target = make_target([(x, x + 1) for x in range(5)])
    apparatus = qt.Apparatus(device=target, **UNEVEN)
    built = qt.hardware_telescope(qt.w_code(2), apparatus=apparatus, visibility=G, shots=10**12)
    record = exact_record(built, AerSimulator(), qt.Device(target))
    ideal = UNEVEN | {"receiver": replace(UNEVEN["receiver"], mixing=0)}
    plain, ours = (
        qt.estimate_visibility(record, *built.instruments, **ideal),
        built.estimate(record),
    )
    assert abs(plain.visibility - G) < 2e-5
    assert ours.cramer_rao == pytest.approx(plain.cramer_rao, rel=1e-6)


def assert_lands(estimate):
    misses = np.array([(estimate.visibility - G).real, (estimate.visibility - G).imag])
    assert np.all(np.abs(misses) < 4.5 * np.array(estimate.standard_error))
    assert max(estimate.standard_error) < 0.1


@pytest.fixture(scope="module")
def night(offline):
    backend = offline("FakeCairoV2")
    apparatus = qt.Apparatus(device=backend, storage_time=5e-6, receiver=TWO_PHASES)
    built = qt.hardware_telescope(qt.w_code(2), apparatus=apparatus, visibility=G, shots=4000)
    return built, built.simulate(backend, seed=1)


def test_a_whole_telescope_on_a_noisy_backend_and_its_saved_record(offline, night, tmp_path):
    built, results = night
    for circuit in built.circuits:
        assert_satisfies(circuit, offline("FakeCairoV2").target)
    assert_lands(estimate := built.estimate(results))
    qt.save_counts(qt.record_from_results(results), tmp_path / "night.csv")
    again = built.estimate(qt.load_counts(tmp_path / "night.csv"))
    assert (again.shots, again.visibility) == (4000, pytest.approx(estimate.visibility))


def test_results_without_metadata_are_known_by_their_order(night):
    built, results = night
    bare = [SamplerPubResult(x.data) for x in results]
    assert built.estimate(bare).visibility == built.estimate(results).visibility
    for words, call in {
        "HardwareTelescope.record": lambda: qt.record_from_results(bare, phases=[0] * len(bare)),
        "all its pubs": lambda: built.record(results[1:]),
        "in their order": lambda: built.record(results[::-1]),
        "carry their shots": lambda: built.record(bare[::-1]),
        "of type dict": lambda: qt.record_from_results({"00": 5}),
    }.items():
        with pytest.raises(qt.InputError, match=words):
            call()


def test_a_telescope_with_measured_flags_and_read_cells(offline):
    backend = offline("FakeCairoV2")
    apparatus = qt.Apparatus(device=backend, receiver=TWO_PHASES, read_cells=True)
    options = {"visibility": G, "shots": 2400, "flag_qubits": [0, 6, 9, 26]}
    built = qt.hardware_telescope(qt.w_code(2), apparatus=apparatus, **options)
    assert len(built.circuits) == 4
    for circuit in built.circuits:
        assert_satisfies(circuit, backend.target)
    record = built.record(built.simulate(backend, seed=1))
    assert set(record.fields) == {"work_a", "work_b"}
    assert_lands(built.estimate(record))


def test_simulated_shots_do_not_repeat_each_other(harsh):
    """Aer's circuits in one job overlap 2,113 shots apart. The pieces must stay below that."""
    apparatus = qt.Apparatus(device=qt.Device(harsh.target, [0]))
    options = {"prepare": one_qubit("h"), "erasure": 0, "shots": 12_000, "flag_qubits": [9]}
    [result] = qt.hardware_node(qt.bare_code(), apparatus=apparatus, **options).simulate(harsh)
    bits = result.data.result.array[:, 0] - 0.5
    overlaps = np.correlate(bits, bits, "full")[len(bits) :]
    assert len(bits) == 12_000
    assert np.abs(overlaps).max() < 7 * np.sqrt(len(bits)) / 4


@pytest.mark.parametrize("suffix", ["qpy", "qasm"])
@pytest.mark.parametrize("flag_qubits", [None, [9, 0]])
def test_hardware_circuits_are_saved_and_loaded(harsh, tmp_path, suffix, flag_qubits):
    apparatus = qt.Apparatus(device=harsh.target, storage_time=1e-6, read_cells=True, fit=False)
    circuit = qt.hardware_node(qt.w_code(2), apparatus=apparatus, flag_qubits=flag_qubits).circuits[
        0
    ]
    qt.save_circuit(circuit, tmp_path / f"node.{suffix}")
    loaded = qt.load_circuit(tmp_path / f"node.{suffix}")
    assert (loaded.count_ops(), loaded.metadata) == (circuit.count_ops(), circuit.metadata)
    assert_satisfies(loaded, harsh.target)


def test_what_hardware_circuits_refuse(offline, harsh, make_target):
    lima, line, w = offline("FakeLimaV2"), qt.Device(harsh.target), qt.w_code(2)
    [anywhere] = qt.compile_nodes(qt.solve_recoveries([w]))
    measured = QuantumCircuit(1, 1)
    measured.measure(0, 0)

    def node(device=line, noise=None, **options):
        return qt.hardware_node(w, apparatus=qt.Apparatus(device=device, noise=noise), **options)

    def telescope(device=line, code=w, **settings):
        apparatus = qt.Apparatus(device=device, **settings)
        return qt.hardware_telescope(code, apparatus=apparatus, visibility=G)

    for words, call in {
        "has no device": lambda: node(None),
        "missed_flag, which": lambda: node(noise=qt.Noise(missed_flag=0.1)),
        "no 'if_else'": lambda: node(lima, flag_qubits=[0, 4]),
        "one for each cell": lambda: node(flag_qubits=[0]),
        r"\[40\] are absent": lambda: node(flag_qubits=[0, 40]),
        r"\[1\] would serve as cells and": lambda: node(
            qt.Device(line, [0, 1]), flag_qubits=[1, 2]
        ),
        "not unitary": lambda: node(prepare=measured),
        "analyse has 2 qubits": lambda: node(analyse=QuantumCircuit(2)),
        "circuits have one": lambda: node(erasure=[0.1, 0.2]),
        "no room": lambda: telescope(lima),
        "cells of both nodes": lambda: telescope(qt.Device(line, [0, 1])),
        "no chain": lambda: telescope((qt.Device(line, [1, 0]), qt.Device(line, [2, 3]))),
        "one backend": lambda: telescope((line, lima)),
        "output_cell=0": lambda: telescope(code=anywhere),
        "dark counts 0.1": lambda: telescope(receiver=qt.Receiver(dark_count=0.1)),
    }.items():
        with pytest.raises(qt.InputError, match=words):
            call()


def test_a_calibration_that_the_simulator_refuses_gets_a_remedy(offline):
    backend = offline("FakeCairoV2")
    with pytest.warns(qt.QtelWarning, match="T2 above"):
        apparatus = qt.Apparatus(device=qt.Device(backend, [25]), storage_time=1e-6)
    with pytest.raises(qt.InputError, match="from_backend"):
        qt.hardware_node(qt.bare_code(), apparatus=apparatus).simulate(backend)


def test_readout_errors_on_the_ideal_telescopes_circuit():
    """Misread flags are missed and false ones, and misread clicks the receiver's click error."""
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    model, results = NoiseModel(), []
    model.add_all_qubit_readout_error([[0.92, 0.08], [0.08, 0.92]])
    for seed, phase in ((10**6, 0), (10**9, np.pi / 2)):
        circuit = qt.lower_for_aer(qt.telescope_circuit(node, node, 0.3, visibility=G, phase=phase))
        sampler = SamplerV2(seed=seed, options={"backend_options": {"noise_model": model}})
        results.append(sampler.run([circuit], shots=4000).result())
    table = qt.branch_table(node, 0.3, noise=qt.Noise(missed_flag=0.08, false_flag=0.08))
    receiver = qt.Receiver(mixing=0, click_error=0.08)
    assert_lands(qt.estimate_visibility(results, table, table, receiver=receiver))
    with pytest.warns(qt.QtelWarning, match="does not fit"):
        qt.estimate_visibility(results, table, table, receiver=replace(receiver, click_error=0.02))
