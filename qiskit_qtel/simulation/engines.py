"""From a node's recoveries or circuits to its branch table."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.patterns import cell_probabilities, pattern_probabilities
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.recovery.recoveries import RecoverySet, check_all_patterns
from qiskit_qtel.simulation.aer import aer_images
from qiskit_qtel.simulation.exact import exact_images
from qiskit_qtel.simulation.noise import Noise, acts_on_circuits, checked_noise, flag_statistics
from qiskit_qtel.synthesis.node import CompiledNode

ENGINES = ("aer", "exact")


def branch_table(
    node: RecoverySet | CompiledNode,
    erasure: ErasureProbability,
    *,
    engine: str = "aer",
    noise: Noise | None = None,
) -> BranchTable:
    """Every reported erasure pattern of a node, with its probability and logical channel.

    Args:
        node: Solved recoveries, or their compiled circuits.
        erasure: The erasure probability of all cells, or a list with one for each cell.
        engine: ``"aer"`` simulates the encoder, the erasures and the recovery's circuit or channel
            by the density-matrix method. ``"exact"`` uses the solved channels as they are.
        noise: Flag errors work everywhere. Gate and idle noise need a compiled node and Aer.

    >>> from qiskit_qtel import retention, solve_recoveries, w_code
    >>> table = branch_table(solve_recoveries([w_code(3)])[0], 0.3)
    >>> round(retention(table, table), 4)  # heralded; bare storage keeps 0.49
    0.6313
    """
    return branch_tables(node, [erasure], engine=engine, noise=noise)[0]


def branch_tables(
    node: RecoverySet | CompiledNode,
    erasures: Iterable[ErasureProbability],
    *,
    engine: str = "aer",
    noise: Noise | None = None,
) -> list[BranchTable]:
    """:func:`branch_table` at several probabilities, simulating only once where they share it."""
    noise = checked_noise(noise)
    recoveries = node.recoveries if isinstance(node, CompiledNode) else node
    check_all_patterns(recoveries)
    check_choice(engine, "the engine", ENGINES)
    if acts_on_circuits(noise) and not (engine == "aer" and isinstance(node, CompiledNode)):
        raise InputError(
            "gate and idle noise act on circuits, which solved channels do not have. "
            "Use the Aer engine on a node from compile_nodes."
        )
    cells, patterns = recoveries.code.cells, recoveries.patterns
    statistics = [flag_statistics(cell_probabilities(p, cells), noise) for p in erasures]
    images: dict[bytes, Array] = {}
    tables = []
    for flagged, hidden in statistics:
        key = hidden.tobytes()
        if key not in images:
            in_aer = engine == "aer"
            images[key] = (
                aer_images(node, hidden, noise) if in_aer else exact_images(recoveries, hidden)
            )
        probabilities = pattern_probabilities(patterns, cells, flagged)
        tables.append(BranchTable(cells, patterns, probabilities, images[key]))
    return tables
