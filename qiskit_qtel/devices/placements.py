"""Connected sets of qubits that look good for a node, by a quick sum of their errors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.display import counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.devices.chip import Chip
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.soundness import PAIR_GATES_NEEDED, missing_figures
from qiskit_qtel.instructions.gate import GATE_NAME

_BEAM_WIDTH = 4000
_UNCALIBRATED = 1e6  # as a cost: what is not measured is no evidence of quality
_TURNS_IN_A_GATE = 8  # about how many one-qubit pulses a translation spends on each qubit
_TINY_COST = 1e-15  # on perfect qubits, fewer gates still come first

# Faint light makes gate errors weigh far more than decay, which makes no false photons.
_DECAY_WEIGHTS = (1.0, 0.05, 8.0)


@dataclass(frozen=True)
class NodeNeeds:
    """What a node asks of its qubits.

    Attributes:
        bonds: The cells of each gate that it is expected to run.
        may_route: Whether those may be uncoupled, since the node is yet to be compiled.
    """

    cells: int
    bonds: Sequence[Bond]
    may_route: bool
    storage_time: float
    read_cells: bool


class Reserved(NamedTuple):
    """Qubits that a choice must leave out, and those that it takes only for want of others."""

    barred: tuple[int, ...] = ()
    shunned: tuple[int, ...] = ()


NONE_RESERVED = Reserved()


@dataclass(frozen=True)
class Costs:
    """Rough errors on a chip. They are infinite for a qubit or a pair that cannot be used.

    Attributes:
        gates: The error of one general gate, ``[qubit, qubit]``.
        routed: That error, with the swaps there and back that an uncoupled pair needs.
        decay: Each qubit's loss, in one second.
        readout: Each qubit's mean error.
        fixed: What a qubit costs however it is used: its reset, and missing calibrations.
        gate_time: A typical gate's seconds.
    """

    gates: Array
    routed: Array
    decay: Array
    readout: Array
    fixed: Array
    gate_time: float

    @classmethod
    def of(cls, chip: Chip, reserved: Reserved) -> Costs:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import shortest_path

        size = len(chip.qubits)
        barred = chip.faulty | set(reserved.barred)
        alone = [Site(chip, (qubit,)) for qubit in range(size)]
        decay = np.array([(x.decay_rate + x.decoherence_rate) / 2 for x in chip.qubits])
        turns = [max((x.error or 0 for x in site.turns(0)), default=0) for site in alone]
        gates = np.full((size, size), np.inf)
        times = []
        for first, second in chip.bonds:
            if barred.isdisjoint((first, second)):
                gate = chip.entangler(first, second)
                seconds = gate.uses_per_gate * (gate.duration or 0)
                times.append(seconds)
                error = gate.uses_per_gate * (gate.error or 0)
                cost = max(error, seconds * decay[[first, second]].mean())
                if gate.name != GATE_NAME:
                    cost += _TURNS_IN_A_GATE * (turns[first] + turns[second])
                gates[first, second] = cost + _TINY_COST
                if gate.error is None:
                    gates[first, second] += _UNCALIBRATED
        resets = [site.native("reset", [0]) for site in alone]
        fixed = np.array([0.0 if reset is None else reset.error or 0.0 for reset in resets])
        fixed += [_UNCALIBRATED * len(missing_figures(site)) for site in alone]
        fixed[list(reserved.shunned)] += _UNCALIBRATED
        fixed[list(barred)] = np.inf
        # SciPy's dense graphs take costs below 1e-8 for missing edges.
        paths = shortest_path(csr_array(np.where(np.isfinite(gates), gates, 0)))
        return cls(
            gates,
            np.where(np.isfinite(gates), gates, 2 * paths),
            decay,
            np.array([np.mean(x.misread or 0.0) for x in chip.qubits]),
            fixed,
            float(np.median(times or [0])),
        )


def promising_sites(chip: Chip, needs: NodeNeeds, reserved: Reserved) -> list[Site]:
    """Ordered sets of qubits, the likeliest first. Rankings of several kinds take turns."""
    costs = Costs.of(chip, reserved)
    rankings = [ranked_placements(chip, costs, needs, weight)[0] for weight in _DECAY_WEIGHTS]
    by_rank = zip_longest(*(ranking.tolist() for ranking in rankings))
    in_turn = [tuple(qubits) for peers in by_rank for qubits in peers if qubits is not None]
    return [Site(chip, qubits) for qubits in dict.fromkeys(in_turn)]


def ranked_placements(
    chip: Chip, costs: Costs, needs: NodeNeeds, decay_weight: float = 1.0
) -> tuple[Array, Array]:
    """The cheapest placements, ``[placement, cell]``, and their costs.

    It is a beam search that adds one cell at a time, beside one that is placed.
    """
    exposure = needs.storage_time + len(needs.bonds) * costs.gate_time
    qubit_costs = costs.fixed + decay_weight * exposure * costs.decay / needs.cells
    if needs.read_cells:
        qubit_costs = qubit_costs + costs.readout / 2
    pair_costs = costs.routed if needs.may_route else costs.gates
    coupled = np.isfinite(costs.gates)
    gates = Counter(frozenset(bond) for bond in needs.bonds)
    order = _partners_first(needs)
    placed, totals = np.zeros((1, 0), int), np.zeros(1)
    for position, cell in enumerate(order):
        if position == 0:
            reachable = np.ones((1, len(coupled)), bool)
        else:
            reachable = np.array(coupled[placed].any(axis=1))
        np.put_along_axis(reachable, placed, False, axis=1)
        rows, qubits = np.nonzero(reachable)
        totals = totals[rows] + qubit_costs[qubits]
        for earlier, partner in enumerate(order[:position]):
            if count := gates[frozenset((cell, partner))]:
                totals += count * pair_costs[placed[rows, earlier], qubits]
        usable = int(np.count_nonzero(np.isfinite(totals)))
        kept = np.argsort(totals, kind="stable")[: min(_BEAM_WIDTH, usable)]
        placed = np.column_stack([placed[rows[kept]], qubits[kept]])
        totals = totals[kept]
    if not len(placed):
        raise _no_placement_error(chip, costs, needs)
    calibrated = totals < totals[0] + _UNCALIBRATED / 2
    return placed[calibrated][:, np.argsort(order)], totals[calibrated]


def _partners_first(needs: NodeNeeds) -> list[int]:
    """The cells, each after one that it shares a gate with, where there is such a one."""
    order = [0]
    while rest := [cell for cell in range(needs.cells) if cell not in order]:
        partners = {cell for bond in needs.bonds if set(bond) & set(order) for cell in bond}
        order.append(next((cell for cell in rest if cell in partners), rest[0]))
    return order


def _no_placement_error(chip: Chip, costs: Costs, needs: NodeNeeds) -> InputError:
    if needs.may_route:
        pairs_with_gates = {frozenset(place) for place in chip.natives if len(place) == 2}
        broken = len(pairs_with_gates) - len(chip.bonds) // 2
        causes = [] if pairs_with_gates else [f" {PAIR_GATES_NEEDED}."]
        if broken:
            causes.append(f" Of its {len(pairs_with_gates)} pairs, {broken} are marked faulty.")
        if barred := np.flatnonzero(np.isinf(costs.fixed)).tolist():
            causes.append(f" The qubits {barred} are faulty, or serve as flags.")
        return InputError(
            f"{chip.name} has no {counted(needs.cells, 'free qubit')} that working gates connect."
            f"{''.join(causes)} Use fewer cells, or another device."
        )
    pairs = sorted({tuple(sorted(bond)) for bond in needs.bonds})
    return InputError(
        f"no qubits of {chip.name} were found with working gates on the pairs {pairs}, which the "
        "given circuits need. Give the code instead, so that it is compiled for the device."
    )
