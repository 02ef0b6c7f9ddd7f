"""The entries of a packed state that a gate must work on, as ``block_kernels.py`` takes them.

The entry of |ket><bra| is ket·2ⁿ + bra. It matters only if the bra has the ket's charge or one
more, and if both agree on each cell that meets no further gate and is not the output.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond

LARGEST_BLOCK = 6


@cache
def blocks_of(cells: int, bond: Bond, coherent: int) -> Array:
    """The blocks of a gate, where ket and bra may differ on its cells and the mask ``coherent``."""
    pair = np.array([0, 1 << bond[0], 1 << bond[1], 1 << bond[0] | 1 << bond[1]])
    on_pair = (pair[:, None] << cells | pair).ravel()
    pair_excess = -np.subtract.outer(basis_charges(2), basis_charges(2)).ravel()
    others = np.flatnonzero((np.arange(2**cells) & pair[3]) == 0)
    differing_cells = others[:, None] ^ others
    ket_positions, bra_positions = np.nonzero((differing_cells & ~coherent) == 0)
    kets, bras = others[ket_positions], others[bra_positions]
    other_excess = basis_charges(cells)[bras] - basis_charges(cells)[kets]
    parts = []
    for excess in range(-2, 3):
        rows = np.flatnonzero(pair_excess == excess)
        total = other_excess + excess
        on_others = (kets << cells | bras)[(total == 0) | (total == 1)]
        part = np.zeros((len(on_others), 1 + 2 * LARGEST_BLOCK), np.uint16)
        part[:, 0] = len(rows)
        part[:, 1:][:, : len(rows)] = rows
        part[:, 1 + LARGEST_BLOCK :][:, : len(rows)] = on_others[:, None] | on_pair[rows]
        parts.append(part)
    return np.concatenate(parts)


@cache
def read_entries(cells: int) -> Array:
    """For each output cell, flat: for each work state, the output's |0><0|, |1><1| and |0><1|."""
    outputs = 1 << np.arange(cells)
    work = place_states(np.arange(2 ** (cells - 1)), ~outputs, cells)[:, :, None]
    kets = work | (outputs[:, None, None] * [0, 1, 0])
    bras = work | (outputs[:, None, None] * [0, 1, 1])
    return np.ascontiguousarray((kets << cells | bras).reshape(cells, -1))
