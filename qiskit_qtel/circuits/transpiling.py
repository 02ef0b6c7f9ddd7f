"""Map circuits onto a node's couplings without leaving the number-conserving gates."""

from __future__ import annotations

from qiskit.circuit import IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import PhaseGate, SwapGate, XGate
from qiskit.transpiler import PassManager, Target

from qiskit_qtel.codes.families import check_cells
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.coupling.maps import Coupling, coupling_map
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate
from qiskit_qtel.synthesis.routing import routing_passes


def node_target(cells: int, *, coupling: Coupling = "line") -> Target:
    """One node as a Qiskit ``Target``, whose two-qubit gates all conserve number.

    They are the :class:`NumberConservingGate`, and its special case ``swap``, which Qiskit's own
    routers insert.

    With a two-way map, ``qiskit.transpile`` accepts the target at optimisation level 0 or 1, but
    may permute the cells. :func:`node_pass_manager` does not.

    Args:
        cells: The number of cells. Qubit ``i`` of the target is cell ``i``.
        coupling: ``"line"``, ``"ring"``, ``"grid"``, ``"full"``, a ``CouplingMap`` (which may be
            directed) or its pairs.

    Returns:
        A target without durations or errors. It also has ``x``, ``p``, ``reset`` and ``measure``
        on every cell, and ``if_else``.
    """
    check_cells(cells)
    edges = coupling_map(coupling, cells).get_edges()
    target = Target("number-conserving memory node", num_qubits=cells)
    angles = [Parameter(f"p{i}") for i in range(5)]
    target.add_instruction(NumberConservingGate(*angles), dict.fromkeys(edges))
    target.add_instruction(SwapGate(), dict.fromkeys(edges))
    for operation in (XGate(), PhaseGate(Parameter("phase")), Reset(), Measure()):
        target.add_instruction(operation, {(cell,): None for cell in range(cells)})
    target.add_instruction(IfElseOp, name="if_else")
    return target


def node_pass_manager(target: Target) -> PassManager:
    """Passes that route with the gate's own SWAP, obey directions and merge neighbouring gates.

    Every cell ends where it began, so flags and output cells keep their meaning. A gate that does
    not conserve number is refused. In node and telescope circuits, each ``cells`` register is
    mapped, and the optical and coin qubits are left alone.

    Args:
        target: A target that has the number-conserving gate, as from :func:`node_target`. Only
            that gate's pairs are read from it.

    Returns:
        A pass manager, whose ``run`` gives a circuit on the same registers.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(3)
    >>> _ = circuit.iswap(0, 2)
    >>> dict(node_pass_manager(node_target(3)).run(circuit).count_ops())
    {'number_conserving': 3}
    """
    check_type(target, Target, "the target", "Call node_target.")
    if GATE_NAME not in target:
        raise InputError("the target has no number-conserving gate. Build it with node_target.")
    pairs = target.qargs_for_operation_name(GATE_NAME)
    return routing_passes(coupling_map("full" if pairs is None else pairs, target.num_qubits))
