"""A circuit as the things to draw, each in a stage of the protocol.

Stages are read from names, labels and registers, so a circuit that was saved and loaded has them
too. What would drown the rest is summed up in one box: the making of light, and the branches.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

from qiskit.circuit import (
    CircuitInstruction,
    ClassicalRegister,
    Clbit,
    ControlFlowOp,
    IfElseOp,
    QuantumCircuit,
    Qubit,
)

from qiskit_qtel.core.display import cell_list, counted
from qiskit_qtel.core.instrument import FLAGS, WORK
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.drawing.symbols import (
    Symbol,
    as_drawn,
    branches_symbol,
    crossing_share,
    light_symbol,
    parameter_list,
    symbols_of,
)
from qiskit_qtel.drawing.wires import (
    has_memory_registers,
    helper_qubits,
    named_stage,
    optical_qubits,
    wire_order,
)
from qiskit_qtel.instructions.erasure import ERASURE_NAME
from qiskit_qtel.instructions.labels import (
    CAPTURE_LABEL,
    CHECK_LABEL,
    OPTICS_LABEL,
    PARITY_LABEL,
    REFERENCE_LABEL,
    SPLITTER_LABEL,
    STAR_LABEL,
)

_STAGE_OF_LABEL = {
    CAPTURE_LABEL: "capture",
    ERASURE_NAME: "erase",
    CHECK_LABEL: "erase",
    PARITY_LABEL: "herald",
    SPLITTER_LABEL: "detect",
}
_LIGHT = {
    STAR_LABEL: ("light", light_symbol("star", "starlight, shared between the nodes")),
    REFERENCE_LABEL: ("reference", light_symbol("photon", "the shared reference photon")),
}
_BELL_PAIR = ("herald", light_symbol("pair", "a shared Bell pair"))
_RECEIVER = light_symbol("receiver", "the output meets the reference, at two detectors")
_PARITY = branches_symbol("parity", "a controlled Z on each cell that both nodes kept")
_FIND_THE_BIN = branches_symbol("bin", "if a photon came: find its bin, and unload it")
_CONDITIONAL = "conditional blocks, which expand=True writes out"


@dataclass(frozen=True)
class Item:
    """One instruction, or a box for several.

    Attributes:
        symbols: What stands on each qubit.
        stage: Its part of the protocol, or nothing.
        bits: The classical bits that it reads or writes, which keep it in order.
        conditions: Those that decide whether it runs. Items that share one may stand together.
        caption: A few characters beside a gate.
        parameters: The instruction with its numbers.
        is_summary: Whether it is one box over all its wires.
    """

    symbols: dict[Qubit, Symbol]
    stage: str
    bits: frozenset[Clbit] = frozenset()
    caption: str = ""
    parameters: str = ""
    is_summary: bool = False
    conditions: frozenset[Clbit] = frozenset()


def items_of(circuit: QuantumCircuit, *, expand: bool) -> list[Item]:
    """All that is drawn, in the circuit's order. ``expand`` writes conditional blocks out."""
    reader = _Reader(circuit, expand)
    steps, stage = _without_erasure_scratch(circuit), _first_stage(circuit)
    resets = list(takewhile(lambda step: step.name == "reset", steps)) if stage else []
    # A name says nothing of the steps that a user has appended to one of the package's circuits.
    named = len(steps)
    if not has_memory_registers(circuit):
        named = max(getattr(circuit, "_steps_as_made", named), len(resets))
    return [
        *reader.items(resets, "reset"),
        *reader.items(steps[len(resets) : named], stage),
        *reader.items(steps[named:], ""),
    ]


