"""The whole protocol in rounds as one circuit: its registers, its files and its limits."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import qasm3, qpy
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from qiskit_aer.primitives import SamplerV2

import qiskit_qtel as qt
from qiskit_qtel.circuits.roles import with_roles
from qiskit_qtel.circuits.sizes import checked_size
from qiskit_qtel.core.limits import MAX_FILE_GATES, MAX_STEPS_IN_ROUNDS

EVERY_ERROR = {
    "missed_flag": 0.1,
    "false_flag": 0.05,
    "read_cells": True,
    "readout_error": 0.05,
    "check_erasure": 0.05,
    "check_dephasing": 0.1,
}


def compiled(code):
    return qt.compile_nodes(qt.solve_recoveries([code]))[0]


@pytest.fixture(scope="module")
def w_node():
    return compiled(qt.w_code(2))


def sampled(circuit, shots, model=None):
    options = {"backend_options": {"method": "statevector", "noise_model": model}}
    job = SamplerV2(seed=3, options=options).run([qt.lower_for_aer(circuit)], shots=shots)
    return {name: bits.array[:, 0] for name, bits in job.result()[0].data.items()}


def test_each_round_has_registers_of_its_own(w_node):
    def names(circuit):
        return " ".join(register.name for register in circuit.cregs)

    assert names(qt.node_circuit(w_node, 0.3, read_cells=True)) == "flags work"
    node = qt.node_circuit(w_node, 0.3, rounds=2, read_cells=True, measure=True)
    assert names(node) == "flags_1 flags_2 result work_1 work_2"
    telescope = qt.telescope_circuit(w_node, w_node, 0.3, visibility=0, phase=0, rounds=2)
    assert names(telescope) == "flags_a_1 flags_a_2 flags_b_1 flags_b_2 clicks_a clicks_b"


def test_the_rounds_share_the_erasure_and_each_check_adds_its_own(w_node):
    data = sampled(qt.node_circuit(w_node, [0.875, 0], rounds=3, check_erasure=0.2), 3000)
    for flags in data.values():
        assert np.mean(flags & 1) == pytest.approx(0.5 + 0.5 * 0.2, abs=0.05)
        assert np.mean(flags >> 1) == pytest.approx(0.2, abs=0.04)


def test_a_cell_that_holds_nothing_is_checked_only_in_a_single_round():
    node = compiled(qt.Code.from_isometry(np.eye(4)[:, :2]))
    errors = {"false_flag": 1, "check_erasure": 1}
    assert set(sampled(qt.node_circuit(node, 0.5, **errors), 20)["flags"]) == {0b11}
    data = sampled(qt.node_circuit(node, 0.5, rounds=3, **errors), 20)
    assert set(np.concatenate(list(data.values()))) == {0b01}


def test_a_check_takes_none_of_the_memorys_noise(w_node):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", 1)]), ["ry", "reset"])
    model.add_all_qubit_quantum_error(depolarizing_error(1, 2), "cz")
    circuit = qt.node_circuit(w_node, 0, rounds=2, check_dephasing=0.5, measure=True)
    assert not np.any(list(sampled(circuit, 50, model).values()))


@pytest.mark.parametrize("name", ["c.qpy", "c.qasm"])
def test_a_saved_telescope_gives_the_same_shots(w_node, tmp_path, name):
    branches = [replace(x, corrections={0: 0.4, 2 >> x.output_cell: 1.3}) for x in w_node]
    node = replace(w_node, branches=tuple(branches))
    circuit = qt.telescope_circuit(
        node, node, 0.6, visibility=0.9j, phase=0.3, rounds=3, **EVERY_ERROR
    )
    qt.save_circuit(circuit, tmp_path / name)
    before, after = (sampled(x, 200) for x in (circuit, qt.load_circuit(tmp_path / name)))
    assert before.keys() == after.keys()
    assert all(before[x].any() and np.array_equal(before[x], after[x]) for x in before)
    with open(tmp_path / name, "rb") as file:
        plain = qpy.load(file)[0] if name == "c.qpy" else qasm3.loads(file.read().decode())
    assert [x.name for x in plain.cregs] == list(before)


def test_routing_keeps_the_rounds(small_nodes):
    circuit = qt.node_circuit(small_nodes[0], 0.6, rounds=3, measure=True, **EVERY_ERROR)
    routed = qt.node_pass_manager(qt.node_target(3, coupling=[(0, 2), (1, 2)])).run(circuit)
    before, after = sampled(circuit, 1000), sampled(routed, 1000)
    assert all(abs(before[x].mean() - after[x].mean()) < 0.5 for x in before)


def test_a_hundred_rounds_export_and_run(w_node, tmp_path):
    qt.save_circuit(qt.node_circuit(w_node, 0.7, rounds=100), tmp_path / "c.qasm")
    data = sampled(qt.load_circuit(tmp_path / "c.qasm"), 100)
    flags = np.bitwise_count(list(data.values())).sum(axis=0)
    assert len(data) == 100
    assert flags.mean() == pytest.approx(200 * (1 - 0.3**0.01), abs=0.8)


def test_the_most_rounds_that_are_built_still_fit_a_file(small_nodes, monkeypatch):
    monkeypatch.setattr("qiskit_qtel.circuits.dynamic.MAX_STEPS_IN_ROUNDS", 4000)

    def build(rounds):
        setting = {"visibility": 0, "phase": 0, "rounds": rounds}
        return qt.telescope_circuit(*small_nodes, 0.3, **setting, **EVERY_ERROR)

    with pytest.raises(qt.InputError, match="100 rounds are too many") as refusal:
        build(100)
    most = int(str(refusal.value).split("at most ")[1].split()[0])
    size = checked_size(with_roles(build(most)), "it")
    assert 3000 < size < 4000 + MAX_FILE_GATES - MAX_STEPS_IN_ROUNDS
    with pytest.raises(qt.InputError, match="too many"):
        build(most + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 0}, "number of rounds"),
        ({"rounds": 2.5}, "number of rounds"),
        ({"rounds": 10_001}, "number of rounds"),
        ({"rounds": 10_000}, "too many for one circuit"),
        ({"rounds": 3000, "read_cells": True}, "at most 2499 rounds"),
        ({"check_erasure": 1.5}, "check erasure"),
        ({"check_dephasing": -0.1}, "check dephasing"),
    ],
)
def test_bad_rounds_and_check_errors_are_refused(w_node, options, message):
    with pytest.raises(qt.InputError, match=message):
        qt.node_circuit(w_node, 0.3, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 3}, "has 3 rounds"),
        ({"noise": qt.Noise(check_erasure=0.1)}, "check_erasure"),
        ({"noise": qt.Noise(check_dephasing=0.1)}, "check_dephasing"),
    ],
)
def test_circuits_for_hardware_refuse_rounds_and_check_errors(options, message):
    apparatus = qt.Apparatus(device=GenericBackendV2(6, seed=1), **options)
    with pytest.raises(qt.InputError, match=message):
        qt.hardware_node(qt.w_code(2), apparatus=apparatus)
    with pytest.raises(qt.InputError, match=message):
        qt.hardware_telescope(qt.w_code(2), apparatus=apparatus, visibility=0)
