"""A node on a device, against closed forms."""

from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

import qiskit_qtel as qt
from qiskit_qtel.devices.device import site_of
from qiskit_qtel.devices.timing import Wait, scheduled
from qiskit_qtel.instructions.steps import Step

GATES = ["cx", "cz", "ecr", "iswap", "rzz", "rxx", "number_conserving"]
T1, T2 = 50e-6, 30e-6

pytestmark = pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")


def compiled(code):
    return qt.compile_nodes(qt.solve_recoveries([code]))[0]


def moving(cells):
    """The input is swapped along a line to the last cell, and needs no recovery."""
    circuit = QuantumCircuit(cells)
    for bond in pairwise(range(cells)):
        circuit.append(qt.NumberConservingGate.swap(), bond)
    return compiled(qt.Code.from_circuit(circuit))


def channel(node, target, pattern=0, qubits=None, **options):
    device = qt.Device(target, qubits or range(target.num_qubits))
    table = qt.branch_table(node, 0.3, device=device, **options)
    return table.a[pattern], table.b[pattern], table.coherence[pattern]


def decayed(seconds, t1=T1, t2=T2):
    return pytest.approx((1, np.exp(-seconds / t1), np.exp(-seconds / t2)), abs=1e-12)


@pytest.mark.parametrize("seconds", [0.0, 1e-6, 2e-5, 1e-3])
@pytest.mark.parametrize("dt", [None, 1e-9])
def test_t1_and_t2_on_a_bare_cell(make_target, seconds, dt):
    target = make_target((), t1=T1, t2=T2, dt=dt)
    assert channel(compiled(qt.bare_code()), target, storage_time=seconds) == decayed(seconds)


def test_t2_is_at_most_twice_t1(make_target):
    with pytest.warns(qt.QtelWarning, match="T2"):
        found = channel(compiled(qt.bare_code()), make_target((), t1=T1, t2=1.0), storage_time=T1)
    assert found == decayed(T1, t2=2 * T1)


def test_bare_storage_waits_as_long_on_the_best_qubit(make_target):
    """At g = 0 and without mixing, two such cells keep λ⁴/b. Other work points keep less."""
    t1, t2 = [T1, T1, 4 * T1, 2 * T1], [T2, T2, 4 * T2, 2 * T2]
    target = make_target([(0, 1), (1, 2), (2, 3)], error=[0.0, 0.1, 0.1], t1=t1, t2=t2)

    def on(qubit):
        b, coherence = np.exp(-1e-5 / t1[qubit]), np.exp(-1e-5 / t2[qubit])
        images = np.zeros((1, 2, 2, 2, 2))
        images[0, 0, 0, 0, 0], images[0, 1, 1] = 1, np.diag([1 - b, b])
        images[0, 0, 1, 0, 1] = images[0, 1, 0, 1, 0] = coherence
        table = qt.BranchTable(1, [0], [1.0], images)
        assert qt.retention(
            table, table, receiver=qt.Receiver(mixing=0), work_points=[0]
        ) == pytest.approx(coherence**4 / b)
        return 0.49 * qt.retention(table, table)

    def run(qubits):
        apparatus = qt.Apparatus(device=qt.Device(target, qubits), storage_time=1e-5, fit=False)
        return qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=apparatus)

    chosen, named = run(None), run([1, 2])
    assert set(chosen.devices[0].qubits) == {0, 1}
    assert chosen.bare_qubits == ((2, 3), (2, 3))
    assert chosen.stated[0].bare == pytest.approx(on(2))
    assert chosen.stated[0].bare_parallel == pytest.approx(on(2) + on(3))
    assert named.stated[0].bare_parallel == pytest.approx(on(2) + on(1))
    assert "bare cell is qubit 2, the best of the device" in str(chosen)


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize("pair", [(0, 1), (1, 0)])
@pytest.mark.parametrize("error", [0.03, 3e-11])
def test_every_native_gate_brings_its_error_in_either_direction(make_target, gate, pair, error):
    kept = (1 - 4 * error / 3) ** (1 if gate == "number_conserving" else 3)
    a, b, coherence = channel(moving(2), make_target([pair], gate=gate, error=error))
    lost = pytest.approx([(1 - kept) / 2, (1 - kept) / 2, 1 - kept], rel=1e-3)
    assert [1 - a, 1 - b, 1 - coherence] == lost


def test_a_mixture_of_gates_and_the_better_of_two_on_a_pair(make_target):
    pairs, gates = [(1, 0), (1, 2), (2, 1)], ["ecr", "cx", "iswap"]
    target = make_target(pairs, gate=gates, error=[0.03, 0.09, 0.06])
    assert channel(moving(3), target)[2] == pytest.approx((0.96 * 0.92) ** 3)
    assert qt.Device(target, [0, 1, 2]).native_gates == ("ecr", "iswap", "rz", "sx", "x")


