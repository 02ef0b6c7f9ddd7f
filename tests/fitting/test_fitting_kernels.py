"""The fit's kernels and quasi-Newton updates against plain NumPy and SciPy."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, SuperOp
from scipy.optimize import LbfgsInvHessProduct

from qiskit_qtel import Noise, Receiver, Source
from qiskit_qtel.core.linalg import complex_normal
from qiskit_qtel.core.sectors import basis_charges, bits
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fisher.direction import WorstDirection
from qiskit_qtel.fitting.ascent import _bfgs_update
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.fitting.node_errors import node_errors
from qiskit_qtel.fitting.simulator import NoisyBatch, NoisyNode, packed_inputs
from qiskit_qtel.fitting.whole_node import _newton_step
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.layouts import Layout, layer_of_each

CELLS = 4
NOISE = Noise(
    gate_error=0.03, gate_damping=0.05, idle_damping=0.07, idle_flip=0.02, readout_error=0.04
)
PATTERNS = [0b0000, 0b0101, 0b1000, 0b0101, 0b0010]
LAYOUTS = [
    Layout(((2, 3), (0, 1), (2, 1), (0, 1), (3, 2)), 0, 2),
    Layout(((0, 1), (1, 2)), 0b0100, 1),
    Layout((), 0, 0),
    Layout(((2, 3),), 0b0001, 1),
    Layout(((1, 0), (1, 2), (2, 3)), 0b0010, 3),
]


def random_node(read_cells, rng):
    roots = complex_normal(rng, 2**CELLS, 2 ** (CELLS + 1), 3)
    inputs = packed_inputs(roots @ roots.conj().mT / 100, np.zeros(CELLS))
    errors = node_errors(NoisySite.of(CELLS, NOISE), [(0, 1), (1, 2), (2, 3)])
    return NoisyNode(inputs, errors, NOISE, read_cells, 0.0)


def applied(superoperator, cells, matrix):
    """Qiskit stacks columns where the package stacks rows, so it is given the transpose."""
    return DensityMatrix(matrix.T).evolve(SuperOp(superoperator), list(cells)).data.T


def plain_run(noisy_node, pattern, layout, gates):
    """Layer by layer on the whole matrix: the output's packed entries for each reading."""
    states, layers = np.arange(2**CELLS), layer_of_each(layout.bonds)
    matrix = noisy_node.inputs[pattern][np.ix_(states ^ layout.excited, states ^ layout.excited)]
    for layer in range(1, max(layers, default=0) + 1):
        idle = set(range(CELLS))
        for bond, gate, own in zip(layout.bonds, gates, layers, strict=True):
            if own == layer:
                step = noisy_node.errors.after_gate[bond] @ np.kron(gate, gate.conj())
                matrix, idle = applied(step, bond, matrix), idle - set(bond)
        for cell in idle:
            matrix = applied(noisy_node.errors.idle[cell], [cell], matrix)
    dark = states[bits(states, CELLS)[:, layout.output] == 0]
    bright = dark | 1 << layout.output
    seen = np.stack([matrix[dark, dark], matrix[bright, bright], matrix[dark, bright]], axis=1)
    if not noisy_node.read_cells:
        return seen.sum(axis=0, keepdims=True)
    wrong = basis_charges(CELLS)[dark[:, None] ^ dark]
    return NOISE.readout_error**wrong * (1 - NOISE.readout_error) ** (CELLS - 1 - wrong) @ seen


@pytest.mark.parametrize("read_cells", [False, True])
def test_circuits_of_many_lengths_against_whole_matrices(read_cells):
    rng = np.random.default_rng(0)
    noisy_node = random_node(read_cells, rng)
    gates = [random_gates(rng, len(x.bonds)) for x in LAYOUTS]
    expected = np.array(
        [plain_run(noisy_node, *x) for x in zip(PATTERNS, LAYOUTS, gates, strict=True)]
    )
    batch = NoisyBatch.of(noisy_node, PATTERNS, LAYOUTS)
    assert np.abs(batch.run(np.concatenate(gates)).seen - expected).max() < 1e-13
    kept = np.array([False, True, True, False, True])
    some = np.concatenate([gates[index] for index in np.flatnonzero(kept)])
    assert np.abs(batch.select(kept).run(some).seen - expected[kept]).max() < 1e-13


