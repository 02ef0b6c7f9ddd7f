"""Many noisy recovery circuits at once, with derivatives by their gates. Aer is its slow twin.

All gates and errors are covariant, so one matrix can carry the three operators that matter:
ρ₀₀ + i·ρ₁₁ + ρ₀₁, where ρᵢⱼ is what the logical |i><j| has become. The first two are Hermitian and
keep the charge of ket and bra equal, and the third never does.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.sectors import basis_charges, bits
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fitting.node_errors import NodeErrors
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.superoperators import side_by_side, superoperator
from qiskit_qtel.synthesis.batch import moved_gates
from qiskit_qtel.synthesis.coupling import Bond
from qiskit_qtel.synthesis.layouts import Layout, cells_of, layer_of_each

_POPULATIONS = np.ix_([0, 3], [0, 3])


class Derivatives(NamedTuple):
    """Those of one real value for each circuit.

    Attributes:
        gates: Along the directions of :func:`moved_gates`, ``[circuit, 3 · gates]``.
        inputs: The y for which Re Σ y · inputs changes as the value does.
    """

    gates: Array
    inputs: Array


@dataclass(frozen=True)
class Bench:
    """One node as its recovery circuits find it.

    Attributes:
        inputs: For each pattern of flags, the packed state after its erasures.
        attenuation: The paper's e, by which each gate shrinks the coherence.
    """

    inputs: Array
    errors: NodeErrors
    noise: Noise
    read_cells: bool
    attenuation: float

    @property
    def cells(self) -> int:
        return len(self.errors.idle)


@dataclass(frozen=True)
class NoisyBatch:
    """Circuits with equally many gates. The first axis of every array is the circuit.

    The state is held with the next gate's two cells in front, so that a gate is one product.

    Attributes:
        inputs: The packed states, flat.
        moves: For each gate and then for the readout, where each entry is taken from.
        returns: The inverse permutations.
        before: The idle errors of each gate's cells since their last gate.
        after: The errors of each gate.
        readout: ``[reading, work state]``: the last idle errors, and the readout's.
        output: What the last idle errors do to the output's two populations and its coherence.
    """

    inputs: Array
    moves: Array
    returns: Array
    before: Array
    after: Array
    readout: Array
    output: Array

    @classmethod
    def of(cls, bench: Bench, patterns: Sequence[int], layouts: Sequence[Layout]) -> NoisyBatch:
        parts = [_prepared(bench, *pair) for pair in zip(patterns, layouts, strict=True)]
        return cls(*map(np.array, zip(*parts, strict=True)))

    def select(self, kept: Array) -> NoisyBatch:
        return NoisyBatch(*(getattr(self, entry.name)[kept] for entry in fields(self)))

    def run(self, gates: Array) -> tuple[Transfers, Callable[[Transfers], Derivatives]]:
        """Each circuit's maps ``[circuit, reading]``, and a function that pulls derivatives back.

        That function takes the derivatives by the maps' populations and by |λ|.
        """
        count, size = self.inputs.shape
        offsets = size * np.arange(count)[:, None]
        applied = superoperator(gates[:, :, None]) @ self.before
        steps = self.after @ applied
        state, arrivals = self.inputs, []
        for gate in range(gates.shape[1]):
            arrivals.append(state.take(self.moves[:, gate] + offsets).reshape(count, 16, -1))
            state = steps[:, gate] @ arrivals[-1]
        read = 3 * self.readout.shape[2]
        last = self.moves[:, -1, :read] + offsets
        seen = self.readout @ state.take(last).reshape(count, -1, 3) @ self.output.swapaxes(1, 2)
        populations = np.concatenate([seen[..., :2].real, seen[..., :2].imag], axis=2)

        def pulled_back(slopes: Transfers) -> Derivatives:
            by_coherence = slopes.coherence * np.exp(-1j * np.angle(seen[..., 2]))
            by_diagonal = slopes.populations[..., :2] - 1j * slopes.populations[..., 2:]
            by_seen = np.concatenate([by_diagonal, by_coherence[..., None]], axis=2)
            adjoint = np.zeros(count * size, complex)
            adjoint[last] = (self.readout.swapaxes(1, 2) @ by_seen @ self.output).reshape(count, -1)
            overlaps = np.zeros_like(steps)
            for gate in reversed(range(gates.shape[1])):
                adjoint = adjoint.reshape(count, 16, -1)
                overlaps[:, gate] = adjoint @ arrivals[gate].swapaxes(1, 2)
                adjoint = steps[:, gate].swapaxes(1, 2) @ adjoint
                adjoint = adjoint.take(self.returns[:, gate] + offsets)
            at_gates = self.after.swapaxes(2, 3) @ overlaps @ applied.swapaxes(2, 3)
            by_gates = (at_gates.reshape(count, -1, 256) @ gate_generators()).real
            return Derivatives(by_gates.reshape(count, -1), adjoint.reshape(count, size))

        return Transfers(np.maximum(populations, 0), seen[..., 2]), pulled_back


def packed_inputs(states: Array, hidden: Array) -> Array:
    """From each pattern's state with its purifying qubit: the cells after all erasures."""
    cells, size = len(hidden), states.shape[1] // 2
    blocks = 2 * states.reshape(-1, 2, size, 2, size)
    change = np.subtract.outer(basis_charges(cells), basis_charges(cells))
    packed = (blocks[:, 0, :, 0] + 1j * blocks[:, 1, :, 1]) * (change == 0)
    packed += blocks[:, 0, :, 1] * (change == -1)
    chances = np.where(bits(np.arange(len(states)), cells), 1, hidden)
    for cell in range(cells):
        axes = (size >> cell + 1, 2, 1 << cell)
        view = packed.reshape(-1, *axes, *axes)
        chance = chances[:, cell, None, None, None, None]
        reset = view[:, :, 0, :, :, 0] + view[:, :, 1, :, :, 1]
        view *= 1 - chance[..., None, None]
        view[:, :, 0, :, :, 0] += chance * reset
    return packed


