import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, coherent_unitary_error, pauli_error

from qiskit_qtel import (
    Apparatus,
    Code,
    Device,
    HistoryTable,
    InputError,
    Instrument,
    Noise,
    QtelWarning,
    Receiver,
    Source,
    compile_nodes,
    dicke_code,
    node_instrument,
    retention,
    run_telescope,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.histories import classes
from qiskit_qtel.histories.krylov import after_steps

FLAGS = {"missed_flag": 0.1, "false_flag": 0.03, "check_erasure": 0.02, "check_dephasing": 0.01}
GATES = {"gate_dephasing": 0.01, "gate_flip": 0.004}


def compiled(code, **options):
    return compile_nodes(solve_recoveries([code], **options))[0]


def assert_agrees_with_the_twin(histories, node, erasure, rounds, noise, watched=None, **options):
    found = node_instrument(node, erasure, rounds=rounds, noise=noise, **options)
    expected = np.zeros_like(found.maps)
    for history, matrix in histories(
        node, erasure, rounds, noise, watched=watched, **options
    ).items():
        expected[found.table.history_of(history)] += matrix
    assert np.count_nonzero(found.probabilities > 1e-4) > 2
    np.testing.assert_allclose(found.maps, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("code", "rounds", "noise", "read_cells"),
    [
        (w_code(2), 4, Noise(**FLAGS, **GATES, idle_dephasing=0.05, storage_layers=6), False),
        (w_code(2), 3, Noise(**FLAGS, gate_erasure=0.05), True),
        (dicke_code(3), 2, Noise(**FLAGS, **GATES, gate_erasure=0.05), False),
        (dicke_code(3), 2, Noise(**FLAGS, **GATES), True),
    ],
)
def test_each_class_has_the_sum_of_its_histories(histories, code, rounds, noise, read_cells):
    erasure = [0.5, 0.3, 0.4][: code.cells]
    assert_agrees_with_the_twin(
        histories, compiled(code), erasure, rounds, noise, read_cells=read_cells
    )


def test_cells_that_hold_nothing_are_not_checked(histories):
    circuit = QuantumCircuit(3).compose(w_code(2).circuit, [0, 1])
    node = compiled(Code.from_circuit(circuit))
    assert_agrees_with_the_twin(histories, node, 0.5, 3, Noise(**FLAGS, **GATES), watched=(0, 1))


def w_histories(cells, erasure, rounds):
    """Each check leaves amplitude damping by the share of the cells that it flags. At g = 0."""
    chance = 1 - (1 - erasure) ** (1 / rounds)
    one = [math.comb(cells, k) * chance**k * (1 - chance) ** (cells - k) for k in range(cells)]
    kept = {1.0: 1.0}
    for _ in range(rounds):
        after = {}
        for (share, weight), (k, likelihood) in product(kept.items(), enumerate(one)):
            key = float(f"{share * (1 - k / cells):.13g}")
            after[key] = after.get(key, 0) + weight * likelihood
        kept = after
    b, weights = np.array(list(kept.items())).T
    return weights @ (2 * np.outer(b, b) / (np.add.outer(b, b) + 1e-300)) @ weights


@pytest.mark.parametrize(("cells", "rounds"), [(2, 10), (3, 10), (2, 1000)])
@pytest.mark.parametrize("light", [Source(), Source(mean_photons=1e-4)])
def test_w_codes_follow_their_closed_form(cells, rounds, light):
    [solved] = solve_recoveries([w_code(cells)])
    for erasure in (0.3, 0.7, 0.9):
        node = node_instrument(solved, erasure, rounds=rounds, source=light, engine="exact")
        kept = retention(node, node, source=light, receiver=Receiver(mixing=0), work_points=[0])
        assert kept == pytest.approx(w_histories(cells, erasure, rounds), abs=2e-7)


def test_missed_flags_add_up_alike_in_channels_and_circuits():
    node, noise = compiled(w_code(2)), Noise(missed_flag=0.2)
    circuits = node_instrument(node, 0.6, rounds=200, noise=noise)
    channels = node_instrument(
        node.recoveries, 0.6, rounds=200, noise=noise, engine="exact", history_table=circuits.table
    )
    # A circuit may leave a branch without coherence in any state.
    np.testing.assert_allclose(channels.maps[1:], circuits.maps[1:], atol=1e-7)


@pytest.mark.parametrize("rounds", [2, 37, 10_000])
def test_a_bare_cell_ages_as_in_one_wait(rounds):
    """Its unflagged runs hold all its information. A share of each round's erasures is missed."""
    node = compiled(w_code(1))
    noise = Noise(idle_dephasing=0.01, idle_damping=0.02, storage_layers=7, missed_flag=0.25)
    kept = node_instrument(node, 0.4, rounds=rounds, noise=noise)
    quiet = kept.maps[kept.table.history_of([(0,)])]
    unflagged = (1 - 0.75 * (1 - 0.6 ** (1 / rounds))) ** rounds
    assert quiet[0, 0, 0, 0] == pytest.approx(unflagged, abs=1e-9)
    assert quiet[1, 1, 1, 1] == pytest.approx(0.6 * 0.98**7, abs=1e-9)
    assert quiet[0, 1, 0, 1] == pytest.approx(0.6 * 0.98**10.5, abs=1e-9)


def test_a_devices_storage_time_is_that_of_the_whole_wait():
    device = Device(GenericBackendV2(3, seed=1), [0, 1])
    options = {"device": device, "storage_time": 3e-5}
    node = compiled(w_code(2))
    once, often = (node_instrument(node, 0, rounds=x, **options).merged() for x in (1, 700))
    np.testing.assert_allclose(often.maps, once.maps, atol=1e-9)


def test_an_idle_error_that_cannot_be_split_is_refused():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("Z", 0.9), ("I", 0.1)]), "id")
    node = compiled(w_code(2))
    with pytest.raises(InputError, match="multiple of the rounds"):
        node_instrument(node, 0.3, rounds=3, noise=Noise(model=model))
    assert node_instrument(node, 0.3, rounds=3, noise=Noise(model=model, storage_layers=6))


