"""Encoders as other people build and export them. Each spreads one photon evenly over three cells.

The files in ``exports`` were written by Cirq 1.7, pytket 2.18, PennyLane 0.45 and ffsim 0.0.85.
"""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import GlobalPhaseGate, Isometry, PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector
from scipy.linalg import expm

from qiskit_qtel import (
    Apparatus,
    Code,
    InputError,
    QtelWarning,
    Source,
    branch_table,
    brickwork_code,
    compile_encoder,
    dicke_code,
    load_code,
    node_pass_manager,
    node_target,
    retention,
    run_telescope,
    save_circuit,
    solve_recoveries,
    w_code,
)

EXPORTS = Path(__file__).parent / "exports"
W = w_code(3)
W_RETENTION = 0.631308  # at p = 0.3, from an independent calculation


def wrapped(circuit, depth=1, how=QuantumCircuit.to_instruction):
    for _ in range(depth):
        outer = QuantumCircuit(circuit.num_qubits)
        outer.append(how(circuit), outer.qubits)
        circuit = outer
    return circuit


def with_phase_gate():
    circuit = W.circuit
    circuit.append(GlobalPhaseGate(0.25), [])
    return wrapped(circuit)


def from_isometry():
    circuit = QuantumCircuit(3)
    circuit.append(Isometry(np.array(W.isometry), 0, 0), range(3))
    return circuit


def from_cx_subcircuits():
    circuit = QuantumCircuit(3)
    for cell, angle in enumerate([2 * np.arccos(3**-0.5), np.pi / 2]):
        hop = QuantumCircuit(2, name="x")  # a name proves nothing
        hop.cx(0, 1)
        hop.crx(angle, 1, 0)
        hop.cx(0, 1)
        circuit.append(hop, [cell, cell + 1])
    return circuit


def in_a_box_and_a_loop():
    circuit = QuantumCircuit(3)
    with circuit.box():
        circuit.compose(W.circuit, inplace=True)
    with circuit.for_loop(range(3)) as turn:
        circuit.p(turn, 1)
    return circuit


def inverted_twice():
    circuit = QuantumCircuit(3)
    circuit.append(W.circuit.inverse().to_gate().inverse(annotated=True), range(3))
    return circuit


def on_physical_qubits(layout, size=3):
    line = [[cell, cell + 1] for cell in range(size - 1)]
    return transpile(W.circuit, basis_gates=["cx", "u"], coupling_map=line, initial_layout=layout)


@pytest.mark.parametrize(
    "build",
    [
        lambda: wrapped(W.circuit),
        lambda: wrapped(W.circuit, 6),
        lambda: wrapped(W.circuit, 2, lambda inner: inner.to_gate(label="mine")),
        with_phase_gate,
        from_isometry,
        from_cx_subcircuits,
        in_a_box_and_a_loop,
        inverted_twice,
        lambda: on_physical_qubits([0, 1, 2]),
    ],
)
@pytest.mark.parametrize("suffix", [None, ".qpy", ".qasm"])
@pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")
def test_every_way_to_build_an_encoder_has_its_gates_counted(build, suffix, tmp_path):
    if suffix is None:
        code = Code.from_circuit(build())
    else:
        save_circuit(build(), tmp_path / f"encoder{suffix}")
        code = load_code(tmp_path / f"encoder{suffix}")
    [row] = run_telescope(code, erasures=0.3, apparatus=Apparatus(layer_time=0.08)).rows
    assert row.heralded.encoded == pytest.approx(W_RETENTION, abs=1e-6)
    assert row.compiled[0].encoder.gates == 2
    assert not row.heralded.wins  # as it would with an encoder that cost nothing
    uncompiled = branch_table(solve_recoveries([code])[0], 0.3)
    assert retention(uncompiled, uncompiled) == pytest.approx(W_RETENTION, abs=1e-6)


@pytest.mark.parametrize(
    "name", sorted(path.name for path in EXPORTS.iterdir() if "rounded" not in path.name)
)
def test_other_tools_exports_give_the_right_retention(cli, name):
    Path(name).write_bytes((EXPORTS / name).read_bytes())
    [row] = cli(f"run --code {name} --erasure 0.3 --mean-photons 1e-9 --json")["retention"]
    assert [row["heralded"], row["starlight"]] == pytest.approx([W_RETENTION] * 2, abs=1e-5)


