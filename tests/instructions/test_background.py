from qiskit import QuantumCircuit

from qiskit_qtel.instructions.background import background_cells


def test_an_x_sets_the_background_only_on_an_untouched_or_reset_cell():
    circuit = QuantumCircuit(5)
    circuit.swap(2, 3)
    circuit.reset(3)
    circuit.barrier()
    circuit.x([0, 1, 2, 3])
    circuit.x(1)
    circuit.z(4)
    assert background_cells(circuit) == [0, 1, 3]
    assert background_cells(circuit, input_cell=0) == [1, 3]
