"""What held recoveries make of many codes, by erasure pattern and work charge, with derivatives.

Link q of ``recovery/sectors.py`` leaves q excitations in the work cells: it holds output 0 of
sector q, and output 1 of sector q + 1. So the links are the records of a node that reads its work
cells, and their sum is the channel of one that does not.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.sectors import bits, sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.sectors import Sector, reachable_charges, sector_indices


@dataclass(frozen=True)
class Cut:
    """One sector, for all patterns of one size, as a linear function of the codewords.

    Attributes:
        index: The basis state of each amplitude, ``[pattern, retained state, column]``.
        factor: What multiplies it.
        columns: How many columns belong to the vacuum's codeword.
    """

    charge: int
    index: Array
    factor: Array
    columns: int

    def sector(self, codewords: Array) -> Sector:
        """The sector of ``codewords[candidate, basis state]``, with a branch for each pattern."""
        amplitudes = (codewords[:, self.index] * self.factor).reshape(-1, *self.index.shape[1:])
        return Sector(self.charge, amplitudes, self.columns, self.columns)

    def add_gradient(self, gradient: Array, by_amplitudes: Array) -> None:
        """Add a derivative by this sector's amplitudes to that by the codewords."""
        scaled = by_amplitudes.reshape(-1, *self.index.shape) * self.factor
        np.add.at(gradient.T, self.index, np.moveaxis(scaled, 0, -1))


def cuts_of(cells: int, charge: int, size: int, hidden: Array) -> list[Cut]:
    """The sectors after ``size`` flagged erasures, and at most one of the chances ``hidden``."""
    patterns = sector_states(cells, size)
    cuts = []
    for q in reachable_charges(cells, charge, size):
        zero, one = (_columns(patterns, q, charge + photon, hidden) for photon in (0, 1))
        index, factor = (np.concatenate(part, axis=2) for part in zip(*zero, *one, strict=True))
        cuts.append(Cut(q, index, factor, sum(x.shape[2] for x, _ in zero)))
    return cuts


def link_values(sectors: list[Sector], maps: list[Array], rows: list[int]) -> Array:
    """P(0→0), P(0→1), P(1→0), P(1→1) and Re λ, as ``[branch, link, 5]``.

    The links run from below the lowest sector to the highest. The first ``rows`` of each map lead
    to output 0, and so does any state that the map leaves out.
    """
    values = np.zeros((len(maps[0]), len(sectors) + 1, 5))
    below = None
    for i, (sector, isometry, split) in enumerate(zip(sectors, maps, rows, strict=True)):
        output, columns = isometry @ sector.amplitudes, sector.columns
        bright = _weights(output[:, split:], columns)
        values[:, i, [1, 3]] = bright
        values[:, i + 1, [0, 2]] = np.maximum(_weights(sector.amplitudes, columns) - bright, 0)
        if below is not None:
            values[:, i, 4] = np.einsum(
                "bij,bij->b", below.conj(), output[:, split:, columns:]
            ).real
        below = output[:, :split, :columns]
    return values


def link_gradients(
    sectors: list[Sector], maps: list[Array], rows: list[int], slopes: Array
) -> tuple[list[Array], list[Array]]:
    """The derivatives of Σ ``slopes`` · :func:`link_values` by the amplitudes, and by the maps."""
    outputs = [isometry @ x.amplitudes for x, isometry in zip(sectors, maps, strict=True)]
    by_amplitudes, by_maps = [], []
    for i, (sector, output, split) in enumerate(zip(sectors, outputs, rows, strict=True)):
        columns, photon = sector.columns, np.arange(output.shape[2]) >= sector.columns
        by_dark = slopes[:, i + 1, 2 * photon][:, None]
        by_bright = slopes[:, i, 2 * photon + 1][:, None]
        by_output = np.zeros_like(output)
        by_output[:, split:] = 2 * (by_bright - by_dark) * output[:, split:]
        if i > 0:
            below = outputs[i - 1][:, : rows[i - 1], : sectors[i - 1].columns]
            by_output[:, split:, columns:] += slopes[:, i, 4, None, None] * below
        if i + 1 < len(sectors):
            above = outputs[i + 1][:, rows[i + 1] :, sectors[i + 1].columns :]
            by_output[:, :split, :columns] = slopes[:, i + 1, 4, None, None] * above
        by_amplitudes.append(dagger(maps[i]) @ by_output + 2 * by_dark * sector.amplitudes)
        by_maps.append(by_output @ dagger(sector.amplitudes))
    return by_amplitudes, by_maps


def _weights(amplitudes: Array, columns: int) -> Array:
    """The squared norm of each codeword's columns, ``[branch, codeword]``."""
    photon = np.arange(amplitudes.shape[2]) >= columns
    return np.sum(np.abs(amplitudes) ** 2, axis=1) @ np.stack([~photon, photon], axis=1)


def _columns(patterns: Array, q: int, total: int, hidden: Array) -> list[tuple[Array, Array]]:
    """Indices and factors: for no missed erasure, and then for one of each unflagged cell."""
    cells = len(hidden)
    flagged = bits(patterns, cells)
    spared = np.where(flagged, 1, 1 - hidden)
    index = sector_indices(cells, patterns, q, total)
    blocks = [(index, np.sqrt(spared.prod(axis=1))[:, None, None] * np.ones(index.shape))]
    if not hidden.any():
        return blocks
    for cell in np.nonzero(flagged == 0)[1].reshape(len(patterns), -1).T:
        chance = np.where(np.arange(cells) == cell[:, None], hidden, spared).prod(axis=1)
        mask = 1 << cell[:, None, None]
        for lost in (0, 1):
            index = sector_indices(cells, patterns, q, total - lost)
            factor = np.sqrt(chance)[:, None, None] * (index & mask == 0)
            blocks.append((index | lost * mask, factor))
    return blocks
