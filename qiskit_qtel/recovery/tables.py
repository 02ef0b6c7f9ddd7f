"""The branch table of solved channels, without any circuit or noise."""

from __future__ import annotations

from qiskit_qtel.core.binomials import count_probabilities
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.count_table import CountTable
from qiskit_qtel.core.patterns import cell_probabilities, pattern_probabilities
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.recovery.by_count import RecoveriesByCount
from qiskit_qtel.recovery.recoveries import RecoverySet


def solved_table(recoveries: RecoverySet, erasure: ErasureProbability) -> BranchTable:
    """The branch table of the solved channels, with perfect flags."""
    cells, patterns = recoveries.code.cells, recoveries.patterns
    images = covariant_images(recoveries.a, recoveries.b, recoveries.coherence)
    return BranchTable(cells, patterns, pattern_probabilities(patterns, cells, erasure), images)


def solved_count_table(recoveries: RecoveriesByCount, erasure: ErasureProbability) -> CountTable:
    """The branch table of the solved channels, with perfect flags."""
    cells = recoveries.code.cells
    probabilities = count_probabilities(cell_probabilities(erasure, cells))
    images = covariant_images(recoveries.a, recoveries.b, recoveries.coherence)
    return CountTable(cells, recoveries.patterns, probabilities, images)
