"""What is saved loads again with its operator, noise roles and phase, or is not written."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import (
    ClassicalRegister,
    Gate,
    Instruction,
    Parameter,
    ParameterVector,
    QuantumRegister,
    Qubit,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import (
    DiagonalGate,
    GlobalPhaseGate,
    HamiltonianGate,
    Isometry,
    MCXGate,
    PauliEvolutionGate,
    PermutationGate,
    StatePreparation,
    UnitaryGate,
    XGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    SparsePauliOp,
    random_clifford,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qtel import (
    Erasure,
    InputError,
    NumberConservingGate,
    dicke_code,
    load_circuit,
    lower_for_aer,
    save_circuit,
    telescope_circuit,
)
from qiskit_qtel.circuits import formats

NAMES = ["c.qpy", "c.qasm"]
STANDARD = [x for x in get_standard_gate_name_mapping().values() if isinstance(x, Gate)]
HOPPING = SparsePauliOp(["IXX", "IYY", "XXI", "YYI"])
ANGLES = st.floats(-7, 7) | st.sampled_from([0, np.pi, np.pi / 2, 1e-6, np.pi / 2 + 1e-5])
KINDS = st.sampled_from(["ours", "standard", "other", "nested"])
LABELS = st.sampled_from([None, None, "number_conserving", "mine", 'a "b"; // c\n'])


def nearly_special(angle):
    """Qiskit's decomposition takes this for the identity."""
    return UnitaryGate(NumberConservingGate(1e-5, angle, 0, 0, 0).to_matrix())


OTHERS = [
    nearly_special,
    lambda angle: UnitaryGate(random_unitary(4, seed=1)),
    lambda angle: PauliEvolutionGate(HOPPING, angle),
    lambda angle: HamiltonianGate(HOPPING.to_matrix(), angle),
    lambda angle: DiagonalGate(np.exp(1j * angle * np.arange(4))),
    lambda angle: NumberConservingGate(angle, 1, 2, 3, 4).control(1, annotated=False),
    lambda angle: NumberConservingGate(angle, 1, 2, 3, 4).power(0.5, annotated=True),
    lambda angle: Isometry(random_unitary(4, seed=2).data[:, :2], 0, 0),
    lambda angle: StatePreparation(random_statevector(4, seed=3)),
    lambda angle: XGate().control(2, ctrl_state=1, annotated=False),
    lambda angle: random_clifford(2, seed=4),
    lambda angle: PermutationGate([2, 0, 1]),
    lambda angle: MCXGate(3),
    GlobalPhaseGate,
]


@st.composite
def circuits(draw, qubits=4, depth=2):
    circuit = QuantumCircuit(qubits, global_phase=draw(ANGLES), name=draw(st.sampled_from("xhab")))
    for kind in draw(st.lists(KINDS, max_size=5)):
        if kind == "ours":
            operation = NumberConservingGate(*(draw(ANGLES) for _ in range(5)), label=draw(LABELS))
        elif kind == "standard":
            model = draw(st.sampled_from(STANDARD))
            operation = model.base_class(*(draw(ANGLES) for _ in model.params), label=draw(LABELS))
        elif kind == "other" or not depth:
            operation = draw(st.sampled_from(OTHERS))(draw(ANGLES))
        else:
            inner = draw(circuits(draw(st.integers(1, qubits)), depth - 1))
            operation = inner.to_instruction(label=draw(LABELS))
        if operation.num_qubits <= qubits:
            circuit.append(operation, draw(st.permutations(range(qubits)))[: operation.num_qubits])
    return circuit


def again(circuit, path):
    save_circuit(circuit, path, force=True)
    return load_circuit(path)


def state_in_aer(circuit, model=None):
    lowered = lower_for_aer(circuit)
    lowered.save_density_matrix()
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    return simulator.run(lowered, shots=1).result().data()["density_matrix"].data


def model_on_many_names():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), ["x", "id", "u", "sxdg", "reset"])
    model.add_all_qubit_quantum_error(
        depolarizing_error(0.2, 2), ["cx", "rzz", "iswap", "number_conserving"]
    )
    return model