def test_cells_live_on_the_named_qubits(make_target):
    target = make_target([(0, 1), (1, 2)], t1=[1.0, 1.0, T1], t2=[1.0, 1.0, T2])
    assert channel(moving(2), target, qubits=[1, 2], storage_time=1e-5) == decayed(1e-5)
    assert channel(moving(2), target, qubits=[2, 1], storage_time=1e-5) == decayed(1e-5, 1, 1)


def test_a_cell_decays_while_others_have_gates_and_during_its_own(make_target):
    target = make_target([(0, 1), (1, 2)], gate="number_conserving", duration=1e-6, t1=T1, t2=T2)
    circuit = QuantumCircuit(3)
    for _ in range(4):
        circuit.append(qt.NumberConservingGate.swap(), [1, 2])
    node = moving(3)
    node = replace(
        node, encoder=replace(node.encoder, circuit=circuit.compose(node.encoder.circuit))
    )
    assert channel(node, target, storage_time=3e-6) == decayed(9e-6)


def test_a_reset_takes_time_and_can_fail_but_only_where_it_is_needed(make_target):
    node = moving(2)
    idle_gate = qt.NumberConservingGate.from_matrix(np.eye(4))

    def recovering(*gates, output=1):
        circuit = QuantumCircuit(2)
        circuit.reset(0)
        for gate in gates:
            circuit.append(gate, [0, 1])
        branches = tuple(replace(x, circuit=circuit, output_cell=output) for x in node)
        return replace(node, branches=branches)

    target = make_target(gate="number_conserving", reset=(5e-6, 0.1), t1=T1, t2=T2)
    assert channel(recovering(), target, 1) == decayed(0)
    assert channel(recovering(idle_gate), target, 1) == decayed(5e-6)
    assert channel(recovering(output=0), target, 1) == pytest.approx((0.9, 0.1, 0))

    # The other cell waits before the gate's translation begins, so its vacuum stays dark.
    in_cx = make_target(reset=(5e-6, 0.0), t1=T1, t2=T2)
    assert channel(recovering(qt.NumberConservingGate.random(1)), in_cx, 1)[0] == pytest.approx(1)


def test_the_output_waits_for_the_reading_which_has_its_qubits_error(make_target):
    device = qt.Device(make_target(measure=(4e-6, [0.1, 0.3]), t1=T1, t2=T2), [0, 1])
    noise = qt.Noise(readout_error=0.2)
    read = qt.node_instrument(moving(2), 0, device=device, read_cells=True, noise=noise)
    assert read.records.tolist() == [[0, 0], [0, 1]]
    assert read.probabilities[1] == pytest.approx(0.1 * 0.8 + 0.9 * 0.2)
    images = read.images[0].real
    assert (images[0, 0, 0, 0], images[1, 1, 1, 1], images[0, 1, 0, 1]) == decayed(4e-6)


def test_built_in_gate_errors_follow_each_native_gate(make_target):
    found = channel(moving(2), make_target(error=0.03), noise=qt.Noise(gate_error=0.1))
    assert found[2] == pytest.approx((0.96 * 0.9) ** 3)


def test_a_device_of_whole_gates_equals_the_layers(make_target, small_nodes):
    """Relaxation is damping and dephasing. A gate's own has both, as an idle layer does."""
    target = make_target([(0, 1), (1, 2)], gate="number_conserving", duration=1e-6, t1=T1, t2=T2)
    damping, dephasing = 1 - np.exp(-1e-6 / T1), (1 - np.exp(1e-6 / (2 * T1) - 1e-6 / T2)) / 2
    rates = {f"{x}_damping": damping for x in ("gate", "idle")}
    rates |= {f"{x}_dephasing": dephasing for x in ("gate", "idle")}
    layered = qt.branch_table(small_nodes[0], 0.3, noise=qt.Noise(storage_layers=7, **rates))
    timed = qt.branch_table(
        small_nodes[0], 0.3, device=qt.Device(target, [0, 1, 2]), storage_time=7e-6
    )
    assert np.allclose(timed.images, layered.images, atol=1e-12)