class _Reader:
    """Turns runs of instructions into items. All instructions name the outer circuit's bits."""

    def __init__(self, circuit: QuantumCircuit, expand: bool) -> None:
        self.circuit, self.expand = circuit, expand
        self.helpers, self.light = helper_qubits(circuit), optical_qubits(circuit)
        self.is_dynamic_node = has_memory_registers(circuit)

    def items(self, steps: Sequence[CircuitInstruction], stage: str) -> Iterator[Item]:
        """A step without a stage of its own has ``stage``, or that of the step before it."""
        latest = stage
        for purpose, alike in groupby(steps, self._purpose):
            run = list(alike)
            if purpose == "light":
                found = self._light(run)
            elif purpose and self.expand:
                found = [item for step in run for item in self._expanded(step)]
            elif purpose:
                found = self._summed_up(run, purpose)
            else:
                found = [self._single(step) for step in run]
            for item in found:
                if item.symbols:
                    follows_on = self.is_dynamic_node and latest in ("herald", "detect")
                    latest = item.stage or (latest if follows_on else stage)
                    yield replace(item, stage=latest)

    def _purpose(self, step: CircuitInstruction) -> str:
        """What a run of steps is summed up as, or nothing for a step that is drawn alone."""
        if isinstance(step.operation, IfElseOp):
            return PARITY_LABEL if _labels_in(step) == {PARITY_LABEL} else self._condition(step)
        label = _label(step)
        if self.light and set(step.qubits) <= {*self.light, *self.helpers}:
            return "light" if label.startswith(OPTICS_LABEL) or label in _LIGHT else ""
        return ""

    def _single(self, step: CircuitInstruction) -> Item:
        operation = as_drawn(step.operation)
        pairs = zip(step.qubits, symbols_of(operation), strict=True)
        symbols = {qubit: x for qubit, x in pairs if x is not None and qubit not in self.helpers}
        stage = _STAGE_OF_LABEL.get(_label(step) or step.name, "")
        share, parameters = crossing_share(operation), parameter_list(operation)
        return Item(symbols, stage, frozenset(step.clbits), share, parameters)

    def _light(self, run: list[CircuitInstruction]) -> list[Item]:
        """Resets alone only clear the modes for their next use, and are left out."""
        sources = [_LIGHT[_label(step)] for step in run if _label(step) in _LIGHT]
        if not sources and any(len(step.qubits) > 1 for step in run):
            sources = [_BELL_PAIR]
        return [_summary(self.light, symbol, stage) for stage, symbol in sources]

    def _summed_up(self, run: list[CircuitInstruction], purpose: str) -> list[Item]:
        touched = {qubit for step in run for qubit in step.qubits} - self.helpers
        bits = frozenset(bit for step in run for bit in step.clbits)
        labels = set().union(*map(_labels_in, run))
        if self.is_dynamic_node:
            receivers = self._at_each_node(touched, _RECEIVER, "detect", bits)
            if self._is_recovery(run[0]):
                branches = self._branches(run, touched - set(self.light), bits)
                return [branches, *receivers] if SPLITTER_LABEL in labels else [branches]
            if REFERENCE_LABEL in labels:
                return receivers
            if purpose == PARITY_LABEL:
                return self._at_each_node(touched, _PARITY, "herald", bits)
            if purpose == "herald":
                return [_summary(touched, _FIND_THE_BIN, "unload", bits)]
        symbol = branches_symbol(f"if {purpose}", _CONDITIONAL)
        return [_summary(touched, symbol, "erase" if labels == {CHECK_LABEL} else "", bits)]

    def _branches(
        self, run: list[CircuitInstruction], cells: set[Qubit], bits: frozenset[Clbit]
    ) -> Item:
        """Between two rounds, nothing runs unless there is a flag."""
        branches = counted(len(run), "branch", "branches")
        if all(step.operation.condition[1] for step in run):
            stage, meaning = "repair", f"after a flag: one of {branches}, then an encoder"
        else:
            stage, meaning = "recover", f"one of {branches}, chosen by the flags"
        if any(name.startswith(WORK) for name in self._registers_of(bits)):
            meaning += "; work cells are read"
        name = "repair" if stage == "repair" else "branch"
        return _summary(cells, branches_symbol(name, meaning), stage, bits)

    def _at_each_node(
        self, qubits: set[Qubit], symbol: Symbol, stage: str, bits: frozenset[Clbit]
    ) -> list[Item]:
        """No gate joins the two nodes, so no box does."""
        order = wire_order(self.circuit, self.helpers)
        cut = order.index(self.light[-1]) if self.light else 0
        sides = [qubits.intersection(side) for side in (order[:cut], order[cut:])]
        return [
            Item(dict.fromkeys(x, symbol), stage, is_summary=True, conditions=bits) for x in sides
        ]

    def _expanded(self, step: CircuitInstruction) -> Iterator[Item]:
        """Each block is a stage, which is named after its condition."""
        condition = self._condition_text(step)
        for block, stage in zip(step.operation.blocks, ("if", "unless"), strict=False):
            for item in self.items(_steps_within(step, block), ""):
                inner = f", {item.stage}" if item.stage.startswith(("if ", "unless ")) else ""
                bits = frozenset(step.clbits)
                yield replace(item, stage=f"{stage} {condition}{inner}", conditions=bits)

    def _condition(self, step: CircuitInstruction) -> str:
        """The name of the register that a block depends on."""
        tested = step.operation.condition
        if not isinstance(tested, tuple):
            return "expression"
        bits = tested[0] if isinstance(tested[0], ClassicalRegister) else [tested[0]]
        return min(self._registers_of(frozenset(bits)), default="bit")

    def _condition_text(self, step: CircuitInstruction) -> str:
        name, tested = self._condition(step), step.operation.condition
        if not isinstance(tested, tuple):
            return name
        if self.is_dynamic_node and self._is_recovery(step):
            return f"{name}: {cell_list(cells_in(tested[1]))}"
        if isinstance(tested[0], Clbit):
            place = self.circuit.find_bit(tested[0])
            name += f"[{place.registers[0][1] if place.registers else place.index}]"
        return f"{name} = {int(tested[1])}"

    def _is_recovery(self, step: CircuitInstruction) -> bool:
        tested = step.operation.condition
        on_a_register = isinstance(tested, tuple) and isinstance(tested[0], ClassicalRegister)
        return on_a_register and tested[0].name.startswith(FLAGS)

    def _registers_of(self, bits: frozenset[Clbit]) -> set[str]:
        return {x.name for bit in bits for x, _ in self.circuit.find_bit(bit).registers}


