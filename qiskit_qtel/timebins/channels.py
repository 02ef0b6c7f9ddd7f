"""What each output bin of a block holds, also when some erasures go unflagged."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.patterns import split_amplitudes
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.timebins.recovery import Block


class BinChannels(NamedTuple):
    """The maps into an output bin, for each pattern of flags.

    Attributes:
        coherences: λ, with the input bin as its last axis.
        populations: The chance of a photon there, summed over the input bins.
        false_photons: That chance for the vacuum.
    """

    coherences: Array
    populations: Array
    false_photons: Array


def block_channels(block: Block, hidden: float) -> BinChannels:
    """The maps ``[pattern, output bin]``, if unflagged cells are erased with chance ``hidden``."""
    if hidden:
        return _dense_channels(block, hidden)
    coherences, populations = block.channels()
    return BinChannels(coherences, populations, np.zeros_like(populations))


def _dense_channels(block: Block, hidden: float) -> BinChannels:
    """Unflagged erasures move states between sectors, so each pattern's are held whole."""
    patterns, bins = block.photons.shape
    coherences = np.zeros((patterns, bins, bins), complex)
    occupations = np.zeros((2, patterns, bins))
    links = defaultdict(list)
    for link in block.links:
        for row, pattern in enumerate(link.patterns.tolist()):
            links[pattern].append((link.charge, link.support[row], link.recovery[row]))
    for pattern, recoveries in links.items():
        states = _retained_states(block, pattern)
        retained = block.cells - pattern.bit_count()
        for cell in range(retained):
            _reset_in_part(states, cell, hidden)
        for charge, support, recovery in recoveries:
            below, above = sector_states(retained, charge), sector_states(retained, charge + 1)
            overlaps = support @ states[2:, below[:, None], above]
            coherences[pattern] += np.tensordot(recovery.conj(), overlaps, ([1, 2], [1, 2]))
            seen = recovery @ states[:2, None, above[:, None], above]
            occupations[:, pattern] += np.sum(recovery.conj() * seen, axis=(2, 3)).real
    populations, false_photons = np.maximum(occupations, 0)
    return BinChannels(coherences, populations, false_photons)


def _retained_states(block: Block, pattern: int) -> Array:
    """What is left of Σ|m><m|, of |0><0|, and of each |0><m|, for the vacuum 0 and the bins m."""
    amplitudes = split_amplitudes(np.column_stack([block.vacuum, block.photons]), pattern)
    photons = np.concatenate(amplitudes[1:], axis=1)
    return np.concatenate([[photons @ dagger(photons)], amplitudes[0] @ dagger(amplitudes)])


def _reset_in_part(states: Array, cell: int, chance: float) -> None:
    """Reset one cell of each matrix with this chance, in place."""
    axes = (states.shape[1] >> (cell + 1), 2, 1 << cell)
    by_cell = np.moveaxis(states.reshape(-1, *axes, *axes), (2, 5), (0, 1))
    by_cell[0, 0] += chance * by_cell[1, 1]
    by_cell[0, 1] *= 1 - chance
    by_cell[1] *= 1 - chance