def whole_histories(histories, node, erasure, rounds, noise):
    maps = list(histories(node, erasure, rounds, noise, read_cells=True).values())
    return Instrument(3, np.arange(len(maps)), maps, fields=["history"])


@pytest.mark.parametrize("photons", [None, 0.05])
def test_merging_never_flatters_and_its_loss_is_stated(
    histories, small_nodes, monkeypatch, photons
):
    node, light, noise = small_nodes[0], Source(mean_photons=photons), Noise(missed_flag=0.02)
    whole = whole_histories(histories, node, 0.5, 2, noise)
    best = retention(whole, whole, source=light)
    apparatus = Apparatus(rounds=2, read_cells=True, source=light, noise=noise)
    [fine] = run_telescope(node, erasures=0.5, apparatus=apparatus).stated
    assert best - 1e-6 < fine.encoded < best + 1e-9
    monkeypatch.setattr(classes, "MOST_HISTORIES", 8)
    [coarse] = run_telescope(node, erasures=0.5, apparatus=apparatus).stated
    lost = best - coarse.encoded
    assert lost > 1e-3
    assert coarse.merging_loss == pytest.approx(
        lost, abs=0.1 * lost + 5 * coarse.merging_loss_error
    )
    assert coarse.merging_loss_error < lost / 8


def test_the_two_nodes_losses_compound(monkeypatch):
    """Cell 0 drifts in phase, so that histories differ in the phase of their fringes."""
    model = NoiseModel()
    model.add_quantum_error(coherent_unitary_error(np.diag([1, np.exp(2j)])), "id", [0])
    apparatus = Apparatus(rounds=2, noise=Noise(model=model, storage_layers=2), fit=False)
    [whole] = run_telescope(w_code(2), erasures=0.8, apparatus=apparatus).stated
    monkeypatch.setattr(classes, "MOST_HISTORIES", 2)
    [coarse] = run_telescope(w_code(2), erasures=0.8, apparatus=apparatus).stated
    assert coarse.encoded < 0.4 * whole.encoded
    assert coarse.merging_loss == pytest.approx(whole.encoded - coarse.encoded, rel=0.25)


@settings(max_examples=12)
@given(
    erasure=st.sampled_from([0, 1e-9, 0.3, 0.999, 1]),
    rounds=st.sampled_from([2, 3, 33, 10_000]),
    missed=st.sampled_from([0, 0.1, 1]),
    false=st.sampled_from([0, 0.01, 1]),
)
def test_any_setting_gives_a_small_instrument_under_the_ceiling(erasure, rounds, missed, false):
    noise = Noise(missed_flag=missed, false_flag=false)
    apparatus = Apparatus(rounds=rounds, noise=noise, engine="exact", read_cells=True)
    [row] = run_telescope(dicke_code(3), erasures=erasure, apparatus=apparatus).rows
    assert len(row.instruments[0]) <= classes.MOST_HISTORIES
    for kept in (row.heralded, row.starlight):
        assert 0 <= kept.encoded <= kept.ceiling + 1e-9
        assert 0 <= kept.merging_loss < 0.01


@pytest.mark.parametrize("rate", [1e-4, 0.5])
def test_many_steps_at_once_equal_single_steps(rate):
    """At the higher rate the start spreads too far for one set of directions."""

    def step(x):
        return (1 - rate) * x + rate * np.roll(x, 1)

    start = expected = np.eye(400)[0]
    for _ in range(700):
        expected = step(expected)
    np.testing.assert_allclose(after_steps(step, start, 700), expected, atol=1e-10)


def test_a_table_is_plain_data_and_must_suit_the_node():
    node = compiled(w_code(2))
    first = node_instrument(node, 0.5, rounds=5)
    table = HistoryTable.from_dict(first.table.to_dict())
    assert table == first.table
    assert table.history_of([(1,), (0,), (2,), (0,)]) == table.history_of([(2,), (1,)])
    assert table.history_of([(3,), (0,)]) == 0
    with pytest.raises(InputError, match="this node records flags, work"):
        node_instrument(node, 0.5, rounds=5, read_cells=True, history_table=table)
    with pytest.warns(QtelWarning, match="was made for 5"):
        node_instrument(node, 0.5, rounds=6, history_table=table)
    with pytest.raises(InputError, match="only one round"):
        node_instrument(node, 0.5, history_table=table)
    with pytest.raises(InputError, match="do not fit together"):
        HistoryTable.from_dict(table.to_dict() | {"after_repair": [[7]]})
