"""One node as an instrument, in one call."""

from __future__ import annotations

import warnings

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_rounds, check_type
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS, check_size
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.devices.device import Device, as_device, checked_storage_time, site_of
from qiskit_qtel.fisher.receiver import checked_setting
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.histories.classes import history_instrument
from qiskit_qtel.recovery.by_count import RecoveriesByCount
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.simulation.by_count import node_by_count, table_by_count
from qiskit_qtel.simulation.engines import (
    check_engine,
    node_outcomes,
    recoveries_of,
    warn_of_unused_errors,
)
from qiskit_qtel.simulation.noise import (
    Noise,
    acts_on_circuits,
    checked_noise,
    warn_if_nothing_is_read,
)
from qiskit_qtel.simulation.rounds import node_stretches, ready_for_rounds
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.node import CompiledNode


def node_instrument(
    node: RecoverySet | CompiledNode,
    erasure: ErasureProbability,
    *,
    engine: str = "aer",
    noise: Noise | None = None,
    read_cells: bool = False,
    device: Device | None = None,
    storage_time: float = 0.0,
    rounds: int = 1,
    source: Source | None = None,
    history_table: HistoryTable | None = None,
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
        rounds: The checks of the wait, with a repair after each flag. ``erasure`` and
            ``storage_time`` remain those of the whole wait.
        source: With rounds, the light for which histories are sorted. By default it is heralded.
        history_table: With rounds, sort them by this table instead.

    Returns:
        An instrument with the field ``"flags"``; ``"late_flag"`` if gates can erase; and
        ``"work"`` or ``"work_charge"`` if cells are read. With flags alone, it is a
        :class:`BranchTable`. With more than one round, it is a :class:`HistoryInstrument`. Past 11
        cells, a W or Dicke code has ``"flag_count"`` in place of ``"flags"``.
    """
    warn_if_nothing_is_read(checked_noise(noise), check_type(read_cells, bool, "read_cells"))
    source = checked_setting(source, None)[0]
    if check_rounds(rounds) == 1 and history_table is not None:
        raise InputError("a history table is given, but there is only one round. Give rounds too.")
    if isinstance(node, RecoveriesByCount):
        noise = _noise_without_circuits(node, engine, noise, device, storage_time)
        first, _, stretches = node_by_count(node, erasure, noise, read_cells, rounds)
        if stretches is None:
            return first
    else:
        noisy = _noisy_site(node, noise, device, storage_time)
        node, noisy = ready_for_rounds(node, noisy, rounds)
        warn_of_unused_errors(node, noisy)
        [outcome] = node_outcomes(node, [erasure], noisy, engine=engine, read_cells=read_cells)
        if rounds == 1:
            return outcome.instrument()
        [stretches] = node_stretches(node, [erasure], noisy, [outcome], engine=engine)
    instrument = history_instrument(stretches, source, history_table)
    made_for = instrument.table.rounds
    if made_for not in (None, rounds):
        warnings.warn(
            f"there are {rounds} rounds, but the history table was made for {made_for}. An "
            "estimate is wrong unless rounds is the number that was run.",
            QtelWarning,
            stacklevel=2,
        )
    return instrument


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

    This is :func:`node_instrument` for a node that checks once, and keeps only the flags from
    before its recovery.

    Args:
        node: Solved recoveries, or their compiled circuits.
        erasure: The erasure probability of all cells, or a list with one for each cell.
        engine: ``"aer"`` simulates the encoder, the erasures and the recovery's circuit or channel
            by the density-matrix method. ``"exact"`` uses the solved channels as they are.
        noise: Flag errors work everywhere. Gate and idle noise need a compiled node and Aer.
        device: Run the circuits on its named qubits, in its native gates and with its errors.
        storage_time: The seconds that the cells wait there, between encoder and recovery.

    Returns:
        A table with a branch for each of the ``2**cells`` patterns, in rising order. Bit ``i`` of a
        pattern is cell ``i``. Past 11 cells, a W or Dicke code has one branch for each number of
        flags instead.

    >>> from qiskit_qtel import retention, solve_recoveries, w_code
    >>> table = branch_table(solve_recoveries([w_code(3)])[0], 0.3)
    >>> round(retention(table, table), 4)  # heralded; bare storage keeps 0.49
    0.6313
    """
    warn_if_nothing_is_read(checked_noise(noise), read_cells=False)
    if isinstance(node, RecoveriesByCount):
        noise = _noise_without_circuits(node, engine, noise, device, storage_time)
        return table_by_count(node, erasure, noise)
    noisy = _noisy_site(node, noise, device, storage_time)
    warn_of_unused_errors(node, noisy)
    return node_outcomes(node, [erasure], noisy, engine=engine)[0].table()


def _noise_without_circuits(
    node: RecoverySet, engine: str, noise: Noise | None, device: Device | None, seconds: float
) -> Noise:
    """The noise of a node that is too large for circuits, once all that needs them is refused."""
    noise = checked_noise(noise)
    cells = node.code.cells
    if acts_on_circuits(noise) or device is not None:
        task = "the circuits on which a device, and gate and idle noise, act"
        check_size(cells, MAX_COMPILED_CELLS, task, "Use fewer cells, or ideal gates.")
    checked_storage_time(seconds, [])
    check_engine(engine, cells)
    return noise


def _noisy_site(
    node: RecoverySet | CompiledNode, noise: Noise | None, device: Device | None, seconds: float
) -> NoisySite:
    cells = recoveries_of(node).code.cells
    site, devices = None, []
    if device is not None:
        devices = [as_device(device)]
        site = site_of(devices[0], cells)
    seconds = checked_storage_time(seconds, devices)
    return NoisySite.of(cells, checked_noise(noise), site, seconds)
