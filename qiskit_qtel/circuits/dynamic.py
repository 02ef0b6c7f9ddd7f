"""A node, and the whole telescope, as circuits that choose their recovery by the flags."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister, Qubit

from qiskit_qtel.circuits.optics import (
    click_registers,
    detect,
    reference_circuit,
    shared_photon,
)
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.instructions.erasure import Erasure
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node
from qiskit_qtel.synthesis.routing import CELL_REGISTER


def node_circuit(
    node: CompiledNode,
    erasure: ErasureProbability,
    *,
    missed_flag: float = 0.0,
    false_flag: float = 0.0,
    measure: bool = False,
) -> QuantumCircuit:
    """Encode, erase at random, record the flags, and run the branch that they select.

    The input is ``cells[0]``, and bit ``i`` of the register ``flags`` is cell ``i``. Each branch
    leaves its result in its own output cell; ``measure`` reads that into the register ``result``.
    The branches are flat ``if_test`` blocks, because OpenQASM 3 readers do not accept ``switch``.
    """
    check_whole_node(node)
    cells, flags = _registers(node, "")
    scratch, result = QuantumRegister(2, "scratch"), ClassicalRegister(1, "result")
    circuit = QuantumCircuit(cells, scratch, flags, *[result] * measure, name="node")
    _store(circuit, node, cells, list(scratch), flags, erasure, missed_flag, false_flag)
    _select(circuit, node, cells, flags, lambda output: measure and circuit.measure(output, result))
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
) -> QuantumCircuit:
    """One attempted mode: light, capture, both nodes, the reference and the detectors.

    The record is in the registers ``flags_a``, ``flags_b``, ``clicks_a`` and ``clicks_b``, as in
    :func:`node_circuit` and :func:`receiver_circuit`. The two ``optical`` qubits carry the
    starlight first and the reference later. The light is heralded unless ``source`` says not.
    """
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
    for i, node in enumerate(nodes):
        _select(circuit, node, cells[i], flags[i], partial(detect, circuit, optical[i], clicks[i]))
    circuit.metadata = {"phase": float(phase)}
    return circuit


def _registers(node: CompiledNode, suffix: str) -> tuple[QuantumRegister, ClassicalRegister]:
    size = node.recoveries.code.cells
    return QuantumRegister(size, CELL_REGISTER + suffix), ClassicalRegister(size, "flags" + suffix)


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
    finish: Callable[[Qubit], object],
) -> None:
    for pattern, branch in zip(node.recoveries.patterns.tolist(), node.branches, strict=True):
        with circuit.if_test((flags, pattern)):
            circuit.compose(branch.circuit, cells, inplace=True)
            finish(cells[branch.output_cell])
