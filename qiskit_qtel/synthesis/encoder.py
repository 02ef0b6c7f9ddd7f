"""Compile an encoder into number-conserving gates on a coupling map."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.codes.encoders import circuit_isometry
from qiskit_qtel.codes.symmetric import check_one_mode_of_any_size
from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.errors import InputError, SolverError
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS, check_size
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.coupling.maps import Coupling, bonds_of, coupling_map
from qiskit_qtel.synthesis.angles import plain_angles, wrapped_angle
from qiskit_qtel.synthesis.assembly import CountsGates, append_gates, gate_count
from qiskit_qtel.synthesis.fit import Fitted, fit, prune, random_starts
from qiskit_qtel.synthesis.goals.encoder import EncoderGoal
from qiskit_qtel.synthesis.layouts import Bonds, Layout, random_layers
from qiskit_qtel.synthesis.routing import routing_passes
from qiskit_qtel.synthesis.splitters import spreading_circuit
from qiskit_qtel.synthesis.tidying import zero_idle_angles
from qiskit_qtel.synthesis.verification import as_columns, evolved_states, sparse_codewords

ACCEPTED_INFIDELITY = 1e-10
ACCEPTED_DISTANCE = 1e-5

_STARTS = 48
_RACES_AT_THRESHOLD = 4


@dataclass(frozen=True, eq=False, repr=False)
class CompiledEncoder(CountsGates, ShownAsTable):
    """An encoder in gates, with its errors as measured from the circuit.

    Attributes:
        circuit: X gates for the background, then number-conserving gates. The input is qubit 0.
        infidelity: ``1 - |Tr(V†W)|²/4``, for the code's isometry V and the circuit's, W.
        distance: ‖W - exp(iφ)V‖/√2 at the best global phase φ.
        synthesised: Whether the gates were found from the codewords, and are not the code's own.
    """

    circuit: QuantumCircuit
    infidelity: float
    distance: float
    synthesised: bool = False

    def _table(self) -> Table:
        row = [str(self.gates), str(self.depth), f"{self.infidelity:.0e}", f"{self.distance:.0e}"]
        return Table("CompiledEncoder", ("gates", "depth", "infidelity", "distance"), [row])


def compile_encoder(code: Code, *, coupling: Coupling = "line", seed: Seed = 0) -> CompiledEncoder:
    """The code's encoder on a coupling map, verified to 1e-10 in infidelity and 1e-5 in distance.

    A code that came as number-conserving gates keeps them, routed where the map needs it. Any
    other is synthesised from its codewords at the least depth found. To synthesise the first kind
    too, pass ``Code.from_isometry(code.isometry)``. A code of charge 0, of any size, is built from
    splitters, which also take the place of its own gates where routing makes those the longer.

    Args:
        code: A code for one mode. Without gates or charge 0, it has at most 7 cells.
        coupling: The map that every gate obeys, as in :func:`compile_nodes`.
        seed: The seed of the search.

    Returns:
        The circuit, with its errors.

    >>> from qiskit_qtel import dicke_code
    >>> compile_encoder(dicke_code(3)).infidelity < 1e-10
    True
    """
    check_one_mode_of_any_size(code)
    edges = coupling_map(coupling, code.cells)
    if encoder := unsearched_encoder(code, edges):
        return encoder
    return verified_encoder(code, encoder_circuit(searched_encoder(code, edges, seed), edges))


def unsearched_encoder(code: Code, coupling: CouplingMap) -> CompiledEncoder | None:
    """The code's own gates, or splitters. ``None`` if it needs :func:`searched_encoder`."""
    routed = _routed_own_gates(code, coupling)
    if routed is not None and gate_count(routed) <= gate_count(code.circuit):
        return verified_encoder(code, routed, synthesised=False)
    if code.charges == (0, 1):
        built = encoder_circuit(spreading_circuit(code, tuple(bonds_of(coupling))), coupling)
        if routed is None or gate_count(built) <= gate_count(routed):
            return verified_encoder(code, built)
    if routed is not None:
        return verified_encoder(code, routed, synthesised=False)
    check_size(code.cells, MAX_COMPILED_CELLS, "encoder synthesis", "Use fewer cells, or charge 0.")
    return None


