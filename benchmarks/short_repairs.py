"""The gates of direct repairs of one erasure on a line, beside recovering and encoding again.

A direct repair resets the erased cell, runs gates, resets a few cells at one moment, and runs more
gates. Any reset may be followed by an X. The qubit never has to return to a single cell.

An erasure leaves two cases: the cell was empty, or it was excited. A balanced code's repair takes
both to the same codewords, which no unitary can, so it needs a reset between its gates. In a W code
the second case is the vacuum, which needs no repair.

In the table, "pruned" is the usual repair after every gate that can be dropped has been, with all
the others refitted. "direct" is the shortest of that and of a seeded search, and not proven least.
"difference" is the largest distance between the usual repair and any that was found.
"""

from dataclasses import dataclass, field, replace
from itertools import chain, islice

from common import timed

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix

from qiskit_qtel import NumberConservingGate, balanced_code, compile_nodes, solve_recoveries, w_code
from qiskit_qtel.core.sectors import basis_charges, bits
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.coupling.maps import bonds_of
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.synthesis.angles import plain_angles
from qiskit_qtel.synthesis.assembly import append_gates, gate_count, gate_depth
from qiskit_qtel.synthesis.conditions import conditions_on, linear_terms
from qiskit_qtel.synthesis.fit import Fitted, fit, random_starts
from qiskit_qtel.synthesis.layouts import Layout, random_layers
from qiskit_qtel.synthesis.re_encoding import with_re_encoders

SEED = 0
RACES = 60
STARTS = 12
MOST_RESETS = 2
AGREEMENT = 1e-5


@dataclass(frozen=True)
class RepairGoal:
    """In each case, and whatever the resets discard, both codewords return with one amplitude.

    That is the recovery's logical channel. A reset is a fixed swap with a fresh qubit beyond the
    cells: in a layout, ``resets`` such swaps follow the first ``before`` gates.

    Attributes:
        codewords: The sum of both, which lie in different charge sectors.
        cases: ``[basis state, case]``: what is left of that sum, with the erased cell empty.
    """

    cells: int
    codewords: np.ndarray
    cases: np.ndarray
    before: int = 0
    resets: int = 0
    cached_conditions: dict = field(default_factory=dict)

    @property
    def swaps(self):
        return slice(self.before, self.before + self.resets)

    @property
    def final_phases(self):
        return self.cells

    def conditions(self, layout):
        excited = layout.excited.bit_count()
        key = (self.resets, excited)
        if key not in self.cached_conditions:
            self.cached_conditions[key] = self._conditions(excited)
        return self.cached_conditions[key]

    def inputs(self, layout):
        states = np.zeros((2 ** (self.cells + self.resets), self.cases.shape[1]), complex)
        rows = np.flatnonzero(self.cases.any(axis=1))
        conditions = self.conditions(layout)
        states[rows | layout.excited] = self.cases[rows]
        return states[conditions.states, conditions.columns]

    def with_fixed_swaps(self, start):
        """``start`` with swaps in place of the resets, which no fit may move."""
        start.angles[self.swaps] = np.pi, 0, 0  # its phases fall on what is discarded
        free = np.ones(len(start.parameters), bool)
        free[3 * self.swaps.start : 3 * self.swaps.stop] = False
        return replace(start, free=free)

    def _conditions(self, excited):
        qubits = self.cells + self.resets
        reached = [
            np.isin(basis_charges(qubits) - excited, basis_charges(self.cells)[case != 0])
            for case in self.cases.T
        ]
        columns, states = np.nonzero(reached)
        discarded, kept = np.divmod(states, 2**self.cells)
        together = (columns[:, None] == columns) & (discarded[:, None] == discarded)
        wanted = together * np.outer(self.codewords[kept], self.codewords[kept].conj()) / 2
        # Where only one codeword has the right charge, nothing may be left at all.
        is_whole = np.isclose(together @ np.abs(self.codewords[kept]) ** 2, 2)
        unwanted = np.eye(len(states)) - wanted * is_whole
        terms = linear_terms(unwanted, np.zeros(len(states)), 1e-8)
        return conditions_on(qubits, states, columns, bits(states, self.cells).T, terms)


def repair_goal(code, erased):
    """The goal for this erasure. A case in which only one codeword occurs sets no condition."""
    states = np.arange(2**code.cells)
    empty = states[(states >> erased) & 1 == 0]
    cases = []
    for lost in (0, 1):
        left = np.zeros_like(code.isometry)
        left[empty] = code.isometry[empty | lost << erased]
        norms = np.linalg.norm(left, axis=0)
        if norms.min() > 1e-9:
            cases.append((left / norms).sum(axis=1))
    return RepairGoal(code.cells, code.isometry.sum(axis=1), np.stack(cases, axis=1))


def random_layout(goal, erased, gates, bonds, rng):
    """Brickwork on both sides of the resets, and excitations that can make up for a lost one."""
    first, second = (
        tuple(islice(chain.from_iterable(random_layers(bonds, rng)), length))
        for length in (goal.before, gates - goal.before)
    )
    spares = range(goal.cells, goal.cells + goal.resets)
    swaps = zip(rng.choice(goal.cells, goal.resets, replace=False).tolist(), spares, strict=True)
    excitations = rng.integers(1, goal.resets + 1) if goal.resets else 0
    excited = rng.choice([erased, *spares], excitations, replace=False).tolist()
    return Layout((*first, *swaps, *second), sum(1 << qubit for qubit in excited))


