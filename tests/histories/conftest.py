"""Every history of a few rounds, followed one by one with Qiskit's own density matrices."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from qiskit.circuit.library import PhaseGate
from qiskit.quantum_info import DensityMatrix, Kraus, Operator

from qiskit_qtel import with_re_encoders

RESET = Kraus([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
Z, FLIP = Operator.from_label("Z"), Kraus([[[0, 1], [0, 0]], [[0, 0], [1, 0]]])


def sometimes(state, chance, operation, cell):
    return (1 - chance) * state + chance * state.evolve(operation, [cell]) if chance else state


def add(states, key, state):
    states[key] = states[key] + state if key in states else state


def through(circuit, states, noise):
    """``states`` are keyed by the cells whose erasure by a gate the next check will flag."""
    for step in circuit.data:
        cells, after = [circuit.find_bit(qubit).index for qubit in step.qubits], {}
        for pending, before in states.items():
            state = before.evolve(RESET if step.name == "reset" else step.operation, cells)
            if len(cells) == 1:
                add(after, pending, state)
                continue
            for cell in cells:
                state = sometimes(state, noise.gate_dephasing, Z, cell)
                state = sometimes(state, noise.gate_flip, FLIP, cell)
            add(after, pending, (1 - noise.gate_erasure) * state)
            for cell in cells if noise.gate_erasure else []:
                erased = noise.gate_erasure / 2 * state.evolve(RESET, [cell])
                add(after, pending | 1 << cell, (1 - noise.missed_flag) * erased)
                add(after, pending, noise.missed_flag * erased)
        states = after
    return states


def checked(states, cells, erasure, noise):
    """The states by their flags. The caller resets the flagged cells, if anything does."""
    for cell in cells:
        after, lost = {}, 1 - (1 - erasure[cell]) * (1 - noise.check_erasure)
        for flags, before in states.items():
            state = sometimes(before, noise.check_dephasing, Z, cell)
            good, erased = (1 - lost) * state, lost * state.evolve(RESET, [cell])
            add(after, flags, (1 - noise.false_flag) * good + noise.missed_flag * erased)
            add(
                after, flags | 1 << cell, noise.false_flag * good + (1 - noise.missed_flag) * erased
            )
        states = after
    return states


def recovered(branch, state, noise, read_cells):
    """Each record, less its flags, with the state that it leaves."""
    size = branch.circuit.num_qubits
    for cell in branch.erased:
        state = state.evolve(RESET, [cell])
    states = through(branch.circuit, {0: state}, noise)
    if noise.gate_erasure:
        steps = [step for step in branch.circuit.data if len(step.qubits) == 2]
        used = {branch.circuit.find_bit(qubit).index for step in steps for qubit in step.qubits}
        states = checked(states, used, np.zeros(size), noise)
    records, work = {}, [cell for cell in range(size) if cell != branch.output_cell]
    for late, ended in states.items():
        prefix = (int(late > 0),) if noise.gate_erasure else ()
        if not read_cells:
            add(records, prefix, ended)
        for values in product((0, 1), repeat=len(work)) if read_cells else []:
            seen, reading = ended, sum(x << cell for x, cell in zip(values, work, strict=True))
            for value, cell in zip(values, work, strict=True):
                seen = seen.evolve(Operator.from_label(str(value)), [cell])
            turn = PhaseGate(branch.corrections.get(reading, 0))
            add(records, (*prefix, reading), seen.evolve(turn, [branch.output_cell]))
    return records


def all_histories(node, erasure, rounds, noise, *, read_cells=False, watched=None):
    """The map of each list of records. Idle dephasing acts only during the wait."""
    node = with_re_encoders(node)
    size = node.coupling.size()
    watched = range(size) if watched is None else watched
    chances = 1 - (1 - np.broadcast_to(erasure, size)) ** (1 / rounds)
    idle = (1 - (1 - 2 * noise.idle_dephasing) ** (noise.storage_layers / rounds)) / 2
    bell = np.zeros(2 ** (size + 1))
    bell[[0, 1 + 2**size]] = 1
    start = through(node.encoder.circuit, {0: DensityMatrix(np.outer(bell, bell))}, noise)
    maps = defaultdict(float)

    def follow(states, done, fresh, seen):
        for cell in range(size):
            states = {key: sometimes(x, idle, Z, cell) for key, x in states.items()}
            if cell not in watched:
                states = {k: sometimes(x, chances[cell], RESET, cell) for k, x in states.items()}
        for flags, state in checked(states, watched, chances, noise).items():
            if not flags and done + 1 < rounds:
                follow({0: state}, done + 1, False, seen)
                continue
            branch = node.branches[flags]
            for record, left in recovered(branch, state, noise, read_cells).items():
                history = (*seen, (flags, *record, *([int(fresh)] if noise.gate_erasure else [])))
                if done + 1 == rounds:
                    maps[history] += logical_map(left.data, branch.output_cell)
                elif np.abs(left.data).max() > 1e-15:
                    encoder = node.re_encoders[branch.output_cell].circuit
                    follow(through(encoder, {0: left}, noise), done + 1, True, history)

    follow(start, 0, True, ())
    return maps


@pytest.fixture
def histories():
    return all_histories


def logical_map(choi, cell):
    axes = (2, len(choi) >> cell + 2, 2, 1 << cell)
    return np.einsum("iarbjasb->ijrs", choi.reshape(*axes, *axes))