@given(circuit=circuits(), name=st.sampled_from(NAMES))
@settings(max_examples=120)
def test_random_circuits_keep_their_operator_and_run_in_aer(tmp_path_factory, circuit, name):
    loaded = again(circuit, tmp_path_factory.getbasetemp() / name)
    assert np.abs(Operator(loaded).data - Operator(circuit).data).max() < 1e-8
    assert np.abs(state_in_aer(loaded) - DensityMatrix(circuit).data).max() < 1e-7


def test_a_labelled_gate_may_hold_a_conserving_subcircuit(tmp_path):
    inner, circuit = QuantumCircuit(2), QuantumCircuit(2)
    inner.append(DiagonalGate(np.exp(1j * np.arange(4))), [0, 1])
    inner.h(0)
    circuit.append(inner.to_instruction(label="mine"), [1, 0])
    loaded = again(circuit, tmp_path / "c.qasm")
    assert [step.label for step in loaded.data] == ["mine"]
    assert Operator(loaded) == Operator(circuit)


def read_only(matrix):
    matrix.flags.writeable = False
    return matrix


@pytest.mark.parametrize(
    "operation",
    [
        *(x.base_class(*0.3 * np.arange(1, len(x.params) + 1)) for x in STANDARD),
        UnitaryGate(read_only(random_unitary(4, seed=5).data)),
        Instruction(
            "kraus", 1, 0, list(read_only(np.array([[[1, 0], [0, 0.6j]], [[0, 0.8], [0, 0]]])))
        ),
    ],
    ids=lambda operation: operation.name,
)
def test_each_standard_gate_and_read_only_matrix_acts_in_aer_as_in_qiskit(operation):
    circuit = QuantumCircuit(4)
    for qubit in range(4):
        circuit.u(1 + 0.3 * qubit, 0.2 + 0.4 * qubit, 1, qubit)
    circuit.append(operation, [2, 0, 3, 1][: operation.num_qubits])
    assert np.abs(state_in_aer(circuit) - DensityMatrix(circuit).data).max() < 1e-12


@pytest.mark.parametrize("name", NAMES)
def test_each_gate_keeps_its_noise_role(tmp_path, name):
    circuit = QuantumCircuit(2)
    circuit.initialize([0, 1], 1)
    circuit.x(0)
    circuit.x(1, label="quiet")
    circuit.id(0)
    circuit.sxdg(1)
    circuit.rzz(0.3, 0, 1)
    circuit.iswap(0, 1)
    circuit.unitary(random_unitary(4, seed=1), [0, 1])
    circuit.unitary(random_unitary(4, seed=2), [0, 1], label="cx")
    circuit.append(NumberConservingGate.random(1), [0, 1])
    circuit.append(NumberConservingGate(1, 2, 3, 4, 5, label="quiet"), [0, 1])
    circuit.append(Erasure(), [0])
    model = model_on_many_names()
    noisy = state_in_aer(circuit, model)
    assert np.abs(noisy - state_in_aer(circuit)).max() > 0.01
    for form in (circuit, lower_for_aer(circuit)):
        assert np.abs(state_in_aer(again(form, tmp_path / name), model) - noisy).max() < 1e-9


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_telescope_keeps_its_phase_and_its_metadata(small_nodes, tmp_path, name):
    circuit = telescope_circuit(*small_nodes, 0.3, visibility=0.5j, phase=1.25, false_flag=0.1)
    circuit.metadata |= {"run": np.int64(3), "unsaveable": object()}
    assert again(circuit, tmp_path / name).metadata == {"phase": 1.25, "run": 3}


def test_plain_qiskit_reads_the_same_operator(tmp_path):
    circuit = dicke_code(3).circuit
    circuit.append(NumberConservingGate(1, 2, 3, 4, 5, label="mine"), [2, 0])
    for gate in STANDARD:
        if gate.num_qubits <= 3:
            angles = np.arange(1, 1 + len(gate.params)) / 3
            circuit.append(gate.base_class(*angles), range(gate.num_qubits))
    save_circuit(circuit, tmp_path / "c.qasm")
    assert Operator(qasm3.load(tmp_path / "c.qasm")) == Operator(circuit)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("count", "phase"), [(12, "a b"), (2, "g")])
