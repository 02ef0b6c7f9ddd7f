import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator

from qiskit_qtel import (
    Erasure,
    InputError,
    NumberConservingGate,
    brickwork_code,
    load_circuit,
    load_code,
    save_circuit,
)

CODE = brickwork_code(4, depth=3, seed=1)


@pytest.mark.parametrize("name", ["c.qpy", "c.qasm"])
def test_a_round_trip_keeps_class_operator_and_phase(tmp_path, name):
    circuit = CODE.circuit
    circuit.global_phase = 0.4
    circuit.append(NumberConservingGate(Parameter("t"), 1e-9, np.pi / 2 + 1e-10, 0, 1), [3, 0])
    save_circuit(circuit, tmp_path / name)
    loaded = load_circuit(tmp_path / name)
    assert sum(isinstance(step.operation, NumberConservingGate) for step in loaded.data) == 6
    before, after = (Operator(x.assign_parameters([0.3])).data for x in (circuit, loaded))
    assert np.abs(before - after).max() < 1e-13


def test_plain_qiskit_reads_both_formats(tmp_path):
    for name in ("c.qpy", "c.qasm"):
        save_circuit(CODE.circuit, tmp_path / name)
    text = (tmp_path / "c.qasm").read_text()
    assert text.count("gate ") == 1
    with open(tmp_path / "c.qpy", "rb") as file:
        assert Operator(qpy.load(file)[0]) == Operator(qasm3.loads(text)) == Operator(CODE.circuit)


def test_erasures_come_back_from_qpy(tmp_path):
    circuit = QuantumCircuit(3, 1)
    circuit.append(Erasure(), [0])
    circuit.append(Erasure(0.3, false_flag=0.1), [0, 1, 2], [0])
    save_circuit(circuit, tmp_path / "c.qpy")
    assert load_circuit(tmp_path / "c.qpy") == circuit


def test_a_strangers_gate_of_the_same_name_is_left_alone(tmp_path):
    (tmp_path / "c.qasm").write_text(
        'OPENQASM 3.0; include "stdgates.inc";'
        "gate number_conserving(a, b, c, d, e) x, y { cz x, y; }"
        "qubit[2] q; number_conserving(1, 1, 1, 1, 1) q[0], q[1];"
    )
    assert Operator(load_circuit(tmp_path / "c.qasm")) == Operator(np.diag([1, 1, 1, -1]))


def test_codes_load_from_every_format(tmp_path):
    np.save(tmp_path / "a.npy", CODE.isometry)
    save_circuit(CODE.circuit, tmp_path / "b.QPY")
    (tmp_path / "c.qasm").write_text(qasm2.dumps(CODE.circuit), "utf-16")
    (tmp_path / "d.qasm").write_text(qasm3.dumps(CODE.circuit), "utf-8-sig")
    for path in tmp_path.iterdir():
        assert abs(np.vdot(load_code(path).isometry, CODE.isometry)) == pytest.approx(2)


@pytest.mark.parametrize("name", ["c.npy", "c.qpy", "c.qasm"])
@pytest.mark.parametrize("share", [0, 0.1, 0.55, 0.97])
def test_a_truncated_file_is_named(tmp_path, name, share):
    path = tmp_path / name
    np.save(path, CODE.isometry) if name == "c.npy" else save_circuit(CODE.circuit, path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        load_code(path)


def test_loading_never_unpickles(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "objects.npy", np.array([Marker()]), allow_pickle=True)
    for name in ("pickle.npy", "pickle.qpy"):
        (tmp_path / name).write_bytes(pickle.dumps(Marker()))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(InputError, match="cannot be read"):
            load_code(path)
    assert not (tmp_path / "ran").exists()


def test_missing_unknown_huge_and_existing_files(tmp_path):
    (tmp_path / "huge.qasm").write_text("OPENQASM 2.0; qreg q[2000000000];")
    for name, message in (
        ("none.npy", "No such file"),
        ("c.txt", "format"),
        ("huge.qasm", "over 10000"),
    ):
        with pytest.raises(InputError, match=message):
            load_code(tmp_path / name)
    with pytest.raises(InputError, match="already exists"):
        save_circuit(CODE.circuit, tmp_path / "huge.qasm")
