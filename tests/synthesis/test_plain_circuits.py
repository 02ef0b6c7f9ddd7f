"""Circuits of charge 0 by construction, and searched circuits without idle angles."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace
from qiskit.transpiler import CouplingMap

from qiskit_qtel import (
    Code,
    InputError,
    NumberConservingGate,
    brickwork_code,
    charge_haar_code,
    compile_encoder,
    compile_nodes,
    dicke_code,
    load_node,
    solve_recoveries,
    w_code,
    with_re_encoders,
)
from qiskit_qtel.synthesis import fit
from qiskit_qtel.synthesis.verification import circuit_images


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(fit, "_Runner", None)


def gates_of(circuit):
    return [step.operation for step in circuit.data if len(step.qubits) == 2]


def cx_count(circuit):
    options = {"basis_gates": ["cx", "u", "reset"], "optimization_level": 2, "seed_transpiler": 0}
    return transpile(circuit, **options).count_ops().get("cx", 0)


def shared_photon(shares, vacuum=1):
    isometry = np.zeros((2 ** len(shares), 2), complex)
    isometry[0, 0] = vacuum
    isometry[1 << np.arange(len(shares)), 1] = shares / np.linalg.norm(shares)
    return Code.from_isometry(isometry)


def by_qiskit(code, circuit, output):
    """a, b and the complex λ."""
    others = sorted(set(range(code.cells)) - {output})
    inputs = [[1, 0], [0, 1], [math.sqrt(0.5)] * 2]
    states = [DensityMatrix(code.isometry @ x).evolve(circuit) for x in inputs]
    dark, bright, mixed = (partial_trace(state, others).data for state in states)
    return np.array([dark[0, 0], bright[1, 1], 2 * mixed[0, 1]])


def test_five_cell_w_is_real_splitters_at_two_cx_each(no_search):
    [node] = compile_nodes(solve_recoveries([w_code(5)]))
    for branch in node:
        kept = sorted(set(range(5)) - set(branch.erased))
        assert branch.gates == (kept[-1] - kept[0] if kept else 0)
        assert set(branch.circuit.count_ops()) <= {"reset", "number_conserving"}
        for gate in gates_of(branch.circuit):
            assert gate.params[1:] == [pytest.approx(np.pi / 2), 0, 0, 0]
            assert np.abs(gate.to_matrix().imag).max() < 1e-15
        assert cx_count(branch.circuit) == 2 * branch.gates
        share = len(kept) / 5
        assert by_qiskit(w_code(5), branch.circuit, branch.output_cell) == pytest.approx(
            [1, share, math.sqrt(share)], abs=1e-12
        )
    assert sum(2 * branch.gates for branch in node) == 144
    assert node[[]].depth == 3


@settings(max_examples=12)
@given(
    st.lists(st.sampled_from([0, 1, -1, 0.5j, 0.3 - 0.8j]), min_size=2, max_size=4).filter(any),
    st.sampled_from(["line", "ring", "grid", "full"]),
    st.sampled_from([None, 0, 1]),
)
def test_any_shared_photon_is_spread_and_gathered(shares, coupling, output):
    code = shared_photon(np.array(shares), vacuum=1j)
    [node] = compile_nodes(solve_recoveries([code]), coupling=coupling, output_cell=output)
    for cell, encoder in [(0, node.encoder), *with_re_encoders(node).re_encoders.items()]:
        built = [Statevector.from_int(x << cell, 2**code.cells) for x in (0, 1)]
        built = np.array([state.evolve(encoder.circuit).data for state in built]).T
        assert built == pytest.approx(code.isometry, abs=1e-12)
    for branch in node:
        left = sum(abs(x) ** 2 for i, x in enumerate(shares) if i not in branch.erased)
        left /= np.linalg.norm(shares) ** 2
        achieved = by_qiskit(code, branch.circuit, branch.output_cell)
        assert achieved == pytest.approx([1, left, math.sqrt(left)], abs=1e-12)
        assert output in (None, branch.output_cell)
        assert "x" not in branch.circuit.count_ops()
        assert not any(gate.params[4] for gate in gates_of(branch.circuit))


def test_the_tree_passes_through_as_few_erased_cells_as_can_be(no_search):
    grid = CouplingMap.from_grid(2, 3)
    [node] = compile_nodes(solve_recoveries([w_code(6)]), coupling=grid)
    sets = [x for size in range(1, 7) for x in itertools.combinations(range(6), size)]
    joined = [set(x) for x in sets if grid.reduce(list(x), check_if_connected=False).is_connected()]
    for kept in sets:
        fewest = min(len(x) for x in joined if x >= set(kept)) - 1
        assert node[set(range(6)) - set(kept)].gates == fewest


def test_a_full_map_gathers_in_logarithmic_depth(no_search):
    [node] = compile_nodes(solve_recoveries([w_code(16)], branches=[[]]), coupling="full")
    assert (node[[]].gates, node[[]].depth) == (15, 4)


@pytest.mark.parametrize(("cells", "coupling"), [(13, "line"), (100, "line"), (70, "grid")])
def test_large_w_codes_compile(no_search, cells, coupling):
    patterns = [[], [cells - 1], list(range(1, cells - 1, 2))]
    [node] = compile_nodes(solve_recoveries([w_code(cells)], branches=patterns), coupling=coupling)
    assert node.encoder.gates == cells - 1
    for erased in patterns:
        share = 1 - len(erased) / cells
        assert node[erased].compiled == pytest.approx((1, share, math.sqrt(share)), abs=1e-12)
        assert node[erased].residual < 1e-12


def test_what_cannot_be_compiled_at_a_large_size_says_what_can():
    with pytest.raises(InputError, match="branches="):
        compile_nodes(solve_recoveries([w_code(12)]))
    with pytest.raises(InputError, match="logical target"):
        compile_nodes(solve_recoveries([w_code(8)], branches=[[0]]), target="paper")
    with pytest.raises(InputError, match="charge 0"):
        compile_encoder(dicke_code(20))


def test_a_large_petz_recovery_borrows_a_photon(no_search):
    code = charge_haar_code(8, charge=0)
    [node] = compile_nodes(solve_recoveries([code], recovery="petz", branches=[[2, 3, 7]]))
    [branch] = node
    assert branch.exact.a < 0.9
    achieved = by_qiskit(code, branch.circuit, branch.output_cell)
    assert achieved == pytest.approx(tuple(branch.exact), abs=1e-9)


def test_a_codes_own_gates_stay_unless_routing_lengthens_them():
    own = brickwork_code(4, charge=0)
    assert not compile_encoder(own).synthesised
    star = [(0, 1), (0, 2), (0, 3)]
    assert compile_encoder(w_code(4), coupling=star).gates == 3


def test_the_command_compiles_and_saves_a_w_code_past_seven_cells(cli, no_search):
    content = cli("compile --code w --cells 8 --out node --json")
    assert len(content["branches"]) == 256
    assert load_node("node")[0, 5].compiled == pytest.approx((1, 0.75, math.sqrt(0.75)))
    assert "branches=" in cli("compile --code w --cells 12", status=2)


def test_the_sparse_check_agrees_with_qiskit_on_any_circuit():
    code, circuit = charge_haar_code(4, seed=2), QuantumCircuit(4, global_phase=0.3)
    circuit.reset(1)
    circuit.x(1)
    for seed, bond in enumerate([(1, 0), (2, 3), (3, 1), (0, 2)]):
        circuit.append(NumberConservingGate.random(seed), bond)
    circuit.reset(0)
    circuit.p(0.7, 2)
    images = circuit_images(circuit, 2, code)
    achieved = [images[0, 0, 0, 0], images[1, 1, 1, 1], images[0, 1, 0, 1]]
    assert achieved == pytest.approx(by_qiskit(code, circuit, 2), abs=1e-12)


@pytest.mark.parametrize("code", [brickwork_code(4, seed=3), dicke_code(4)], ids=lambda x: x.name)
def test_no_angle_of_a_searched_recovery_is_idle(code):
    [node] = compile_nodes(solve_recoveries([code]))
    tried = 0
    for branch in node:
        for position, step in enumerate(branch.circuit.data):
            for index in np.flatnonzero(step.operation.params):
                changed, angles = branch.circuit.copy(), list(step.operation.params)
                angles[index] = 0
                changed.data[position] = step.replace(operation=type(step.operation)(*angles))
                images = circuit_images(changed, branch.output_cell, code)
                achieved = [images[0, 0, 0, 0], images[1, 1, 1, 1], images[0, 1, 0, 1]]
                assert np.abs(np.subtract(achieved, branch.compiled)).max() > 1e-11
                tried += 1
    assert tried > 20


def test_a_searched_encoder_of_splitters_has_no_controlled_phase():
    circuit = QuantumCircuit(4)
    circuit.x(2)
    for mixing, bond in zip([0.7, 1.9, 1.1], [(0, 1), (2, 3), (1, 2)], strict=True):
        circuit.append(NumberConservingGate(mixing, 0, 0, 0, 0), bond)
    encoder = compile_encoder(Code.from_isometry(Code.from_circuit(circuit).isometry))
    assert cx_count(encoder.circuit) == 2 * encoder.gates == 6
