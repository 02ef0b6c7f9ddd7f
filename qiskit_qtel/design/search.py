"""Find the best code for a memory, and compare it with the known ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import checked_charge, family_pair
from qiskit_qtel.core.checks import check_integer, check_progress
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array, Progress
from qiskit_qtel.design.candidates import candidate_rounds, w_code_on
from qiskit_qtel.design.interruption import best_so_far
from qiskit_qtel.design.results import Design
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.recovery.recoveries import RecoverySet, solved_table
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.coupling import coupling_map
from qiskit_qtel.synthesis.encoder import compile_encoder
from qiskit_qtel.workflow.apparatus import Apparatus, checked_apparatus, checked_sweep
from qiskit_qtel.workflow.nodes import SEARCH_STREAM
from qiskit_qtel.workflow.plan import plan_for
from qiskit_qtel.workflow.run import run_telescope

_WORTH_IT = 1e-5  # a code must be this much better to displace a simpler one
_ENSEMBLE_PAIRS = 60


@dataclass(frozen=True)
class _Candidate:
    """A code, its mean retention with ideal gates, and its encoder's gates (estimated if free)."""

    code: Code
    ideal: float
    gates: int


def design_code(
    cells: int = 5,
    *,
    erasures: float | Sequence[float] = 0.3,
    gates: int | None = None,
    charge: int | None = None,
    apparatus: Apparatus | None = None,
    starts: int = 6,
    progress: Progress | None = None,
) -> Design:
    """Search encoders and background charges for the code that retains most at both nodes.

    The light, the coupling map, the recovery and the costs of gates come from ``apparatus``. If it
    has attenuation, layer time or noise, the leading codes are compiled and compared by their net
    gain. Every reported figure is computed by :func:`run_telescope` from the delivered encoder.
    Ctrl-C raises :class:`SearchInterrupted`, which holds the best code so far.

    Args:
        cells: The memory cells of each node, at most 7.
        erasures: One erasure probability, or several whose mean retention is maximised.
        gates: The most two-qubit gates that the encoder may have.
        charge: The background charge, if it should not be searched.
        apparatus: The rest of the telescope, and the seed. By default the light is heralded.
        starts: Random starts for each background charge.
        progress: Called with the number of search rounds done and their total.
    """
    apparatus = checked_apparatus(apparatus)
    erasures = checked_sweep(erasures, apparatus, 0.3)
    check_integer(cells, "the number of cells to design for", least=1, most=MAX_COMPILED_CELLS)
    checked_charge(cells, charge)
    check_integer(starts, "the number of starts", least=1, most=100)
    budget = math.inf if gates is None else check_integer(gates, "the gate budget")
    coupling = coupling_map(apparatus.coupling, cells)
    plan_for(cells, apparatus)
    costly = bool(apparatus.attenuation or apparatus.layer_time or apparatus.noise != Noise())
    rng = generator(seed_sequence(apparatus.seed, SEARCH_STREAM))
    counts = _gate_counts(cells, budget, costly)
    rounds = candidate_rounds(coupling, erasures, apparatus, counts, charge, starts, rng)

    best, report = w_code_on(coupling, 1), check_progress(progress)
    with best_so_far(lambda: best):
        candidates: list[_Candidate] = []
        for done, make in enumerate(rounds, start=1):
            candidates += _scored(make(), erasures, apparatus, coupling)
            best = _leader([x for x in candidates if x.gates <= budget]).code
            report(done, len(rounds))
        best_gain = -math.inf
        for candidate in _finalists(candidates, budget, costly):
            # Decoding takes about half as many gates as encoding, or more.
            hope = candidate.ideal * (1 - 2 * apparatus.attenuation) ** (2 * candidate.gates)
            if hope <= best_gain + _WORTH_IT:
                continue
            encoder = compile_encoder(candidate.code, coupling=coupling, seed=rng)
            code = Code.from_circuit(encoder.circuit, name=candidate.code.name)
            if encoder.gates <= budget:
                gain = _discounted(code, erasures, apparatus) if costly else candidate.ideal
                if gain > best_gain + _WORTH_IT:
                    best, best_gain = code, gain
        delivered = run_telescope(best, erasures=erasures, apparatus=apparatus)
        w_run = run_telescope(w_code_on(coupling, cells), erasures=erasures, apparatus=apparatus)
        ensemble = _paper_ensemble(cells, erasures, apparatus, rng)
    return Design(best, delivered, w_run, *ensemble, gates, starts)


