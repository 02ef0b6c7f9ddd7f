"""The qubits of one chip that a node lives on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, permutations

from qiskit.circuit import Gate, Parameter, Reset
from qiskit.circuit.library import PhaseGate, UGate, XGate
from qiskit.transpiler import CouplingMap

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.coupling.maps import Bond, coupling_map
from qiskit_qtel.devices.chip import Chip, Native, Qubit
from qiskit_qtel.devices.translation import basis_of, translated, translated_phase
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate
from qiskit_qtel.instructions.steps import Step


@dataclass(frozen=True)
class Site:
    """Cell ``i`` is ``qubits[i]`` of the chip. All arguments and results count in cells."""

    chip: Chip
    qubits: tuple[int, ...]

    @property
    def cells(self) -> int:
        return len(self.qubits)

    @property
    def bonds(self) -> list[Bond]:
        """The pairs with a working gate, each once and with the lower cell first."""
        pairs = combinations(range(self.cells), 2)
        return [(a, b) for a, b in pairs if (self.qubits[a], self.qubits[b]) in self.chip.bonds]

    @property
    def coupling(self) -> CouplingMap:
        """The bonds in both directions, since a gate is turned round when it is translated."""
        both_ways = [way for bond in self.bonds for way in (bond, bond[::-1])]
        return coupling_map(both_ways, self.cells)

    @cached_property
    def has_free_phases(self) -> bool:
        """Whether a phase gate is virtual on every cell: it takes no time, and makes no error."""
        turns = (Step(PhaseGate(1.0), (cell,)) for cell in range(self.cells))
        steps = [step for turn in turns for step in self.in_native_gates(turn)]
        natives = filter(None, (self.native(gate.name, cells) for gate, cells in steps))
        return not any(native.error or native.duration for native in natives)

    def qubit(self, cell: int) -> Qubit:
        return self.chip.qubits[self.qubits[cell]]

    def native(self, name: str, cells: Sequence[int]) -> Native | None:
        return self.chip.native(name, *(self.qubits[cell] for cell in cells))

    def turns(self, cell: int) -> list[Native]:
        """The one-qubit gates that circuits may be written in."""
        natives = self.chip.natives.get((self.qubits[cell],), {}).values()
        return [x for x in natives if isinstance(x.operation, Gate) and x.name != "id"]

    def in_native_gates(self, step: Step) -> list[Step]:
        """One instruction of a compiled circuit, in those of the chip."""
        gate, cells = step
        if not isinstance(gate, Gate):
            return [step]
        if len(cells) == 1:
            basis = basis_of(x.operation for x in self.turns(cells[0]))
            if (gate.name, None) in basis:
                return [step]
            if isinstance(gate, PhaseGate):
                return translated_phase(float(gate.params[0]), cells[0], basis)
            return translated(gate, cells, basis)
        qubits = tuple(self.qubits[cell] for cell in cells)
        if qubits not in self.chip.bonds:
            raise InputError(
                f"a circuit has a gate on cells {list(cells)}, but their qubits {list(qubits)} "
                f"have no working gate on {self.chip.name}. Compile for the device's coupling_map, "
                "or choose other qubits."
            )
        entangler = self.chip.entangler(*qubits)
        if entangler.qubits != qubits:
            gate, cells = gate.reverse_operands(), cells[::-1]
        if entangler.name == GATE_NAME:
            return [Step(gate, cells)]
        shared = [x.operation for x in self.turns(cells[0]) if self.native(x.name, cells[1:])]
        return translated(gate, cells, basis_of([*shared, entangler.operation]))

    def natives(self) -> Iterator[Native]:
        """Every instruction that a node here may use."""
        for cell in range(self.cells):
            yield from self.turns(cell)
            yield from filter(None, (self.native(name, [cell]) for name in ("reset", "measure")))
        for first, second in self.bonds:
            yield self.chip.entangler(self.qubits[first], self.qubits[second])


@cache
def layered_site(cells: int) -> Site:
    """A node without a device. Its tick is a layer: a gate takes one, and all else none."""
    natives = ideal_natives(cells, permutations(range(cells), 2), 1.0)
    chip = Chip("the node", (Qubit(),) * cells, natives, dt=1.0, is_layered=True)
    return Site(chip, tuple(range(cells)))


def ideal_natives(
    cells: int, pairs: Iterable[tuple[int, ...]], duration: float
) -> dict[tuple[int, ...], dict[str, Native]]:
    """A chip's ``natives``, if it runs our gate as it is, and all else in no time."""
    angles = [Parameter(f"p{index}") for index in range(5)]
    gate = NumberConservingGate(*angles)
    natives = {pair: {GATE_NAME: Native(gate, pair, duration, 0.0)} for pair in pairs}
    instant = (XGate(), PhaseGate(angles[0]), UGate(*angles[:3]), Reset())
    for cell in range(cells):
        natives[(cell,)] = {x.name: Native(x, (cell,), 0.0, 0.0) for x in instant}
    return natives
