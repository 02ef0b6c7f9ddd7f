"""Where each item goes: its wires and its column. Text and pictures share this layout."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from qiskit.circuit import Bit, QuantumCircuit, Qubit

from qiskit_qtel.core.display import counted
from qiskit_qtel.drawing.items import Item, items_of
from qiskit_qtel.drawing.symbols import Symbol
from qiskit_qtel.drawing.wires import helper_qubits, wire_name, wire_order


@dataclass(frozen=True)
class Placed:
    """An item on numbered wires. ``is_box`` draws one box over all of them."""

    symbols: dict[int, Symbol]
    caption: str
    is_box: bool

    @property
    def top(self) -> int:
        return min(self.symbols)

    @property
    def bottom(self) -> int:
        return max(self.symbols)


@dataclass(frozen=True)
class Column:
    """Items that do not overlap. Neighbouring columns of one ``section`` share their heading."""

    items: list[Placed]
    stage: str
    section: int


@dataclass(frozen=True)
class Diagram:
    """A whole drawing.

    Attributes:
        wires: The name of each wire, from the top.
        endings: A word after some wires, such as ``output``.
        columns: From left to right.
        legend: The symbols that need explaining.
        notes: Lines below the legend.
    """

    wires: list[str]
    endings: dict[int, str]
    columns: list[Column]
    legend: list[Symbol]
    notes: list[str]


def diagram_of(
    circuit: QuantumCircuit,
    *,
    angles: bool = False,
    expand: bool = False,
    output_cell: int | None = None,
    idle_wires: bool | None = None,
) -> Diagram:
    """The layout, with the options of :func:`~qiskit_qtel.draw_circuit`."""
    items = items_of(circuit, expand=expand)
    hidden, notes = _hidden_qubits(circuit, items, idle_wires)
    if angles:
        items, listing = _with_numbers(items)
        notes += listing
    elif any(map(_has_unexplained_angles, items)):
        notes.append("The angles of boxed gates are not shown.")
    outputs = [] if output_cell is None else [circuit.qubits[output_cell]]
    order = wire_order(circuit, hidden - set(outputs))
    rows = {qubit: row for row, qubit in enumerate(order)}
    columns = [
        Column(column, section[0].stage, index)
        for index, section in enumerate(_sections(items))
        for column in _columns(section, rows)
    ]
    used = dict.fromkeys(symbol for item in items for symbol in item.symbols.values())
    return Diagram(
        [wire_name(circuit, qubit) for qubit in order],
        {rows[qubit]: "output" for qubit in outputs},
        columns,
        [symbol for symbol in used if symbol.meaning],
        notes,
    )


def _has_unexplained_angles(item: Item) -> bool:
    return bool(item.parameters) and any(not x.meaning for x in item.symbols.values())


def _hidden_qubits(
    circuit: QuantumCircuit, items: list[Item], idle_wires: bool | None
) -> tuple[set[Qubit], list[str]]:
    """Scratch qubits, and the idle qubits of a device; with a note on each kind."""
    drawn = {qubit for item in items for qubit in item.symbols}
    touched = {qubit for step in circuit.data for qubit in step.qubits}
    borrowed = {q for step in circuit.data if step.name == "erasure" for q in step.qubits[1:]}
    scratch = helper_qubits(circuit) | (borrowed - drawn)
    if idle_wires is None:
        idle_wires = circuit.layout is None
    idle = set() if idle_wires else set(circuit.qubits) - touched - scratch
    notes = []
    if scratch:
        count = counted(len(scratch), "scratch qubit")
        notes.append(f"Not drawn: {count}, used only to simulate chance.")
    if idle:
        notes.append(f"Not drawn: {counted(len(idle), 'idle qubit')}.")
    return scratch | idle, notes


def _with_numbers(items: list[Item]) -> tuple[list[Item], list[str]]:
    """Each item with parameters gets a number as its caption, and a line that lists them."""
    numbered: list[Item] = []
    listing: list[str] = []
    for item in items:
        if item.parameters:
            listing.append(f"{len(listing) + 1}: {item.parameters}")
        numbered.append(replace(item, caption=str(len(listing)) if item.parameters else ""))
    return numbered, listing


def _sections(items: list[Item]) -> list[list[Item]]:
    """An item joins the first section of its stage that keeps it after all that it depends on.

    So the two nodes, which a circuit lists one after the other, are drawn side by side.
    """
    sections: list[list[Item]] = []
    reached: dict[Bit, int] = {}
    for item in items:
        needs = [*item.symbols, *item.bits, *item.conditions]
        index = max(reached.get(bit, 0) for bit in needs)
        while index < len(sections) and sections[index][0].stage != item.stage:
            index += 1
        if index == len(sections):
            sections.append([])
        sections[index].append(item)
        reached |= dict.fromkeys(needs, index)
    return sections


def _columns(items: list[Item], rows: Mapping[Qubit, int]) -> list[list[Placed]]:
    """Each item as far left as its bits, and all the wires that it crosses, allow."""
    columns: list[list[Placed]] = []
    free: dict[int | Bit, int] = {}
    for item in items:
        symbols = {rows[qubit]: symbol for qubit, symbol in item.symbols.items()}
        crossed = range(min(symbols), max(symbols) + 1)
        needs = [*crossed, *item.bits]
        index = max(free.get(x, 0) for x in needs)
        if index == len(columns):
            columns.append([])
        is_box = item.is_summary and len(symbols) == len(crossed)
        columns[index].append(Placed(symbols, item.caption, is_box))
        free |= dict.fromkeys(needs, index + 1)
    return columns
