from functools import cache

import pytest
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import QubitProperties
from qiskit.transpiler import InstructionProperties, Target

import qiskit_qtel as qt

STANDARD = get_standard_gate_name_mapping()


def each(value, count):
    return list(value) if isinstance(value, list) else [value] * count


@pytest.fixture(scope="session")
def make_target():
    """A target that is perfect and instant, but for what is given. Lists go by qubit or by pair."""

    def make(
        pairs=((0, 1),),
        *,
        gate="cx",
        error=0.0,
        duration=0.0,
        t1=1e300,
        t2=1e300,
        turns=("rz", "sx", "x"),
        turn_time=0.0,
        turn_error=0.0,
        angles=None,
        reset=(0.0, 0.0),
        measure=(0.0, 0.0),
        **options,
    ):
        size = max((max(pair) + 1 for pair in pairs), default=1)
        qubits = list(map(QubitProperties, each(t1, size), each(t2, size)))
        target = Target(num_qubits=size, qubit_properties=qubits, **options)
        figures = {x: (0.0, 0.0) if x == "rz" else (turn_time, turn_error) for x in turns}
        gates = STANDARD | {x: type(STANDARD[x])(angle) for x, angle in (angles or {}).items()}
        for name, (time, chance) in (figures | {"reset": reset, "measure": measure}).items():
            chances = enumerate(each(chance, size))
            places = {(x,): InstructionProperties(time, own) for x, own in chances}
            target.add_instruction(gates[name], places)
        target.add_instruction(STANDARD["delay"], {(x,): None for x in range(size)})
        listed = list(zip(pairs, each(gate, len(pairs)), each(error, len(pairs)), strict=True))
        for name in dict.fromkeys(x for _, x, _ in listed):
            places = {x: InstructionProperties(duration, e) for x, own, e in listed if own == name}
            whole = qt.node_target(2).operation_from_name("number_conserving")
            target.add_instruction(gates.get(name, whole), places)
        return target

    return make


@pytest.fixture(scope="session")
def offline():
    """One of IBM's snapshots, by its class's name. None of them contacts a service."""
    from qiskit_ibm_runtime import fake_provider

    return cache(lambda name: getattr(fake_provider, name)())
