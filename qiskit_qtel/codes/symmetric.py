"""W and Dicke codes, which no permutation of the cells changes.

Each codeword is the even sum of all states of its charge. With k cells erased, it is a sum over the
charge q of the others, of such a state on each side. So a branch depends only on k, and the
codewords reach one retained state for each q.
"""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qtel.codes.code import Code, check_one_mode
from qiskit_qtel.core.binomials import binomials
from qiskit_qtel.core.display import Table
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS
from qiskit_qtel.core.types import Array


class LargeSymmetricCode(Code):
    """A W or Dicke code that is too large for dense codewords. Its size and charge define it."""

    _cells: int

    def __init__(self, cells: int, charge: int, name: str, gates: QuantumCircuit | None = None):
        vars(self).update(_cells=cells, charges=(charge, charge + 1), name=name, _gates=gates)

    @property
    def isometry(self) -> Array:
        """All that needs dense codewords is refused here."""
        raise InputError(
            f"{self.cells} cells are too many for this, as it needs the codewords of the "
            f"{self.name} code as dense vectors: the limit for those is {MAX_CELLS}. Use fewer "
            "cells, or take the retention with ideal gates (qtel run, or run_telescope)."
        )

    @property
    def cells(self) -> int:
        """The number of memory cells."""
        return self._cells

    @property
    def occupations(self) -> Array:
        """The probability that each cell is excited: ``[codeword, cell]``."""
        return np.outer([self.charge, self.charge + 1], np.full(self.cells, 1 / self.cells))

    def _table(self) -> Table:
        return Table(
            f"Code {self.name!r}: {self.cells} cells, 2 codewords, charge {self.charge}",
            ("codeword", "every cell"),
            [(str(i), f"{row[0]:.6f}") for i, row in enumerate(self.occupations)],
            ("Each entry is the probability that the cell is excited.",),
        )


def check_one_mode_of_any_size(code: object) -> None:
    """:func:`check_one_mode`, for callers that can do without dense codewords."""
    if not isinstance(code, LargeSymmetricCode):
        check_one_mode(code)


def is_symmetric(code: Code) -> bool:
    """Whether no permutation of the cells changes the code, as for W and Dicke codes.

    All patterns of one size then have the same logical channel.
    """
    if isinstance(code, LargeSymmetricCode):
        return True
    tensor = code.isometry.reshape((2,) * code.cells + (-1,))
    swaps = (tensor.swapaxes(axis, axis + 1) for axis in range(code.cells - 1))
    return all(np.allclose(tensor, swapped, rtol=0, atol=1e-12) for swapped in swaps)


def retained_charges(code: Code) -> Array:
    """The law of the charge that a symmetric code keeps: ``[codeword, erased cells, charge]``.

    The charge runs from 0 to Q + 1.
    """
    cells = code.cells
    choose = binomials(cells)
    erased, kept = np.ogrid[: cells + 1, : code.charge + 2]
    laws = []
    for total in (code.charge, code.charge + 1):
        ways_to_lose = np.where(kept <= total, choose[erased, total - kept], 0)
        laws.append(choose[cells - erased, kept] * ways_to_lose / choose[cells, total])
    return np.array(laws)
