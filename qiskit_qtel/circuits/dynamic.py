"""A node, and the whole telescope, as circuits that choose their recovery by the flags."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister, Qubit, Reset
from qiskit.circuit.library import CXGate, PhaseGate, RYGate

from qiskit_qtel.circuits.optics import (
    click_registers,
    detect,
    reference_circuit,
    shared_photon,
)
from qiskit_qtel.circuits.roles import READOUT_LABEL
from qiskit_qtel.core.checks import check_probability, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import WORK
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.instructions.erasure import Erasure
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node
from qiskit_qtel.synthesis.routing import CELL_REGISTER

_CORRECTION_LABEL = "correction"


@dataclass(frozen=True)
class _Readout:
    """Where one node's work cells are recorded, and the coin that makes a reading wrong."""

    register: ClassicalRegister
    coin: Qubit
    error: float


def node_circuit(
    node: CompiledNode,
    erasure: ErasureProbability,
    *,
    missed_flag: float = 0.0,
    false_flag: float = 0.0,
    measure: bool = False,
    read_cells: bool = False,
    readout_error: float = 0.0,
) -> QuantumCircuit:
    """Encode, erase at random, record the flags, and run the branch that they select.

    The branches are flat ``if_test`` blocks, because OpenQASM 3 readers do not accept ``switch``.

    Args:
        node: The compiled node.
        erasure: The erasure probability of all cells, or a list with one for each cell.
        missed_flag: The probability that an erased cell is not flagged.
        false_flag: The probability that a good cell is flagged.
        measure: Read each branch's output cell into the register ``result``.
        read_cells: Read its other cells into the register ``work``, and apply the branch's
            ``corrections`` to the output. The output cell's bit stays 0.
        readout_error: The probability that a work cell is flipped just before it is read.

    Returns:
        A circuit whose input is ``cells[0]``. Bit ``i`` of ``flags`` and ``work`` is cell ``i``.
        Each branch leaves its result in its own output cell.
    """
    check_whole_node(node)
    _check_readout(read_cells, readout_error)
    cells, flags = _registers(node, "")
    scratch, result = QuantumRegister(2, "scratch"), ClassicalRegister(1, "result")
    circuit = QuantumCircuit(cells, scratch, flags, name="node")
    if measure:
        circuit.add_register(result)
    readout = _added_readout(circuit, node, "", scratch[0], readout_error) if read_cells else None
    _store(circuit, node, cells, list(scratch), flags, erasure, missed_flag, false_flag)
    _select(
        circuit,
        node,
        cells,
        flags,
        readout,
        lambda output: measure and circuit.measure(output, result),
    )
    return circuit


def telescope_circuit(
    node_a: CompiledNode,
    node_b: CompiledNode,
    erasure: ErasureProbability,
    *,
    visibility: complex,
    phase: float,
    source: Source | None = None,
    receiver: Receiver | None = None,
    missed_flag: float = 0.0,
    false_flag: float = 0.0,
    read_cells: bool = False,
    readout_error: float = 0.0,
) -> QuantumCircuit:
    """One attempted mode: light, capture, both nodes, the reference and the detectors.

    The two ``optical`` qubits carry the starlight first and the reference later.

    Args:
        node_a: The compiled node A.
        node_b: Node B.
        erasure: The erasure probability of all cells, or a list with one for each cell.
        visibility: The true g.
        phase: The reference phase, in radians.
        source: The light. It is heralded unless it has a mean photon number.
        receiver: The reference. Its detectors must be ideal.
        missed_flag: As in :func:`node_circuit`.
        false_flag: Likewise.
        read_cells: Likewise.
        readout_error: Likewise.

    Returns:
        A circuit with the registers ``flags_a``, ``flags_b``, ``clicks_a`` and ``clicks_b``, and
        ``work_a`` and ``work_b`` if cells are read. They are as in :func:`node_circuit` and
        :func:`receiver_circuit`.
    """
    _check_readout(read_cells, readout_error)
    nodes = (node_a, node_b)
    for node in nodes:
        check_whole_node(node)
    cells, flags = zip(_registers(node_a, "_a"), _registers(node_b, "_b"), strict=True)
    optical, coin, clicks = (
        QuantumRegister(2, "optical"),
        QuantumRegister(1, "coin"),
        click_registers(),
    )
    circuit = QuantumCircuit(*cells, optical, coin, *flags, *clicks, name="telescope")
    light = shared_photon(checked_setting(source, None)[0].state(visibility), "star")
    circuit.compose(light, [*optical, *coin], inplace=True)
    for i, node in enumerate(nodes):
        capture = NumberConservingGate.swap()
        capture.label = "capture"
        circuit.append(capture, [optical[i], cells[i][0]])
        _store(
            circuit,
            node,
            cells[i],
            [coin[0], optical[i]],
            flags[i],
            erasure,
            missed_flag,
            false_flag,
        )
    circuit.compose(reference_circuit(phase, receiver), [*optical, *coin], inplace=True)
    for i, (node, suffix) in enumerate(zip(nodes, ("_a", "_b"), strict=True)):
        readout = None
        if read_cells:
            readout = _added_readout(circuit, node, suffix, coin[0], readout_error)
        finish = partial(detect, circuit, optical[i], clicks[i])
        _select(circuit, node, cells[i], flags[i], readout, finish)
    circuit.metadata = {"phase": float(phase)}
    return circuit


