"""A user's own channels: what they do, and which are refused."""

from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Kraus,
    Operator,
    Stinespring,
    SuperOp,
    partial_trace,
)

from qiskit_qtel import (
    InputError,
    Noise,
    bare_code,
    branch_table,
    brickwork_code,
    solve_recoveries,
    w_code,
)

CODE = brickwork_code(3, depth=3, seed=1)
RESET = Kraus([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])


def first_cell(code, erased):
    """Keep the first retained cell, with a phase, and trace the others out."""
    retained = code.cells - len(erased)
    if not retained:
        return [[[0.6], [0]], [[0], [0.8]]]
    return np.diag([1, 1j]) @ np.eye(2**retained).reshape(-1, 2, 2**retained)


def figures(solved):
    return np.array([solved.a, solved.b, solved.coherence])


def test_one_cell_of_a_w_code_has_its_closed_form():
    [solved] = solve_recoveries([w_code(3)], recovery=first_cell)
    assert solved.kind == "own"
    assert np.allclose(figures(solved).T, [[1, 1 / 3, 3**-0.5]] * 7 + [[0.36, 0.64, 0]])


@pytest.mark.parametrize("kind", ["tangent", "petz", "dark-free"])
@pytest.mark.parametrize("form", [Kraus, Choi, SuperOp, Stinespring, lambda x: x.data])
def test_a_solved_channel_gives_its_figures_back(kind, form):
    [solved] = solve_recoveries([CODE], recovery=kind)
    channels = {x.erased[::-1]: form(x.channel) for x in solved}
    [again] = solve_recoveries([CODE], recovery=channels)
    assert np.allclose(figures(again), figures(solved), rtol=0, atol=1e-12)
    assert all(Choi(x.channel) == Choi(solved[x.erased].channel) for x in again)


@pytest.mark.parametrize("engine", ["exact", "aer"])
def test_missed_flags_meet_the_users_channel_on_states_that_no_codeword_reaches(engine):
    erasure, missed = 0.3, 0.4
    hidden = erasure * missed / (1 - erasure + erasure * missed)
    wait = (1 - hidden) * SuperOp(np.eye(4)) + hidden * SuperOp(RESET)
    [solved] = solve_recoveries([CODE], recovery=first_cell)
    table = branch_table(solved, erasure, engine=engine, noise=Noise(missed_flag=missed))
    for recovery in list(solved)[:-1]:
        images = np.zeros((2, 2, 2, 2), complex)
        for i, j in product(range(2), repeat=2):
            state = DensityMatrix(np.outer(CODE.isometry[:, i], CODE.isometry[:, j].conj()))
            others = [cell for cell in range(3) if cell != recovery.retained[0]]
            images[i, j] = partial_trace(state, others).evolve(wait).data
        phase = np.exp(1j * np.angle(images[0, 1, 0, 1]))
        images *= [[1, 1 / phase], [phase, 1]]
        assert np.allclose(table.images[recovery.pattern], images)


def test_what_is_left_out_becomes_the_vacuum():
    decode = Operator(w_code(2).isometry.conj().T)
    [solved] = solve_recoveries([w_code(2)], recovery={(): decode, (0,): None})
    assert np.allclose(figures(solved).T, [[1, 1, 1]] + [[1, 0, 0]] * 3)
    assert all(x.channel.is_cptp() for x in solved)
    assert DensityMatrix.from_label("11").evolve(solved[[]].channel) == DensityMatrix([1, 0])


def test_a_faint_false_photon_is_kept():
    rate = 1e-10
    pump = Choi(Kraus([np.diag([(1 - rate) ** 0.5, 1]), np.array([[0, 0], [rate**0.5, 0]])]))
    [solved] = solve_recoveries([bare_code()], recovery={(): pump})
    assert 1 - solved[[]].a == pytest.approx(rate, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("recovery", "message"),
    [
        ({(): np.array([[1, 1], [1, -1]]) / 2**0.5}, "not covariant"),
        ({(): [[0, 1], [1, 0]]}, "not covariant"),
        ({(): np.diag([1, 0.5])}, "loses a codeword with probability 0.75"),
        ({(): [np.eye(2), np.eye(2)]}, "eigenvalue 2"),
        ({(): np.eye(4)}, "Give operators of 2 x 2"),
        ({(): Choi(np.eye(4)[[0, 2, 1, 3]])}, "not completely positive"),
        ({(): SuperOp(np.eye(16))}, "must end on one qubit"),
        ({(): np.diag([1, np.nan])}, "not a channel"),
        ({(): [np.eye(2), np.eye(3)]}, "not a channel"),
        ({(): "petz"}, "not a channel"),
        ({(): []}, "not a channel"),
        ({0: np.eye(2)}, "keys are tuples"),
        ({(-1,): np.eye(2)}, "an erased cell of the recovery is -1"),
        ({(): np.eye(2), (1,): np.eye(2)}, "names cell 1"),
        ({(0, 1): None, (1, 0): None}, "twice"),
        ({}, "intact memory"),
        (lambda code, erased: None, "intact memory"),
        (lambda erased: None, "def recovery"),
        (RESET, "of type Kraus"),
        ("own", "never saved"),
        ("mine", "function or a mapping"),
    ],
)
def test_a_bad_recovery_is_refused(recovery, message):
    with pytest.raises(InputError, match=message):
        solve_recoveries([bare_code()], recovery=recovery)
