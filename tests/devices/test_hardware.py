"""Circuits for hardware, on the simulators of offline backends that we did not make."""

from dataclasses import replace
from pathlib import Path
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


def sampled(built, backend):
    return BackendSamplerV2(backend=backend, options={"seed_simulator": 1}).run(built.pubs).result()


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
            assert target.instruction_supported(step.name, qubits, parameters=step.params), step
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
@pytest.mark.slow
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
@pytest.mark.slow
def test_a_five_cell_node_satisfies_the_target(offline, name):
    backend = offline(name)
    built = qt.hardware_node(qt.w_code(5), apparatus=qt.Apparatus(device=backend, fit=False))
    assert [circuit.metadata["flags"] for circuit in built.circuits] == list(range(32))
    assert built.probabilities[3] == pytest.approx(0.3**2 * 0.7**3)
    assert sum(built.shots) == 4096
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
    return simulator_of(target)


def simulator_of(target):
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
    [data] = built.data(sampled(built, harsh))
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
    patterns, phases, outcomes, counts = map(np.array, zip(*rows, strict=True))
    counts[counts.argmax()] += sum(built.shots) - counts.sum()  # what rounding lost
    return qt.Record(patterns, phases, outcomes, counts)


UNEVEN = {
    "source": qt.Source(mean_photons=0.3, fraction_at_a=0.4, capture_coherence=0.9j),
    "receiver": replace(TWO_PHASES, reference_purity=0.9, reference_fraction_at_a=0.6),
}


@pytest.mark.parametrize("case", ["chosen", "named and uneven"])
@pytest.mark.slow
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
    estimate = built.model.estimate(record)
    assert abs(estimate.visibility - G) < 2e-5
    assert estimate.standard_error == pytest.approx(estimate.cramer_rao, rel=1e-3)
    if case == "chosen":
        with pytest.warns(qt.QtelWarning, match="does not fit"):
            naive = qt.estimate_visibility(record, *built.model.instruments)
        assert abs(naive.visibility - G) > 0.02


