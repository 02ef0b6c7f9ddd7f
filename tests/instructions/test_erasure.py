import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qiskit_qtel import Erasure, InputError, lower_for_aer


def test_a_certain_erasure_is_exact_and_shows_in_drawings():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.append(Erasure(), [0])
    assert "Erasure" in str(circuit.draw())
    lowered = lower_for_aer(circuit)
    lowered.save_density_matrix()
    state = AerSimulator(method="density_matrix").run(lowered, shots=1).result().data()
    assert np.allclose(state["density_matrix"], np.diag([0.5, 0, 0.5, 0]))


@pytest.mark.parametrize(("missed", "false"), [(0, 0), (0.2, 0.1)])
def test_a_heralded_erasure_has_the_stated_flags(missed, false):
    circuit = QuantumCircuit(3, 2)
    circuit.x(0)
    circuit.append(Erasure(0.3, missed_flag=missed, false_flag=false), [0, 1, 2], [0])
    circuit.measure(0, 1)
    counts = AerSimulator().run(lower_for_aer(circuit), shots=20_000, seed_simulator=1).result()
    shares = [counts.get_counts().get(key, 0) / 20_000 for key in ("00", "01", "10", "11")]
    expected = [0.3 * missed, 0.3 * (1 - missed), 0.7 * (1 - false), 0.7 * false]
    assert shares == pytest.approx(expected, abs=0.013)  # four standard errors


def test_bad_erasures_are_refused():
    with pytest.raises(InputError, match="not a probability"):
        Erasure(30)
    with pytest.raises(InputError, match="no flag"):
        Erasure(missed_flag=0.1)
