import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from scipy.stats import chi2

from qiskit_qtel import (
    Erasure,
    InputError,
    Noise,
    Receiver,
    Source,
    branch_table,
    brickwork_code,
    compile_nodes,
    detector_probabilities,
    estimate_visibility,
    load_circuit,
    lower_for_aer,
    node_circuit,
    node_pass_manager,
    node_target,
    receiver_circuit,
    save_circuit,
    solve_recoveries,
    telescope_circuit,
)
from qiskit_qtel.observation.sampler_results import sampler_record

G = 0.5 - 0.6j
BRANCHING = {"method": "statevector", "shot_branching_enable": True}


def with_flags_fixed(circuit, flags):
    """One event of a dynamic circuit, as a circuit without randomness, and its detector qubits."""
    fixed, detectors = QuantumCircuit(*circuit.qregs), {}

    def add(block, qubits, clbits):
        for step in block.data:
            on = [qubits[block.find_bit(qubit).index] for qubit in step.qubits]
            into = [clbits[block.find_bit(clbit).index] for clbit in step.clbits]
            if step.name == "if_else":
                register, value = step.operation.condition
                if flags[register.name] == value:
                    add(step.operation.blocks[0], on, into)
            elif step.name == "measure":
                detectors[circuit.find_bit(into[0]).index] = on[0]
            elif step.name == "erasure":
                register, cell = circuit.find_bit(into[0]).registers[0]
                if flags[register.name] >> cell & 1:
                    fixed.append(Erasure(), on[:1])
            else:
                fixed.append(step.operation, on)

    add(circuit, circuit.qubits, circuit.clbits)
    return fixed, [detectors[index] for index in sorted(detectors)]


def assert_within_shot_noise(counts, probabilities):
    expected = counts.sum() * probabilities
    assert not counts[expected < 1e-9].any()
    ample = expected > 5
    statistic = np.sum((counts[ample] - expected[ample]) ** 2 / expected[ample])
    assert chi2.sf(statistic, ample.sum()) > 1e-4


def assert_sampling_agrees(circuit, nodes, erasure, phase, shots, noise=None):
    receiver = Receiver(phases=[phase], mixing=0)
    sampler = SamplerV2(seed=11, options={"backend_options": BRANCHING})
    record, _ = sampler_record(
        sampler.run([lower_for_aer(circuit)], shots=shots).result(), receiver
    )
    a, b = (branch_table(node, erasure, noise=noise) for node in nodes)
    given = detector_probabilities(a, b, G, receiver=receiver)[:, :, 0]
    joint = np.einsum("a,b,abij->abij", a.probabilities, b.probabilities, given)
    counts = np.zeros(joint.shape)
    counts[(*record.patterns.T, *record.outcomes.T)] = record.counts
    assert_within_shot_noise(counts, joint)
    assert_within_shot_noise(counts.sum(axis=(0, 1)), joint.sum(axis=(0, 1)))


@pytest.mark.parametrize(
    ("source", "receiver"),
    [
        (Source(), Receiver(phases=[1.1], mixing=0)),
        (
            Source(
                mean_photons=0.4, fraction_at_a=0.3, capture_efficiency=0.9, capture_coherence=0.8j
            ),
            Receiver(
                phases=[2.0],
                mixing=0,
                reference_efficiency=0.8,
                reference_fraction_at_a=0.6,
                reference_purity=0.9,
            ),
        ),
    ],
)
def test_the_whole_telescope_in_aer_gives_the_fisher_layers_probabilities(
    small_nodes, source, receiver
):
    setting = {"source": source, "receiver": receiver}
    circuit = telescope_circuit(
        *small_nodes, 0.3, visibility=G, phase=receiver.phases[0], **setting
    )
    tables = [branch_table(node, 0.3) for node in small_nodes]
    expected = detector_probabilities(*tables, G, **setting)
    assert np.abs(expected - detector_probabilities(*tables, G.conjugate(), **setting)).max() > 0.01
    for a, b in enumerate([0, 4, 1, 2, 7, 3, 6, 5]):
        fixed, detectors = with_flags_fixed(circuit, {"flags_a": a, "flags_b": b})
        fixed.save_probabilities(detectors)
        result = AerSimulator(method="density_matrix").run(lower_for_aer(fixed), shots=1).result()
        assert (
            np.abs(result.data()["probabilities"].reshape(4, 4).T - expected[a, b, 0]).max() < 1e-9
        )


