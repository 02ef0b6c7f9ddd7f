"""A drawing is compact, says what the circuit does, and changes nothing in it."""

import itertools
import math
import pickle
import re

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector

import qiskit_qtel as qt

Gate = qt.NumberConservingGate


@pytest.fixture(scope="module")
def node():
    return qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))[0]


def telescope(node, **options):
    light = qt.Source(mean_photons=0.1)
    return qt.telescope_circuit(node, node, 0.3, visibility=0.5, phase=0, source=light, **options)


def wire(drawing, name):
    """The marks on one wire, from left to right."""
    lines = [x.strip().removeprefix(name) for x in drawing.splitlines() if f"{name} ─" in x]
    return re.findall(r"\[[^]]*\]|[◇◆×■▷●○]", "".join(lines))


def stages(drawing):
    return [name.rstrip("─") for name in re.findall("╭([^╮]*)╮", drawing)]


def one_gate(gate):
    circuit = QuantumCircuit(2)
    circuit.append(gate, [0, 1])
    return circuit


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (qt.w_code(5), {}),
        (qt.brickwork_code(5, depth=2, seed=1), {"output_cell": 0}),
        pytest.param(qt.charge_haar_code(5), {"coupling": "full"}, marks=pytest.mark.slow),
        pytest.param(qt.charge_haar_code(5), {"output_cell": 0}, marks=pytest.mark.slow),
    ],
)
def test_every_five_cell_recovery_fits_80_columns_and_shows_each_gate(code, options):
    [node] = qt.compile_nodes(qt.solve_recoveries([code]), **options)
    for branch in node:
        drawing = branch.draw()
        assert max(map(len, drawing.splitlines())) <= 80
        assert "»" not in drawing
        for cell in range(5):
            steps = [x for x in branch.circuit.data if branch.circuit.qubits[cell] in x.qubits]
            assert len(wire(drawing, f"cell {cell}")) == len(steps)
        assert re.search(rf"cell {branch.output_cell} ─.* output", drawing)


def test_a_long_recovery_gives_up_its_percentages_before_it_folds():
    circuit = QuantumCircuit(5, name="recovery")
    for first, second in itertools.islice(itertools.cycle([(0, 4), (1, 3)]), 30):
        circuit.append(Gate(1, 0, 0, 0, 0), [first, second])
    assert not set("%»") & set(qt.draw_circuit(circuit))
    assert {"%", "»"} <= set(qt.draw_circuit(circuit, fold=40))
    assert qt.draw_circuit(circuit, fold=-1).count("23%") == 30


@pytest.mark.parametrize(
    ("gate", "mark"),
    [
        (Gate(1, 2, 3, 4, 0), "◇"),
        (Gate(1, 0, 0, 0, math.tau), "◇"),
        (Gate(1, 0, 0, 0, 0.1), "◆"),
        (Gate(Parameter("θ"), 0, 0, 0, 0), "◆"),
        (XXPlusYYGate(1, 2), "◇"),
        (Gate.swap(), "×"),
        (Gate(-math.pi, 1, 0, 0, 0), "×"),
        (Gate(0, 0, 0, 0, math.pi), "■"),
        (Gate(0, 0, 1, 2, 0), "[P]"),
    ],
)
def test_each_kind_of_gate_has_its_symbol_and_a_legend(gate, mark):
    drawing = qt.draw_circuit(one_gate(gate))
    assert wire(drawing, "q 0") == wire(drawing, "q 1") == [mark]
    assert f"\n{mark} " in drawing


@pytest.mark.parametrize("seed", range(5))
def test_the_percentage_is_the_chance_of_crossing(seed):
    circuit = one_gate(Gate.random(seed))
    crossed = Statevector.from_label("01").evolve(circuit).probabilities()[0b10]
    [shown] = re.findall(r"│(\d+)%", qt.draw_circuit(circuit))
    assert int(shown) == round(100 * crossed)


def test_angles_are_listed_under_their_numbers():
    drawing = qt.draw_circuit(one_gate(Gate(1, 2, 3, 4, 0.5)), angles=True)
    assert "│1" in drawing
    assert drawing.endswith("1: number_conserving(1, 2, 3, 4, 0.5)")


def test_a_telescope_shows_its_stages_once_and_explains_its_scratch(node):
    drawing = str(telescope(node))
    expected = ["light", "capture", "encode", "erase", "reference", "recover", "detect"]
    assert stages(drawing) == expected
    assert wire(drawing, "A cell 0") == wire(drawing, "B cell 0") == ["×", "◇", "[E?]"]
    assert "coin" not in drawing
    assert "Not drawn: 1 scratch qubit" in drawing
    assert wire(str(qt.receiver_circuit(0)), "A signal") == ["▷", "[M]"]


@pytest.mark.parametrize("suffix", ["qpy", "qasm"])
def test_saving_and_lowering_keep_the_drawing(node, tmp_path, suffix):
    circuit = telescope(node, missed_flag=0.1, read_cells=True)
    qt.save_circuit(circuit, tmp_path / f"telescope.{suffix}")
    assert str(qt.load_circuit(tmp_path / f"telescope.{suffix}")) == str(circuit)
    assert str(qt.lower_for_aer(circuit)) == str(circuit)


def test_rounds_repair_and_branches_expand(node):
    drawing = str(qt.node_circuit(node, 0.3, rounds=2))
    assert stages(drawing) == ["encode", "erase", "repair", "erase", "recover"]
    expanded = qt.node_circuit(node, 0.3).draw(expand=True)
    assert stages(expanded)[2:] == [f"if flags: {x}" for x in ("none", "0", "1", "0,1")]