def _registers(node: CompiledNode, suffix: str) -> tuple[QuantumRegister, ClassicalRegister]:
    size = node.recoveries.code.cells
    return QuantumRegister(size, CELL_REGISTER + suffix), ClassicalRegister(size, "flags" + suffix)


def _check_readout(read_cells: bool, error: float) -> None:
    check_type(read_cells, bool, "read_cells")
    if check_probability(error, "the readout error") and not read_cells:
        raise InputError(
            f"the readout error is {error:g}, but no work cells are read. Add read_cells=True."
        )


def _added_readout(
    circuit: QuantumCircuit, node: CompiledNode, suffix: str, coin: Qubit, error: float
) -> _Readout:
    register = ClassicalRegister(node.recoveries.code.cells, WORK + suffix)
    circuit.add_register(register)
    return _Readout(register, coin, error)


def _store(
    circuit: QuantumCircuit,
    node: CompiledNode,
    cells: QuantumRegister,
    scratch: list[Qubit],
    flags: ClassicalRegister,
    erasure: ErasureProbability,
    missed_flag: float,
    false_flag: float,
) -> None:
    circuit.compose(node.encoder.circuit, cells, inplace=True)
    for cell, flag, chance in zip(
        cells, flags, cell_probabilities(erasure, len(cells)), strict=True
    ):
        heralded = Erasure(chance, missed_flag=missed_flag, false_flag=false_flag)
        circuit.append(heralded, [cell, *scratch], [flag])


def _select(
    circuit: QuantumCircuit,
    node: CompiledNode,
    cells: QuantumRegister,
    flags: ClassicalRegister,
    readout: _Readout | None,
    finish: Callable[[Qubit], object],
) -> None:
    for pattern, branch in zip(node.recoveries.patterns.tolist(), node.branches, strict=True):
        with circuit.if_test((flags, pattern)):
            circuit.compose(branch.circuit, cells, inplace=True)
            if readout is not None:
                _read(circuit, branch, cells, readout)
            finish(cells[branch.output_cell])


def _read(
    circuit: QuantumCircuit, branch: CompiledBranch, cells: QuantumRegister, readout: _Readout
) -> None:
    """Measure the work cells, and turn the output by the phase of what they showed."""
    output, angle = cells[branch.output_cell], 2 * math.asin(math.sqrt(readout.error))
    for cell, bit in zip(cells, readout.register, strict=True):
        if cell == output:
            continue
        if readout.error:
            circuit.append(RYGate(angle, label=READOUT_LABEL), [readout.coin])
            circuit.append(CXGate(label=READOUT_LABEL), [readout.coin, cell])
            circuit.append(Reset(label=READOUT_LABEL), [readout.coin])
        circuit.measure(cell, bit)
    for reading, phase in branch.corrections.items():
        with circuit.if_test((readout.register, reading)):
            circuit.append(PhaseGate(phase, label=_CORRECTION_LABEL), [output])