def _gate_counts(cells: int, budget: float, costly: bool) -> list[int]:
    """The lengths of circuit to search. Without a budget or a cost, free codewords cover them."""
    if cells == 1 or not budget or (budget == math.inf and not costly):
        return []
    longest = int(min(budget, cells + 1 if costly else _generic_gates(cells, (cells - 1) // 2)))
    return list(range(1, longest + 1)) if costly else [longest]


def _generic_gates(cells: int, charge: int) -> int:
    """About how many gates a code without structure needs: three parameters a gate."""
    return math.ceil(2 * math.comb(cells + 1, charge + 1) / 3)


def _scored(
    codes: list[Code], erasures: list[float], apparatus: Apparatus, coupling: CouplingMap
) -> list[_Candidate]:
    # The fisher recovery is slow, and at least as good as these two.
    kinds = ("tangent", "dark-free") if apparatus.recovery == "fisher" else (apparatus.recovery,)
    solved = [solve_recoveries(codes, recovery=kind, weight=apparatus.weight) for kind in kinds]
    return [
        _Candidate(
            code,
            max(float(_curve(x, x, erasures, apparatus).mean()) for x in sets),
            _generic_gates(code.cells, code.charge)
            if code._gates is None
            else compile_encoder(code, coupling=coupling).gates,
        )
        for code, *sets in zip(codes, *solved, strict=True)
    ]


def _leader(candidates: list[_Candidate]) -> _Candidate:
    """Of those that retain most, the one with the fewest gates."""
    top = max(candidate.ideal for candidate in candidates)
    return min((x for x in candidates if x.ideal > top - _WORTH_IT), key=lambda x: x.gates)


def _finalists(candidates: list[_Candidate], budget: float, costly: bool) -> list[_Candidate]:
    """Those worth compiling, in order. A free code may turn out to fit the budget after all."""
    within = [x for x in candidates if x.gates <= budget]
    if not costly:
        return [_leader(within), _leader(candidates)] if budget < math.inf else [_leader(within)]
    kinds = sorted({(x.gates, x.code.charge) for x in within})
    return [_leader([x for x in within if (x.gates, x.code.charge) == kind]) for kind in kinds]


def _discounted(code: Code, erasures: list[float], apparatus: Apparatus) -> float:
    """γ·R from the compiled circuits: the net gain, but for the bare term that all codes share."""
    run = run_telescope(code, erasures=erasures, apparatus=apparatus)
    return float(np.mean([comparison.rate * comparison.encoded for comparison in run.stated]))


def _paper_ensemble(
    cells: int, erasures: list[float], apparatus: Apparatus, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mean retention of random depth-2 pairs with ideal gates, and its standard error."""
    pairs = (family_pair("brickwork", cells=cells, seed=rng) for _ in range(_ENSEMBLE_PAIRS))
    curves = np.array([_curve(a, b, erasures, apparatus) for a, b in map(solve_recoveries, pairs)])
    return curves.mean(axis=0), curves.std(axis=0, ddof=1) / math.sqrt(_ENSEMBLE_PAIRS)


def _curve(a: RecoverySet, b: RecoverySet, erasures: list[float], apparatus: Apparatus) -> Array:
    tables = ([solved_table(recoveries, p) for p in erasures] for recoveries in (a, b))
    return retention_curve(*tables, source=apparatus.source, receiver=apparatus.receiver)
