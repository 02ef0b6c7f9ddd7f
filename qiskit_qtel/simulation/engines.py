"""From a node's recoveries or circuits to its instrument."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_choice, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import WORK, WORK_CHARGE, Instrument
from qiskit_qtel.core.limits import MAX_AER_CELLS, check_size
from qiskit_qtel.core.patterns import cell_probabilities, pattern_probabilities
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.devices.device import Device, as_device, checked_storage_time, site_of
from qiskit_qtel.recovery.recoveries import RecoverySet, check_all_patterns
from qiskit_qtel.simulation.aer_channels import channel_maps
from qiskit_qtel.simulation.aer_circuits import at_the_check, circuit_maps, encoded_states
from qiskit_qtel.simulation.exact import exact_maps
from qiskit_qtel.simulation.noise import (
    Noise,
    acts_on_circuits,
    checked_noise,
    flag_statistics,
    warn_if_nothing_is_read,
)
from qiskit_qtel.simulation.outcome import NodeOutcome, by_work_charge
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.node import CompiledNode

ENGINES = ("aer", "exact")

_Statistics = list[tuple[Array, Array]]  # each cell's chance of a flag, and of a hidden erasure


def node_instrument(
    node: RecoverySet | CompiledNode,
    erasure: ErasureProbability,
    *,
    engine: str = "aer",
    noise: Noise | None = None,
    read_cells: bool = False,
    device: Device | None = None,
    storage_time: float = 0.0,
) -> Instrument:
    """Every record of a node, with its map from the stored qubit to the recovered one.

    Args:
        node: Solved recoveries, or their compiled circuits.
        erasure: The erasure probability of all cells, or a list with one for each cell.
        engine: ``"aer"`` simulates the encoder, the erasures and the recovery's circuit or channel
            by the density-matrix method. ``"exact"`` uses the solved channels as they are.
        noise: Flag and readout errors work everywhere. Gate and idle noise need a compiled node
            and Aer.
        read_cells: Read the work cells after the recovery. Circuits give each cell's result, and
            are followed by their branch's ``corrections``. A solved channel gives the number of
            excited cells, and a virtual Z makes each record's coherence real.
        device: Run the circuits on its named qubits, in its native gates and with its errors.
        storage_time: The seconds that the cells wait there, between encoder and recovery.

    Returns:
        An instrument with the field ``"flags"``; ``"late_flag"`` if gates can erase; and
        ``"work"`` or ``"work_charge"`` if cells are read. With flags alone, it is a
        :class:`BranchTable`.
    """
    warn_if_nothing_is_read(checked_noise(noise), check_type(read_cells, bool, "read_cells"))
    noisy = _noisy_site(node, noise, device, storage_time)
    [outcome] = node_outcomes(node, [erasure], noisy, engine=engine, read_cells=read_cells)
    return outcome.instrument()


def branch_table(
    node: RecoverySet | CompiledNode,
    erasure: ErasureProbability,
    *,
    engine: str = "aer",
    noise: Noise | None = None,
    device: Device | None = None,
    storage_time: float = 0.0,
) -> BranchTable:
    """Every reported erasure pattern of a node, with its probability and logical channel.

    This is :func:`node_instrument`, with the same arguments, for a node that keeps only the flags
    from before its recovery.

    >>> from qiskit_qtel import retention, solve_recoveries, w_code
    >>> table = branch_table(solve_recoveries([w_code(3)])[0], 0.3)
    >>> round(retention(table, table), 4)  # heralded; bare storage keeps 0.49
    0.6313
    """
    warn_if_nothing_is_read(checked_noise(noise), read_cells=False)
    noisy = _noisy_site(node, noise, device, storage_time)
    return node_outcomes(node, [erasure], noisy, engine=engine)[0].table()


def node_outcomes(
    node: RecoverySet | CompiledNode,
    erasures: Iterable[ErasureProbability],
    noisy: NoisySite,
    *,
    engine: str = "aer",
    read_cells: bool = False,
) -> list[NodeOutcome]:
    """The node at each erasure probability, simulated only once where they share their maps."""
    noise, recoveries = noisy.noise, _recoveries_of(node)
    cells = recoveries.code.cells
    if check_choice(engine, "the engine", ENGINES) == "aer":
        check_size(cells, MAX_AER_CELLS, "the Aer engine", "Use the exact engine.")
    statistics = [flag_statistics(cell_probabilities(p, cells), noise) for p in erasures]
    if engine == "aer" and isinstance(node, CompiledNode):
        return _of_circuits(node, statistics, noisy, read_cells)
    if acts_on_circuits(noise) or noisy.on_device:
        raise InputError(
            "a device, and gate and idle noise, act on circuits, which solved channels lack. "
            "Use the Aer engine on a node from compile_nodes."
        )
    return _of_channels(recoveries, statistics, engine, noise, read_cells)


def warn_of_unused_errors(node: RecoverySet | CompiledNode, noisy: NoisySite) -> None:
    """Name the errors of a user's model that strike none of this node's circuits."""
    if noisy.model is not None and isinstance(node, CompiledNode):
        circuits = [node.encoder.circuit, *(branch.circuit for branch in node)]
        noisy.model.check({bond for circuit in circuits for bond in bonds_in(circuit)})


def _recoveries_of(node: RecoverySet | CompiledNode) -> RecoverySet:
    recoveries = node.recoveries if isinstance(node, CompiledNode) else node
    check_all_patterns(recoveries)
    return recoveries


def _noisy_site(
    node: RecoverySet | CompiledNode, noise: Noise | None, device: Device | None, seconds: float
) -> NoisySite:
    cells = _recoveries_of(node).code.cells
    devices = [] if device is None else [as_device(device)]
    site = site_of(devices[0], cells) if devices else None
    seconds = checked_storage_time(seconds, devices)
    noisy = NoisySite.of(cells, checked_noise(noise), site, seconds)
    warn_of_unused_errors(node, noisy)
    return noisy


def _of_circuits(
    node: CompiledNode, statistics: _Statistics, noisy: NoisySite, read_cells: bool
) -> list[NodeOutcome]:
    encoded, outcomes = encoded_states(node, noisy), []
    simulated: dict[bytes, Array] = {}
    for flagged, hidden in statistics:
        stored = at_the_check(encoded, flagged)
        key = hidden.tobytes() + (flagged.tobytes() if noisy.noise.gate_erasure else b"")
        if key not in simulated:
            simulated[key] = circuit_maps(node, stored, hidden, noisy, read_cells)
        outcome = NodeOutcome(stored.probabilities, simulated[key], WORK if read_cells else None)
        corrects = read_cells and noisy.site.has_free_phases
        outcomes.append(outcome.corrected(_correction_angles(node)) if corrects else outcome)
    return outcomes


def _correction_angles(node: CompiledNode) -> Array:
    angles = np.zeros((len(node.branches), 2**node.recoveries.code.cells))
    for row, branch in zip(angles, node, strict=True):
        row[list(branch.corrections)] = list(branch.corrections.values())
    return angles


def _of_channels(
    recoveries: RecoverySet, statistics: _Statistics, engine: str, noise: Noise, read_cells: bool
) -> list[NodeOutcome]:
    simulate, outcomes = channel_maps if engine == "aer" else exact_maps, []
    simulated: dict[bytes, Array] = {}
    for flagged, hidden in statistics:
        if (key := hidden.tobytes()) not in simulated:
            maps = simulate(recoveries, hidden, read_cells)
            if read_cells:
                maps = by_work_charge(maps.swapaxes(0, 1), noise.readout_error).swapaxes(0, 1)
            simulated[key] = maps[:, None]
        probabilities = pattern_probabilities(recoveries.patterns, len(flagged), flagged)
        outcome = NodeOutcome(probabilities, simulated[key], WORK_CHARGE if read_cells else None)
        outcomes.append(outcome.corrected(outcome.phases()) if read_cells else outcome)
    return outcomes
