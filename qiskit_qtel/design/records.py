"""What held recoveries make of many codes, by erasure pattern and work charge, with derivatives.

Link q of ``recovery/sectors.py`` leaves q excitations in the work cells: it holds output 0 of
sector q, and output 1 of sector q + 1. So the links are the records of a node that reads its work
cells, and their sum is the channel of one that does not.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.sectors import bits, sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.design import link_kernels
from qiskit_qtel.recovery.sectors import NO_SECTOR, Sector, reachable_charges, sector_indices
from qiskit_qtel.recovery.stacks import packed, product_with_adjoint


@dataclass(frozen=True)
class SectorLookup:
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
        patterns, states, columns = self.index.shape
        amplitudes = np.empty((len(codewords) * patterns, states, columns), complex)
        link_kernels.gather(codewords, self.index, self.factor, amplitudes)
        return Sector(self.charge, amplitudes, self.columns, self.columns)

    def add_gradient(self, gradient: Array, by_amplitudes: Array) -> None:
        """Add a derivative by this sector's amplitudes to that by the codewords."""
        link_kernels.scatter(packed(by_amplitudes), self.index, self.factor, gradient)


def sector_lookups(cells: int, charge: int, size: int, hidden: Array) -> list[SectorLookup]:
    """The sectors after ``size`` flagged erasures, and at most one of the chances ``hidden``."""
    patterns = sector_states(cells, size)
    lookups = []
    for q in reachable_charges(cells, charge, size):
        vacuum_index, vacuum_factor = _columns(patterns, q, charge, hidden)
        photon_index, photon_factor = _columns(patterns, q, charge + 1, hidden)
        index = np.ascontiguousarray(np.dstack([vacuum_index, photon_index]))
        factor = np.ascontiguousarray(np.dstack([vacuum_factor, photon_factor]))
        lookups.append(SectorLookup(q, index, factor, columns=vacuum_index.shape[2]))
    return lookups


class Links:
    """The links of some sectors under held maps, from below the lowest sector to the highest.

    The first ``rows`` of each map lead to output 0, and so does any state that the map leaves out.
    ``outputs`` are the maps times the amplitudes.
    """

    def __init__(
        self, sectors: list[Sector], maps: list[Array], rows: list[int], outputs: list[Array]
    ) -> None:
        self.sectors = sectors
        self.maps = list(map(packed, maps))
        self.rows = rows
        self._outputs = [NO_SECTOR, *map(packed, outputs), NO_SECTOR]

    def values(self) -> Array:
        """P(0→0), P(0→1), P(1→0), P(1→1) and Re λ, as ``[branch, link, 5]``."""
        values = np.zeros((len(self.maps[0]), len(self.sectors) + 1, 5))
        for i, sector in enumerate(self.sectors):
            _, output, above = self._outputs[i : i + 3]
            link_kernels.add_link_values(
                sector.amplitudes, output, above, self.rows[i], sector.columns, i, values
            )
        np.maximum(values[..., :4], 0, out=values[..., :4])
        return values

    def by_amplitudes(self, slopes: Array) -> list[Array]:
        """The derivatives of Σ ``slopes`` · :meth:`values` by each sector's amplitudes."""
        derivatives = [np.empty_like(sector.amplitudes) for sector in self.sectors]
        for i, sector in enumerate(self.sectors):
            link_kernels.fill_by_amplitudes(
                sector.amplitudes,
                self.maps[i],
                self._by_output(slopes, i),
                self.rows[i],
                sector.columns,
                i,
                slopes,
                derivatives[i],
            )
        return derivatives

    def by_maps(self, slopes: Array) -> list[Array]:
        """The derivatives of Σ ``slopes`` · :meth:`values` by each sector's map."""
        return [
            product_with_adjoint(self._by_output(slopes, i), sector.amplitudes)
            for i, sector in enumerate(self.sectors)
        ]

    def _by_output(self, slopes: Array, i: int) -> Array:
        below, output, above = self._outputs[i : i + 3]
        derivative = np.zeros(output.shape, complex)
        link_kernels.fill_by_output(
            output, below, above, self.rows[i], self.sectors[i].columns, i, slopes, derivative
        )
        return derivative


def _columns(patterns: Array, q: int, total: int, hidden: Array) -> tuple[Array, Array]:
    """Indices and factors: for no missed erasure, and then for one of each unflagged cell."""
    cells = len(hidden)
    flagged = bits(patterns, cells)
    spared = np.where(flagged, 1, 1 - hidden)
    index = sector_indices(cells, patterns, q, total)
    factor = np.sqrt(spared.prod(axis=1))[:, None, None] * np.ones(index.shape)
    if not hidden.any():
        return index, factor
    indices, factors = [index], [factor]
    unflagged_cells = np.nonzero(flagged == 0)[1].reshape(len(patterns), -1)
    for cell in unflagged_cells.T:
        chance = np.where(np.arange(cells) == cell[:, None], hidden, spared).prod(axis=1)
        mask = 1 << cell[:, None, None]
        for lost in (0, 1):
            index = sector_indices(cells, patterns, q, total - lost)
            is_empty = (index & mask) == 0
            indices.append(index | mask if lost else index)
            factors.append(np.where(is_empty, np.sqrt(chance)[:, None, None], 0.0))
    return np.dstack(indices), np.dstack(factors)
