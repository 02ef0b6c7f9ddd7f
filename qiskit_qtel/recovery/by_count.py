"""The recoveries of a symmetric code: one for each number of erased cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import retained_charges
from qiskit_qtel.core.count_table import count_of, first_patterns
from qiskit_qtel.core.display import Table
from qiskit_qtel.core.patterns import pattern_array, pattern_of
from qiskit_qtel.core.sectors import read_only, sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.chains import Chains, chain_transfer, dark_free_chances, petz_chances
from qiskit_qtel.recovery.objectives import Objective
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet, recovery_set
from qiskit_qtel.recovery.solutions import Solution

_SWEEPS = 1000  # a branch stops when it has settled, which nearly all do within 100
_PASSES = 3


@dataclass(frozen=True, eq=False, repr=False)
class RecoveriesByCount(RecoverySet):
    """Entry ``k`` is the recovery for any ``k`` erased cells. Its pattern erases the first ``k``.

    Attributes:
        photon_chances: ``[erased cells, retained charge]``: the chance that the recovery gives a
            photon for the symmetric state of that charge. All other states give the vacuum.
    """

    photon_chances: Array

    def __getitem__(self, erased: Iterable[int] | int) -> Recovery:
        pattern = pattern_of(erased if isinstance(erased, Iterable) else [erased], self.code.cells)
        return replace(self._at(pattern.bit_count()), pattern=pattern)

    def _table(self) -> Table:
        listed = super()._table()
        return Table(
            f"RecoverySet: {self.kind}, a branch of {self.code.name!r} for each number erased",
            ("number erased", *listed.header[1:]),
            [(str(count), *row[1:]) for count, row in enumerate(listed.rows)],
        )


def solved_by_count(code: Code, kind: str, objective: Objective | None) -> RecoveriesByCount:
    """Every branch of a symmetric code. Without an objective, ``kind`` names a closed form."""
    return recoveries_by_count(
        code, kind, *_chances_and_gaps(retained_charges(code), kind, objective)
    )


def chosen_by_count(
    code: Code, kind: str, objective: Objective | None, branches: list[list[int]]
) -> RecoverySet:
    """Only these lists of erased cells of a symmetric code, each number of them solved once."""
    patterns = sorted({pattern_of(erased, code.cells) for erased in branches})
    counts = sorted({count_of(erased, code.cells) for erased in branches})
    solved = _chances_and_gaps(retained_charges(code)[:, counts], kind, objective)
    by_count = dict(zip(counts, _solutions(code, counts, *solved), strict=True))
    solutions = [by_count[pattern.bit_count()] for pattern in patterns]
    return recovery_set(code, kind, pattern_array(patterns, code.cells), solutions)


def recoveries_by_count(
    code: Code, kind: str, chances: Array, gaps: Array | None = None
) -> RecoveriesByCount:
    """The recoveries with these photon chances, and these certified gaps if there are any."""
    solutions = _solutions(code, list(range(code.cells + 1)), chances, gaps)
    listed = recovery_set(code, kind, first_patterns(code.cells), solutions)
    return RecoveriesByCount(**vars(listed), photon_chances=read_only(chances))


def _chances_and_gaps(
    laws: Array, kind: str, objective: Objective | None
) -> tuple[Array, Array | None]:
    if objective is None:
        closed_form = dark_free_chances if kind == "dark-free" else petz_chances
        return closed_form(laws), None
    chains, chances = Chains.of(laws), petz_chances(laws)
    # At small weights, sweeps can settle with a link's sign wrong. Each pass starts with all right.
    for _ in range(_PASSES):
        chances = chains.improved_chances(chances, objective, _SWEEPS)
    return chances, chains.gaps(chances, objective)


def _solutions(code: Code, counts: list[int], chances: Array, gaps: Array | None) -> list[Solution]:
    values = chain_transfer(retained_charges(code)[:, counts], chances).T
    return [
        Solution(
            values[i],
            partial(_kraus, chances[i], code.cells - count),
            np.nan if gaps is None else gaps[i],
        )
        for i, count in enumerate(counts)
    ]


def _kraus(chances: Array, retained: int) -> Array:
    """Operator ``q`` takes the charge q to a photon, and the charge q - 1 to the vacuum."""
    kraus = np.zeros((len(chances) + 1, 2, 2**retained), complex)
    for charge, chance in enumerate(chances[: retained + 1]):
        states = sector_states(retained, charge)
        kraus[charge, 1, states] = np.sqrt(chance / len(states))
        kraus[charge + 1, 0, states] = np.sqrt((1 - chance) / len(states))
    return kraus
