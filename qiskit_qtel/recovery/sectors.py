"""A batch of erased codes, cut into charge sectors.

Take a code of charge Q and erase k cells. In the sector where the retained cells hold q
excitations, codeword i is a matrix M_i[q] from erased states to retained states. M_0[q] and
M_1[q + 1] share their columns, since both leave Q - q excitations in the erased cells. That pair
is a *link*: it is the only place where coherence survives.

A covariant recovery is one isometry per sector, [K0; K1], whose upper rows lead to output 0 and
whose lower rows lead to output 1. With X0 = K0·M_0 and X1 = K1·M_1,

    a = Σ‖X0[q]‖²,    b = Σ‖X1[q]‖²,    λ = Σ <X1[q + 1], X0[q]>.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.linalg import triangular_factor
from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.stacks import kernels, packed, product

NO_SECTOR = np.empty((0, 0, 0), complex)
"""What a kernel is given for the neighbour of the lowest or highest sector."""


@dataclass(frozen=True)
class Sector:
    """One charge of the retained cells, for every branch of a batch (the first axis).

    Attributes:
        charge: q.
        amplitudes: [M_0[q] | M_1[q]], in the coordinates of ``basis``.
        columns: How many columns belong to M_0.
        rows: How many rows of the recovery belong to K0.
        basis: Columns that span what the codewords reach, or ``None`` for the whole sector.
    """

    charge: int
    amplitudes: Array
    columns: int
    rows: int
    basis: Array | None = None

    @property
    def zero(self) -> Array:
        """M_0[q], the vacuum's codeword."""
        return self.amplitudes[:, :, : self.columns]

    @property
    def one(self) -> Array:
        """M_1[q], the photon's codeword."""
        return self.amplitudes[:, :, self.columns :]


def sector_indices(cells: int, patterns: Array, retained_charge: int, total_charge: int) -> Array:
    """The basis state at ``[pattern, retained state, erased state]``, for patterns of one size."""
    erased = int(patterns[0]).bit_count()
    rows = place_states(sector_states(cells - erased, retained_charge), ~patterns, cells)
    columns = place_states(sector_states(erased, total_charge - retained_charge), patterns, cells)
    return rows[:, :, None] | columns[:, None, :]


def reachable_charges(cells: int, charge: int, erased: int) -> range:
    """The charges that the retained cells can hold."""
    return range(max(0, charge - erased), min(cells - erased, charge + 1) + 1)


def sector_blocks(cells: int, charge: int, patterns: Array) -> dict[int, tuple[Array, Array]]:
    """For each reachable charge q, the :func:`sector_indices` of M_0[q] and of M_1[q]."""
    return {
        q: (
            sector_indices(cells, patterns, q, charge),
            sector_indices(cells, patterns, q, charge + 1),
        )
        for q in reachable_charges(cells, charge, int(patterns[0]).bit_count())
    }


def cut_into_sectors(isometries: Array, charge: int, patterns: Array) -> list[Sector]:
    """The sectors of every code under every pattern, in as few coordinates as will do."""
    cells, count = isometries.shape[1].bit_length() - 1, len(isometries) * len(patterns)
    indices = sector_blocks(cells, charge, patterns)
    bases, zeros, ones = [], [], []
    for pair in indices.values():
        blocks = [isometries[:, index, codeword] for codeword, index in enumerate(pair)]
        basis, zero, one = _with_few_rows(*(x.reshape(count, *x.shape[2:]) for x in blocks))
        bases.append(basis)
        zeros.append(zero)
        ones.append(one)
    ones[0], zeros[-1] = _with_few_columns(ones[0]), _with_few_columns(zeros[-1])
    for i in range(len(indices) - 1):
        link = _with_few_columns(np.concatenate([zeros[i], ones[i + 1]], axis=1))
        zeros[i], ones[i + 1] = np.split(link, [zeros[i].shape[1]], axis=1)
    return [
        Sector(q, np.concatenate([zero, one], axis=2), zero.shape[2], zero.shape[2], basis)
        for q, zero, one, basis in zip(indices, zeros, ones, bases, strict=True)
    ]


def select(sectors: list[Sector], branches: Array) -> list[Sector]:
    """The same sectors for some branches only."""
    bases = [None if sector.basis is None else sector.basis[branches] for sector in sectors]
    return [
        Sector(sector.charge, sector.amplitudes[branches], sector.columns, sector.rows, basis)
        for sector, basis in zip(sectors, bases, strict=True)
    ]


def outputs_of(sectors: list[Sector], maps: list[Array]) -> list[Array]:
    """[K0; K1]·[M_0 | M_1] in each sector."""
    return [product(x, sector.amplitudes) for sector, x in zip(sectors, maps, strict=True)]


def transfer(sectors: list[Sector], outputs: list[Array]) -> Array:
    """Rows a, b and Re λ of the logical channels."""
    values = np.zeros((3, len(outputs[0])))
    above = NO_SECTOR
    for sector, output in zip(sectors[::-1], map(packed, outputs[::-1]), strict=True):
        kernels().add_transfer(output, sector.rows, sector.columns, above, values)
        above = output
    return values


def reward_gradient(
    sectors: list[Sector],
    outputs: list[Array],
    slope: Array,
    index: int,
    inertia: Array | None = None,
) -> Array:
    """The derivative of α·a + β·b + 2γ·λ by the conjugate of one sector's output.

    Each branch's ``inertia`` adds so much of that output itself.
    """
    sector, output = sectors[index], packed(outputs[index])
    below = packed(outputs[index - 1]) if index > 0 else NO_SECTOR
    above = packed(outputs[index + 1]) if index + 1 < len(sectors) else NO_SECTOR
    inertia = np.zeros(len(output)) if inertia is None else inertia
    slope, gradient = np.ascontiguousarray(slope, float), np.empty_like(output)
    kernels().fill_reward_gradient(
        output, sector.rows, sector.columns, below, above, slope, inertia, gradient
    )
    return gradient


def _with_few_rows(zero: Array, one: Array) -> tuple[Array | None, Array, Array]:
    """Drop the retained states that neither codeword reaches."""
    columns = zero.shape[2]
    if zero.shape[1] <= columns + one.shape[2]:
        return None, zero, one
    basis, reduced = np.linalg.qr(np.concatenate([zero, one], axis=2))
    return basis, reduced[:, :, :columns], reduced[:, :, columns:]


def _with_few_columns(link: Array) -> Array:
    """Rotate a link's erased states, so that it has no more columns than rows."""
    if link.shape[2] <= link.shape[1]:
        return link
    return triangular_factor(link.swapaxes(1, 2)).swapaxes(1, 2)
