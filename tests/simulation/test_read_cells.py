"""Read work cells, and the errors of number-conserving hardware, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Choi, DensityMatrix, Kraus, partial_trace

from qiskit_qtel import (
    Code,
    InputError,
    Noise,
    NumberConservingGate,
    QtelWarning,
    Receiver,
    Source,
    bare_code,
    branch_table,
    charge_haar_code,
    compile_nodes,
    dicke_code,
    fisher_information,
    node_instrument,
    retention,
    solve_recoveries,
    theory,
    w_code,
)
from qiskit_qtel.core.channels import choi_matrices, is_covariant

SMALL = st.sampled_from([0, 1e-4, 0.03, 0.3])
RATES = ("gate_error", "gate_damping", "gate_flip", "gate_erasure", "idle_flip", "idle_dephasing")
NOISES = st.builds(
    Noise, **dict.fromkeys((*RATES, "missed_flag", "false_flag", "readout_error"), SMALL)
)


def compiled(code):
    return compile_nodes(solve_recoveries([code]))[0]


def swapping():
    circuit = QuantumCircuit(2)
    circuit.append(NumberConservingGate.swap(), [0, 1])
    return compiled(Code.from_circuit(circuit))


MOVED, W2 = swapping(), compiled(w_code(2))


def five_numbers(instrument, *record):
    [matrix] = instrument.maps[(instrument.records == record).all(axis=1)]
    return pytest.approx(
        [*np.einsum("iijj->ij", matrix).real.ravel(), matrix[0, 1, 0, 1]], abs=1e-13
    )


@pytest.mark.parametrize("x", [0.1, 1e-9])
def test_flips_after_a_gate_strike_both_cells(x):
    read = node_instrument(MOVED, 0, noise=Noise(gate_flip=x), read_cells=True)
    output = np.array([1 - x, x, x, 1 - x, 1 - x])
    assert five_numbers(read, 0, 0) == list((1 - x) * output)
    assert five_numbers(read, 0, 0b01) == list(x * output)
    assert is_covariant(read.maps)


def test_flips_in_each_idle_layer():
    table = branch_table(compiled(bare_code()), 0, noise=Noise(idle_flip=0.1, storage_layers=3))
    kept = (1 + 0.8**3) / 2
    assert (table.a[0], table.b[0], table.coherence[0]) == pytest.approx((kept, kept, 0.9**3))


@pytest.mark.parametrize(("missed", "false"), [(0, 0), (0.3, 0.1)])
def test_an_erasure_during_the_encoder_is_flagged_with_those_of_the_wait(missed, false):
    e, p = 0.2, 0.25
    table = branch_table(
        MOVED, p, noise=Noise(gate_erasure=e, missed_flag=missed, false_flag=false)
    )
    by_wait = p * (1 - missed) + (1 - p) * false
    quiet, caught = 1 - by_wait, e / 2 * (1 - missed)
    none = 1 - 2 * caught
    one = none * quiet * by_wait + caught * quiet
    assert table.probabilities[:3] == pytest.approx([none * quiet**2, one, one])
    survives = (1 - e + e / 2 * missed) / none * (1 - p) * (1 - false) / quiet
    assert table.coherence[0] == pytest.approx(survives)


@pytest.mark.parametrize("missed", [0, 0.3])
def test_an_erasure_during_the_recovery_raises_a_late_flag(missed):
    """Without its encoder's gate, so that only the recovery's can erase."""
    ideal = QuantumCircuit(2)
    node = replace(MOVED, encoder=replace(MOVED.encoder, circuit=ideal))
    back = replace(node.branches[0], circuit=MOVED.encoder.circuit, output_cell=1)
    node, e = replace(node, branches=(back, *node.branches[1:])), 0.2
    instrument = node_instrument(node, 0, noise=Noise(gate_erasure=e, missed_flag=missed))
    kept, lost = np.array([1, 0, 0, 1, 1]), np.array([1, 0, 1, 0, 0])
    assert instrument.fields == ("flags", "late_flag")
    assert five_numbers(instrument, 0, 1) == list(e / 2 * (1 - missed) * (kept + lost))
    assert five_numbers(instrument, 0, 0) == list((1 - e) * kept + e / 2 * missed * (kept + lost))


def test_the_last_check_can_flag_falsely_too():
    instrument = node_instrument(W2, 0, noise=Noise(gate_erasure=1e-12, false_flag=0.1))
    assert instrument.probabilities[:2] == pytest.approx(0.9**2 * np.array([0.9**2, 1 - 0.9**2]))


def test_gate_erasures_in_a_longer_encoder_against_every_history():
    node, e, p = compiled(w_code(3)), 0.3, 0.2
    reset = Kraus([np.diag([1, 0]), np.diag([1], 1)])
    gates = [step.operation for step in node.encoder.circuit.data]
    expected = np.zeros((8, 2, 2), complex)
    for first, second, waited in np.ndindex(3, 3, 8):
        state, flags = DensityMatrix.from_label("00+"), waited
        chance = p ** waited.bit_count() * (1 - p) ** (3 - waited.bit_count())
        for cell, (gate, event) in enumerate(zip(gates, (first, second), strict=True)):
            state, chance = (
                state.evolve(gate, [cell, cell + 1]),
                chance * (e / 2 if event else 1 - e),
            )
            if event:
                state, flags = (
                    state.evolve(reset, [cell + event - 1]),
                    flags | 1 << cell + event - 1,
                )
        branch = node.branches[flags]
        others = sorted({0, 1, 2} - {branch.output_cell})
        quiet = (1 - e) ** branch.gates
        expected[flags] += chance * quiet * partial_trace(state.evolve(branch.circuit), others).data
    instrument = node_instrument(node, p, noise=Noise(gate_erasure=e))
    outputs = instrument.maps[instrument.records[:, 1] == 0].sum(axis=(1, 2)) / 2
    assert np.abs(outputs - expected).max() < 1e-12


@pytest.mark.parametrize("engine", ["aer", "exact"])
def test_a_missed_erasure_shows_in_the_work_cell_and_is_misread(engine):
    """A missed erasure of W's one cell leaves a quarter of the photon in the work cell."""
    p, missed, wrong = 0.3, 0.5, 0.1
    noise = Noise(missed_flag=missed, readout_error=wrong)
    read = node_instrument(W2, [p, 0], engine=engine, noise=noise, read_cells=True)
    excited = 1 if engine == "exact" else 2 >> W2[[]].output_cell
    quiet = (1 - p) * np.array([1, 0, 0, 1, 1]) + p * missed * np.array([1, 0, 0.5, 0.25, 0.5])
    shown = p * missed * np.array([0, 0, 0.25, 0, 0])
    assert five_numbers(read, 0, 0) == list((1 - wrong) * quiet + wrong * shown)
    assert five_numbers(read, 0, excited) == list(wrong * quiet + (1 - wrong) * shown)