def test_parameters_bind_in_the_same_order(tmp_path, name, count, phase):
    angles, circuit = ParameterVector("θ", count), QuantumCircuit(2, global_phase=Parameter(phase))
    for angle in angles:
        circuit.rx(2 * angle, 0)
        circuit.append(NumberConservingGate(angle.sin(), angle**2, 1 / (2 + angle), 0, 0), [0, 1])
    values = np.linspace(0.1, 1, count + 1)
    loaded = again(circuit, tmp_path / name)
    assert Operator(loaded.assign_parameters(values)) == Operator(circuit.assign_parameters(values))


def test_loose_and_registered_qubits_keep_their_order(tmp_path):
    circuit = QuantumCircuit(QuantumRegister(1, "gate"), [Qubit()], QuantumRegister(1, "b"))
    circuit.ccx(0, 1, 2)
    circuit.h(0)
    assert Operator(again(circuit, tmp_path / "c.qasm")) == Operator(circuit)


@pytest.mark.parametrize("name", NAMES)
def test_control_flow_comes_back(tmp_path, name):
    bits = ClassicalRegister(2, "c")
    circuit = QuantumCircuit(QuantumRegister(2, "q"), bits)
    circuit.x(0)
    circuit.delay(100, 0, unit="ns")
    circuit.measure(0, 0)
    with circuit.if_test(expr.equal(bits, 0)) as otherwise:
        circuit.h(0)
    with otherwise, circuit.for_loop(range(5)):
        circuit.swap(0, 1)
        circuit.measure([0, 1], bits)
        with circuit.if_test((bits[1], True)):
            circuit.break_loop()
    with circuit.while_loop((bits[0], False)):
        circuit.x(0)
        circuit.measure(0, 0)
    lowered = lower_for_aer(again(circuit, tmp_path / name))
    assert AerSimulator().run(lowered, shots=5).result().get_counts() == {"11": 5}


def with_switch(circuit):
    with circuit.switch(circuit.cregs[0]) as case, case(0):
        circuit.x(0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (with_switch, "switch"),
        (
            lambda c: c.append(PauliEvolutionGate(HOPPING, Parameter("t")), range(3)),
            "no exact form",
        ),
        (lambda c: c.append(Gate("mystery", 1, []), [0]), "mystery"),
        (lambda c: c.append(depolarizing_error(0.1, 1).to_instruction(), [0]), "was not written"),
        (lambda c: c.unitary(np.eye(256), range(8)), "limit is 7"),
    ],
)
def test_what_openqasm_cannot_hold_is_not_written(tmp_path, spoil, message):
    circuit = QuantumCircuit(8, 1)
    spoil(circuit)
    with pytest.raises(InputError, match=message):
        save_circuit(circuit, tmp_path / "c.qasm")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rz(0.5)", "rz(0.5000001)", "'rz' on the bits"),
        ("rz(0.5) q[0]", "rz(0.5) q[1]", "'rz' on the bits"),
        ("mine", "other", "'x' on the bits"),
        ("c == 1", "c == 2", "'if_else'"),
        ("gphase(0.25)", "gphase(0.5)", "global phase"),
        ("0.75", "0.7", "reference phase"),
    ],
)
def test_a_faulty_exporter_is_caught(tmp_path, monkeypatch, old, new, message):
    circuit = QuantumCircuit(2, 2, global_phase=0.25, metadata={"phase": 0.75})
    circuit.rz(0.5, 0)
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.x(1, label="mine")
    honest = formats.qasm_text
    monkeypatch.setattr(formats, "qasm_text", lambda *given: honest(*given).replace(old, new))
    with pytest.raises(InputError, match=message):
        save_circuit(circuit, tmp_path / "c.qasm")
