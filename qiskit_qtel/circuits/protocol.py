"""What one node does within a dynamic circuit: encode, check, repair and recover."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister, Qubit
from qiskit.circuit.library import PhaseGate

from qiskit_qtel.circuits.random_errors import ErasureCheck, measure_with_error
from qiskit_qtel.circuits.registers import register_names
from qiskit_qtel.circuits.roles import with_roles
from qiskit_qtel.circuits.sizes import checked_size
from qiskit_qtel.core.checks import check_probability, check_rounds, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import FLAGS, WORK
from qiskit_qtel.core.patterns import cell_probabilities, per_round
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.instructions.erasure import Erasure
from qiskit_qtel.instructions.labels import (
    CELL_REGISTER,
    CORRECTION_LABEL,
    SCRATCH_REGISTER,
)
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node
from qiskit_qtel.synthesis.re_encoding import watched_cells, with_re_encoders


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The arguments of :func:`node_circuit` that say how a node is run."""

    erasure: ErasureProbability
    missed_flag: float
    false_flag: float
    read_cells: bool
    readout_error: float
    rounds: int
    check_erasure: float
    check_dephasing: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rounds", check_rounds(self.rounds))
        check_probability(self.check_erasure, "the check erasure probability")
        check_probability(self.check_dephasing, "the check dephasing probability")
        check_type(self.read_cells, bool, "read_cells")
        if check_probability(self.readout_error, "the readout error") and not self.read_cells:
            raise InputError(
                f"the readout error is {self.readout_error:g}, but no work cells are read. Add "
                "read_cells=True."
            )


class NodeWriter:
    """Appends one node's part to a circuit that has its registers.

    Attributes:
        cells: The node's qubits.
        flags: A register for each round.
        work: A register for each round, or none if no cells are read.
    """

    def __init__(self, node: CompiledNode, protocol: Protocol, suffix: str = "") -> None:
        check_whole_node(node)
        size, rounds = node.recoveries.code.cells, protocol.rounds
        self._protocol = protocol
        self._erasures = per_round(cell_probabilities(protocol.erasure, size), rounds).tolist()
        self._node = with_re_encoders(node) if rounds > 1 else node
        self._watched = watched_cells(self._node) if rounds > 1 else 2**size - 1
        self._check = ErasureCheck(
            missed_flag=protocol.missed_flag,
            false_flag=protocol.false_flag,
            check_erasure=protocol.check_erasure,
            check_dephasing=protocol.check_dephasing,
        )
        self.cells = QuantumRegister(size, CELL_REGISTER + suffix)
        self.flags = [ClassicalRegister(size, x) for x in register_names(FLAGS, suffix, rounds)]
        readings = register_names(WORK, suffix, rounds) if protocol.read_cells else []
        self.work = [ClassicalRegister(size, name) for name in readings]

    def store(self, circuit: QuantumCircuit, scratch: Sequence[Qubit]) -> None:
        """Everything up to the last check. The two ``scratch`` qubits are left in ``|0>``."""
        circuit.compose(self._node.encoder.circuit, self.cells, inplace=True)
        for index in range(self._protocol.rounds - 1):
            self._wait(circuit, index, scratch)
            self._repair(circuit, index, scratch[0])
        self._wait(circuit, -1, scratch)

    def recover(
        self, circuit: QuantumCircuit, coin: Qubit, finish: Callable[[Qubit], None]
    ) -> None:
        """The last recovery. Within each branch, ``finish`` is called with the output cell."""
        for pattern, branch in self._branches():
            with circuit.if_test((self.flags[-1], pattern)):
                self._run_branch(circuit, branch, -1, coin)
                finish(self.cells[branch.output_cell])

    def round_registers(self) -> list[ClassicalRegister]:
        """The registers in which the first round keeps its record."""
        return [*self.flags[:1], *self.work[:1]]

    def round_size(self) -> int:
        """The instructions of one round with its repairs, as a file holds them."""
        scratch = QuantumRegister(2, SCRATCH_REGISTER)
        circuit = QuantumCircuit(self.cells, scratch, *self.round_registers())
        self._wait(circuit, 0, list(scratch))
        self._repair(circuit, 0, scratch[0])
        return checked_size(with_roles(circuit), "one round")

    def _branches(self) -> list[tuple[int, CompiledBranch]]:
        """The branches that the flags can select, each with its pattern."""
        pairs = zip(self._node.recoveries.patterns.tolist(), self._node.branches, strict=True)
        return [(pattern, branch) for pattern, branch in pairs if not pattern & ~self._watched]

    def _wait(self, circuit: QuantumCircuit, index: int, scratch: Sequence[Qubit]) -> None:
        """One round's wait, and the check that ends it."""
        for position, cell in enumerate(self.cells):
            chance, flag = self._erasures[position], self.flags[index][position]
            if self._watched >> position & 1:
                self._check.append_to(circuit, cell, flag, chance, coin=scratch[0], scratch=scratch)
            else:
                circuit.append(Erasure(chance, missed_flag=1), [cell, *scratch], [flag])

    def _repair(self, circuit: QuantumCircuit, index: int, coin: Qubit) -> None:
        for pattern, branch in self._branches():
            if pattern:
                with circuit.if_test((self.flags[index], pattern)):
                    self._run_branch(circuit, branch, index, coin)
                    re_encoder = self._node.re_encoders[branch.output_cell]
                    circuit.compose(re_encoder.circuit, self.cells, inplace=True)

    def _run_branch(
        self, circuit: QuantumCircuit, branch: CompiledBranch, index: int, coin: Qubit
    ) -> None:
        """A branch. If its work cells are read, the output turns by the phase of that reading."""
        circuit.compose(branch.circuit, self.cells, inplace=True)
        if not self.work:
            return
        output = self.cells[branch.output_cell]
        for cell, bit in zip(self.cells, self.work[index], strict=True):
            if cell != output:
                measure_with_error(circuit, cell, bit, self._protocol.readout_error, coin=coin)
        for reading, phase in branch.corrections.items():
            with circuit.if_test((self.work[index], reading)):
                circuit.append(PhaseGate(phase, label=CORRECTION_LABEL), [output])
