"""Kernels that take packed states through noisy gates, and derivatives back.

A covariant step on two cells only mixes entries that agree on the other cells, and whose ket and
bra differ by the same charge. Such a *block* has at most six entries.

Common arguments:
    circuits: For each: its row of the inputs, the entry to which its X gates take entry 0, its
        number of gates, and its output cell.
    steps: The 16 x 16 superoperator of each gate, one circuit after another.
    spans: For each gate, its first block and the one after its last.
    blocks: For each: its size, then six rows of the step, then six entries of the state.
    read: For each output cell, the entries that are read at the end.
    arrivals: What each block held before its step, in the order of the visits.
"""

from __future__ import annotations

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array
from qiskit_qtel.fitting.blocks import LARGEST_BLOCK

_ROWS, _ENTRIES = 1, 1 + LARGEST_BLOCK  # where these begin in a block


@kernel
def run_forward(
    inputs: Array,
    circuits: Array,
    steps: Array,
    spans: Array,
    blocks: Array,
    read: Array,
    state: Array,
    arrivals: Array,
    finals: Array,
) -> None:
    """Fill ``arrivals``, and ``finals`` with the entries that are read. ``state`` is work space."""
    gate = visit = 0
    for c in range(len(circuits)):
        input_row, flips = circuits[c, 0], circuits[c, 1]
        for entry in range(len(state)):
            state[entry] = inputs[input_row, entry]
        for _ in range(circuits[c, 2]):
            for block in range(spans[gate, 0], spans[gate, 1]):
                size = blocks[block, 0]
                for i in range(size):
                    arrivals[visit, i] = state[blocks[block, _ENTRIES + i] ^ flips]
                for i in range(size):
                    row = blocks[block, _ROWS + i]
                    total = 0j
                    for j in range(size):
                        total += steps[gate, row, blocks[block, _ROWS + j]] * arrivals[visit, j]
                    state[blocks[block, _ENTRIES + i] ^ flips] = total
                visit += 1
            gate += 1
        for k in range(read.shape[1]):
            finals[c, k] = state[read[circuits[c, 3], k] ^ flips]


@kernel
def run_backward(
    by_finals: Array,
    circuits: Array,
    steps: Array,
    spans: Array,
    blocks: Array,
    read: Array,
    arrivals: Array,
    adjoint: Array,
    by_steps: Array,
    by_inputs: Array,
) -> None:
    """Add to ``by_steps``, and to ``by_inputs`` unless it has no rows. ``adjoint`` is work space.

    Each derivative is the y for which the value changes as Re Σ y·x does. ``adjoint`` has room for
    a state, and then for one block.
    """
    gate, visit = len(steps), len(arrivals)
    spare = len(adjoint) - LARGEST_BLOCK
    for c in range(len(circuits) - 1, -1, -1):
        input_row, flips = circuits[c, 0], circuits[c, 1]
        for entry in range(spare):
            adjoint[entry] = 0
        for k in range(read.shape[1]):
            adjoint[read[circuits[c, 3], k] ^ flips] = by_finals[c, k]
        for _ in range(circuits[c, 2]):
            gate -= 1
            for block in range(spans[gate, 1] - 1, spans[gate, 0] - 1, -1):
                visit -= 1
                size = blocks[block, 0]
                for i in range(size):
                    adjoint[spare + i] = adjoint[blocks[block, _ENTRIES + i] ^ flips]
                for j in range(size):
                    column = blocks[block, _ROWS + j]
                    total = 0j
                    for i in range(size):
                        row = blocks[block, _ROWS + i]
                        total += adjoint[spare + i] * steps[gate, row, column]
                        by_steps[gate, row, column] += adjoint[spare + i] * arrivals[visit, j]
                    adjoint[blocks[block, _ENTRIES + j] ^ flips] = total
        if len(by_inputs):
            for entry in range(spare):
                by_inputs[input_row, entry] += adjoint[entry]