def test_on_a_perfect_device_the_emulation_is_the_ideal_telescope(make_target):
    target = make_target([(x, x + 1) for x in range(5)])
    apparatus = qt.Apparatus(device=target, **UNEVEN)
    built = qt.hardware_telescope(qt.w_code(2), apparatus=apparatus, visibility=G, shots=10**12)
    record = exact_record(built, AerSimulator(), qt.Device(target))
    ideal = UNEVEN | {"receiver": replace(UNEVEN["receiver"], mixing=0)}
    plain, ours = (
        qt.estimate_visibility(record, *built.model.instruments, **ideal),
        built.model.estimate(record),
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
    return built, sampled(built, backend)


@pytest.mark.slow
def test_a_whole_telescope_on_a_noisy_backend_and_its_saved_record(offline, night, cli):
    built, results = night
    for circuit in built.circuits:
        assert_satisfies(circuit, offline("FakeCairoV2").target)
    assert_lands(estimate := built.model.estimate(results))
    built.model.save("night")
    qt.save_counts(qt.record_from_results(list(results)[::-1]), "night/counts.csv")
    again = qt.load_emulation("night").estimate(qt.load_counts("night/counts.csv"))
    assert (again.shots, again.visibility) == (4000, pytest.approx(estimate.visibility))
    printed = cli("estimate night --json")
    assert complex(*printed["estimate"]) == pytest.approx(estimate.visibility)
    assert printed["apparatus_from"] == "emulation.json"
    assert "describes the whole apparatus" in cli("estimate night --mixing 0", status=2)
    text = Path("night/emulation.json").read_text()
    for damaged in (text[:-99], text.replace('"star"', '"sun"'), text.replace(" 0.0,", " 0.1,")):
        Path("night/emulation.json").write_text(damaged)
        assert "emulation.json" in cli("estimate night", status=2)


@pytest.mark.slow
def test_only_the_whole_draw_makes_a_record(night):
    built, results = night[0], list(night[1])
    bare = [SamplerPubResult(x.data) for x in results]
    record = built.record(results)
    assert built.record(bare).counts.tolist() == record.counts.tolist()
    too_few = SamplerV2(seed=1).run(built.circuits, shots=2).result()
    for words, call in {
        "HardwareTelescope.record": lambda: qt.record_from_results(bare, phases=[0] * len(bare)),
        "A part of it": lambda: qt.record_from_results(results[1:]),
        "a repeat is not": lambda: built.record(results * 2),
        "without metadata": lambda: built.record(bare[1:]),
        "carry their shots": lambda: qt.record_from_results(too_few),
        "of type dict": lambda: qt.record_from_results({"00": 5}),
        "holds no circuits": lambda: qt.record_from_results([]),
    }.items():
        with pytest.raises(qt.InputError, match=words):
            call()
    one_more = np.arange(len(record.counts)) == record.counts.argmax()
    with pytest.warns(qt.QtelWarning, match="drawn for 4000"):
        built.model.estimate(replace(record, counts=record.counts + one_more))


def test_ibms_own_sampler_takes_the_pubs(offline):
    """It refuses unequal shots, and anything that the target lacks."""
    from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler

    backend, flipped = offline("FakeLimaV2"), one_qubit("x")
    apparatus = qt.Apparatus(device=backend.target, fit=False)
    built = qt.hardware_node(
        qt.w_code(2), apparatus=apparatus, erasure=0.01, prepare=flipped, shots=400
    )
    results = RuntimeSampler(mode=backend).run(built.pubs).result()
    data = built.data(results)
    assert [x.result.num_shots for x in data] == list(built.shots)
    assert data[0].result.array.mean() > 0.75  # 0.95 is due
    with pytest.raises(qt.InputError, match="keep their order"):
        built.data(list(results)[::-1])


@pytest.mark.parametrize(
    "gates",
    [
        {"turns": ["rz", "rx"], "gate": "rzz", "angles": {"rx": np.pi / 2, "rzz": np.pi / 4}},
        {"turns": ["r"], "gate": "rxx", "angles": {"rxx": np.pi / 2}},
        {"turns": ["u"], "gate": "iswap"},
    ],
)
def test_fixed_angles_and_times_off_the_grid_satisfy_the_target(make_target, gates):
    times = {"dt": 1e-9, "granularity": 16, "turn_time": 30e-9, "duration": 101e-9}
    target = make_target([(0, 1), (2, 1)], **gates, **times)
    apparatus = qt.Apparatus(device=target, storage_time=1e-6, fit=False)
    for circuit in qt.hardware_node(qt.dicke_code(3), apparatus=apparatus).circuits:
        assert_satisfies(circuit, target)


@pytest.mark.parametrize("turns", [["r"], ["u"]])
def test_the_estimate_is_exact_where_a_phase_gate_errs(make_target, turns):
    target = make_target([(x, x + 1) for x in range(3)], turns=turns, turn_error=0.01, dt=1e-9)
    apparatus = qt.Apparatus(device=target, receiver=TWO_PHASES)
    built = qt.hardware_telescope(qt.bare_code(), apparatus=apparatus, visibility=G, shots=10**12)
    estimate = built.model.estimate(exact_record(built, simulator_of(target), qt.Device(target)))
    assert abs(estimate.visibility - G) < 2e-5


@pytest.mark.slow
def test_a_telescope_with_measured_flags_and_read_cells(offline):
    backend = offline("FakeCairoV2")
    apparatus = qt.Apparatus(device=backend, receiver=TWO_PHASES, read_cells=True)
    options = {"visibility": G, "shots": 2400, "flag_qubits": [0, 6, 9, 26]}
    built = qt.hardware_telescope(qt.w_code(2), apparatus=apparatus, **options)
    assert len(built.circuits) == 4
    for circuit in built.circuits:
        assert_satisfies(circuit, backend.target)
    record = built.record(sampled(built, backend))
    assert set(record.fields) == {"work_a", "work_b"}
    assert_lands(built.model.estimate(record))


def test_simulated_shots_do_not_repeat_each_other(harsh):
    """Aer's circuits in one job overlap 2,113 shots apart. The pieces must stay below that."""
    apparatus = qt.Apparatus(device=qt.Device(harsh.target, [0]))
    options = {"prepare": one_qubit("h"), "erasure": 0, "shots": 12_000, "flag_qubits": [9]}
    built = qt.hardware_node(qt.bare_code(), apparatus=apparatus, **options)
    bits = built.data(sampled(built, harsh))[0].result.array[:, 0] - 0.5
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
    with pytest.warns(qt.QtelWarning, match="T2 above"):
        apparatus = qt.Apparatus(device=qt.Device(offline("FakeCairoV2"), [25]), storage_time=1e-6)
    with pytest.warns(qt.QtelWarning, match="from_backend"):
        qt.hardware_node(qt.bare_code(), apparatus=apparatus)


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
