"""What each candidate retains with ideal gates, and which of them lead."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Coupling, bonds_of
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.recovery.tables import solved_table
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.encoder import compile_encoder
from qiskit_qtel.workflow.apparatus import (
    Apparatus,
    devices_of,
    erasure_of_cells,
    gates_have_a_cost,
)
from qiskit_qtel.workflow.method import method_for
from qiskit_qtel.workflow.nodes import prepare_nodes
from qiskit_qtel.workflow.pairs import retentions, simulated_pairs

LEAST_GAIN = 1e-5
"""A code must be this much better to displace a simpler one."""


@dataclass(frozen=True)
class ScoredCode:
    """A code, its mean retention with ideal gates, and its encoder's gates (estimated if free)."""

    code: Code
    recoveries: RecoverySet
    ideal: float
    gates: int


def coupling_of(apparatus: Apparatus) -> Coupling:
    """The map that one code for both nodes must obey."""
    maps = [device.coupling_map for device in devices_of(apparatus)]
    if maps and maps[0] != maps[1]:
        raise InputError(
            "the two devices' qubits are coupled differently, but one code is designed for both "
            "nodes. Name qubits of one shape, or design for each device apart."
        )
    return maps[0] if maps else apparatus.coupling


def with_ideal_gates(apparatus: Apparatus) -> Apparatus:
    """The apparatus with solved channels in place of circuits. Flags and readings still err."""
    noise = Noise(
        missed_flag=apparatus.noise.missed_flag,
        false_flag=apparatus.noise.false_flag,
        check_erasure=apparatus.noise.check_erasure,
        readout_error=apparatus.noise.readout_error if apparatus.read_cells else 0.0,
    )
    return replace(
        apparatus,
        noise=noise,
        coupling=coupling_of(apparatus),
        device=None,
        storage_time=0.0,
        attenuation=0.0,
        layer_time=0.0,
        engine="exact",
        compile=False,
        fit=False,
        samples=None,
    )


def score_codes(
    codes: list[Code], erasures: Sequence[float], apparatus: Apparatus, coupling: CouplingMap
) -> list[ScoredCode]:
    """The codes under the apparatus's recovery.

    Fitting for faint light can turn any recovery into the dark-free one, so the better of the two
    counts there. The fisher recovery is slow, and at least as good as the tangent and dark-free
    ones. It is solved only for the leaders under those, and not if their circuits will be run.
    """
    ideal = with_ideal_gates(apparatus)
    fisher = apparatus.recovery == "fisher"

    def under(recovery: str, setting: Apparatus) -> list[ScoredCode]:
        solved = solve_recoveries(codes, recovery=recovery, weight=apparatus.weight)
        return [
            ScoredCode(
                code,
                x,
                float(ideal_retentions(x, x, erasures, setting).mean()),
                _gates(code, coupling),
            )
            for code, x in zip(codes, solved, strict=True)
        ]

    stated = under("tangent" if fisher else str(apparatus.recovery), ideal)
    fitted = method_for(coupling.size(), apparatus).fitted
    if not (fisher or (fitted and apparatus.source.mean_photons)):
        return stated
    # Without false photons, one reading tells little and takes long.
    unread = with_ideal_gates(replace(apparatus, read_cells=False))
    dark = under("dark-free", unread if apparatus.rounds == 1 else ideal)
    best = [max(pair, key=lambda x: x.ideal) for pair in zip(stated, dark, strict=True)]
    if not fisher or gates_have_a_cost(apparatus):
        return best
    leading = {leader(alike).code for some in (stated, dark) for alike in by_length(some)}
    return [_under_fisher(x, erasures, ideal) if x.code in leading else x for x in best]


def ideal_retentions(
    a: RecoverySet, b: RecoverySet, erasures: Sequence[float], ideal: Apparatus
) -> Array:
    """The retention of solved channels at each erasure probability."""
    if ideal.rounds == 1 and not ideal.read_cells and ideal.noise == Noise():
        chances = [erasure_of_cells(p, ideal) for p in erasures]
        tables = {node: [solved_table(node, x) for x in chances] for node in {a, b}}
        return retention_curve(tables[a], tables[b], source=ideal.source, receiver=ideal.receiver)
    return retentions(simulated_pairs([a, b], erasures, ideal, "exact"), ideal.source, ideal)


def leader(candidates: Sequence[ScoredCode]) -> ScoredCode:
    """Of the candidates that retain most, the one with the fewest gates."""
    top = max(candidate.ideal for candidate in candidates)
    return min((x for x in candidates if x.ideal > top - LEAST_GAIN), key=lambda x: x.gates)


def by_length(candidates: Sequence[ScoredCode]) -> list[list[ScoredCode]]:
    """The candidates of each number of gates, the shortest first."""
    lengths = sorted({x.gates for x in candidates})
    return [[x for x in candidates if x.gates == length] for length in lengths]


def generic_gates(cells: int, charge: int) -> int:
    """About how many gates a code without structure needs: three parameters a gate."""
    return math.ceil(2 * math.comb(cells + 1, charge + 1) / 3)


def _gates(code: Code, coupling: CouplingMap) -> int:
    if own_gates(code) is None:
        return generic_gates(code.cells, code.charge)
    bonds = bonds_in(own_gates(code))
    if {tuple(sorted(bond)) for bond in bonds} <= set(bonds_of(coupling)):
        return len(bonds)
    return compile_encoder(code, coupling=coupling).gates


def _under_fisher(candidate: ScoredCode, erasures: Sequence[float], ideal: Apparatus) -> ScoredCode:
    pairs = prepare_nodes([candidate.code] * 2, erasures, ideal)[1]
    return replace(candidate, ideal=float(retentions(pairs, ideal.source, ideal).mean()))
