"""A density matrix, sampled by *walkers*: operators |ket><bra| of basis states, with weights.

Moves only permute basis states, so a walker changes at random only when an error strikes. It holds
as many excitations as the state does: at most two in a node, apart from those of flips.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.blocks.kernels import EMPTY, PHOTON_IN_BRA, PHOTON_IN_KET, JumpTable, code_at
from qiskit_qtel.blocks.moves import Move
from qiskit_qtel.core.types import Array

_LEAST_EFFECTIVE_SHARE = 0.5  # of a batch, below which it is drawn again


@dataclass
class Walkers:
    """Several batches of equal size, each of which samples an operator on its own.

    Attributes:
        codes: ``[cell, walker]``.
        flags: ``[cell, walker]``: the erasures that are flagged, or that the next check will flag.
        guides: The weights, but for the boost of rare errors.
        boosts: The logarithm of the factor by which each walker's errors were boosted.
        batches: The batch of each.
        bins: The time bin in which each gets its light.
        boost: How much rare errors are boosted, as :meth:`JumpTable.of` takes it.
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

    def subset(self, chosen: Array) -> Walkers:
        """A copy of the walkers at these positions."""
        return replace(
            self,
            codes=self.codes.take(chosen, axis=1),
            flags=self.flags.take(chosen, axis=1),
            guides=self.guides[chosen],
            boosts=self.boosts[chosen],
            batches=self.batches[chosen],
            bins=self.bins[chosen],
        )

    def move(self, move: Move) -> None:
        """An ideal move. A controlled swap of two excitations has the sign of fermions."""
        if len(move) == 2:
            self.codes[list(move)] = self.codes[list(move[::-1])]
            return
        control, first, second = (self.codes[cell] for cell in move)
        active = np.flatnonzero(control != EMPTY)
        if active.size:
            on, in_first, in_second = control[active], first[active], second[active]
            changing = on & (in_first ^ in_second)  # a bit for the ket, and one for the bra
            first[active] = in_first ^ changing
            second[active] = in_second ^ changing
            self.guides[active[is_coherent(on & in_first & in_second)]] *= -1

    def apply_errors(self, errors: JumpTable, cells: Move, *, flagging: bool) -> None:
        """A channel on these cells, whose flags are kept only if ``flagging``."""
        count = self.rng.binomial(len(self), errors.rate)
        if not count:
            return
        struck = self.rng.choice(len(self), count, replace=False, shuffle=False)
        indices = sum(self.codes[cell][struck] * 4**place for place, cell in enumerate(cells))
        jumps = errors.draw_jumps(np.asarray(indices), self.rng)
        self.guides[struck] *= errors.factors[jumps]
        self.boosts[struck] += errors.boosts[jumps]
        destinations, flags = errors.destinations[jumps], errors.flags[jumps]
        for place, cell in enumerate(cells):
            self.codes[cell][struck] = code_at(destinations, place)
            if flagging:
                is_flagged = (flags >> place) & 1 == 1
                self.flags[cell][struck[is_flagged]] = True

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
        spent = np.flatnonzero(totals**2 < _LEAST_EFFECTIVE_SHARE * size * np.sum(sizes**2, axis=1))
        for batch in spent.tolist():
            own = slice(batch * size, (batch + 1) * size)
            marks = (np.arange(size) + self.rng.random()) / size
            cumulated = np.cumsum(sizes[batch])
            chosen = np.searchsorted(cumulated / cumulated[-1], marks, side="right")
            chosen = np.minimum(chosen, size - 1)
            for array in (self.codes, self.flags, self.boosts, self.bins):
                array[..., own] = array[..., own][..., chosen]
            phases = np.exp(1j * np.angle(self.guides[own][chosen]))
            self.guides[own] = phases * totals[batch] / size


def is_coherent(codes: Array) -> Array:
    """Whether ket and bra differ."""
    return (codes == PHOTON_IN_BRA) | (codes == PHOTON_IN_KET)
