"""Each kind of noise against a closed form, so that a test fails if Aer drops it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error

from qiskit_qtel import (
    BranchTable,
    Code,
    InputError,
    Noise,
    NumberConservingGate,
    QtelWarning,
    bare_code,
    branch_table,
    compile_nodes,
    retention,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.core.channels import covariant_images, is_covariant


def compiled(code):
    return compile_nodes(solve_recoveries([code]))[0]


def unerased(node, **noise):
    table = branch_table(node, 0.3, noise=Noise(**noise))
    return pytest.approx((table.a[0], table.b[0], table.coherence[0]), abs=1e-12)


def model_with(error, name, qubits=None):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, name) if qubits is None else model.add_quantum_error(
        error, name, qubits
    )
    return model


@pytest.fixture(scope="module")
def moved():
    """The input is swapped to cell 1 by the only gate; its recovery has none."""
    circuit = QuantumCircuit(2)
    circuit.append(NumberConservingGate.swap(), [0, 1])
    return compiled(Code.from_circuit(circuit))


@pytest.mark.parametrize("x", [0.1, 1e-9])
def test_gate_noise(moved, x):
    assert unerased(moved, gate_error=x) == (1 - x / 2, 1 - x / 2, 1 - x)
    assert unerased(moved, gate_dephasing=x) == (1, 1, 1 - 2 * x)
    assert unerased(moved, gate_damping=x) == (1, 1 - x, np.sqrt(1 - x))


def test_noise_acts_on_the_encoder_and_on_the_recovery():
    assert unerased(compiled(w_code(2)), gate_error=0.1) == (0.905, 0.905, 0.81)


def test_idle_noise_in_storage():
    bare = compiled(bare_code())
    assert unerased(bare, idle_dephasing=0.1, storage_layers=3) == (1, 1, 0.8**3)
    assert unerased(bare, idle_damping=0.19, storage_layers=2) == (1, 0.81**2, 0.81)


def test_idle_noise_in_each_layer_without_a_gate():
    circuit = QuantumCircuit(4)
    for bond in [(1, 2), (2, 3), (1, 2)]:  # three layers, in which the input on cell 0 waits
        circuit.append(NumberConservingGate.random(1), bond)
    assert unerased(compiled(Code.from_circuit(circuit)), idle_dephasing=0.1, storage_layers=0) == (
        1,
        1,
        0.8**3,
    )


@pytest.mark.parametrize("engine", ["aer", "exact"])
def test_flag_errors_on_a_bare_cell(engine):
    table = branch_table(
        compiled(bare_code()), 0.3, engine=engine, noise=Noise(missed_flag=0.2, false_flag=0.1)
    )
    good = 0.7 * 0.9 / (0.7 * 0.9 + 0.3 * 0.2)
    assert table.probabilities == pytest.approx([0.69, 0.31])
    assert (table.a[0], table.b[0], table.coherence[0]) == pytest.approx((1, good, good))


@pytest.mark.parametrize(
    ("name", "qubits"),
    [
        ("number_conserving", None),
        ("unitary", None),
        ("number_conserving", [0, 1]),
        ("number_conserving", [1, 0]),
    ],
)
def test_a_users_model_reaches_the_gate_in_either_direction(moved, name, qubits):
    assert unerased(moved, model=model_with(depolarizing_error(0.1, 2), name, qubits)) == (
        0.95,
        0.95,
        0.9,
    )


@pytest.mark.parametrize(
    ("name", "qubits"), [("cx", None), ("cx", [1, 0]), ("ecr", [0, 1]), ("cz", None)]
)
def test_a_model_of_standard_gates_sees_three_of_them_in_a_swap(moved, name, qubits):
    kept = 0.9**3
    model = model_with(depolarizing_error(0.1, 2), name, qubits)
    assert unerased(moved, model=model) == ((1 + kept) / 2, (1 + kept) / 2, kept)


def test_noise_that_is_not_covariant_is_analysed_in_full():
    model = model_with(coherent_unitary_error(RXGate(0.8).to_matrix()), "id")
    table = branch_table(compiled(bare_code()), 0, noise=Noise(model=model))
    unitary = RXGate(0.8).to_matrix()
    assert not is_covariant(table.images)
    assert np.allclose(table.images[0, 0, 1], np.outer(unitary[:, 0], unitary[:, 1].conj()))
    squeezed = BranchTable(
        1, table.patterns, table.probabilities, covariant_images(table.a, table.b, table.coherence)
    )
    assert abs(retention(table, table) - retention(squeezed, squeezed)) > 0.01


def test_errors_that_would_be_ignored_are_named(moved):
    with pytest.raises(InputError, match="my_gate"):
        unerased(moved, model=model_with(depolarizing_error(0.1, 2), "my_gate"))
    model = model_with(depolarizing_error(0.1, 2), "number_conserving")
    model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    with pytest.warns(QtelWarning, match="measure"):
        unerased(moved, model=model)


@pytest.mark.parametrize("name", ["h", "swap"])
def test_a_model_of_gates_that_are_never_emitted_is_refused(moved, name):
    with pytest.raises(InputError, match=name):
        unerased(moved, model=model_with(depolarizing_error(0.1, 1 + (name == "swap")), name))


def swapped_with(rate):
    kept = (1 - rate) ** 3
    return (1 + kept) / 2, (1 + kept) / 2, kept


def test_of_two_entangling_gates_the_better_runs_and_the_other_is_named(moved):
    model = model_with(depolarizing_error(0.2, 2), "cx")
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cz")
    with pytest.warns(QtelWarning, match="not applied: 'cx'"):
        assert unerased(moved, model=model) == swapped_with(0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["cx", "cz", "ecr", "iswap", "rzz"])
@pytest.mark.parametrize("bond", [[0, 1], [1, 0]])
def test_a_pairs_own_error_replaces_that_of_all_pairs(moved, name, bond):
    model = model_with(depolarizing_error(0.001, 2), name)
    model.add_quantum_error(depolarizing_error(0.2, 2), name, bond, warnings=False)
    assert unerased(moved, model=model) == swapped_with(0.2)


@pytest.mark.filterwarnings("error")
def test_each_pair_runs_its_own_gate():
    circuit = QuantumCircuit(3)
    for bond in ([0, 1], [1, 2]):
        circuit.append(NumberConservingGate.swap(), bond)
    model = model_with(depolarizing_error(0.1, 2), "ecr", [1, 0])
    model.add_quantum_error(depolarizing_error(0.2, 2), "cx", [1, 2])
    model.add_quantum_error(depolarizing_error(0.3, 2), "cz", [20, 21])
    expected = swapped_with(1 - 0.9 * 0.8)
    assert unerased(compiled(Code.from_circuit(circuit)), model=model) == expected


def test_an_error_in_the_direction_that_is_not_run_is_named(moved):
    model = model_with(depolarizing_error(0.1, 2), "cz", [0, 1])
    model.add_quantum_error(depolarizing_error(0.2, 2), "cz", [1, 0])
    with pytest.warns(QtelWarning, match=r"not applied: 'cz' on \[1, 0\]"):
        assert unerased(moved, model=model) == swapped_with(0.1)


@pytest.mark.parametrize(
    ("size", "name", "qubits", "words"),
    [(2, "cx", [0, 2], r"no 'cx' error on cells \[0, 1\]"), (1, "id", [7], "no error on qubits")],
)
def test_cells_that_a_model_leaves_perfect_are_named(moved, size, name, qubits, words):
    with pytest.warns(QtelWarning, match=words):
        unerased(moved, model=model_with(depolarizing_error(0.1, size), name, qubits))


def test_a_backends_model_applies_and_says_what_it_lacks(moved):
    """The warning rests on Aer's private ``_custom_noise_passes``, so this fails if that goes."""
    model = NoiseModel.from_backend(GenericBackendV2(2, seed=1), readout_error=False)
    with pytest.warns(QtelWarning) as caught:
        table = branch_table(moved, 0.3, noise=Noise(model=model))
    assert 0.9 < table.coherence[0] < 0.9999
    assert any("relaxation on delays" in str(warning.message) for warning in caught)
