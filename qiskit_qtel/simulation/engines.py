"""From a node's recoveries or circuits to the maps of one wait and one recovery."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import WORK, WORK_CHARGE
from qiskit_qtel.core.limits import MAX_AER_CELLS, check_size
from qiskit_qtel.core.patterns import pattern_probabilities
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.recovery.recoveries import RecoverySet, check_all_patterns
from qiskit_qtel.simulation.aer_channels import channel_maps
from qiskit_qtel.simulation.aer_circuits import at_the_check
from qiskit_qtel.simulation.exact import exact_maps
from qiskit_qtel.simulation.known_runs import KnownRuns
from qiskit_qtel.simulation.noise import FlagStatistics, Noise, acts_on_circuits
from qiskit_qtel.simulation.outcome import NodeOutcome, by_work_charge
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.node import CompiledNode

ENGINES = ("aer", "exact")


def node_outcomes(
    node: RecoverySet | CompiledNode,
    erasures: Iterable[ErasureProbability],
    noisy: NoisySite,
    *,
    engine: str = "aer",
    read_cells: bool = False,
    known: KnownRuns | None = None,
) -> list[NodeOutcome]:
    """The node at each erasure probability, simulated only once where they share their maps."""
    noise = noisy.noise
    recoveries = recoveries_of(node)
    check_engine(engine, recoveries.code.cells)
    statistics = [noisy.flag_statistics(p) for p in erasures]
    if engine == "aer" and isinstance(node, CompiledNode):
        return _of_circuits(node, statistics, noisy, read_cells, known or KnownRuns())
    if acts_on_circuits(noise) or noisy.on_device:
        raise InputError(
            "a device, and gate and idle noise, act on circuits, which solved channels lack. "
            "Use the Aer engine on a node from compile_nodes."
        )
    return _of_channels(recoveries, statistics, engine, noise, read_cells)


def check_engine(engine: str, cells: int) -> None:
    """Require a known engine that can hold a node of this size."""
    if check_choice(engine, "the engine", ENGINES) == "aer":
        check_size(cells, MAX_AER_CELLS, "the Aer engine", "Use the exact engine.")


def warn_of_unused_errors(node: RecoverySet | CompiledNode, noisy: NoisySite) -> None:
    """Name the errors of a user's model that strike none of this node's circuits."""
    if noisy.model is not None and isinstance(node, CompiledNode):
        circuits = [x.circuit for x in (node.encoder, *node, *node.re_encoders.values())]
        noisy.model.check({bond for circuit in circuits for bond in bonds_in(circuit)})


def recoveries_of(node: RecoverySet | CompiledNode) -> RecoverySet:
    """The solved channels, of which there must be one for every pattern."""
    recoveries = node.recoveries if isinstance(node, CompiledNode) else node
    check_all_patterns(recoveries)
    return recoveries


def _of_circuits(
    node: CompiledNode,
    statistics: list[FlagStatistics],
    noisy: NoisySite,
    read_cells: bool,
    known: KnownRuns,
) -> list[NodeOutcome]:
    encoded = known.encoded(node.encoder, noisy)
    outcomes = []
    angles = correction_angles(node, noisy) if read_cells else None
    for flagged, hidden in statistics:
        stored = at_the_check(encoded, flagged)
        maps = known.maps(node, noisy, read_cells, stored, (flagged, hidden))
        outcome = NodeOutcome(stored.probabilities, maps, WORK if read_cells else None)
        outcomes.append(outcome if angles is None else outcome.corrected(angles))
    return outcomes


def correction_angles(node: CompiledNode, noisy: NoisySite) -> Array:
    """``[pattern, reading]``. There are none where a phase gate is not virtual."""
    angles = np.zeros((len(node.branches), 2**node.recoveries.code.cells))
    if noisy.site.has_free_phases:
        for row, branch in zip(angles, node, strict=True):
            row[list(branch.corrections)] = list(branch.corrections.values())
    return angles


def _of_channels(
    recoveries: RecoverySet,
    statistics: list[FlagStatistics],
    engine: str,
    noise: Noise,
    read_cells: bool,
) -> list[NodeOutcome]:
    simulate = channel_maps if engine == "aer" else exact_maps
    outcomes = []
    simulated: dict[bytes, Array] = {}
    for flagged, hidden in statistics:
        key = hidden.tobytes()
        if key not in simulated:
            maps = simulate(recoveries, hidden, read_cells)
            if read_cells:
                maps = by_work_charge(maps.swapaxes(0, 1), noise.readout_error).swapaxes(0, 1)
            simulated[key] = maps[:, None]
        probabilities = pattern_probabilities(recoveries.patterns, len(flagged), flagged)
        outcome = NodeOutcome(probabilities, simulated[key], WORK_CHARGE if read_cells else None)
        outcomes.append(outcome.corrected(outcome.phases()) if read_cells else outcome)
    return outcomes