def test_each_work_cell_is_misread_on_its_own():
    [solved], noise = solve_recoveries([w_code(4)]), Noise(readout_error=0.1)
    by_cell = node_instrument(compiled(w_code(4)), 0, noise=noise, read_cells=True)
    wrong = np.bitwise_count(by_cell.records[:, 1])
    assert by_cell.probabilities == pytest.approx(0.1**wrong * 0.9 ** (3.0 - wrong))
    counted = node_instrument(solved, 0, engine="exact", noise=noise, read_cells=True)
    assert counted.probabilities == pytest.approx([0.729, 0.243, 0.027, 0.001])


@pytest.mark.parametrize("recovery", ["tangent", "petz", "dark-free"])
def test_both_engines_read_the_same_charge(recovery):
    noise = Noise(missed_flag=0.2, false_flag=0.1, readout_error=0.05)
    for solved in solve_recoveries([charge_haar_code(4), dicke_code(3)], recovery=recovery):
        aer, exact = (
            node_instrument(solved, 0.3, engine=engine, noise=noise, read_cells=True)
            for engine in ("aer", "exact")
        )
        assert aer.records.tolist() == exact.records.tolist()
        assert np.abs(aer.maps - exact.maps).max() < 1e-9


def test_corrections_turn_the_coherence_of_their_reading_only():
    branches = (replace(W2.branches[0], corrections={0: 0.7}), *W2.branches[1:])
    plain, turned = (
        node_instrument(node, 0.3, read_cells=True) for node in (W2, replace(W2, branches=branches))
    )
    assert turned.maps[0, 0, 1, 0, 1] == pytest.approx(0.49 * np.exp(-0.7j))
    assert np.array_equal(turned.maps[1:], plain.maps[1:])


