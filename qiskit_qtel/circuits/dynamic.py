"""A node, and the whole telescope, as circuits that choose their recovery by the flags."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister, Qubit

from qiskit_qtel.circuits.optics import (
    capture,
    click_registers,
    detect,
    light_registers,
    reference_circuit,
    star_circuit,
)
from qiskit_qtel.circuits.protocol import NodeWriter, Protocol
from qiskit_qtel.circuits.registers import NODE_SUFFIXES, PHASE_KEY, RESULT_REGISTER
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_FILE_BITS, MAX_STEPS_IN_ROUNDS
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.instructions.labels import (
    SCRATCH_REGISTER,
)
from qiskit_qtel.synthesis.node import CompiledNode

_CLICK_BITS = 4


def node_circuit(
    node: CompiledNode,
    erasure: ErasureProbability,
    *,
    missed_flag: float = 0.0,
    false_flag: float = 0.0,
    measure: bool = False,
    read_cells: bool = False,
    readout_error: float = 0.0,
    rounds: int = 1,
    check_erasure: float = 0.0,
    check_dephasing: float = 0.0,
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
        rounds: The checks into which the wait is divided. After a flag at any but the last, the
            node recovers, reads its work cells if it should, and encodes again. ``erasure`` stays
            that of the whole wait. Re-encoders that the node lacks are compiled.
        check_erasure: The probability that a check erases a cell, which it then flags.
        check_dephasing: The probability that it gives a cell a Z error.

    Returns:
        A circuit whose input is ``cells[0]``. Bit ``i`` of ``flags`` and ``work`` is cell ``i``.
        Each branch leaves its result in its own output cell. In several rounds, the registers are
        ``flags_1``, ``flags_2``, … and ``work_1``, ``work_2``, …. A round without a recovery
        leaves its own at 0.
    """
    protocol = Protocol(
        erasure=erasure,
        missed_flag=missed_flag,
        false_flag=false_flag,
        read_cells=read_cells,
        readout_error=readout_error,
        rounds=rounds,
        check_erasure=check_erasure,
        check_dephasing=check_dephasing,
    )
    writer = NodeWriter(node, protocol)
    _check_size([writer], protocol.rounds)
    scratch = QuantumRegister(2, SCRATCH_REGISTER)
    result = ClassicalRegister(1, RESULT_REGISTER)
    outputs = [result] if measure else []
    circuit = QuantumCircuit(
        writer.cells, scratch, *writer.flags, *outputs, *writer.work, name="node"
    )

    def finish(output: Qubit) -> None:
        if measure:
            circuit.measure(output, result)

    writer.store(circuit, list(scratch))
    writer.recover(circuit, scratch[0], finish)
    return drawn_compactly(circuit)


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
    rounds: int = 1,
    check_erasure: float = 0.0,
    check_dephasing: float = 0.0,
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
        missed_flag: The probability that an erased cell is not flagged.
        false_flag: The probability that a good cell is flagged.
        read_cells: Read each branch's work cells, and apply its ``corrections`` to the output.
        readout_error: The probability that a work cell is flipped just before it is read.
        rounds: The checks into which the wait is divided, as in :func:`node_circuit`. ``erasure``
            stays that of the whole wait.
        check_erasure: The probability that a check erases a cell, which it then flags.
        check_dephasing: The probability that a check gives a cell a Z error.

    Returns:
        A circuit with the registers ``flags_a``, ``flags_b``, ``clicks_a`` and ``clicks_b``, and
        ``work_a`` and ``work_b`` if cells are read. They are as in :func:`node_circuit` and
        :func:`receiver_circuit`. In several rounds, each has its own: ``flags_a_1``, and so on.
    """
    protocol = Protocol(
        erasure=erasure,
        missed_flag=missed_flag,
        false_flag=false_flag,
        read_cells=read_cells,
        readout_error=readout_error,
        rounds=rounds,
        check_erasure=check_erasure,
        check_dephasing=check_dephasing,
    )
    light = star_circuit(visibility, source)
    reference = reference_circuit(phase, receiver)
    a = NodeWriter(node_a, protocol, NODE_SUFFIXES[0])
    b = NodeWriter(node_b, protocol, NODE_SUFFIXES[1])
    writers = (a, b)
    _check_size(writers, protocol.rounds)
    optical, coin = light_registers()
    clicks = click_registers()
    recorded = [*a.flags, *b.flags, *clicks, *a.work, *b.work]
    circuit = QuantumCircuit(a.cells, b.cells, optical, coin, *recorded, name="telescope")
    circuit.compose(light, [*optical, *coin], inplace=True)
    for writer, mode in zip(writers, optical, strict=True):
        capture(circuit, mode, writer.cells[0])
        writer.store(circuit, [coin[0], mode])
    circuit.compose(reference, [*optical, *coin], inplace=True)
    for writer, mode, detectors in zip(writers, optical, clicks, strict=True):
        writer.recover(circuit, coin[0], partial(detect, circuit, mode, detectors))
    circuit.metadata = {PHASE_KEY: float(phase)}
    return drawn_compactly(circuit)


def _check_size(writers: Sequence[NodeWriter], rounds: int) -> None:
    """Refuse more rounds than a circuit file could hold."""
    if rounds == 1:
        return
    steps = sum(writer.round_size() for writer in writers)
    bits = sum(len(register) for writer in writers for register in writer.round_registers())
    most = min(MAX_STEPS_IN_ROUNDS // steps, (MAX_FILE_BITS - _CLICK_BITS) // bits)
    if rounds > most:
        raise InputError(
            f"{rounds} rounds are too many for one circuit. Each takes {steps:,} instructions and "
            f"{bits} bits, and the limits are {MAX_STEPS_IN_ROUNDS:,} and {MAX_FILE_BITS:,} in "
            f"all. Use at most {most} rounds. For more, simulate with node_instrument, or save "
            "the single circuits with qtel compile --rounds."
        )
