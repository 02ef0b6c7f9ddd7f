"""The ceiling, from the variance that bounds a phase's quantum Fisher information.

A recovery that conserves number leaves the populations s and the coherence c of "photon at A or at
B". At g = 0 the receiver then keeps c²/s, which is also that state's phase QFI. No processing
raises the QFI, and it is at most 4·Var(H - h), where H = ±1/2 names the node with the photon and h
is any observable of what the nodes have lost. Here that variance is summed over every outcome, for
h = γ·Σ ±(nᵢ - 1/2)/pᵢ on the erased cells. In rounds, each round's term must also add back the
charge that was lost before it, so that its mean stays proportional to the first H.
"""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import qiskit_qtel as qt
from qiskit_qtel import theory

from . import first_principles as dense


def w_outcomes(erasures, photon, rounds):
    """(chance, h/γ) for a W node that starts with ``photon`` excitations."""
    each_round = 1 - (1 - np.array(erasures)) ** (1 / rounds)
    cells, paths = len(each_round), [(1.0, 0.0, photon)]
    for _ in range(rounds):
        after = []
        for (chance, total, held), place, erased in itertools.product(
            paths, np.eye(cells), np.ndindex((2,) * cells)
        ):
            weight = np.where(erased, each_round, 1 - each_round).prod() / cells
            term = (held * place - 0.5) / each_round @ erased + photon - held
            after.append((chance * weight, total + term, held * (1 - place @ erased)))
        paths = after
    return np.array(paths)[:, :2]


def least_variance(erasures_a, erasures_b, rounds=1):
    """4·Var(H - γ·h) at the best γ."""
    rows = []
    for at_a in (0, 1):
        a, b = w_outcomes(erasures_a, at_a, rounds), w_outcomes(erasures_b, 1 - at_a, rounds)
        chances = np.outer(a[:, 0], b[:, 0]).ravel() / 2
        rows.append([chances, 0 * chances + at_a, np.subtract.outer(a[:, 1], b[:, 1]).ravel()])
    chances, *values = np.hstack(rows)
    [[node, both], [_, seen]] = np.cov(values, aweights=chances, bias=True)
    return 4 * (node - both**2 / seen)


def phase_information(words_a, words_b, erasures):
    """The phase QFI of what the erasures leave at both nodes, before any recovery."""

    def left(words):
        for erased in np.ndindex((2,) * len(erasures)):
            order = np.argsort(erased[::-1], kind="stable")
            split = words.reshape((2,) * len(erasures) + (2,)).transpose(*order, -1)
            split = split.reshape(-1, 2 ** sum(erased), 2)
            yield np.where(erased, erasures, 1 - np.array(erasures)).prod(), split

    total = 0
    for (chance_a, a), (chance_b, b) in itertools.product(left(words_a), left(words_b)):
        at_a, at_b = np.kron(a[..., 1], b[..., 0]), np.kron(a[..., 0], b[..., 1])
        slope = 0.5j * (at_a @ at_b.conj().T - at_b @ at_a.conj().T)
        values, vectors = np.linalg.eigh((at_a + at_b) @ (at_a + at_b).conj().T / 2)
        sums = np.add.outer(values, values)
        squares = abs(vectors.conj().T @ slope @ vectors) ** 2
        total += chance_a * chance_b * 2 * (squares[sums > 1e-12] / sums[sums > 1e-12]).sum()
    return total


def best_found(erasures, charge, seed, steps=10):
    """Climb the phase QFI over all codewords of one charge."""
    charges = np.bitwise_count(np.arange(2 ** len(erasures)))
    allowed = charges[:, None] == [charge, charge + 1]

    def loss(numbers):
        words = np.zeros(allowed.shape, complex)
        words[allowed] = np.ascontiguousarray(numbers).view(complex)
        words /= np.linalg.norm(words, axis=0)
        return -phase_information(words, words, erasures)

    start = np.random.default_rng(seed).normal(size=2 * allowed.sum())
    return -minimize(loss, start, method="L-BFGS-B", options={"maxiter": steps}).fun


@pytest.mark.parametrize(
    ("erasures", "rounds"),
    [([0.3, 0.3], 1), ([0.1, 0.3, 0.6], 1), ([0.7, 0.7], 2), ([0.2, 0.7], 2)],
)
def test_the_ceiling_is_the_least_variance(erasures, rounds):
    ceiling = theory.retention_ceiling(len(erasures), erasures, rounds=rounds)
    assert ceiling == pytest.approx(least_variance(erasures, erasures, rounds), abs=1e-11)


@pytest.mark.slow
def test_the_ceiling_of_unlike_nodes():
    apparatus = qt.Apparatus(rounds=2, engine="exact")
    [row] = qt.run_telescope(qt.w_code(2), qt.w_code(3), erasures=0.3, apparatus=apparatus).rows
    expected = least_variance([0.3] * 2, [0.3] * 3, rounds=2)
    assert row.heralded.ceiling == pytest.approx(expected, abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("erasures", [[0.02] * 3, [0.3] * 3, [0.05, 0.3, 0.6]])
def test_climbing_the_quantum_fisher_information_stays_below_it(erasures):
    assert best_found(erasures, charge=1, seed=0) <= theory.retention_ceiling(3, erasures)


def test_retention_is_below_the_quantum_fisher_information_and_that_below_the_ceiling():
    erasures, code = [0.1, 0.2, 0.3], qt.charge_haar_code(3, seed=0)
    [recoveries] = qt.solve_recoveries([code])
    read = qt.node_instrument(recoveries, erasures, engine="exact", read_cells=True)
    quantum = phase_information(code.isometry, code.isometry, erasures)
    assert qt.retention(read, read) <= quantum <= theory.retention_ceiling(3, erasures)


def test_a_node_with_a_phase_reference_is_not_bound_by_it():
    """One cell measures X or Y, which does not conserve number, and heralded light gains by it."""
    projectors = [(dense.ONE + sign * x) / 2 for x in (dense.X, dense.Y) for sign in (1, -1)]
    maps = [0.9 / 2 * np.multiply.outer(x.T, dense.UNITS[0, 0]) for x in projectors]
    maps.append(0.1 * dense.covariant(1, 0, 0))
    node = qt.Instrument(1, np.arange(5)[:, None], maps, fields=["label"])
    assert qt.retention(node, node) == pytest.approx(dense.retention(maps, maps), rel=1e-10)
    assert qt.retention(node, node) > 1 > theory.retention_ceiling(1, 0.1)
