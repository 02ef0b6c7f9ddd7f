import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from scipy.linalg import expm

from qiskit_qtel import (
    Code,
    InputError,
    brickwork_code,
    charge_haar_code,
    dicke_code,
    hamiltonian_code,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.codes.families import FAMILIES, chain_hamiltonian, family_pair
from qiskit_qtel.codes.light_cone import reduced_branches
from qiskit_qtel.codes.symmetric import is_symmetric
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import conserves_number


@pytest.mark.parametrize("family", FAMILIES)
def test_each_familys_circuit_makes_its_isometry(family):
    code = family_pair(family, cells=4)[0]
    assert np.allclose(Operator(code.circuit).data[:, :2], code.isometry)
    assert code.occupations.sum(axis=1) == pytest.approx([code.charge, code.charge + 1])


def test_the_input_is_cell_0_and_the_background_follows_it():
    assert np.argmax(np.abs(brickwork_code(5, depth=0).isometry), axis=0).tolist() == [0b110, 0b111]


def test_shallow_brickwork_is_a_prefix_and_nodes_are_independent():
    shallow, deep = (brickwork_code(5, depth=depth, seed=3).circuit for depth in (2, 7))
    assert list(deep.data[: len(shallow)]) == list(shallow.data)
    bonds = [[shallow.find_bit(qubit).index for qubit in step.qubits] for step in shallow.data[2:]]
    assert bonds == [[0, 1], [2, 3], [1, 2], [3, 4]]
    drawn = {
        code.isometry.tobytes() for seed in range(3) for code in family_pair("brickwork", seed=seed)
    }
    assert len(drawn) == 6


def test_the_w_circuit_makes_the_dicke_code_of_charge_0():
    assert np.allclose(w_code(6).isometry, dicke_code(6, charge=0).isometry)


def test_the_hamiltonian_code_is_the_matrix_exponential():
    hamiltonian = chain_hamiltonian(4, seed=2).toarray()
    assert conserves_number(hamiltonian)
    assert np.allclose(hamiltonian, hamiltonian.conj().T)
    expected = expm(-1.5j * hamiltonian)[:, [0b10, 0b11]]
    assert np.allclose(hamiltonian_code(4, time=1.5, seed=2).isometry, expected)


def test_real_and_single_precision_input_becomes_exact():
    code = Code.from_isometry(dicke_code(5).isometry.real.astype(np.float32))
    assert np.abs(code.isometry - dicke_code(5).isometry).max() < 1e-14


def test_the_papers_bit_order_is_an_option():
    isometry = np.zeros((32, 2))
    isometry[0b01100, 0] = isometry[0b11100, 1] = 1
    code = Code.from_isometry(isometry, bit_order="paper")
    assert np.allclose(code.isometry, brickwork_code(5, depth=0).isometry)


@pytest.mark.parametrize(
    ("isometry", "message"),
    [
        (np.eye(4)[:2], "transposed"),
        (np.eye(6)[:, :2], "shape"),
        (np.ones(4), "shape"),
        (2 * np.eye(2), "not an isometry"),
        (np.full((2, 2), np.nan), "NaN"),
        ([["a", "b"], ["c", "d"]], "numbers"),
        ([[1, 0], [0]], "unequal"),
        (np.eye(4)[:, [0, 3]], "charges 0 and 2"),
        (np.eye(2)[::-1], "charges 1 and 0"),
        (np.array([[1, 1], [1, -1]]) / 2**0.5, "no definite charge"),
        (np.broadcast_to(0.0, (2**30, 2)), "limit is 15"),
    ],
)
def test_bad_isometries_are_refused(isometry, message):
    with pytest.raises(InputError, match=message):
        Code.from_isometry(isometry)


def test_barriers_and_preparing_resets_are_ignored():
    circuit = QuantumCircuit(3, 3)
    circuit.reset([1, 2])
    circuit.barrier()
    circuit.compose(w_code(3).circuit, inplace=True)
    assert np.allclose(Code.from_circuit(circuit).isometry, w_code(3).isometry)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda circuit: (circuit.measure_all(), circuit.swap(1, 2)), "'measure'"),
        (lambda circuit: circuit.reset(0), "'reset'"),
        (lambda circuit: circuit.initialize([1, 0], 1), "'initialize'"),
        (lambda circuit: circuit.p(Parameter("t"), 1), "unbound parameters: t"),
        (lambda circuit: circuit.h(2), r"'h' on cells \[2\]"),
    ],
)
def test_bad_encoders_are_refused(spoil, message):
    circuit = w_code(3).circuit
    spoil(circuit)
    with pytest.raises(InputError, match=message):
        Code.from_circuit(circuit)


def test_a_code_cannot_be_changed_from_outside():
    code = w_code(3)
    code.circuit.h(0)
    assert "h" not in code.circuit.count_ops()
    with pytest.raises(ValueError, match="read-only"):
        code.isometry[0, 0] = 0


@pytest.mark.parametrize("recovery", ["tangent", "petz", "dark-free"])
def test_the_light_cone_keeps_every_logical_channel(recovery):
    code = brickwork_code(7, seed=4)
    [whole] = solve_recoveries([code], recovery=recovery)
    branches = reduced_branches(code, whole.patterns.tolist())
    assert np.mean([part.cells for part, _ in branches]) < 4
    for full, (part, pattern) in zip(whole, branches, strict=True):
        [[small]] = solve_recoveries([part], recovery=recovery, branches=[cells_in(pattern)])
        assert (small.a, small.b, small.coherence) == pytest.approx(
            (full.a, full.b, full.coherence), abs=1e-6
        )


def test_symmetry_is_recognised():
    assert is_symmetric(w_code(4))
    assert is_symmetric(dicke_code(5))
    assert not is_symmetric(charge_haar_code(4))
