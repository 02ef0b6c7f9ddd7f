"""Each shortcut of the simulation in rounds, against the plain way."""

from dataclasses import replace

import numpy as np
import pytest

import qiskit_qtel as qt
from qiskit_qtel.histories.composing import compose_stretches
from qiskit_qtel.histories.matrices import MIXES_CHARGES
from qiskit_qtel.histories.stretches import Stretches
from qiskit_qtel.simulation import aer_circuits, effects
from qiskit_qtel.simulation.aer import final_states
from qiskit_qtel.simulation.known_runs import KnownRuns
from qiskit_qtel.workflow.pairs import simulated_pairs

NOISE = qt.Noise(
    gate_erasure=0.02,
    gate_flip=0.01,
    gate_damping=0.02,
    idle_dephasing=0.003,
    missed_flag=0.1,
    check_erasure=0.01,
    storage_layers=10,
)
READ = qt.Apparatus(noise=replace(NOISE, readout_error=0.04), read_cells=True, rounds=5)
UNREAD = qt.Apparatus(noise=replace(NOISE, gate_erasure=0), rounds=5)


@pytest.fixture(scope="module")
def node(small_nodes):
    return qt.with_re_encoders(small_nodes[0])


def pairs_of(node, apparatus, **options):
    return simulated_pairs(
        [node, node], [0.2, 0.6], apparatus, "aer", correct_phases=True, **options
    )


@pytest.mark.parametrize("apparatus", [READ, UNREAD], ids=["read", "unread"])
def test_branches_run_backwards_as_they_do_forwards(node, apparatus, monkeypatch):
    backwards = pairs_of(node, apparatus)
    monkeypatch.setattr(effects, "MOST_ENTRIES", 0)
    monkeypatch.setattr(effects.BranchEffects, "of", None)
    for fast, slow in zip(backwards, pairs_of(node, apparatus), strict=True):
        np.testing.assert_allclose(fast.tables[0].images, slow.tables[0].images, atol=1e-13, rtol=0)
        np.testing.assert_array_equal(fast.stretches[0].records, slow.stretches[0].records)
        np.testing.assert_allclose(
            fast.stretches[0].matrices, slow.stretches[0].matrices, atol=1e-13, rtol=0
        )


@pytest.mark.parametrize("rounds", [1, 5])
def test_only_a_changed_branch_is_simulated_again(node, small_nodes, monkeypatch, rounds):
    known, apparatus, circuits = KnownRuns(), replace(READ, rounds=rounds), []
    other = replace(small_nodes[1].branches[1], output_cell=node.branches[1].output_cell)
    changed = replace(node, branches=(node.branches[0], other, *node.branches[2:]))
    expected = pairs_of(changed, apparatus)
    pairs_of(node, replace(READ, rounds=2), known=known)  # another place, which must not mix in
    before = pairs_of(node, apparatus, known=known)

    def counted(batch):
        circuits.extend(batch)
        return final_states(batch)

    for module in (aer_circuits, effects):
        monkeypatch.setattr(module, "final_states", counted)
    found = pairs_of(changed, apparatus, known=known)
    # With and without a late flag: forwards at both erasure probabilities, or backwards once.
    assert len(circuits) == (4 if rounds == 1 else 2)
    for new, fresh, old in zip(found, expected, before, strict=True):
        np.testing.assert_array_equal(new.tables[0].images, fresh.tables[0].images)
        np.testing.assert_array_equal(new.instruments[0].maps, fresh.instruments[0].maps)
        assert not np.allclose(new.tables[0].images, old.tables[0].images)


@pytest.mark.parametrize("mixes_charges", [False, True])
def test_composing_equals_following_each_kind_in_turn(mixes_charges):
    rng = np.random.default_rng(3)
    modes, starts, kinds, states, rounds = 2, 3, 5, 4, 40
    matrices = rng.normal(size=(modes, starts, kinds, 4, 4)) / 20
    matrices[..., MIXES_CHARGES] *= mixes_charges
    ageing, next_starts = np.array([[0, 0], [0.9, 0.97]]), rng.integers(starts, size=kinds)
    stretches = Stretches(
        3, rounds, ("flags",), np.arange(kinds)[:, None], matrices, ageing, next_starts
    )
    columns, after_repair = np.array([0, 1, 2, 1, 0]), rng.integers(states, size=(states, 3))

    held = np.zeros((states, modes, starts, 4, 4))
    held[0, 0, 0] = np.eye(4)
    for _ in range(rounds):
        recovered = np.einsum("mskab,tmsbc->tkac", matrices, held)
        held = np.einsum("nm,tmsab->tnsab", ageing, held)
        for state, kind in np.ndindex(states, kinds):
            if kind:
                held[after_repair[state, columns[kind]], 0, next_starts[kind]] += recovered[
                    state, kind
                ]
    expected = np.einsum("tkab,kc->tcab", recovered, np.eye(3)[columns])
    assert np.abs(expected).max() > 1e-3
    np.testing.assert_allclose(
        compose_stretches(stretches, columns, after_repair), expected, atol=1e-10, rtol=0
    )
