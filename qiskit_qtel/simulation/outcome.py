"""What an engine finds for a node, and the records that are made of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import CHANGES_CHARGE, with_phase_gates
from qiskit_qtel.core.instrument import FLAGS, LATE_FLAG, Instrument
from qiskit_qtel.core.patterns import all_patterns
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array

_NEVER = 1e-15  # a record that is less likely than this, given its flags, is only rounding
_NEARLY_REAL = 1e-9  # a coherence this near to the positive axis needs no correction


@dataclass(frozen=True)
class NodeOutcome:
    """Every pattern of flags, in rising order, with the maps of all that can follow it.

    Attributes:
        probabilities: The probability of each pattern. It does not depend on the stored state.
        maps: ``[pattern, late flag, reading, 2, 2, 2, 2]``, which sum to a channel for each
            pattern. An axis has length 1 if the node does not record it.
        reading: What a reading is: ``"work"``, ``"work_charge"``, or ``None`` if there is none.
    """

    probabilities: Array
    maps: Array
    reading: str | None = None

    @property
    def cells(self) -> int:
        return len(self.probabilities).bit_length() - 1

    def table(self) -> BranchTable:
        """The node as one that keeps only its flags."""
        images = self.maps.sum(axis=(1, 2))
        return BranchTable(self.cells, all_patterns(self.cells), self.probabilities, images)

    def instrument(self) -> Instrument:
        """The node with every record that can occur."""
        late = LATE_FLAG if self.maps.shape[1] > 1 else None
        names = (FLAGS, late, self.reading)
        if names == (FLAGS, None, None):
            return self.table()
        chances = np.einsum("flwiirr->flw", self.maps).real
        seen = np.nonzero((chances > _NEVER) & (self.probabilities > 0)[:, None, None])
        maps = self.maps[seen] * self.probabilities[seen[0], None, None, None, None]
        columns = {name: column for name, column in zip(names, seen, strict=True) if name}
        records = np.column_stack(list(columns.values()))
        return Instrument(self.cells, records, maps, fields=list(columns))

    def phases(self) -> Array:
        """The virtual Z that makes each reading's coherence real, ``[pattern, reading]``."""
        coherence = self.maps[:, 0, :, 0, 1, 0, 1]
        off_axis = np.abs(coherence.imag) + np.maximum(-coherence.real, 0)
        return np.where(off_axis > _NEARLY_REAL, np.angle(coherence), 0)

    def corrected(self, angles: Array) -> NodeOutcome:
        """The node with a phase gate of ``angles[pattern, reading]`` on its output."""
        return replace(self, maps=with_phase_gates(self.maps, angles[:, None]))

    def twirled(self) -> NodeOutcome:
        """The node with the covariant part of each map."""
        return replace(self, maps=np.where(CHANGES_CHARGE, 0, self.maps))

    def followed_by(self, channels: Array) -> NodeOutcome:
        """The node with a superoperator on its output, one for each pattern."""
        after = channels.reshape(-1, 2, 2, 2, 2)
        return replace(self, maps=np.einsum("frsmn,flwijmn->flwijrs", after, self.maps))

    def attenuated(self, gates: Array, attenuation: float) -> NodeOutcome:
        """The node with each pattern's coherence multiplied by (1 - 2e)**gates."""
        factors = np.where(np.eye(2), 1, ((1 - 2 * attenuation) ** gates)[:, None, None])
        return replace(self, maps=self.maps * factors[:, None, None, None, None])


def work_confusion(output: int, misreadings: Sequence[Array]) -> Array:
    """P(reading | state of the work cells), where readings have a bit for every cell.

    ``misreadings`` holds P(read | true) for each work cell. The output's bit is always 0.
    """
    confusion: Array = np.ones((1, 1))
    for factor in [*misreadings[:output], np.array([[1.0], [0.0]]), *misreadings[output:]]:
        confusion = np.kron(factor, confusion)
    return confusion


def by_work_charge(maps: Array, readout_error: float) -> Array:
    """Maps ``[excited work cells, ...]`` by the number that is read."""
    cells = len(maps) - 1
    one_state_of_each_charge = 2 ** np.arange(cells + 1) - 1
    confusion = readout_confusion(cells, readout_error)[:, one_state_of_each_charge]
    counted = basis_charges(cells) == np.arange(cells + 1)[:, None]
    return np.tensordot(counted @ confusion, maps, 1)


def readout_confusion(cells: int, error: float) -> Array:
    """P(read | true) over the states of ``cells`` cells, each misread with chance ``error``."""
    states = np.arange(2**cells)
    wrong = np.bitwise_count(states[:, None] ^ states).astype(int)
    return error**wrong * (1 - error) ** (cells - wrong)
