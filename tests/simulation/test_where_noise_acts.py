"""Noise strikes every place that it should, and no other. Each expectation is a closed form.

Most circuits are written out here, so that no result depends on what the compiler finds.
"""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, pauli_error

from qiskit_qtel import (
    Noise,
    NumberConservingGate,
    branch_table,
    compile_nodes,
    solve_recoveries,
    w_code,
)

RATE = 0.1
KEPT = 1 - 2 * RATE  # what one Z error leaves of a coherence
NO_ERASURE, CELL_0_ERASED, CELL_1_ERASED = 0, 1, 2


@pytest.fixture(scope="module")
def template():
    return compile_nodes(solve_recoveries([w_code(3)]))[0]


@pytest.fixture(params=["encoder", "recovery"])
def stage(request):
    return request.param


def node_with(template, *, encoder=None, recovery=None):
    """Three cells whose input and output are cell 0. Every branch has the same recovery."""
    encoder, recovery = (QuantumCircuit(3) if x is None else x for x in (encoder, recovery))
    branches = tuple(replace(branch, circuit=recovery, output_cell=0) for branch in template)
    return replace(template, encoder=replace(template.encoder, circuit=encoder), branches=branches)


def channel(node, pattern=NO_ERASURE, **noise):
    table = branch_table(node, 0.3, noise=Noise(storage_layers=0, **noise))
    return pytest.approx((table.a[pattern], table.b[pattern], table.coherence[pattern]), abs=1e-12)


def model_of(pauli, name, qubit=None):
    model, error = NoiseModel(), pauli_error([(pauli, RATE), ("I", 1 - RATE)])
    if qubit is None:
        model.add_all_qubit_quantum_error(error, name)
    else:
        model.add_quantum_error(error, name, [qubit])
    return model


def gates_on(*bonds, gate=None):
    circuit = QuantumCircuit(3)
    for bond in bonds:
        circuit.append(gate or NumberConservingGate.from_matrix(np.eye(4)), bond)
    return circuit


@pytest.mark.parametrize("bond", [(0, 1), (1, 0)])
def test_gate_decay_strikes_either_cell_of_the_pair_once(template, stage, bond):
    node = node_with(template, **{stage: gates_on(bond)})
    assert channel(node, gate_dephasing=RATE) == (1, 1, KEPT)
    assert channel(node, gate_damping=RATE) == (1, 1 - RATE, np.sqrt(1 - RATE))


@pytest.mark.parametrize("bond", [(0, 1), (1, 0)])
def test_gate_decay_follows_a_moving_qubit(template, stage, bond):
    """The qubit is on cell 1 after the first swap, and on cell 0 after the second."""
    node = node_with(template, **{stage: gates_on(bond, bond, gate=NumberConservingGate.swap())})
    assert channel(node, gate_dephasing=RATE) == (1, 1, KEPT**2)
    assert channel(node, gate_damping=RATE) == (1, (1 - RATE) ** 2, 1 - RATE)


def test_gate_decay_spares_other_cells_and_idle_noise_spares_the_pair(template, stage):
    elsewhere, here = (node_with(template, **{stage: gates_on(x)}) for x in [(1, 2), (1, 0)])
    assert channel(elsewhere, gate_dephasing=RATE, gate_damping=RATE) == (1, 1, 1)
    assert channel(here, idle_dephasing=RATE, idle_damping=RATE) == (1, 1, 1)


@pytest.mark.parametrize("pattern", [NO_ERASURE, CELL_1_ERASED])
def test_a_waiting_cell_decays_in_every_layer(template, stage, pattern):
    node = node_with(template, **{stage: gates_on((1, 2), (2, 1), (1, 2))})
    assert channel(node, pattern, idle_dephasing=RATE) == (1, 1, KEPT**3)
    assert channel(node, pattern, idle_damping=RATE) == (1, (1 - RATE) ** 3, (1 - RATE) ** 1.5)
    assert channel(node, pattern, model=model_of("Z", "id")) == (1, 1, KEPT**3)


@pytest.mark.parametrize("qubit", [None, 0])
def test_an_erasure_is_not_a_reset_that_can_fail(template, qubit):
    model, untouched = model_of("X", "reset", qubit), node_with(template)
    assert channel(untouched, CELL_0_ERASED, model=model) == (1, 0, 0)
    intact = 0.7 / (0.7 + 0.3 * 0.5)  # the chance that a cell without a flag was not erased
    assert channel(untouched, model=model, missed_flag=0.5) == (1, intact, intact)


def test_a_recoverys_own_reset_can_fail(template):
    recovery = QuantumCircuit(3)
    recovery.reset(0)
    node = node_with(template, recovery=recovery)
    assert channel(node, CELL_0_ERASED, model=model_of("X", "reset")) == (1 - RATE, RATE, 0)


@pytest.mark.parametrize("qubit", [None, 0])
@pytest.mark.parametrize(("name", "count"), [("x", 2), ("p", 3)])
def test_a_models_errors_on_one_qubit_gates(template, stage, name, count, qubit):
    circuit = QuantumCircuit(3)  # the identity, from two X gates and three phases
    circuit.x([0, 0])
    for angle in (0.3, 0.4, -0.7):
        circuit.p(angle, 0)
    node = node_with(template, **{stage: circuit})
    assert channel(node, model=model_of("Z", name, qubit)) == (1, 1, KEPT**count)


def test_x_errors_also_act_in_a_model_of_standard_gates(template, stage):
    circuit, model = QuantumCircuit(3), model_of("Z", "x")
    circuit.x([0, 0])
    model.add_all_qubit_quantum_error(pauli_error([("XX", RATE), ("II", 1 - RATE)]), "cx")
    assert channel(node_with(template, **{stage: circuit}), model=model) == (1, 1, KEPT**2)