def test_rounded_angles_are_named_and_can_be_accepted(cli):
    Path("rounded.qasm").write_bytes((EXPORTS / "cirq-rounded.qasm").read_bytes())
    message = cli("run --code rounded.qasm", status=2)
    assert "rounding" in message
    assert "does not conserve" not in message
    advice = message[message.index("--tolerance") :].split(" (")[0]
    content = cli(f"run --code rounded.qasm {advice} --erasure 0.3 --mean-photons 1e-9 --json")
    assert content["retention"][0]["encoded"] == pytest.approx(W_RETENTION, abs=1e-5)


def test_rounded_amplitudes_likewise_but_no_tolerance_admits_another_code():
    with pytest.raises(InputError, match=r"rounding.*tolerance=0\.01"):
        Code.from_isometry(W.isometry.round(3))
    assert np.allclose(Code.from_isometry(W.isometry.round(3), tolerance=0.01).isometry, W.isometry)
    circuit = W.circuit
    circuit.rx(0.5, 1)
    with pytest.raises(InputError, match=r"'rx' on cells \[1\] does not conserve"):
        Code.from_circuit(circuit, tolerance=0.05)
    with pytest.raises(InputError, match="not rounding"):
        Code.from_circuit(circuit, tolerance=0.5)


@pytest.mark.parametrize("state", ["11", 3, [0, 0, 0, 1j], Statevector.from_label("11")])
def test_initialize_sets_the_background_and_the_gates_are_kept(state):
    expected = brickwork_code(5, seed=3)
    circuit = QuantumCircuit(5)
    circuit.initialize(state, [1, 2])
    for step in expected.circuit.data[2:]:
        circuit.append(step)
    code = Code.from_circuit(wrapped(circuit))
    assert abs(np.vdot(code.isometry, expected.isometry)) == pytest.approx(2)
    assert dict(code.circuit.count_ops()) == {"number_conserving": 4, "x": 2}
    assert [step.label for step in code.circuit.data] == [None] * 6


def test_initialize_may_entangle_the_background_but_not_touch_the_input():
    circuit = QuantumCircuit(3)
    circuit.initialize([0, 0.6, 0.8, 0], [1, 2])
    assert Code.from_circuit(circuit).occupations[0] == pytest.approx([0, 0.36, 0.64])
    circuit = QuantumCircuit(3)
    circuit.initialize("010")
    with pytest.raises(InputError, match=r"'initialize' on cells \[0\]"):
        Code.from_circuit(circuit)


def test_final_measurements_are_dropped_with_a_note():
    circuit = W.circuit
    circuit.measure_all()
    with pytest.warns(QtelWarning, match=r"final measurements of cells \[0, 1, 2\]"):
        assert np.allclose(Code.from_circuit(circuit).isometry, W.isometry)


def test_a_time_evolution_is_its_matrix_and_not_a_trotter_step():
    hopping = SparsePauliOp(["IXX", "IYY", "XXI", "YYI"])
    circuit = QuantumCircuit(3)
    circuit.append(PauliEvolutionGate(hopping, 0.6), range(3))
    exact = expm(-0.6j * hopping.to_matrix())[:, :2]
    assert np.abs(Code.from_circuit(wrapped(circuit, 2)).isometry - exact).max() < 1e-12


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (Gate("mystery", 2, []), "'mystery' .* no definition"),
        (Instruction("leak", 2, 0, []), "'leak' .* not a unitary"),
    ],
)
def test_what_cannot_be_opened_is_named(operation, message):
    circuit = W.circuit
    circuit.append(operation, [0, 1])
    with pytest.raises(InputError, match=message):
        Code.from_circuit(wrapped(circuit))


@pytest.mark.parametrize(("layout", "size"), [([2, 1, 0], 3), ([1, 2, 3], 4), ([0, 1, 2], 5)])
@pytest.mark.parametrize("name", ["e.qpy", "e.qasm"])
def test_a_moved_encoder_is_not_read_as_another_code(tmp_path, layout, size, name):
    save_circuit(on_physical_qubits(layout, size), tmp_path / name)
    with pytest.raises(InputError, match="was transpiled"):
        load_code(tmp_path / name)