@settings(max_examples=25)
@given(
    gate=st.sampled_from(GATES),
    turns=st.sampled_from([("rz", "sx"), ("rz", "sx", "x", "rx"), ("u",), ("rz", "ry"), ("r",)]),
    bonds=st.lists(st.sampled_from([(0, 1), (1, 0), (1, 2), (2, 1)]), min_size=1, max_size=4),
    seed=st.integers(0, 1000),
)
def test_a_schedule_is_the_same_operator_and_fills_every_cells_time(
    make_target, gate, turns, bonds, seed
):
    times = {"duration": 101e-9, "turn_time": 21e-9, "dt": 1e-9, "pulse_alignment": 8}
    target = make_target([(0, 1), (2, 1)], gate=gate, turns=turns, **times)
    site, rng = site_of(qt.Device(target, [0, 1, 2]), 3), np.random.default_rng(seed)
    steps = [Step(qt.NumberConservingGate.random(rng), bond) for bond in bonds]
    schedule, clocks = scheduled(steps, site), np.zeros(3, int)
    asked, native = QuantumCircuit(3), QuantumCircuit(3)
    for step in steps:
        asked.append(*step)
    for entry in schedule.entries:
        if isinstance(entry, Wait):
            clocks[entry.cell] += entry.ticks
            continue
        [start] = set(clocks[list(entry.cells)])
        assert start % 8 == 0
        assert entry.operation.name != "rzz" or 0 <= entry.operation.params[0] <= np.pi / 2
        clocks[list(entry.cells)] += round(target[entry.operation.name][entry.cells].duration * 1e9)
        native.append(*entry)
    assert clocks.tolist() == [schedule.ticks] * 3
    assert Operator(native).equiv(Operator(asked))


@pytest.mark.parametrize("trouble", ["gates", "decay", "readout"])
def test_the_choice_finds_the_one_clean_region(make_target, trouble):
    """On a grid of 6 x 6, the region is a bent line."""
    pairs = [(x, x + 1) for x in range(36) if x % 6 < 5] + [(x, x + 6) for x in range(30)]
    clean = {15, 21, 22}
    figures = {
        "gates": {"error": [1e-4 if clean.issuperset(pair) else 0.01 for pair in pairs]},
        "decay": {"t2": [1e-3 if x in clean else 2e-5 for x in range(36)], "error": 1e-4},
        "readout": {"measure": (0.0, [0.001 if x in clean else 0.2 for x in range(36)])},
    }[trouble]
    apparatus = qt.Apparatus(
        device=make_target(pairs, **figures),
        storage_time=1e-5,
        read_cells=trouble == "readout",
        noise=qt.Noise(gate_error=1e-3),
        source=qt.Source(mean_photons=0.01),
        fit=False,
    )
    result = qt.run_telescope(qt.w_code(3), erasures=0.3, apparatus=apparatus)
    assert result.devices[0].qubits in [(15, 21, 22), (22, 21, 15)]
    assert f"qubits {list(result.devices[0].qubits)} of the target, chosen" in str(result)


def test_the_choice_is_the_best_of_all_and_naming_it_gives_the_same(offline):
    backend = offline("FakeLimaV2")

    def run(qubits):
        apparatus = qt.Apparatus(device=qt.Device(backend, qubits), storage_time=2e-5, fit=False)
        return qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=apparatus)

    pairs = [x for x in permutations(range(5), 2) if x in backend.coupling_map]
    kept, chosen = {x: run(x).stated[0].encoded for x in pairs}, run(None)
    assert chosen.devices[0].qubits == max(kept, key=kept.get)
    assert chosen.stated[0].encoded == pytest.approx(max(kept.values()), abs=1e-12)


def test_uncalibrated_qubits_do_not_pass_for_perfect(make_target):
    figures = {"error": [None, 0.02, 0.01], "t1": [None, T1, T1, T1], "t2": [None, T2, T2, T2]}
    target = make_target([(0, 1), (1, 2), (2, 3)], **figures)
    apparatus = qt.Apparatus(device=target, storage_time=1e-5, fit=False)
    result = qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=apparatus)
    assert set(result.devices[0].qubits) == {2, 3}
    assert 0 not in result.bare_qubits[0]


def test_given_circuits_get_qubits_that_can_run_them(make_target):
    node, star = compiled(qt.w_code(3)), make_target([(0, 1), (0, 2), (0, 3)], error=0.01)
    result = qt.run_telescope(node, erasures=0.3, apparatus=qt.Apparatus(device=star))
    assert result.devices[0].qubits[1] == 0
    with pytest.raises(qt.InputError, match="Give the code instead"):
        qt.run_telescope(compiled(qt.w_code(4)), apparatus=qt.Apparatus(device=star))
    assert (
        qt.run_telescope(qt.w_code(4), erasures=0.3, apparatus=qt.Apparatus(device=star, fit=False))
        .stated[0]
        .encoded
        > 0.2
    )


