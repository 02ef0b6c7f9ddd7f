import copy
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import CZGate, SwapGate, iSwapGate
from qiskit.quantum_info import Operator
from scipy.stats import kstest, unitary_group

from qiskit_qtel import InputError, NumberConservingGate


@pytest.fixture(params=range(5))
def gate(request):
    return NumberConservingGate(*np.random.default_rng(request.param).uniform(-7, 7, 5))


def test_the_definition_is_the_matrix(gate):
    assert np.allclose(Operator(gate.definition).data, gate.to_matrix())


def test_inverse_and_reversal_keep_the_class(gate):
    assert isinstance(gate.inverse(), NumberConservingGate)
    assert Operator(gate.inverse()) == Operator(gate).adjoint()
    assert Operator(gate.reverse_operands()) == Operator(gate).reverse_qargs()
    assert Operator(NumberConservingGate.swap()) == Operator(SwapGate())


@pytest.mark.parametrize("seed", range(10))
def test_every_number_conserving_unitary_is_covered(seed):
    matrix = np.diag(np.exp(1j * np.array([0.7, 0, 0, seed])))
    matrix[1:3, 1:3] = unitary_group.rvs(2, random_state=seed)
    assert np.allclose(NumberConservingGate.from_matrix(matrix).to_matrix() * matrix[0, 0], matrix)


@pytest.mark.parametrize(
    "matrix", [np.eye(4), SwapGate(), iSwapGate(), CZGate(), np.diag([1, 1j, -1, 1])]
)
def test_gates_with_vanishing_entries_are_covered(matrix):
    assert Operator(NumberConservingGate.from_matrix(matrix)) == Operator(matrix)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(np.eye(2), "shape"), (2 * np.eye(4), "not unitary"), (np.eye(4)[::-1], "changes the number")],
)
def test_other_matrices_are_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        NumberConservingGate.from_matrix(matrix)


def test_parameters_bind_even_after_the_definition_was_built(gate):
    angles = ParameterVector("x", 5)
    circuit = QuantumCircuit(2)
    circuit.append(NumberConservingGate(*angles), [0, 1])
    assert circuit.decompose().num_parameters == 5
    bound = circuit.assign_parameters(gate.params)
    assert Operator(bound) == Operator(bound.decompose()) == Operator(gate)
    assert Operator(circuit.inverse().assign_parameters(gate.params)) == Operator(gate).adjoint()


def test_the_definition_follows_parameters_changed_in_place(gate):
    before = Operator(gate.definition)
    gate.params[0] += 1
    assert Operator(gate.definition) == Operator(gate) != before
    assert pickle.loads(pickle.dumps(gate)) == copy.deepcopy(gate) == gate


def test_it_takes_three_cx(gate):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    translated = transpile(circuit, basis_gates=["cx", "u"], optimization_level=2)
    assert translated.count_ops()["cx"] == 3
    assert Operator(translated).equiv(Operator(gate))


def test_the_sampler_is_haar():
    rng = np.random.default_rng(0)
    matrices = np.array([NumberConservingGate.random(rng).to_matrix() for _ in range(1000)])
    phases = np.angle([matrices[:, 3, 3], matrices[:, 1, 2], np.linalg.det(matrices[:, 1:3, 1:3])])
    for uniform in (np.abs(matrices[:, 1, 1]) ** 2, *(phases / (2 * np.pi) + 0.5)):
        assert kstest(uniform, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("angle", [np.nan, "1", 1j])
def test_bad_angles_are_refused(angle):
    with pytest.raises(InputError, match="angle"):
        NumberConservingGate(angle, 0, 0, 0, 0)
