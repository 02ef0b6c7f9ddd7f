import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qiskit_qtel import (
    InputError,
    NumberConservingGate,
    lower_for_aer,
    node_pass_manager,
    node_target,
)


def scattered(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(5)
    circuit.x(2)
    for _ in range(6):
        circuit.append(NumberConservingGate.random(rng), rng.permutation(5)[:2].tolist())
    circuit.rz(0.3, 1)
    circuit.crz(0.2, 4, 0)
    circuit.swap(1, 3)
    return circuit


@pytest.mark.parametrize(
    "coupling",
    [
        "line",
        "ring",
        "grid",
        "full",
        CouplingMap.from_line(5, bidirectional=False),
        [(1, 0), (1, 2), (3, 1), (4, 3)],
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_routing_keeps_the_operator_and_obeys_the_target(coupling, seed):
    target, circuit = node_target(5, coupling=coupling), scattered(seed)
    routed = node_pass_manager(target).run(circuit)
    assert Operator(routed) == Operator(circuit)
    for step in routed.data:
        assert target.instruction_supported(
            step.name, tuple(routed.find_bit(q).index for q in step.qubits)
        )
        assert len(step.qubits) == 1 or isinstance(step.operation, NumberConservingGate)


def test_neighbouring_gates_merge_and_cancel():
    first, second, circuit = *map(NumberConservingGate.random, (1, 2)), QuantumCircuit(4)
    circuit.append(first, [0, 1])
    circuit.append(second, [1, 0])
    circuit.append(first, [0, 3])
    circuit.append(first.inverse(), [0, 3])
    merged = node_pass_manager(node_target(4)).run(circuit)
    assert merged.size() == 1
    assert Operator(merged) == Operator(circuit)


def test_parameters_survive_routing():
    circuit = QuantumCircuit(3)
    circuit.append(NumberConservingGate(Parameter("t"), 1, 2, 3, 4), [2, 0])
    routed = node_pass_manager(node_target(3, coupling=[(0, 1), (1, 2)])).run(circuit)
    assert Operator(routed.assign_parameters([0.4])) == Operator(circuit.assign_parameters([0.4]))


def test_qiskits_own_transpiler_works_on_the_target_and_on_a_standard_basis():
    circuit = node_pass_manager(node_target(5, coupling="full")).run(scattered(3))
    routed = transpile(circuit, target=node_target(5), optimization_level=1, seed_transpiler=0)
    assert set(routed.count_ops()) <= {"number_conserving", "swap", "x", "p"}
    standard = transpile(circuit, basis_gates=["cx", "rz", "sx", "x"], seed_transpiler=0)
    for result in (routed, standard):
        assert Operator.from_circuit(result).equiv(Operator(circuit))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda circuit: circuit.cx(0, 2), r"'cx' on cells \[0, 2\] does not conserve"),
        (lambda circuit: circuit.x(1), r"'x' on cells \[1\]"),
        (lambda circuit: circuit.cswap(0, 1, 2), "more than two cells"),
        (lambda circuit: circuit.rx(Parameter("t"), 0), "unbound"),
    ],
)
def test_a_gate_that_does_not_conserve_number_is_named(spoil, message):
    circuit = scattered(0)
    spoil(circuit)
    with pytest.raises(InputError, match=message):
        node_pass_manager(node_target(5)).run(circuit)


def test_a_target_of_another_size_is_refused():
    with pytest.raises(InputError, match="cells 0 to 3"):
        node_pass_manager(node_target(4)).run(scattered(0))


def test_a_target_leaves_qiskits_global_library_alone():
    probe = (
        "from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary as library\n"
        "size = lambda: library.graph.num_edges()\n"
        "before = size()\n"
        "import qiskit_qtel\n"
        "qiskit_qtel.node_pass_manager(qiskit_qtel.node_target(3))\n"
        "print(size() - before)"
    )
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "0\n"


def test_the_swaps_of_qiskits_router_take_the_noise_of_the_gate():
    triangle = QuantumCircuit(3)
    for bond in [(0, 1), (1, 2), (0, 2)]:
        triangle.append(NumberConservingGate.random(1), bond)
    routed = transpile(triangle, target=node_target(3), optimization_level=1, seed_transpiler=0)
    assert "swap" in routed.count_ops()
    assert {step.label for step in lower_for_aer(routed).data} == {"number_conserving"}