def _prepared(bench: Bench, pattern: int, layout: Layout) -> tuple[Array, ...]:
    """The entries of :class:`NoisyBatch` for one circuit."""
    cells, idle = bench.cells, bench.errors.idle
    flipped = np.arange(2**cells) ^ layout.excited
    order = np.arange(4**cells)  # where each entry of the plain matrix now is
    moves, before, finished = [], [], [0] * cells
    layers = layer_of_each(layout.bonds)
    for bond, layer in zip(layout.bonds, layers, strict=True):
        to_front, from_front = _bond_first(cells, bond)
        moves.append(order[to_front])
        order = from_front
        first, second = (np.linalg.matrix_power(idle[x], layer - 1 - finished[x]) for x in bond)
        before.append(side_by_side(first, second))
        finished[bond[0]] = finished[bond[1]] = layer
    returns = np.empty((len(moves), 4**cells), np.int32)
    for inverse, move in zip(returns, moves, strict=True):
        inverse[move] = np.arange(4**cells)
    moves.append(np.resize(order[_read_entries(cells, layout.output)], 4**cells))
    waits = [
        np.linalg.matrix_power(x, max(layers, default=0) - done)
        for x, done in zip(idle, finished, strict=True)
    ]
    return (
        bench.inputs[pattern][np.ix_(flipped, flipped)].ravel(),
        np.array(moves, np.int32),
        returns,
        np.reshape(before, (-1, 16, 16)),
        np.reshape([bench.errors.after_gate[bond] for bond in layout.bonds], (-1, 16, 16)),
        _readout(bench, layout, waits),
        _output(bench, layout, waits[layout.output]),
    )


def _readout(bench: Bench, layout: Layout, waits: list[Array]) -> Array:
    checked = cells_of(layout.bonds).bit_count() if bench.noise.gate_erasure else 0
    quiet = ((1 - bench.noise.false_flag) * (1 - bench.noise.check_erasure)) ** checked
    if not bench.read_cells:
        return np.full((1, 2 ** (bench.cells - 1)), quiet, float)
    work = [
        bench.errors.misreadings[cell] @ wait[_POPULATIONS].real
        for cell, wait in enumerate(waits)
        if cell != layout.output
    ]
    return reduce(np.kron, work[::-1], np.full((1, 1), quiet, float))


def _output(bench: Bench, layout: Layout, wait: Array) -> Array:
    matrix = np.zeros((3, 3), complex)
    matrix[:2, :2] = wait[_POPULATIONS]
    matrix[2, 2] = wait[1, 1] * (1 - 2 * bench.attenuation) ** len(layout.bonds)
    return matrix


@cache
def _bond_first(cells: int, bond: Bond) -> tuple[Array, Array]:
    """The entries in the order (the bond's ket, its bra, the rest), and that order's inverse."""
    pair = np.array([0, 1 << bond[0], 1 << bond[1], cells_of([bond])])
    rest = place_states(np.arange(2 ** (cells - 2)), ~pair[3:], cells)[0]
    states = pair[:, None] | rest
    entries = ((states << cells)[:, None, :, None] | states[None, :, None, :]).ravel()
    return entries, np.argsort(entries)


@cache
def _read_entries(cells: int, output: int) -> Array:
    """For each work state: the output's |0><0|, |1><1| and |0><1|."""
    work = place_states(np.arange(2 ** (cells - 1)), ~np.array([1 << output]), cells)[0][:, None]
    kets, bras = work | np.array([0, 1, 0]) << output, work | np.array([0, 1, 1]) << output
    return (kets << cells | bras).ravel()


@cache
def gate_generators() -> Array:
    """What each direction of :func:`moved_gates` does to a density matrix, ``[256, direction]``."""
    small, identity = 1e-30, np.eye(4, dtype=complex)
    moved = moved_gates(np.array([[identity]] * 3), small * np.eye(3))[:, 0]
    directions = (moved - identity) / small
    return (
        np.array([np.kron(x, identity) + np.kron(identity, x.conj()) for x in directions])
        .reshape(3, -1)
        .T
    )