@pytest.mark.parametrize("read_cells", [False, True])
def test_each_node_has_its_own_device_and_its_own_fit(make_target, read_cells):
    line = qt.Device(make_target([(0, 1), (1, 2)], error=0.001, t1=T1, t2=T2), [0, 1, 2])
    star = qt.Device(make_target([(0, 1), (0, 2)], gate="cz", error=0.02), [0, 1, 2])
    apparatus = qt.Apparatus(device=(line, star), storage_time=1e-6, read_cells=read_cells)
    result = qt.run_telescope(qt.w_code(3), erasures=0.3, apparatus=apparatus)
    apart = [
        qt.node_instrument(node, 0.3, device=device, storage_time=1e-6, read_cells=read_cells)
        for node, device in zip(result.rows[0].compiled, (line, star), strict=True)
    ]
    assert result.stated[0].encoded == pytest.approx(qt.retention(*apart), abs=1e-12)
    assert result.stated[0].encoded > result.stated[0].unfitted
    assert "Node B: qubits [0, 1, 2]" in str(result)


def test_break_even_and_design_run_on_a_device(make_target):
    target = make_target([(0, 1), (1, 2)], gate="number_conserving", error=[0.05, 0.0])
    faint = qt.Apparatus(source=qt.Source(mean_photons=0.01), fit=False)
    plain, on_device = [
        qt.break_even(qt.w_code(2), error="gate_error", apparatus=x)
        for x in (faint, replace(faint, device=target))
    ]
    assert on_device.rows[0].value == pytest.approx(plain.rows[0].value, rel=1e-6)
    assert f"run on qubits {list(on_device.apparatus.device[0].qubits)}" in str(on_device)
    device = qt.Device(target, [1, 2, 0])
    design = qt.design_code(3, apparatus=replace(faint, device=device), starts=1)
    assert design.code.occupations[1] == pytest.approx([0.5, 0.5, 0], abs=1e-3)
    assert "qubits [1, 2, 0]" in str(design)


@settings(max_examples=6)
@given(seed=st.integers(0, 1000))
def test_bare_storage_gets_the_best_pairs_of_two_unlike_devices(make_target, seed):
    rng, targets = np.random.default_rng(seed), []
    for _ in "AB":
        t1 = 1e-5 * 10 ** rng.uniform(0, 1.5, 3)
        figures = {"t1": t1.tolist(), "t2": (t1 * rng.uniform(0.2, 2, 3)).tolist()}
        targets.append(make_target([(0, 1), (1, 2)], **figures))
    devices = (qt.Device(targets[0], [0, 1, 2]), qt.Device(targets[1], [1, 2]))
    apparatus = qt.Apparatus(device=devices, storage_time=1e-5, fit=False)
    result = qt.run_telescope(qt.w_code(3), qt.w_code(2), erasures=0.3, apparatus=apparatus)
    bare = compiled(qt.bare_code())
    tables = [
        {
            x: qt.branch_table(bare, 0.3, device=qt.Device(own, [x]), storage_time=1e-5)
            for x in own.qubits
        }
        for own in devices
    ]
    kept = {(a, b): qt.retention(tables[0][a], tables[1][b]) for a, b in product(*tables)}
    together = max(kept[x, 1] + kept[y, 2] for x, y in permutations(range(3), 2))
    assert result.stated[0].bare == pytest.approx(max(kept.values()))
    assert result.stated[0].bare_parallel == pytest.approx(together)
    assert tuple(x[0] for x in result.bare_qubits) == max(kept, key=kept.get)


def test_cells_with_their_own_erasures_on_qubits_that_were_chosen(make_target):
    apparatus = qt.Apparatus(device=make_target([(0, 1), (1, 2)]), fit=False)
    [device, _] = qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=apparatus).devices
    uneven = replace(apparatus, device=device, cell_erasures=[0.3, 0.1])
    assert qt.run_telescope(qt.w_code(2), apparatus=uneven).stated[0].bare == pytest.approx(0.81)


def test_a_fixed_quarter_turn_counts_as_sx_and_a_weak_gate_as_many(make_target):
    node, figures = compiled(qt.w_code(2)), {"gate": "cz", "turn_error": 0.003}
    fixed = make_target(turns=["rz", "rx"], angles={"rx": np.pi / 2}, **figures)
    assert channel(node, fixed) == pytest.approx(
        channel(node, make_target(turns=["rz", "sx"], **figures))
    )
    both = {"gate": ["rzz", "cz"], "error": [0.009, 0.01], "angles": {"rzz": np.pi / 16}}
    assert "cz" in qt.Device(make_target([(0, 1), (1, 0)], **both), [0, 1]).native_gates


def test_readings_get_no_corrections_where_a_phase_gate_errs(make_target):
    node = compiled(qt.w_code(2))
    turned = replace(node, branches=tuple(replace(x, corrections={0: 1.0}) for x in node))
    for turns, are_alike in ((["r"], True), (["rz", "sx"], False)):
        device = qt.Device(make_target(turns=turns, turn_error=0.01), [0, 1])
        plain, other = (
            qt.node_instrument(x, 0.3, device=device, read_cells=True) for x in (node, turned)
        )
        assert np.allclose(plain.maps, other.maps) == are_alike
