"""Transpiler passes that keep every gate number-conserving and every cell in its place.

Qiskit's routers leave qubits permuted, which would change the cell that an erasure, a flag or an
output names. Its optimisers neither merge custom gates nor keep them number-conserving.

A node is a register whose name starts with ``cells``, or the whole circuit if it has none. Other
qubits (optical modes and coins) are not on the coupling map, and their gates pass unchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from qiskit.circuit import Gate, QuantumCircuit, Qubit
from qiskit.circuit.library import PhaseGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap, PassManager, TransformationPass

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.sectors import conserves_number
from qiskit_qtel.instructions.background import sets_background
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.instructions.labels import CELL_REGISTER
from qiskit_qtel.instructions.unrolling import as_one_gate, has_matrix, unrolled
from qiskit_qtel.synthesis.assembly import in_map_direction


def routing_passes(coupling: CouplingMap) -> PassManager:
    """Unroll, convert, merge, route, and merge what the routing brought together."""
    stages = (ToNumberConserving, MergeNeighbours, RouteInPlace, MergeNeighbours)
    return PassManager([Unroll(), *(stage(coupling) for stage in stages)])


class Unroll(TransformationPass):
    """The front door as a pass, so that the later ones see every gate."""

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        return circuit_to_dag(unrolled(dag_to_circuit(dag), pair=as_one_gate))


class _NodePass(TransformationPass):
    """Rewrites the gates that act within one node, in the blocks of control flow too."""

    def __init__(self, coupling: CouplingMap) -> None:
        super().__init__()
        self.coupling = coupling

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        named = [list(bits) for name, bits in dag.qregs.items() if name.startswith(CELL_REGISTER)]
        for cells in named or [dag.qubits]:
            if len(cells) != self.coupling.size():
                raise InputError(
                    f"the coupling map has cells 0 to {self.coupling.size() - 1}, but the "
                    f"circuit's node has cells 0 to {len(cells) - 1}. Give a map of its size."
                )
        return self._rewrite(dag, named or [list(dag.qubits)])

    def place(self, dag: DAGCircuit, step: DAGOpNode, cells: Sequence[Qubit]) -> None:
        """Append to ``dag`` what stands for ``step``, a gate in the node of ``cells``."""
        raise NotImplementedError

    def _rewrite(self, dag: DAGCircuit, nodes: list[list[Qubit]]) -> DAGCircuit:
        result = dag.copy_empty_like()
        for step in dag.topological_op_nodes():
            touched = [cells for cells in nodes if set(cells) & set(step.qargs)]
            if step.is_control_flow():
                # Routing may need cells that a block did not touch.
                qubits = [q for q in dag.qubits if any(q in x for x in [step.qargs, *touched])]
                wide = [_widened_block(block, step, qubits, dag) for block in step.op.blocks]
                blocks = [dag_to_circuit(self._rewrite(block, touched)) for block in wide]
                result.apply_operation_back(step.op.replace_blocks(blocks), qubits, step.cargs)
            elif isinstance(step.op, Gate) and touched and set(step.qargs) <= set(touched[0]):
                self.place(result, step, touched[0])
            else:
                result.apply_operation_back(step.op, step.qargs, step.cargs)
        return result


class ToNumberConserving(_NodePass):
    """Rewrite each gate as a :class:`NumberConservingGate` or a phase, or name one that is neither.

    An X gate is allowed on a cell that is still in its initial or reset state.
    """

    def place(self, dag: DAGCircuit, step: DAGOpNode, cells: Sequence[Qubit]) -> None:
        gate, qubits = step.op, step.qargs
        where = f"the gate {gate.name!r} on cells {[cells.index(qubit) for qubit in qubits]}"
        # Listing a wire takes time, so it is done only for an X.
        earlier = _names_on_wire(dag, qubits[0]) if gate.name == "x" else []
        is_ours = isinstance(gate, NumberConservingGate) or gate.name == "p"
        if is_ours or sets_background(gate, earlier):
            dag.apply_operation_back(gate, qubits)
            return
        if gate.is_parameterized():
            raise InputError(
                f"{where} has unbound parameters, so it cannot be checked. "
                "Bind them, or write it as a NumberConservingGate or a PhaseGate."
            )
        if not has_matrix(gate):
            raise InputError(f"{where} has no definition. Give it one, or use a known gate.")
        remedy = "Use two-qubit number-conserving gates and phases, with X only on fresh cells."
        if len(qubits) > 2:
            raise InputError(f"{where} acts on more than two cells. {remedy}")
        matrix = Operator(gate).data
        if not conserves_number(matrix):
            raise InputError(f"{where} does not conserve number. {remedy}")
        dag.global_phase += np.angle(matrix[0, 0])
        if len(qubits) == 2:
            dag.apply_operation_back(NumberConservingGate.from_matrix(matrix), qubits)
        else:
            dag.apply_operation_back(PhaseGate(np.angle(matrix[1, 1] / matrix[0, 0])), qubits)


class RouteInPlace(_NodePass):
    """Bring distant cells together with the gate's own SWAP, and take them back afterwards."""

    def place(self, dag: DAGCircuit, step: DAGOpNode, cells: Sequence[Qubit]) -> None:
        if len(step.qargs) == 1:
            dag.apply_operation_back(step.op, step.qargs)
            return
        path = self.coupling.shortest_undirected_path(*map(cells.index, step.qargs))
        *approach, bond = pairwise(path)
        swaps = [(NumberConservingGate.swap(), pair) for pair in approach]
        for gate, pair in [*swaps, (step.op, bond), *reversed(swaps)]:
            gate, pair = in_map_direction(gate, pair, self.coupling)
            dag.apply_operation_back(gate, [cells[index] for index in pair])


class MergeNeighbours(_NodePass):
    """Multiply consecutive gates on one pair into one, and drop those that cancel."""

    def place(self, dag: DAGCircuit, step: DAGOpNode, cells: Sequence[Qubit]) -> None:
        gate, qubits = step.op, step.qargs
        if _is_bound_gate(step):
            first, second = (next(iter(dag.predecessors(dag.output_map[q]))) for q in qubits)
            if first == second and _is_bound_gate(first):
                aligned = gate if first.qargs == qubits else gate.reverse_operands()
                gate = NumberConservingGate.from_matrix(aligned.to_matrix() @ first.op.to_matrix())
                qubits = first.qargs
                dag.remove_op_node(first)
            if np.allclose(gate.to_matrix(), np.eye(4), rtol=0, atol=1e-12):
                return
        dag.apply_operation_back(gate, qubits)


def _widened_block(
    block: QuantumCircuit, step: DAGOpNode, qubits: list[Qubit], outer: DAGCircuit
) -> DAGCircuit:
    registers = [bits for bits in outer.cregs.values() if set(bits) <= set(step.cargs)]
    wide = QuantumCircuit(qubits, list(step.cargs), *registers)
    return circuit_to_dag(wide.compose(block, step.qargs, step.cargs))


def _names_on_wire(dag: DAGCircuit, qubit: Qubit) -> list[str]:
    return [step.name for step in dag.nodes_on_wire(qubit, only_ops=True)]


def _is_bound_gate(step: object) -> bool:
    gate = getattr(step, "op", None)
    return isinstance(gate, NumberConservingGate) and not gate.is_parameterized()
