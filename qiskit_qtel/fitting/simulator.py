"""Many noisy recovery circuits at once, with derivatives by their gates. Aer is its slow twin.

All gates and errors are covariant, so one matrix can carry the three operators that matter:
ρ₀₀ + i·ρ₁₁ + ρ₀₁, where ρᵢⱼ is what the logical |i><j| has become. The first two are Hermitian and
keep the charge of ket and bra equal, and the third never does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from qiskit_qtel.core.sectors import basis_charges, bits
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fitting.blocks import LARGEST_BLOCK, blocks_of, read_entries
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.fitting.layouts import idle_layers
from qiskit_qtel.fitting.node_errors import NodeErrors
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.layouts import Layout, mask_of

_NO_INPUTS = np.empty((0, 0), complex)
_POPULATIONS = slice(0, 4, 3)  # |0><0| and |1><1|, in one cell's superoperator


@dataclass(frozen=True)
class NoisyNode:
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
    """Circuits of any lengths. What belongs to gates is listed one circuit after another.

    Attributes:
        inputs: The flat packed state for each pattern of flags.
        circuits: Four numbers for each circuit, which ``block_kernels.py`` lists.
        spans: For each gate, its first block and the one after its last.
        blocks: The entries of the state that the gates work on.
        before: The idle errors of each gate's cells since their last gate.
        after: The errors of each gate.
        readout: ``[circuit, reading, work state]``: the last idle errors, and the readout's.
        output: What the last idle errors do to each output's two populations and its coherence.
    """

    inputs: Array
    circuits: Array
    spans: Array
    blocks: Array
    before: Array
    after: Array
    readout: Array
    output: Array

    @classmethod
    def of(
        cls, noisy_node: NoisyNode, patterns: Sequence[int], layouts: Sequence[Layout]
    ) -> NoisyBatch:
        cells = noisy_node.cells
        circuits = [
            (pattern, x.excited << cells | x.excited, len(x.bonds), x.output)
            for pattern, x in zip(patterns, layouts, strict=True)
        ]
        bonds = [bond for layout in layouts for bond in layout.bonds]
        before, last_waits = _idle_errors(noisy_node.errors.idle, layouts)
        return cls(
            np.ascontiguousarray(noisy_node.inputs.reshape(len(noisy_node.inputs), -1), complex),
            np.array(circuits),
            *_spans_and_blocks(cells, layouts),
            before,
            np.array([noisy_node.errors.after_gate[x] for x in bonds], complex).reshape(-1, 16, 16),
            _readout(noisy_node, layouts, last_waits),
            _output(noisy_node, layouts, last_waits),
        )

    @property
    def lengths(self) -> Array:
        return self.circuits[:, 2]

    def select(self, kept: Array) -> NoisyBatch:
        """The circuits for which ``kept`` is true."""
        gates = np.repeat(kept, self.lengths)
        return replace(
            self,
            circuits=self.circuits[kept],
            spans=self.spans[gates],
            before=self.before[gates],
            after=self.after[gates],
            readout=self.readout[kept],
            output=self.output[kept],
        )

    def run(self, gates: Array) -> NoisyRun:
        """The circuits with these ``gates[gate, 4, 4]``."""
        from qiskit_qtel.fitting.block_kernels import run_forward

        unitaries = gates[:, :, None, :, None] * gates.conj()[:, None, :, None, :]
        applied = unitaries.reshape(-1, 16, 16) @ self.before
        steps = self.after @ applied
        state = np.empty(self.inputs.shape[1], complex)
        read = read_entries(len(state).bit_length() // 2)
        arrivals = np.empty((np.sum(self.spans[:, 1] - self.spans[:, 0]), LARGEST_BLOCK), complex)
        finals = np.empty((len(self.circuits), read.shape[1]), complex)
        run_forward(
            self.inputs,
            self.circuits,
            steps,
            self.spans,
            self.blocks,
            read,
            state,
            arrivals,
            finals,
        )
        seen = self.readout @ finals.reshape(len(finals), -1, 3) @ self.output.mT
        return NoisyRun(self, applied, steps, arrivals, seen)


@dataclass(frozen=True)
class NoisyRun:
    """What a batch made of its inputs, and what is needed to take derivatives back through it.

    Attributes:
        applied: Each gate's superoperator, with the idle errors before it.
        steps: Each of those superoperators, followed by the gate's own errors.
        arrivals: What each block held before its step.
        seen: The packed output's two populations and coherence, ``[circuit, reading, 3]``.
    """

    batch: NoisyBatch
    applied: Array
    steps: Array
    arrivals: Array
    seen: Array

    @property
    def maps(self) -> Transfers:
        """The logical map for each reading of each circuit, ``[circuit, reading]``."""
        diagonal = self.seen[..., :2]
        populations = np.concatenate([diagonal.real, diagonal.imag], axis=2)
        return Transfers(np.maximum(populations, 0), self.seen[..., 2])

    def by_gates(self, slopes: Transfers, by_inputs: Array = _NO_INPUTS) -> Array:
        """Derivatives along the directions of :func:`moved_gates`, ``[gate, 3]``.

        Args:
            slopes: The derivatives by the maps' populations and by |λ|.
            by_inputs: If given, it gains the y for which Re Σ y · inputs changes as the value does.
        """
        from qiskit_qtel.fitting.block_kernels import run_backward

        batch = self.batch
        size = batch.inputs.shape[1]
        by_coherence = slopes.coherence * np.exp(-1j * np.angle(self.seen[..., 2]))
        by_diagonal = slopes.populations[..., :2] - 1j * slopes.populations[..., 2:]
        by_seen = np.concatenate([by_diagonal, by_coherence[..., None]], axis=2)
        by_steps = np.zeros(self.steps.shape, complex)
        run_backward(
            (batch.readout.mT @ by_seen @ batch.output).reshape(len(by_seen), -1),
            batch.circuits,
            self.steps,
            batch.spans,
            batch.blocks,
            read_entries(size.bit_length() // 2),
            self.arrivals,
            np.empty(size + LARGEST_BLOCK, complex),
            by_steps,
            by_inputs,
        )
        at_gates = batch.after.mT @ by_steps @ self.applied.mT
        return (at_gates.reshape(-1, 256) @ gate_generators()).real


def packed_inputs(states: Array, hidden: Array) -> Array:
    """From each pattern's state with its purifying qubit: the cells after all erasures."""
    cells = len(hidden)
    size = states.shape[1] // 2
    blocks = 2 * states.reshape(-1, 2, size, 2, size)
    change = np.subtract.outer(basis_charges(cells), basis_charges(cells))
    packed = (blocks[:, 0, :, 0] + 1j * blocks[:, 1, :, 1]) * (change == 0)
    packed += blocks[:, 0, :, 1] * (change == -1)
    chances = np.where(bits(np.arange(len(states)), cells), 1, hidden)
    for cell in range(cells):
        axes = (size >> (cell + 1), 2, 1 << cell)
        view = packed.reshape(-1, *axes, *axes)
        chance = chances[:, cell, None, None, None, None]
        reset = view[:, :, 0, :, :, 0] + view[:, :, 1, :, :, 1]
        view *= 1 - chance[..., None, None]
        view[:, :, 0, :, :, 0] += chance * reset
    return packed