@pytest.mark.parametrize("read_cells", [False, True])
def test_their_derivatives_by_gates_and_inputs(read_cells):
    rng = np.random.default_rng(1)
    batch = NoisyBatch.of(random_node(read_cells, rng), PATTERNS, LAYOUTS)
    gates, other = random_gates(rng, len(batch.spans)), random_node(read_cells, rng).inputs
    run, by_inputs = batch.run(gates), np.zeros_like(batch.inputs)
    slopes = Transfers(*(rng.normal(size=part.shape) for part in run.maps))
    by_gates = run.by_gates(slopes, by_inputs)

    def value(turn, shift):
        shifted = replace(batch, inputs=batch.inputs + shift * other.reshape(batch.inputs.shape))
        populations, coherence = shifted.run(moved_gates(gates[None], turn[None])[0]).maps
        return np.sum(slopes.populations * populations) + np.sum(slopes.coherence * abs(coherence))

    turns = 1e-6 * np.eye(by_gates.size)
    expected = [(value(turn, 0) - value(-turn, 0)) / 2e-6 for turn in turns]
    assert by_gates.ravel() == pytest.approx(expected, abs=1e-7)
    along = (value(0 * turns[0], 1e-6) - value(0 * turns[0], -1e-6)) / 2e-6
    assert np.sum(by_inputs.ravel() * other.ravel()).real == pytest.approx(along, abs=1e-7)


def random_maps(rng, *shape):
    populations = rng.uniform(0.05, 1, (*shape, 4))
    largest = np.sqrt(populations[..., 0] * populations[..., 3])
    return Transfers(populations, rng.random(shape) * largest)


def moved(maps, step, size):
    return Transfers(*(x + size * y for x, y in zip(maps, step, strict=True)))


@pytest.mark.parametrize("source", [Source(), Source(mean_photons=0.01, fraction_at_a=0.3)])
def test_sums_over_pairs_and_their_derivatives(source):
    rng = np.random.default_rng(2)
    direction = WorstDirection(0.3 + 0.4j, np.array([1.0, 0.4]), source, Receiver())
    own, step, partner = random_maps(rng, 3, 9), random_maps(rng, 3, 9), random_maps(rng, 5)
    weights = rng.random((9, 9))
    weights += weights.T

    def check(found, slopes, plain):
        assert found == pytest.approx(plain(own), rel=1e-12)
        change = np.sum(plain(moved(own, step, 1e-6)) - plain(moved(own, step, -1e-6))) / 2e-6
        along = sum(np.sum(x * y) for x, y in zip(slopes, step, strict=True))
        assert along == pytest.approx(change, rel=1e-7)

    for node in (0, 1):
        values, slopes = direction.against_with_slopes(own, partner, node)
        check(values, slopes, lambda x, node=node: direction.record_retentions(x, partner, node))
    values, slopes = direction.for_equal_nodes(own, weights)
    check(values, slopes, lambda x: np.sum(direction.retentions(x, x) * weights, axis=(1, 2)))


def test_the_quasi_newton_updates_are_those_of_bfgs():
    rng = np.random.default_rng(3)
    steps, gradient = rng.normal(size=(4, 6)), rng.normal(size=6)
    changes = steps * rng.uniform(0.5, 2, 6)
    size = steps[-1] @ changes[-1] / (changes[-1] @ changes[-1])
    expected = size * LbfgsInvHessProduct(steps / size, changes).matvec(gradient)
    history = deque(zip(steps, changes, strict=True))
    assert _newton_step(gradient, history) == pytest.approx(expected, abs=1e-12)
    inverse = size * np.eye(6)[None]
    for step, change in history:
        inverse = _bfgs_update(inverse, step[None], change[None])
    assert inverse[0] @ gradient == pytest.approx(expected, abs=1e-12)
    assert np.array_equal(_bfgs_update(inverse, steps[:1], -changes[:1]), 2 * inverse)