@given(noise=NOISES, which=st.integers(0, 1), p=st.sampled_from([0, 0.1, 0.6]))
@settings(max_examples=25)
def test_the_maps_sum_to_a_channel_and_reading_never_lowers_the_information(
    small_nodes, noise, which, p
):
    node = small_nodes[which]
    read = node_instrument(node, p, noise=noise, read_cells=True)
    unread = node_instrument(node, p, noise=replace(noise, readout_error=0))
    assert Choi(choi_matrices(read.maps.sum(axis=0))).is_cptp(atol=1e-10)
    forgotten = read.merged(unread.fields).maps
    assert np.abs(forgotten - unread.maps[unread.probabilities > 0]).max() < 1e-12
    for source in (Source(), Source(mean_photons=1e-3)):
        more, less = (fisher_information(x, x, 0.4j, source=source) for x in (read, unread))
        assert np.linalg.eigvalsh(more - less).min() > -1e-12 * np.trace(more)
        assert retention(read, read, source=source) <= theory.retention_ceiling(3, p) + 1e-9


@given(data=st.data(), cells=st.integers(1, 5), seed=st.integers(0, 10**6))
@settings(max_examples=40)
def test_nothing_passes_the_ceiling(data, cells, seed):
    charge = data.draw(st.integers(0, cells - 1))
    code = data.draw(
        st.sampled_from(
            [charge_haar_code(cells, charge=charge, seed=seed), dicke_code(cells, charge=charge)]
        )
    )
    erasure = data.draw(st.lists(st.floats(0.001, 0.99), min_size=cells, max_size=cells))
    [solved] = solve_recoveries([code], recovery=data.draw(st.sampled_from(["tangent", "petz"])))
    read = node_instrument(solved, erasure, engine="exact", read_cells=True)
    kept = retention(read, read, receiver=Receiver(mixing=0), work_points=[0])
    assert kept <= theory.retention_ceiling(cells, erasure) + 1e-9


def test_the_ceiling_is_its_formula_and_one_cell_meets_it_as_p_vanishes():
    for n, p in [(5, 0.1), (5, 0.3), (2, 0.9), (3, 1), (3, 0)]:
        assert theory.retention_ceiling(n, p) == pytest.approx(n * (1 - p) / (n * (1 - p) + 2 * p))
    assert 1 - theory.retention_ceiling(1, 1e-6) == pytest.approx(1 - (1 - 1e-6) ** 2, rel=1e-5)


def test_requests_that_cannot_be_met():
    with pytest.warns(QtelWarning, match="no work cells are read"):
        node_instrument(W2, 0.3, noise=Noise(readout_error=0.1))
    with pytest.raises(InputError, match="reading the work cells: the limit is 8"):
        node_instrument(solve_recoveries([w_code(9)])[0], 0.3, engine="exact", read_cells=True)
    with pytest.raises(InputError, match="compile_nodes"):
        node_instrument(W2.recoveries, 0.3, noise=Noise(gate_erasure=0.1))