def _spans_and_blocks(cells: int, layouts: Sequence[Layout]) -> tuple[Array, Array]:
    """The kernels' ``spans`` and ``blocks``. Gates that work on the same entries share blocks."""
    spans: list[tuple[int, int]] = []
    known: dict[tuple[Bond, int], tuple[int, int]] = {}
    parts = [np.empty((0, 1 + 2 * LARGEST_BLOCK), np.uint16)]
    end = 0
    for layout in reversed(layouts):
        coherent = 1 << layout.output
        for bond in reversed(layout.bonds):
            coherent |= mask_of([bond])
            if (bond, coherent) not in known:
                parts.append(blocks_of(cells, bond, coherent))
                known[bond, coherent] = end, end + len(parts[-1])
                end += len(parts[-1])
            spans.append(known[bond, coherent])
    return np.array(spans[::-1], int).reshape(-1, 2), np.concatenate(parts)


def _idle_errors(idle: Array, layouts: Sequence[Layout]) -> tuple[Array, Array]:
    """The idle errors before each gate, 16 x 16, and after the last, ``[circuit, cell, 4, 4]``."""
    cells = len(idle)
    waits, last_waits = [], []
    for layout in layouts:
        before_gates, at_the_end = idle_layers(layout.bonds, cells)
        waits += before_gates
        last_waits.append(at_the_end)
    powers = [np.broadcast_to(np.eye(4, dtype=complex), idle.shape)]
    for _ in range(max(len(layout.bonds) for layout in layouts)):
        powers.append(powers[-1] @ idle)
    table = np.array(powers)
    bonds = [bond for layout in layouts for bond in layout.bonds]
    sides = table[np.array(waits, int), np.array(bonds, int)].reshape(-1, 2, 2, 2, 2, 2)
    before = np.einsum("gabcd,gijkl->giajbkcld", sides[:, 0], sides[:, 1])
    return before.reshape(-1, 16, 16), table[np.array(last_waits), np.arange(cells)]


def _readout(noisy_node: NoisyNode, layouts: Sequence[Layout], last_waits: Array) -> Array:
    count = len(layouts)
    quiet = np.ones(count, complex)
    if noisy_node.noise.gate_erasure:
        checked = np.array([mask_of(layout.bonds).bit_count() for layout in layouts])
        quiet *= (
            (1 - noisy_node.noise.false_flag) * (1 - noisy_node.noise.check_erasure)
        ) ** checked
    readout = quiet[:, None, None]
    if not noisy_node.read_cells:
        return np.repeat(readout, 2 ** (noisy_node.cells - 1), axis=2)
    by_cell = noisy_node.errors.misreadings @ last_waits[..., _POPULATIONS, _POPULATIONS].real
    is_work = np.arange(noisy_node.cells) != np.array([[layout.output] for layout in layouts])
    for cell in by_cell[is_work].reshape(count, noisy_node.cells - 1, 2, 2).swapaxes(0, 1):
        size = 2 * readout.shape[1]
        readout = (cell[:, :, None, :, None] * readout[:, None, :, None]).reshape(count, size, size)
    return readout


def _output(noisy_node: NoisyNode, layouts: Sequence[Layout], last_waits: Array) -> Array:
    waits = last_waits[np.arange(len(layouts)), [layout.output for layout in layouts]]
    lengths = np.array([len(layout.bonds) for layout in layouts])
    matrices = np.zeros((len(layouts), 3, 3), complex)
    matrices[:, :2, :2] = waits[:, _POPULATIONS, _POPULATIONS]
    matrices[:, 2, 2] = waits[:, 1, 1] * (1 - 2 * noisy_node.attenuation) ** lengths
    return matrices


@cache
def gate_generators() -> Array:
    """What each direction of :func:`moved_gates` does to a density matrix, ``[256, direction]``."""
    small = 1e-30
    identity = np.eye(4, dtype=complex)
    moved = moved_gates(np.array([[identity]] * 3), small * np.eye(3))[:, 0]
    directions = (moved - identity) / small
    generators = [np.kron(x, identity) + np.kron(identity, x.conj()) for x in directions]
    return np.reshape(generators, (3, -1)).T
