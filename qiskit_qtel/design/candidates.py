"""Where the candidates of a design come from: known families, and climbs from random starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qiskit.transpiler import CouplingMap
from scipy.sparse.csgraph import breadth_first_order

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.encoders import background_circuit
from qiskit_qtel.codes.families import brickwork_code, charge_haar_code, dicke_code
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.coupling.maps import Bond, bonds_of
from qiskit_qtel.design.ascent import Leg, climb_codewords, climb_gates
from qiskit_qtel.design.landscape import Landscape
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.synthesis.assembly import in_map_direction
from qiskit_qtel.synthesis.balanced import balanced_codes_on
from qiskit_qtel.synthesis.layouts import Layout
from qiskit_qtel.workflow.apparatus import Apparatus, gates_have_a_cost

_LAYOUTS_PER_START = 4
_BALANCED_PER_START = 8
_SURVIVORS = 2
_FEWEST_BALANCED_CELLS = 4


@dataclass(frozen=True)
class _Climbs:
    """What all climbs of one design share."""

    coupling: CouplingMap
    erasures: Sequence[float]
    apparatus: Apparatus
    gate_counts: Sequence[int]
    starts: int

    def circuits(self, charge: int, source: Source, rng: np.random.Generator) -> list[Code]:
        count = _LAYOUTS_PER_START * self.starts // len(self.gate_counts) + 1
        lengths = np.repeat(self.gate_counts, count).tolist()
        layouts = [_random_layout(self.coupling, charge, gates, rng) for gates in lengths]
        return climb_gates(self._legs(charge, source, gates=True), layouts, self.coupling, rng)

    def codewords(self, charge: int, source: Source, rng: np.random.Generator) -> list[Code]:
        legs = self._legs(charge, source, gates=False)
        return climb_codewords(legs, self.coupling.size(), charge, self.starts, rng)

    def _legs(self, charge: int, source: Source, gates: bool) -> list[Leg]:
        """The default recovery's landscape is smooth, and leads into the apparatus's own."""
        cells = self.coupling.size()
        apparatus = self.apparatus
        plain = Apparatus(
            source=source,
            receiver=apparatus.receiver,
            cell_erasures=apparatus.cell_erasures,
            rounds=apparatus.rounds,
        )
        smooth = partial(Landscape, cells, charge, self.erasures, plain, rough=True)
        own = Landscape(cells, charge, self.erasures, apparatus)
        if not gates_have_a_cost(apparatus):
            legs = [Leg(smooth(), steps=200)]
            if _has_own_landscape(apparatus):
                legs.append(Leg(own, steps=100, stride=0.5))
            return legs
        # There are many lengths to try, and the winners will be tuned under their noise anyway.
        return [
            Leg(smooth(), steps=40, kept=_SURVIVORS, delivers=False),
            Leg(
                smooth(),
                steps=80 if gates else 160,
                stride=0.7,
                delivers=not _has_own_landscape(apparatus),
            ),
            Leg(own, steps=50, stride=0.2),
        ]


def candidate_makers(
    coupling: CouplingMap,
    erasures: Sequence[float],
    apparatus: Apparatus,
    gate_counts: Sequence[int],
    charge: int | None,
    starts: int,
    rng: np.random.Generator,
) -> list[Callable[[], list[Code]]]:
    """Each call makes some candidates: known ones, then circuits, then free codewords.

    They can be pickled, and each has its own stream, spawned from ``rng``.
    """
    cells = coupling.size()
    costly = gates_have_a_cost(apparatus)
    climbs = _Climbs(coupling, erasures, apparatus, gate_counts, starts)
    # For heralded light, exchanging excitations and holes maps charge Q to cells - 1 - Q. Faint
    # light breaks that symmetry. Its landscape is rough, and its best codes often top the other.
    heralded = replace(apparatus.source, mean_photons=None)
    charges = range((cells + 1) // 2) if charge is None else [charge]
    cases = [(q, heralded) for q in charges]
    if apparatus.source.mean_photons is not None:
        cases += [(q, apparatus.source) for q in range(1, cells - 1) if charge in (None, q)]
    makers = [partial(_known_codes, coupling, charge)]
    if apparatus.rounds > 1:
        spreads = range(_FEWEST_BALANCED_CELLS, cells + 1)
        # They differ in their double erasures. Where gates cost, few of them can have a run.
        count = starts if costly else _BALANCED_PER_START * starts
        makers += [partial(_balanced_codes, coupling, x, charge, count) for x in spreads]
    if gate_counts:
        makers += [partial(climbs.circuits, q, source) for q, source in cases]
    if costly:  # the circuits cover charge 0, and the last leg has the stated light
        cases = [(q, source) for q, source in cases if q > 0 and source is heralded]
    if cells > 1:
        makers += [partial(climbs.codewords, q, source) for q, source in cases]
    streams = rng.spawn(len(makers))
    return [partial(make, stream) for make, stream in zip(makers, streams, strict=True)]


def w_code_on(coupling: CouplingMap, spread: int) -> Code:
    """The W code on the ``spread`` cells nearest to the input, in ``spread - 1`` coupled gates."""
    order, parents = breadth_first_order(coupling.distance_matrix == 1, 0, directed=False)
    shares = np.zeros(coupling.size())
    for cell in order[:spread][::-1]:
        shares[cell] += 1
        if cell:
            shares[parents[cell]] += shares[cell]
    circuit = background_circuit(coupling.size(), 0)
    for cell in order[1:spread].tolist():
        parent = int(parents[cell])
        mixing = 2 * math.asin(math.sqrt(shares[cell] / shares[parent]))
        gate = NumberConservingGate(mixing, math.pi / 2, 0, 0, 0)
        circuit.append(*in_map_direction(gate, (parent, cell), coupling))
        shares[parent] -= shares[cell]
    if spread == coupling.size():
        name = "W"
    elif spread == 1:
        name = "bare"
    else:
        name = f"W on {spread}"
    return Code.from_circuit(circuit, name=name)


def _has_own_landscape(apparatus: Apparatus) -> bool:
    """Whether the landscape is another than the default's, in more than its light."""
    default, noise = Apparatus(), apparatus.noise
    other_recovery = (apparatus.recovery, apparatus.weight) != (default.recovery, default.weight)
    return bool(other_recovery or apparatus.read_cells or noise.missed_flag or noise.false_flag)