def random_goal_and_starts(goal, erased, gates, bonds, rng):
    """A goal with its resets placed at random, and starts of this many gates."""
    if goal.cases.shape[1] > 1:
        before = int(rng.integers(gates // 3, 2 * gates // 3 + 1))
        goal = replace(goal, before=before, resets=int(rng.integers(1, MOST_RESETS + 1)))
    layouts = [random_layout(goal, erased, gates, bonds, rng) for _ in range(STARTS)]
    return goal, [goal.with_fixed_swaps(start) for start in random_starts(goal, layouts, rng)]


def usual_start(goal, recovery, re_encoder):
    """A goal and a start that are a recovery's circuit, the resets, and a re-encoder's."""
    others = [cell for cell in range(goal.cells) if cell != recovery.output_cell]
    spare_of = {cell: goal.cells + index for index, cell in enumerate(others)}
    first, second = (list(steps_of(x.circuit)) for x in (recovery, re_encoder))
    excited = [cells[0] for step, cells in first if step.name == "x"]
    excited += [spare_of[cells[0]] for step, cells in second if step.name == "x"]
    swaps = [(NumberConservingGate.swap(), pair) for pair in spare_of.items()]
    steps = [(step, tuple(cells)) for step, cells in (*first, *swaps, *second) if len(cells) == 2]
    layout = Layout(tuple(cells for _, cells in steps), sum(1 << qubit for qubit in excited))
    matrices = np.array([step.to_matrix() for step, _ in steps])
    angles, phases = plain_angles(layout.bonds, matrices, goal.cells + len(others))
    goal = replace(goal, before=recovery.gates, resets=len(others))
    return goal, goal.with_fixed_swaps(Fitted(layout, np.append(angles, phases[: goal.cells])))


def prune(goal, fitted):
    """Remove gates on either side of the resets, for as long as the rest can be refitted."""
    sides = [
        (replace(goal, before=goal.before - 1), range(goal.before)),
        (goal, range(goal.swaps.stop, fitted.gates)),
    ]
    for shorter_goal, gates in sides:
        if gates:
            starts = [shorter_goal.with_fixed_swaps(fitted.without(gate)) for gate in gates]
            shorter = fit(shorter_goal, starts, steps=60)
            if shorter.succeeded:
                return prune(shorter_goal, shorter)
    return goal, fitted


def repair_circuit(goal, fitted, erased, coupling):
    bonds = fitted.layout.bonds
    angles = fitted.angles
    excited = fitted.layout.excited
    circuit = QuantumCircuit(goal.cells)

    def prepare(cell, qubit):
        circuit.reset(cell)
        if excited >> qubit & 1:
            circuit.x(cell)

    first, second = slice(goal.before), slice(goal.swaps.stop, None)
    prepare(erased, erased)
    append_gates(circuit, bonds[first], angles[first], {}, coupling)
    for cell, spare in bonds[goal.swaps]:
        prepare(cell, spare)
    append_gates(circuit, bonds[second], angles[second], dict(enumerate(fitted.phases)), coupling)
    return circuit


def direct_repairs(code, recovery, re_encoder, coupling, rng):
    """The usual repair, pruned as a whole. Then random ones, drawn a little too long and pruned."""
    [erased] = recovery.erased
    bonds = tuple(bonds_of(coupling))
    goal = repair_goal(code, erased)
    placed, start = usual_start(goal, recovery, re_encoder)
    found = [repair_circuit(*prune(placed, fit(placed, [start])), erased, coupling)]
    for _ in range(RACES):
        gates = min(map(gate_count, found)) + int(rng.integers(-1, 5))
        placed, starts = random_goal_and_starts(goal, erased, gates, bonds, rng)
        if (fitted := fit(placed, starts)).succeeded:
            found.append(repair_circuit(*prune(placed, fitted), erased, coupling))
    return found


def size(circuit):
    return gate_count(circuit), circuit.count_ops()["reset"], gate_depth(circuit)


def difference(code, first, second):
    """The trace distance between two repairs, on a code state entangled with a reference qubit.

    Qiskit evolves the circuits. Their first reset erases the cell.
    """
    entangled = DensityMatrix(code.isometry.T.ravel() / np.sqrt(2))
    one, other = (entangled.evolve(x, list(range(code.cells))).data for x in (first, second))
    return np.abs(np.linalg.eigvalsh(one - other)).sum() / 2


def compare(name, code):
    node = with_re_encoders(compile_nodes(solve_recoveries([code]), seed=SEED)[0], seed=SEED)
    for erased in range(code.cells):
        recovery = node[[erased]]
        re_encoder = node.re_encoders[recovery.output_cell]
        usual = recovery.circuit.compose(re_encoder.circuit)
        rng = generator(seed_sequence(SEED, erased))
        found = direct_repairs(code, recovery, re_encoder, node.coupling, rng)
        distance = max(difference(code, circuit, usual) for circuit in found)
        if distance > AGREEMENT:
            raise SystemExit(f"{name}: a repair of cell {erased} is wrong by {distance:.1e}")
        gates, resets, depth = min(map(size, found))
        print(
            f"{name:10}  {erased:6}  {recovery.gates:8}  {re_encoder.gates:10}  "
            f"{gate_count(usual):3}  "
            f"{gate_depth(usual):5}  {gate_count(found[0]):6}  {gates:6}  {depth:5}  "
            f"{resets - 1:12}  {distance:10.0e}",
            flush=True,
        )


def main():
    print(
        "code        erased  recovery  re-encoder  sum  depth  pruned  direct  depth  "
        "later resets  difference"
    )
    for cells in (3, 5):
        compare(f"W{cells}", w_code(cells))
    for cells in (4, 5):
        compare(f"balanced {cells}", balanced_code(cells, seed=SEED))


if __name__ == "__main__":
    print(f"{timed(main)[0]:.0f} s")