def test_physical_qubits_without_their_layout(tmp_path):
    path = tmp_path / "e.qasm"
    path.write_text(qasm3.dumps(on_physical_qubits([0, 1, 2])))
    for read in (lambda: load_code(path), lambda: Code.from_circuit(qasm3.load(path))):
        with pytest.warns(QtelWarning, match=r"\$0 is taken as the input"):
            assert abs(np.vdot(read().isometry, W.isometry)) == pytest.approx(2)
    path.write_text(qasm3.dumps(on_physical_qubits([1, 2, 3], 4)))
    with pytest.raises(InputError, match=r"physical qubits \[1, 2, 3\]"):
        load_code(path)


def test_an_encoder_file_that_leaves_its_input_alone_is_pointed_out(tmp_path):
    shifted = QuantumCircuit(4).compose(W.circuit, [1, 2, 3])
    save_circuit(shifted, tmp_path / "e.qasm")
    with pytest.warns(QtelWarning, match="never acts on qubit 0"):
        load_code(tmp_path / "e.qasm")


def test_the_pass_manager_routes_and_checks_subcircuits():
    manager, far = node_pass_manager(node_target(3)), QuantumCircuit(3)
    far.append(wrapped(W.circuit, 2), [0, 2, 1])
    routed = manager.run(far)
    assert Operator(routed) == Operator(far)
    bonds = {tuple(sorted(routed.find_bit(q).index for q in x.qubits)) for x in routed.data}
    assert bonds == {(0, 1), (1, 2)}
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    far.append(bell, [0, 2])
    with pytest.raises(InputError, match=r"'h' on cells \[0\]"):
        manager.run(far)


def test_a_wrapped_encoder_past_the_synthesis_limit_keeps_its_gates():
    code = Code.from_circuit(wrapped(w_code(9).circuit))
    assert compile_encoder(code).gates == 8


@pytest.mark.parametrize("engine", ["aer", "exact"])
def test_a_leak_within_the_tolerance_makes_no_false_photons(engine):
    circuit = W.circuit
    circuit.rx(1.9e-6, 2)
    table = branch_table(solve_recoveries([Code.from_circuit(circuit)])[0], 0.3, engine=engine)
    faint = retention(table, table, source=Source(mean_photons=1e-9))
    assert faint == pytest.approx(W_RETENTION, abs=1e-5)


def test_codewords_as_vectors_or_statevectors():
    expected = dicke_code(3).isometry
    vacuum, photon = (
        sum(map(Statevector.from_label, labels[1:]), Statevector.from_label(labels[0]))
        for labels in (["001", "010", "100"], ["011", "101", "110"])
    )
    for code in (
        Code.from_codewords([vacuum, photon], normalise=True),
        Code.from_codewords(vacuum, photon, normalise=True),
        Code.from_codewords(expected.T.real.tolist()),
    ):
        assert np.allclose(code.isometry, expected)
    for codewords, message in (
        ([vacuum, photon], "length 1.732051, not 1. Pass normalise=True"),
        ([vacuum, np.zeros(8)], "length"),
        ([vacuum], "two or more"),
        ([vacuum, [0, 1]], "shapes"),
        (expected, "from_isometry"),
        (expected.T[::-1], "charges 2 and 1"),
    ):
        with pytest.raises(InputError, match=message):
            Code.from_codewords(codewords)


@pytest.mark.parametrize("name", ["e.qpy", "e.qasm"])
def test_saving_keeps_the_gates_that_subcircuits_stand_for(tmp_path, name):
    hop, circuit = QuantumCircuit(2), QuantumCircuit(3)
    hop.rxx(0.9, 0, 1)
    hop.ryy(0.9, 0, 1)
    for bond in ([0, 1], [1, 2]) * 3:
        circuit.append(hop, bond)
    save_circuit(circuit, tmp_path / name)
    encoder = compile_encoder(load_code(tmp_path / name))
    assert (encoder.gates, encoder.synthesised) == (6, False)
    flat = Code.from_circuit(circuit.decompose())
    assert "synthesised from the codewords" in str(run_telescope(flat, erasures=0.3))


def test_a_qpy_file_that_qiskit_cannot_read_back_names_its_gate(tmp_path):
    with open(tmp_path / "e.qpy", "wb") as file:
        qpy.dump(from_isometry(), file)
    try:
        outcome = abs(np.vdot(load_code(tmp_path / "e.qpy").isometry, W.isometry))
    except InputError as error:
        outcome = "the gate Isometry" in str(error) and "save_circuit" in str(error)
    assert outcome in (True, pytest.approx(2))