def _known_codes(coupling: CouplingMap, charge: int | None, rng: np.random.Generator) -> list[Code]:
    cells = coupling.size()
    codes = []
    if charge in (None, 0):
        codes += [w_code_on(coupling, spread) for spread in range(1, cells + 1)]
    charges = range(1, cells) if charge is None else [charge]
    for q in charges:
        codes += [brickwork_code(cells, depth=depth, charge=q, seed=rng) for depth in (0, 2)]
        codes += [dicke_code(cells, charge=q), charge_haar_code(cells, charge=q, seed=rng)]
    return codes


def _balanced_codes(
    coupling: CouplingMap, spread: int, charge: int | None, count: int, rng: np.random.Generator
) -> list[Code]:
    """Balanced codes on ``spread`` cells: the best against the single erasures that checks find."""
    charges = sorted({(spread - 1) // 2, spread // 2}) if charge is None else [charge]
    return [x for q in charges for x in balanced_codes_on(coupling, q, count, rng, spread=spread)]


def _random_layout(
    coupling: CouplingMap, charge: int, gates: int, rng: np.random.Generator
) -> Layout:
    """Gates that each do something new, with a bias towards cells not yet reached."""
    excited = int(rng.choice(sector_states(coupling.size() - 1, charge))) << 1  # never cell 0
    bonds = bonds_of(coupling)
    last_gates: dict[int, Bond | None] = {0: None}
    chosen: list[Bond] = []
    for _ in range(gates):
        odds = np.array([_odds_of(bond, last_gates, excited) for bond in bonds])
        bond = bonds[rng.choice(len(bonds), p=odds / odds.sum())]
        chosen.append(bond)
        last_gates |= dict.fromkeys(bond, bond)
    return Layout(tuple(chosen), excited)


def _odds_of(bond: Bond, last_gates: dict[int, Bond | None], excited: int) -> float:
    """The weight of ``bond`` for the next gate. ``last_gates`` has each cell that was reached."""
    first, second = bond
    reached = [cell for cell in bond if cell in last_gates]
    if len(reached) == 1:
        return 3.0
    if reached:
        does_something_new = last_gates[first] != last_gates[second]
    else:
        does_something_new = (excited >> first & 1) != (excited >> second & 1)
    return 1.0 if does_something_new else 1e-9
