import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.primitives import SamplerV2

from qiskit_qtel import QtelWarning, Receiver, lower_for_aer, receiver_circuit

RECEIVER = receiver_circuit(0.0, receiver=Receiver(mixing=0, reference_purity=0.5))


def laid_out(coupling, layout):
    basis = ["cx", "rz", "sx", "x", "reset", "measure"]
    return transpile(
        RECEIVER, basis_gates=basis, coupling_map=coupling, initial_layout=layout, seed_transpiler=0
    )


def on_another_register():
    return QuantumCircuit(QuantumRegister(5, "q"), *RECEIVER.cregs).compose(RECEIVER)


@pytest.mark.parametrize(
    "build", [on_another_register, lambda: laid_out(CouplingMap.from_full(5), [4, 2, 0, 1, 3])]
)
def test_the_reference_is_spared_without_its_registers(build):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.5), ("I", 0.5)]), ["x", "reset", "ry"])
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": model}})
    data = sampler.run([lower_for_aer(build())], shots=200).result()[0].data
    assert set(np.ravel(data.clicks_a.bitcount() + data.clicks_b.bitcount())) == {1}


def test_routing_that_mixes_light_and_memory_is_pointed_out():
    with pytest.warns(QtelWarning, match="strike them too"):
        lower_for_aer(laid_out(CouplingMap.from_line(5), [4, 2, 0, 1, 3]))


def test_a_coin_that_lost_its_labels_is_found_by_its_register():
    translated = transpile(RECEIVER, basis_gates=["cx", "rz", "sx"], seed_transpiler=0)
    circuit = lower_for_aer(translated)
    [[coin]] = [register for register in circuit.qregs if register.name == "coin"]
    labels = {x.label for x in circuit.data if x.name == "sx" and x.qubits == (coin,)}
    assert labels == {"optics"}