def _first_stage(circuit: QuantumCircuit) -> str:
    """The stage of the gates that have no label."""
    stores = {ERASURE_NAME} & {_label(step) or step.name for step in circuit.data}
    return named_stage(circuit) or ("encode" if stores and has_memory_registers(circuit) else "")


def _without_erasure_scratch(circuit: QuantumCircuit) -> list[CircuitInstruction]:
    """Without what a written-out erasure does on the qubits that it borrows."""
    toffolis = [x for x in circuit.data if x.name == "ccx" and _label(x) == ERASURE_NAME]
    borrowed = {qubit for step in toffolis for qubit in step.qubits[::2]}
    steps, in_erasure = [], False
    for step in circuit.data:
        in_erasure = _label(step) == ERASURE_NAME or (in_erasure and step.name == "measure")
        if not (in_erasure and borrowed.issuperset(step.qubits)):
            steps.append(step)
    return steps


def _summary(
    qubits: Sequence[Qubit] | set[Qubit],
    symbol: Symbol,
    stage: str,
    bits: frozenset[Clbit] = frozenset(),
) -> Item:
    return Item(dict.fromkeys(qubits, symbol), stage, bits, is_summary=True)


def _steps_within(step: CircuitInstruction, block: QuantumCircuit) -> list[CircuitInstruction]:
    """A block's instructions, on the bits of the circuit around it."""
    outer = QuantumCircuit(list(step.qubits), list(step.clbits), *block.cregs)
    return list(outer.compose(block, step.qubits, step.clbits).data)


def _labels_in(step: CircuitInstruction) -> set[str]:
    """Those of all instructions in it, at any depth. One without a label gives ``""``."""
    if not isinstance(step.operation, ControlFlowOp):
        return {_label(step)}
    inner = [x for block in step.operation.blocks for x in block.data]
    return set().union(*map(_labels_in, inner))


def _label(step: CircuitInstruction) -> str:
    return step.label or ""