def test_a_herald_joins_the_nodes_only_by_light():
    herald = qt.herald_circuit(qt.unary_block(2), 0.1, visibility=0.5, phase=0, time_bin=0)
    drawing = herald.draw(fold=-1)
    assert stages(drawing)[-4:] == ["erase", "herald", "unload", "detect"]
    assert "a shared Bell pair" in drawing


@pytest.mark.parametrize("seed", range(8))
def test_any_circuit_keeps_the_order_of_its_gates_on_every_wire(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4)
    expected = [[] for _ in range(4)]
    for _ in range(40):
        a, b = rng.permutation(4)[:2].tolist()
        name = rng.choice(["cx", "swap", "h", "erase"])
        marks = {"cx": ["●", "[X]"], "swap": "××", "h": ["[H]"], "erase": ["[E]"]}[name]
        if name == "erase":
            circuit.append(qt.Erasure(), [a])
        else:
            getattr(circuit, name)(*[a, b][: len(marks)])
        for qubit, mark in zip((a, b), marks, strict=False):
            expected[qubit].append(mark)
    drawing = qt.draw_circuit(circuit, fold=50)
    assert [wire(drawing, f"q {qubit}") for qubit in range(4)] == expected


def foreign_circuits():
    yield QuantumCircuit()
    yield QuantumCircuit(2)
    yield random_circuit(5, 6, 4, measure=True, conditional=True, reset=True, seed=3)
    flow = QuantumCircuit(2, 2, name="mine")
    flow.barrier()
    flow.delay(8, 0)
    flow.measure(0, 0)
    with flow.if_test(expr.logic_not(flow.clbits[0])) as otherwise:
        flow.x(0)
    with otherwise, flow.if_test((flow.clbits[1], 1)):
        flow.z(1)
    with flow.for_loop(range(2)):
        flow.h(1)
    flow.initialize([0, 1], 0)
    yield flow


@pytest.mark.parametrize("circuit", list(foreign_circuits()))
@pytest.mark.parametrize("expand", [False, True])
def test_circuits_that_we_did_not_make_are_drawn_and_left_alone(circuit, expand):
    before = circuit.copy()
    drawing = qt.draw_circuit(circuit, angles=True, expand=expand)
    assert all(f"q {qubit} ─" in drawing for qubit in range(circuit.num_qubits))
    figure = qt.draw_circuit(circuit, "mpl", expand=expand)
    pyplot.close(figure)
    assert circuit == before
    assert type(circuit) is QuantumCircuit


def test_a_devices_idle_qubits_are_counted_and_not_drawn():
    routed = transpile(qt.w_code(2).circuit, GenericBackendV2(20, seed=0), seed_transpiler=0)
    assert "Not drawn: 18 idle qubits." in qt.draw_circuit(routed)
    assert f"q 0 → {routed.layout.initial_index_layout()[0]} ─" in qt.draw_circuit(routed)
    assert "idle" not in qt.draw_circuit(routed, idle_wires=True)
    assert "Not drawn: 2 idle qubits." in qt.draw_circuit(QuantumCircuit(2), idle_wires=False)


def test_appended_steps_stand_under_no_heading(node):
    encoder = qt.w_code(2).circuit
    heading, first_wire = str(encoder.compose(node[[]].circuit)).splitlines()[:2]
    assert stages(heading) == ["encode"]
    assert first_wire.index("◇") < len(heading) <= first_wire.rindex("◇")


def test_a_file_that_plain_qiskit_read_still_has_splitters(node, tmp_path):
    qt.save_circuit(node.encoder.circuit, tmp_path / "encoder.qpy")
    with (tmp_path / "encoder.qpy").open("rb") as file:
        [plain] = qpy.load(file)
    assert qt.draw_circuit(plain) == str(node.encoder.circuit)


def test_hidden_angles_are_owned_up_to():
    circuit = QuantumCircuit(1)
    circuit.ry(0.3, 0)
    assert "not shown" in qt.draw_circuit(circuit)
    assert "not shown" not in qt.draw_circuit(circuit, angles=True)


def test_a_users_own_scratch_register_is_drawn():
    circuit = QuantumCircuit(3, 1)
    circuit.append(qt.Erasure(0.3), [0, 1, 2], [0])
    circuit.x(2)
    drawing = qt.draw_circuit(circuit)
    assert [wire(drawing, f"q {i}") for i in range(3)] == [["[E?]"], [], ["[X]"]]
    assert "Not drawn: 1 scratch qubit" in drawing


def test_a_picture_keeps_all_its_words_inside_and_apart(node):
    figure = telescope(node).draw("mpl", angles=True)
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    pyplot.close(figure)


def test_qiskits_habits_still_work(node, tmp_path):
    circuit, ax = node[[]].circuit, Figure().subplots()
    assert circuit.draw("mpl", ax=ax) is None
    assert "recover" in [text.get_text() for text in ax.texts]
    assert (
        circuit.draw().single_string() == str(circuit) == str(pickle.loads(pickle.dumps(circuit)))
    )
    circuit.draw(filename=tmp_path / "drawing.txt")
    assert (tmp_path / "drawing.txt").read_text(encoding="utf-8") == str(circuit)
    assert "Number_conserving" in str(circuit.draw(reverse_bits=True))
    assert "Number_conserving" in str(node[[]].draw(reverse_bits=True))
    assert "\\Qcircuit" in node[[]].draw("latex_source")
    assert circuit == QuantumCircuit(2).compose(circuit)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output": "png"}, "the output"),
        ({"angles": True, "reverse_bits": True}, "reverse_bits"),
        ({"fold": -2}, "the fold"),
        ({"output_cell": 2}, "the output cell"),
        ({"ax": Figure().subplots()}, "mpl"),
        ({"output": "mpl", "scale": 0}, "the scale"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises(qt.InputError, match=message):
        qt.draw_circuit(QuantumCircuit(2), **arguments)
