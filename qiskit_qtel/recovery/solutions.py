"""What a solver leaves behind for each branch, before anyone asks for its Kraus operators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import kraus_of_choi, transfer_of_choi
from qiskit_qtel.recovery.sectors import Sector, outputs_of, transfer

_SectorMap = tuple[int, int, Array]  # charge, rows of K0, [K0; K1] on the retained states


@dataclass(frozen=True)
class Solution:
    """One solved branch.

    Attributes:
        values: a, b and λ.
        kraus: Builds Kraus operators that are right on all that the codewords reach.
        gap: The certified bound on the excess loss, or NaN if nothing was minimised.
        slope: (α, β, γ) of a linear reward that the recovery maximises, if one is known.
        accuracy: How closely it is worth imitating ``values``, given the solver's own error.
        covers_all_states: Whether ``kraus`` is a whole channel, to be followed on every state.
    """

    values: Array
    kraus: Callable[[], Array]
    gap: float = np.nan
    slope: Array | None = None
    accuracy: float = 1e-7
    covers_all_states: bool = False


def batch_solutions(
    sectors: list[Sector],
    maps: list[Array],
    retained: int,
    gaps: Array | None = None,
    slope: Callable[[Array], Array] | None = None,
) -> list[Solution]:
    """One solution for each branch of a batch."""
    values = transfer(sectors, outputs_of(sectors, maps))
    stored = [
        (s.charge, s.rows, isometry if s.basis is None else isometry @ dagger(s.basis))
        for s, isometry in zip(sectors, maps, strict=True)
    ]
    slopes = None if slope is None else slope(values).T
    return [
        Solution(
            row,
            partial(_kraus_of_maps, stored, retained, i),
            np.nan if gaps is None else gaps[i],
            None if slopes is None else slopes[i],
        )
        for i, row in enumerate(values.T)
    ]


def choi_solution(choi: Array, amplitudes: Array, gap: float, slope: Array) -> Solution:
    """The solution that a dense Choi matrix stands for."""
    values = transfer_of_choi(choi, amplitudes)
    return Solution(values, partial(kraus_of_choi, choi), gap, slope, accuracy=1e-5)


def _kraus_of_maps(stored: Sequence[_SectorMap], retained: int, branch: int) -> Array:
    """Row e of K0 in sector q and row e of K1 in sector q + 1 make one Kraus operator."""
    links: dict[int, Array] = {}
    for charge, rows, isometry in stored:
        for output, block in enumerate(np.split(isometry[branch], [rows])):
            link = links.setdefault(
                charge - output, np.zeros((len(block), 2, 2**retained), complex)
            )
            link[:, output, sector_states(retained, charge)] = block
    return np.concatenate(list(links.values()))
