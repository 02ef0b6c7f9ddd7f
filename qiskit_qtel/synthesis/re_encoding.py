"""Encode again after a repair, from the cell on which the recovery left the qubit."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice, pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.encoders import circuit_isometry
from qiskit_qtel.core.patterns import pattern_of
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Seed
from qiskit_qtel.coupling.maps import Bond, bonds_of
from qiskit_qtel.instructions.background import background_steps
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.synthesis.angles import plain_angles
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.encoder import CompiledEncoder, encoder_circuit, encoder_errors
from qiskit_qtel.synthesis.fit import Fitted, fit, prune, random_starts
from qiskit_qtel.synthesis.goals.encoder import EncoderGoal
from qiskit_qtel.synthesis.layouts import Bonds, Layout, mask_of, random_layers, submasks
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node
from qiskit_qtel.synthesis.splitters import spreading_circuit
from qiskit_qtel.synthesis.tidying import zero_idle_angles

_STARTS = 48


def with_re_encoders(node: CompiledNode, *, seed: Seed = 0) -> CompiledNode:
    """The node with all the circuits that it needs to store in rounds.

    A repair is a recovery, and then the re-encoder of that branch's output cell. Those that the
    node has already are kept. Each is the shortest found, and never longer than swapping the qubit
    back to cell 0 and running the encoder.

    Args:
        node: A compiled node with a branch for every erasure pattern.
        seed: The seed of the search. A code of charge 0 needs none.

    Returns:
        The node with ``re_encoders`` for every cell on which a repair can leave the qubit.

    >>> from qiskit_qtel import compile_nodes, solve_recoveries, w_code
    >>> node = with_re_encoders(compile_nodes(solve_recoveries([w_code(3)]))[0])
    >>> [node.re_encoders[cell].gates for cell in range(3)]
    [2, 2, 2]
    """
    check_whole_node(node)
    root = seed_sequence(seed)
    while missing := sorted(set(repair_outputs(node)) - set(node.re_encoders)):
        new = {x: _re_encoder(node, x, generator(seed_sequence(root, x))) for x in missing}
        node = replace(node, re_encoders={**node.re_encoders, **new})
    return node


def watched_cells(node: CompiledNode) -> int:
    """The pattern of the cells that are checked in rounds: those that any encoding uses.

    Checking a cell that holds nothing of the qubit would only set off repairs.
    """
    watched, before = mask_of(bonds_in(node.encoder.circuit), 0), 0
    while watched != before:
        before = watched
        for cell in _outputs(node, watched):
            again = node.re_encoders.get(cell)
            watched |= mask_of(bonds_in(again.circuit) if again else [], cell)
    return watched


def repair_outputs(node: CompiledNode) -> list[int]:
    """The cells from which the node may have to encode again."""
    return _outputs(node, watched_cells(node))


def verified_re_encoder(circuit: QuantumCircuit, cell: int, code: Code) -> CompiledEncoder:
    """A circuit that begins by resetting all cells but ``cell``, with its errors as an encoder."""
    gates = circuit.copy_empty_like()
    for operation, cells in steps_of(circuit):
        if operation.name != "reset":
            gates.append(operation, cells)
    infidelity, distance = encoder_errors(gates, code, cell)
    return CompiledEncoder(circuit, infidelity, distance, synthesised=True)


def _outputs(node: CompiledNode, watched: int) -> list[int]:
    return sorted({node.branches[x].output_cell for x in submasks(watched) if x})


def _re_encoder(node: CompiledNode, cell: int, rng: np.random.Generator) -> CompiledEncoder:
    cells, encoder = node.coupling.size(), node.encoder.circuit
    code = node.recoveries.code
    if cell and code.charge == 0:
        found = spreading_circuit(code, tuple(bonds_of(node.coupling)), cell)
        encoder = encoder_circuit(found, node.coupling)
    elif cell:
        goal = EncoderGoal(cells, code.charge, circuit_isometry(encoder).sum(axis=1))
        start = _by_way_of_cell_zero(encoder, cell, node.coupling)
        found = zero_idle_angles(goal, _shortest_found(goal, start, node.coupling, rng))
        encoder = encoder_circuit(found, node.coupling)
    circuit = QuantumCircuit(cells, name=f"encoder_from_{cell}")
    for other in range(cells):
        if other != cell:
            circuit.reset(other)
    circuit.compose(encoder, inplace=True)
    return verified_re_encoder(circuit, cell, code)


def _by_way_of_cell_zero(encoder: QuantumCircuit, cell: int, coupling: CouplingMap) -> Fitted:
    """Swaps and then the encoder, whose phases on single cells are moved to the end."""
    path = list(coupling.shortest_undirected_path(cell, 0))
    bonds = list(pairwise(path))
    gates = [NumberConservingGate.swap().to_matrix() for _ in bonds]
    origin = dict(pairwise(path))  # of each background after the swaps
    phases, excited = np.zeros(coupling.size()), []
    for (operation, cells), is_background in background_steps(encoder, input_cell=0):
        if is_background:
            excited.append(origin.get(cells[0], cells[0]))
        elif len(cells) == 1:
            phases[cells[0]] += float(operation.params[0])
        else:
            first, second = np.exp(1j * phases[list(cells)])
            pending = np.array([1, first, second, first * second])
            bonds.append((cells[0], cells[1]))
            gates.append(operation.to_matrix() * pending / pending[:, None])
    layout = Layout(tuple(bonds), pattern_of(excited, coupling.size()), cell)
    angles, of_gates = plain_angles(bonds, np.array(gates), coupling.size())
    parameters = np.concatenate([angles.ravel(), phases + of_gates, [encoder.global_phase]])
    return Fitted(layout, parameters, error=0.0)


def _shortest_found(
    goal: EncoderGoal, start: Fitted, coupling: CouplingMap, rng: np.random.Generator
) -> Fitted:
    """Prune, and then draw layouts on the same cells for as long as a shorter one succeeds."""
    cell, excited = start.layout.output, start.layout.excited
    used = mask_of(start.layout.bonds, cell)
    bonds = tuple(bond for bond in bonds_of(coupling) if mask_of([bond]) & ~used == 0)
    backgrounds = [
        mask | (excited & ~used)
        for mask in submasks(used & ~(1 << cell))
        if mask.bit_count() == (excited & used).bit_count()
    ]
    best = prune(goal, start)
    while best.gates >= max(used.bit_count(), 2):
        layouts = [
            Layout(_drawn_bonds(bonds, cell, mask, best.gates - 1, rng), mask, cell)
            for mask in rng.choice(backgrounds, _STARTS).tolist()
        ]
        shorter = fit(goal, random_starts(goal, layouts, rng), steps=150)
        if not shorter.succeeded:
            break
        best = prune(goal, shorter)
    return best


def _drawn_bonds(
    bonds: Bonds, cell: int, excited: int, count: int, rng: np.random.Generator
) -> Bonds:
    """The first gates of a random brickwork that do anything: not those on equal fresh cells."""
    touched = 1 << cell

    def acts(bond: Bond) -> bool:
        nonlocal touched
        pair = mask_of([bond])
        if pair & touched or (pair & excited).bit_count() == 1:
            touched |= pair
        return pair & touched == pair

    return tuple(islice(filter(acts, chain.from_iterable(random_layers(bonds, rng))), count))
