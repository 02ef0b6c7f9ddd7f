"""A density matrix, sampled by *walkers*: operators |ket><bra| of basis states, with weights.

Moves only permute basis states, so a walker changes at random only when an error strikes. It holds
as many excitations as the state does: at most two in a node, apart from those of flips.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qiskit_qtel.blocks.kernels import EMPTY, PHOTON_IN_BRA, PHOTON_IN_KET, Errors
from qiskit_qtel.blocks.moves import Move
from qiskit_qtel.core.types import Array

_SPENT = 0.5  # the effective share of a batch below which it is drawn again


@dataclass
class Walkers:
    """Several batches of equal size, each of which samples an operator on its own.

    Attributes:
        codes: ``[cell, walker]``.
        flags: Likewise: the erasures that are flagged, or that the next check will flag.
        guides: The weights, but for the boost of rare errors.
        boosts: The logarithm of the factor by which each walker's errors were boosted.
        batches: The batch of each.
        bins: The time bin in which each gets its light.
    """

    codes: Array
    flags: Array
    guides: Array
    boosts: Array
    batches: Array
    bins: Array
    boost: float
    rng: np.random.Generator

    def __len__(self) -> int:
        return len(self.guides)

    @property
    def weights(self) -> Array:
        return self.guides * np.exp(-self.boosts)

    def taken(self, chosen: Array) -> Walkers:
        """A copy of the walkers at these positions."""
        rest = (self.guides, self.boosts, self.batches, self.bins)
        codes, flags = (x.take(chosen, axis=1) for x in (self.codes, self.flags))
        guides, boosts, batches, bins = (x[chosen] for x in rest)
        return Walkers(codes, flags, guides, boosts, batches, bins, self.boost, self.rng)

    def move(self, move: Move) -> None:
        """An ideal move. A controlled swap of two excitations has the sign of fermions."""
        if len(move) == 2:
            self.codes[list(move)] = self.codes[list(move[::-1])]
            return
        control, first, second = (self.codes[cell] for cell in move)
        if len(active := np.flatnonzero(control != EMPTY)):
            on, x, y = control[active], first[active], second[active]
            first[active], second[active] = x ^ on & (x ^ y), y ^ on & (x ^ y)
            self.guides[active[is_coherent(on & x & y)]] *= -1

    def suffer(self, errors: Errors, cells: Move, *, flagging: bool) -> None:
        """A channel on these cells, whose flags are kept only if ``flagging``."""
        if not (count := self.rng.binomial(len(self), errors.rate)):
            return
        struck = self.rng.choice(len(self), count, replace=False, shuffle=False)
        indices = sum(self.codes[cell][struck] << 2 * place for place, cell in enumerate(cells))
        jumps = errors.drawn(np.asarray(indices), self.rng)
        self.guides[struck] *= errors.factors[jumps]
        self.boosts[struck] += errors.boosts[jumps]
        targets, flags = errors.targets[jumps], errors.flags[jumps]
        for place, cell in enumerate(cells):
            self.codes[cell][struck] = targets >> 2 * place & 3
            if flagging:
                self.flags[cell][struck[flags & 1 << place > 0]] = True

    def reset(self, cell: int, chosen: Array | bool = True) -> None:
        """Empty a cell of the chosen walkers. That ends those whose ket and bra differ there."""
        held = np.flatnonzero((self.codes[cell] != EMPTY) & chosen)
        self.guides[held[is_coherent(self.codes[cell][held])]] = 0
        self.codes[cell][held] = EMPTY

    def have_trace(self, *, but: tuple[int, ...] = ()) -> Array:
        """Whether ket and bra agree on all cells, but for those named."""
        differs = is_coherent(self.codes)
        differs[list(but)] = False
        return np.logical_not(differs.any(axis=0))

    def renew(self, size: int) -> None:
        """Draw each batch of ``size`` again by its weights, if few of them carry it."""
        sizes = np.abs(self.guides).reshape(-1, size)
        totals = sizes.sum(axis=1)
        spent = np.flatnonzero(totals**2 < _SPENT * size * np.sum(sizes**2, axis=1))
        for batch in spent.tolist():
            own = slice(batch * size, (batch + 1) * size)
            marks = (np.arange(size) + self.rng.random()) / size
            cumulated = np.cumsum(sizes[batch])
            chosen = np.searchsorted(cumulated / cumulated[-1], marks, side="right").clip(
                max=size - 1
            )
            for array in (self.codes, self.flags, self.boosts, self.bins):
                array[..., own] = array[..., own][..., chosen]
            phases = np.exp(1j * np.angle(self.guides[own][chosen]))
            self.guides[own] = phases * totals[batch] / size


def is_coherent(codes: Array) -> Array:
    """Whether ket and bra differ."""
    return (codes == PHOTON_IN_BRA) | (codes == PHOTON_IN_KET)
