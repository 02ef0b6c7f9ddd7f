"""Rounds, from whole histories.

Between checks the node holds a density matrix of all its cells. A flag starts a recovery and a new
encoding, and each history of flags and readings keeps its own map. For W, k erasures of n leave
b = λ² = 1 - k/n, so a history's b is a product, with a multinomial chance. After one erasure, a
balanced code leaves two pairs of orthogonal states, with the weights q and 1 - q, and so
λ = √(q₀q₁) + √((1 - q₀)(1 - q₁)). Each of the 2n cells then takes 1 - λ² of the information at the
rate at which each of 2 bare cells takes all of it: the lifetime factor is 1/(n(1 - λ²)).
"""

import math
from collections import defaultdict

import numpy as np
import pytest

import qiskit_qtel as qt

from . import first_principles as dense

pytestmark = pytest.mark.filterwarnings("ignore:the readout error:qiskit_qtel.QtelWarning")


def histories(node, erasure, noise, rounds):
    """``{((flags, late flag, reading, first check since encoding), ...): map}``."""
    cells = node.encoder.circuit.num_qubits
    each_round = dict.fromkeys(range(cells), 1 - (1 - erasure) ** (1 / rounds))
    start = {0: dense.stored(dense.UNITS, 0, cells)}
    waiting, result = {((), 1): dense.run(dense.steps(node.encoder.circuit), start, noise)}, {}
    for left in reversed(range(rounds)):
        after = {}
        for (past, fresh), states in waiting.items():
            for flags, state in dense.check(states, each_round, noise).items():
                if left and not flags:
                    after[past, 0] = {0: state + after.get((past, 0), {0: 0})[0]}
                    continue
                branch = node[dense.members(flags)]
                encoder = dense.steps(node.re_encoders[branch.output_cell].circuit)
                for record, qubit in dense.recover(branch, state, noise).items():
                    history = (*past, (flags, *record, fresh))
                    if not left:
                        result[history] = result.get(history, 0) + qubit
                        continue
                    again = {0: dense.stored(qubit, branch.output_cell, cells)}
                    after[history, 1] = dense.run(encoder, again, noise)
        waiting = after
    return result


def assert_agrees(node, noise, rounds, read):
    """Sort our whole histories by the node's table, and compare every class's map."""
    theirs = qt.node_instrument(node, 0.5, noise=noise, rounds=rounds, read_cells=read)
    kept = [("flags", "late_flag", "work", "fresh").index(x) for x in theirs.table.fields]
    ours = dense.merged(
        histories(node, 0.5, noise, rounds),
        lambda history: theirs.table.history_of(np.array(history)[:, kept].tolist()),
    )
    listed = dict(zip(theirs.records[:, 0].tolist(), theirs.maps, strict=True))
    assert max(abs(ours.get(x, 0) - listed.get(x, 0)).max() for x in {*ours, *listed}) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("read", [False, True])
@pytest.mark.parametrize(
    "errors",
    [
        {"gate_error": 1e-3, "readout_error": 0.01},
        {"missed_flag": 0.1, "false_flag": 0.02, "check_erasure": 0.01, "check_dephasing": 0.01},
        {"gate_erasure": 0.02, "gate_dephasing": 0.003, "gate_flip": 1e-4},
    ],
    ids="+".join,
)
def test_noisy_repairs(small_nodes, errors, read):
    [w] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    assert_agrees(qt.with_re_encoders(w), qt.Noise(**errors), 3, read)
    assert_agrees(qt.with_re_encoders(small_nodes[0]), qt.Noise(**errors), 2, read)


@pytest.mark.parametrize(("cells", "erasure", "rounds"), [(2, 0.7, 10), (3, 0.3, 4)])
def test_w_in_closed_form(cells, erasure, rounds):
    [recoveries] = qt.solve_recoveries([qt.w_code(cells)])
    theirs = qt.node_instrument(recoveries, erasure, engine="exact", rounds=rounds)
    ours = dense.w_histories(cells, erasure, rounds)
    # Merging histories whose b is small and nearly equal costs under 1e-9.
    assert qt.retention(theirs, theirs) == pytest.approx(dense.retention(ours, ours), abs=1e-8)


def test_instruments_compose():
    codes = [qt.charge_haar_code(3, seed=seed) for seed in (0, 1)]
    first, second = (
        qt.node_instrument(x, 0.3, engine="exact", read_cells=True)
        for x in qt.solve_recoveries(codes)
    )
    ours = np.einsum("aijkl,bklmn->abijmn", first.maps, second.maps).reshape(-1, 2, 2, 2, 2)
    assert abs(first.compose(second).maps - ours).max() < 1e-14


@pytest.mark.slow
@pytest.mark.parametrize("cells", [4, 5, 6])
def test_a_balanced_code_after_one_erasure(cells):
    code = qt.balanced_code(cells)
    singles = [[cell] for cell in range(cells)]
    [recoveries] = qt.solve_recoveries([code], recovery="dark-free", branches=singles)
    q = np.array([code.charge, code.charge + 1]) / cells
    for cell in range(cells):
        excited = np.arange(2**cells) >> cell & 1 == 1
        left = np.hstack([code.isometry[excited], code.isometry[~excited]])
        assert abs(left.conj().T @ left - np.diag([*q, *1 - q])).max() < 1e-10
    coherence = np.sqrt(q.prod()) + np.sqrt((1 - q).prod())
    assert recoveries.coherence == pytest.approx([coherence] * cells, abs=1e-10)
    struck = [dense.covariant(1, 1, coherence)]
    lost = 1 - dense.retention(struck, dense.LOSSLESS, mixing=0, work_points=[0])
    assert qt.lifetime_gain(code) == pytest.approx(1 / (cells * lost), rel=1e-9)


@pytest.mark.slow
def test_a_balanced_code_that_is_read_and_checked_all_the_time():
    """Erasures come singly. Each multiplies the codewords by √q, or by √(1 - q), and says which."""
    cells, erasure, rounds = 5, 0.3, 10_000
    mean, q = -cells * math.log(1 - erasure), np.array([0.4, 0.6])
    ours = defaultdict(int)
    for excited, empty in np.ndindex(20, 20):
        chance = math.exp(-mean) * mean ** (excited + empty)
        chance /= math.factorial(excited) * math.factorial(empty)
        kraus = np.sqrt(q**excited * (1 - q) ** empty)
        ours[excited - empty] += chance * dense.UNITS * np.outer(kraus, kraus)
    expected = dense.retention(list(ours.values()), list(ours.values()))
    [recoveries] = qt.solve_recoveries([qt.balanced_code(cells)])
    theirs = qt.node_instrument(recoveries, erasure, engine="exact", rounds=rounds, read_cells=True)
    double_erasures = 2 * rounds * math.comb(cells, 2) * (mean / cells / rounds) ** 2
    assert qt.retention(theirs, theirs) == pytest.approx(expected, abs=double_erasures)