def test_the_receiver_circuit_has_the_papers_fringe():
    receiver = receiver_circuit(0.9)
    circuit = receiver.copy_empty_like()
    circuit.initialize(Statevector([0, np.exp(0.4j), 1, 0]) / np.sqrt(2), [0, 1])  # g = exp(0.4i)
    circuit.compose(receiver, inplace=True)
    counts = AerSimulator().run(lower_for_aer(circuit), shots=20_000, seed_simulator=3).result()
    assert counts.get_counts()["01 01"] / 20_000 == pytest.approx((1 + np.cos(0.5)) / 8, abs=0.012)
    with pytest.raises(InputError, match="detectors are ideal"):
        receiver_circuit(0, receiver=Receiver())


@pytest.fixture(scope="module")
def scattered_nodes():
    """Nodes compiled for a full map, so that any other map needs routing."""
    solved = solve_recoveries([brickwork_code(4, depth=3, seed=seed) for seed in (1, 2)])
    return compile_nodes(solved, coupling="full")


@pytest.mark.parametrize("change", ["none", "ring", "grid", "c.qpy", "c.qasm", "basis"])
def test_sampling_the_telescope_agrees_with_the_tables(scattered_nodes, tmp_path, change):
    circuit = telescope_circuit(*scattered_nodes, 0.15, visibility=G, phase=-0.9)
    if change in ("ring", "grid"):
        target = node_target(4, coupling=change)
        before, circuit = circuit, node_pass_manager(target).run(circuit)
        assert not obeys(before, target)
        assert obeys(circuit, target)
    elif change == "basis":
        circuit = transpile(
            circuit, basis_gates=["cx", "u", "reset", "measure", "if_else"], optimization_level=1
        )
    elif change != "none":
        save_circuit(circuit, tmp_path / change)
        circuit = load_circuit(tmp_path / change)
    assert_sampling_agrees(circuit, scattered_nodes, 0.15, -0.9, 2000)


def obeys(circuit, target, block=None, qubits=None):
    """Whether every gate on two cells of one node is on a coupled pair."""
    block, qubits = block or circuit, qubits or circuit.qubits
    for step in block.data:
        on = [qubits[block.find_bit(qubit).index] for qubit in step.qubits]
        registers, cells = zip(*(circuit.find_bit(qubit).registers[0] for qubit in on), strict=True)
        if step.is_control_flow():
            if not obeys(circuit, target, step.operation.blocks[0], on):
                return False
        elif len(on) == 2 and {x.name for x in registers} in ({"cells_a"}, {"cells_b"}):
            allowed = target.instruction_supported(step.name, cells)
            if not allowed:
                return False
    return True


def test_flag_errors_in_the_circuit_agree_with_the_tables(small_nodes):
    flags = {"missed_flag": 0.4, "false_flag": 0.1}
    circuit = telescope_circuit(*small_nodes, 0.3, visibility=G, phase=0.3, **flags)
    assert_sampling_agrees(circuit, small_nodes, 0.3, 0.3, 10_000, Noise(**flags))


@pytest.mark.parametrize("photon", [0, 1])
def test_a_node_of_the_papers_design_with_its_own_probability_for_each_cell(paper_node, photon):
    erasure = [0.4, 0.1, 0.3, 0.2, 0.25]
    node = node_circuit(paper_node, erasure, measure=True)
    circuit = node.copy_empty_like()
    circuit.rx(np.pi * photon, 0)
    result = (
        SamplerV2(seed=5, options={"backend_options": BRANCHING})
        .run([lower_for_aer(circuit.compose(node))], shots=10_000)
        .result()
    )
    counts, table = np.zeros((32, 2)), branch_table(paper_node, erasure)
    np.add.at(counts, (result[0].data.flags.array[:, 0], result[0].data.result.array[:, 0]), 1)
    populations = np.einsum("krr->kr", table.images[:, photon, photon]).real
    assert_within_shot_noise(counts, table.probabilities[:, None] * populations)


def test_the_estimator_accepts_sampler_results(small_nodes):
    circuits = [
        telescope_circuit(*small_nodes, 0.2, visibility=G, phase=phase) for phase in (1.5, 0.1)
    ]
    seeds = np.random.SeedSequence(2).generate_state(2).tolist()
    samplers = [SamplerV2(seed=seed, options={"backend_options": BRANCHING}) for seed in seeds]
    result = [
        sampler.run([lower_for_aer(circuit)], shots=10_000).result()
        for sampler, circuit in zip(samplers, circuits, strict=True)
    ]
    tables = [branch_table(node, 0.2) for node in small_nodes]
    estimate = estimate_visibility(result, *tables)
    assert abs(estimate.visibility - G) < 4 * max(estimate.standard_error) < 0.1
    assert not estimate.warnings
    with pytest.raises(InputError, match="detectors are ideal"):
        estimate_visibility(result, *tables, receiver=Receiver())