def verified_encoder(
    code: Code, circuit: QuantumCircuit, *, synthesised: bool = True
) -> CompiledEncoder:
    """The circuit with its errors, which must be within the limits."""
    infidelity, distance = encoder_errors(circuit, code)
    if not (infidelity <= ACCEPTED_INFIDELITY and distance <= ACCEPTED_DISTANCE):
        raise SolverError(
            f"no circuit was found for the encoder of {code.name!r}: the closest has infidelity "
            f"{infidelity:.1e}. Try another seed, or a coupling map with more pairs."
        )
    return CompiledEncoder(circuit, infidelity, distance, synthesised)


def encoder_errors(circuit: QuantumCircuit, code: Code, cell: int = 0) -> tuple[float, float]:
    """The infidelity and the distance of :class:`CompiledEncoder`, for an input on ``cell``."""
    if code.charges == (0, 1):
        states = [*evolved_states(circuit, [{0: 1}, {1 << cell: 1}]), *sparse_codewords(code)]
        built, isometry = np.split(as_columns(states), 2, axis=1)
    else:
        built, isometry = circuit_isometry(circuit, cell), code.isometry
    overlap = np.vdot(isometry, built)
    distance = np.linalg.norm(built - np.exp(1j * np.angle(overlap)) * isometry) / np.sqrt(2)
    return float(max(1 - abs(overlap) ** 2 / 4, 0)), float(distance)


def _routed_own_gates(code: Code, coupling: CouplingMap) -> QuantumCircuit | None:
    if own_gates(code) is None:
        return None
    try:
        return routing_passes(coupling).run(code.circuit)
    except InputError:  # its gates conserve number only as a whole
        return None


def searched_encoder(code: Code, coupling: CouplingMap, seed: Seed) -> Fitted:
    """The shallowest circuit found for the codewords, tidied; or else the last miss."""
    rng = generator(seed)
    goal, bonds = EncoderGoal.of(code), tuple(bonds_of(coupling))
    backgrounds = (2 * sector_states(code.cells - 1, code.charge)).tolist()
    unknowns = 2 * sum(len(sector_states(code.cells, charge)) for charge in code.charges or ()) - 2
    depth = 0
    while True:
        # Below the count of unknowns only a special code fits, and a short race finds it.
        generic = 3 * depth * (code.cells // 2) + code.cells > unknowns
        for _ in range(_RACES_AT_THRESHOLD if generic else 1):
            drawn = [_brickwork_of_depth(bonds, depth, rng) for _ in range(_STARTS)]
            longest = max(map(len, drawn))
            full = [gates for gates in drawn if len(gates) == longest]
            excited = np.resize(rng.permutation(backgrounds), _STARTS).tolist()
            layouts = [Layout(full[i % len(full)], mask) for i, mask in enumerate(excited)]
            fitted = fit(goal, random_starts(goal, layouts, rng), steps=400 if generic else 60)
            if fitted.succeeded:
                return zero_idle_angles(goal, prune(goal, fitted))
        if depth > unknowns + code.cells:
            return fitted
        depth += 1 + depth // 8


def _brickwork_of_depth(bonds: Bonds, depth: int, rng: np.random.Generator) -> Bonds:
    return tuple(chain.from_iterable(islice(random_layers(bonds, rng), depth)))


def encoder_circuit(fitted: Fitted, coupling: CouplingMap) -> QuantumCircuit:
    """The circuit of a fitted encoder, whose phases are those of the cells and a global one."""
    *phases, global_phase = fitted.phases
    circuit = QuantumCircuit(
        coupling.size(), name="encoder", global_phase=wrapped_angle(global_phase)
    )
    for cell in cells_in(fitted.layout.excited):
        circuit.x(cell)
    append_gates(circuit, fitted.layout.bonds, fitted.angles, dict(enumerate(phases)), coupling)
    return circuit


def encoder_of_gates(layout: Layout, gates: Array, coupling: CouplingMap) -> QuantumCircuit:
    """The circuit of an encoder whose gates are given as 4 x 4 matrices."""
    angles, phases = plain_angles(layout.bonds, gates, coupling.size())
    return encoder_circuit(Fitted(layout, np.concatenate([angles.ravel(), phases, [0]])), coupling)
