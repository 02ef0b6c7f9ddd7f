import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace
from qiskit.transpiler import CouplingMap

from qiskit_qtel import (
    Code,
    InputError,
    NumberConservingGate,
    QtelWarning,
    bare_code,
    brickwork_code,
    charge_haar_code,
    compile_encoder,
    compile_nodes,
    dicke_code,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.coupling.files import read_coupling
from qiskit_qtel.coupling.maps import bonds_of, coupling_map
from qiskit_qtel.synthesis import search


def simulated(node, branch):
    """a, b and λ from Qiskit's own density-matrix evolution of the two circuits."""
    cells = node.coupling.size()

    def output(prepare):
        circuit = QuantumCircuit(cells)
        circuit.ry(prepare, 0)
        state = DensityMatrix(circuit.compose(node.encoder.circuit)).evolve(branch.circuit)
        return partial_trace(state, sorted(set(range(cells)) - {branch.output_cell})).data

    return output(0)[0, 0], output(np.pi)[1, 1], 2 * output(np.pi / 2)[0, 1]


def assert_native(circuit, coupling, erased=()):
    steps = [
        (step.operation, tuple(circuit.find_bit(q).index for q in step.qubits))
        for step in circuit.data
    ]
    assert [(gate.name, *cells) for gate, cells in steps[: len(erased)]] == [
        ("reset", x) for x in erased
    ]
    for gate, cells in steps[len(erased) :]:
        if len(cells) == 2:
            assert isinstance(gate, NumberConservingGate)
            assert cells in coupling.get_edges()
        else:
            assert gate.name == "p" or (
                gate.name == "x" and (cells[0] in erased or circuit.name == "encoder")
            )


def assert_compiled(node):
    assert not node.missed
    assert_native(node.encoder.circuit, node.coupling)
    for branch in node:
        if branch.exact.coherence < 1e-7 and branch.compressed is None:
            assert set(branch.circuit.count_ops()) == {"reset"}
            assert simulated(node, branch) == pytest.approx((1, 0, 0), abs=1e-12)
        else:
            assert_native(branch.circuit, node.coupling, branch.erased)
            assert simulated(node, branch) == pytest.approx(tuple(branch.exact), abs=1e-4)


def test_the_papers_design_compiles_in_few_gates(paper_node):
    assert_compiled(paper_node)
    assert np.mean([branch.gates for branch in paper_node if branch.erased]) <= 2.1
    assert np.mean([branch.gates for branch in paper_node if len(branch.erased) == 1]) <= 4
    assert (paper_node.encoder.gates, paper_node.encoder.depth, paper_node[[]].gates) == (4, 2, 2)


@pytest.mark.parametrize(
    "code", [dicke_code(5), w_code(5), charge_haar_code(5, seed=1)], ids=lambda x: x.name
)
def test_every_branch_of_the_other_families_compiles(code):
    [node] = compile_nodes(solve_recoveries([code]))
    assert_compiled(node)
    assert node.encoder.depth <= 7
    built = Operator(node.encoder.circuit).data[:, :2]
    assert np.abs(built - code.isometry).max() < 1e-6


@pytest.mark.parametrize(
    "coupling", ["ring", "grid", "full", CouplingMap([(1, 0), (1, 2), (3, 1)])]
)
def test_other_coupling_maps(coupling):
    solved = solve_recoveries([brickwork_code(4, seed=1), Code.from_isometry(w_code(4).isometry)])
    for node in compile_nodes(solved, coupling=coupling):
        assert_compiled(node)


@pytest.mark.parametrize(
    "options", [{"recovery": "petz"}, {"recovery": "fidelity"}, {"weight": 1}, {"solver": "sdp"}]
)
def test_other_recoveries(options):
    assert_compiled(compile_nodes(solve_recoveries([charge_haar_code(3, seed=3)], **options))[0])


def test_one_output_cell_can_be_forced():
    [node] = compile_nodes(solve_recoveries([brickwork_code(4, seed=2)]), output_cell=3)
    assert_compiled(node)
    assert {branch.output_cell for branch in node} == {3}


def test_the_papers_target_keeps_its_three_stages_apart():
    [node] = compile_nodes(solve_recoveries([brickwork_code(4, seed=5)]), target="paper")
    assert_compiled(node)
    for branch in node:
        assert branch.compiled == pytest.approx(branch.compressed, abs=1e-4)
        assert branch.compressed == pytest.approx(branch.exact, abs=5e-3)


def test_the_same_seed_gives_the_same_circuits():
    solved = solve_recoveries([charge_haar_code(3)])
    first, again, other = (
        [branch.circuit for branch in compile_nodes(solved, seed=s)[0]] for s in (1, 1, 2)
    )
    assert first == again != other


def test_a_miss_is_reported_with_its_true_residual(monkeypatch):
    monkeypatch.setattr(search, "_races", lambda *given: [])
    with pytest.warns(QtelWarning, match=r"missed the target: erased \[\] by"):
        [node] = compile_nodes(solve_recoveries([dicke_code(3)], branches=[[]]))
    [branch] = node.missed
    assert branch.residual == pytest.approx(np.abs(np.subtract(simulated(node, branch), 1)).max())
    assert "MISSED" in str(node)


def test_a_lone_cell_needs_no_gates():
    [node] = compile_nodes(solve_recoveries([bare_code()]))
    assert [(branch.gates, branch.accepted) for branch in node] == [(0, True), (0, True)]


def test_encoder_synthesis_finds_a_hidden_shallow_circuit():
    shallow = brickwork_code(5, seed=3)
    assert compile_encoder(Code.from_isometry(shallow.isometry)).depth == 2
    in_cx = transpile(shallow.circuit, basis_gates=["cx", "u"], optimization_level=1)
    assert compile_encoder(Code.from_circuit(in_cx)).depth == 2


def test_named_maps_are_qiskits():
    assert bonds_of(coupling_map("grid", 6)) == bonds_of(CouplingMap.from_grid(2, 3))
    assert bonds_of(coupling_map("ring", 5)) == bonds_of(CouplingMap.from_ring(5))


@pytest.mark.parametrize(
    ("coupling", "message"),
    [
        ([(0, 1), (2, 3)], r"does not connect cells \[2, 3\]"),
        (CouplingMap.from_line(3), r"does not connect cells \[3\]"),
        (CouplingMap.from_line(6), r"has cells \[4, 5\]"),
        ([(0, 1, 2)], "pairs"),
        ("star", "Choose one of"),
    ],
)
def test_bad_maps_name_their_cells(coupling, message):
    with pytest.raises(InputError, match=message):
        compile_nodes(solve_recoveries([w_code(4)]), coupling=coupling)


@pytest.mark.parametrize(
    "text", ["[[0, 1],\n [1, 2]]", "0 1\r\n\r\n1 2 # a comment", "from;to\n0;1\n1.0e+00;2.0"]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_coupling_files(tmp_path, text, encoding):
    (tmp_path / "map").write_text(text, encoding)
    assert read_coupling(tmp_path / "map") == [(0, 1), (1, 2)]


@pytest.mark.parametrize(
    "text", ["", "0 1 2", "0 1\n1 -2", "[[0, 1], [1, 2", "0.5 1", "#DIV/0!,1\n1,2"]
)
def test_damaged_coupling_files(tmp_path, text):
    (tmp_path / "map").write_text(text)
    with pytest.raises(InputError, match="pair"):
        read_coupling(tmp_path / "map")
