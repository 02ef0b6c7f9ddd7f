"""What all statements share while one file is read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from qiskit.circuit import Clbit, Instruction, Qubit

from qiskit_qtel.circuits.qasm.expressions import Number, read_angle
from qiskit_qtel.circuits.qasm.library import KNOWN_GATES, GateKind
from qiskit_qtel.circuits.qasm.scope import Bits, Scope, read_bits
from qiskit_qtel.circuits.qasm.tokens import END, Tokens, Unreadable
from qiskit_qtel.circuits.sizes import check_gate_count
from qiskit_qtel.instructions.rewriting import with_label


@dataclass
class Reading:
    """The progress through one file.

    Attributes:
        statement: Reads the next statement, of any kind.
        gates: The gates that can be called.
        defined: The names that the file has given to gates of its own.
        open_gates: The gates whose bodies are being read.
        instructions: How many have been added so far, in all circuits and definitions.
    """

    tokens: Tokens
    statement: Callable[[Reading, Scope], None]
    version: int = 3
    gates: dict[str, GateKind] = field(default_factory=KNOWN_GATES.copy)
    defined: set[str] = field(default_factory=set)
    open_gates: list[str] = field(default_factory=list)
    instructions: int = 0

    def block(self, scope: Scope) -> None:
        if not self.tokens.accept("{"):
            self.statement(self, scope)
            return
        while not self.tokens.accept("}"):
            if self.tokens.peek() == END:
                raise Unreadable("the file ends inside its block. It may be cut short")
            self.statement(self, scope)

    def angle(self, scope: Scope) -> Number:
        return read_angle(self.tokens, scope.names, self.version)

    def qubits(self, scope: Scope) -> list[Bits]:
        """The operands, up to the end of the statement."""
        return self.tokens.listed(lambda: read_bits(self.tokens, scope, Qubit), ";")

    def add(
        self, scope: Scope, operation: Instruction, qubits: Sequence[Qubit], *clbits: Clbit
    ) -> None:
        """Append an instruction of the statement that has just ended, with its label."""
        self.count(1)
        label = self.tokens.notes.get(self.tokens.position, {}).get("label")
        if label is not None:
            operation = with_label(operation, label)
        scope.circuit.append(operation, qubits, clbits)

    def check_room_for(self, more: int) -> None:
        """Refuse a file that would be too long with ``more`` instructions."""
        check_gate_count(self.instructions + more, self.tokens.source)

    def count(self, more: int) -> None:
        self.check_room_for(more)
        self.instructions += more

    def size(self, span: range) -> int:
        """The statements among these tokens, with the file's own gates written out."""
        words = self.tokens.words[span.start : span.stop]
        return words.count(";") + sum(self.gates[x].size - 1 for x in words if x in self.defined)
