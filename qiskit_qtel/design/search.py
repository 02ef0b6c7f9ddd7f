"""Find the best code for a memory, and compare it with the known ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import checked_charge, family_pair, w_code
from qiskit_qtel.core.checks import check_integer, check_progress
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array, Progress
from qiskit_qtel.design.candidates import candidate_rounds, w_code_on
from qiskit_qtel.design.finals import Finals
from qiskit_qtel.design.interruption import best_so_far
from qiskit_qtel.design.results import Design
from qiskit_qtel.design.scoring import (
    Scored,
    coupling_of,
    curve,
    gates_cost,
    generic_gates,
    leader,
    scored,
    with_ideal_gates,
)
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.coupling import coupling_map
from qiskit_qtel.workflow.apparatus import (
    Apparatus,
    checked_apparatus,
    checked_sweep,
    erasure_of_cells,
    noisy_sites,
)
from qiskit_qtel.workflow.nodes import SEARCH_STREAM
from qiskit_qtel.workflow.placement import placed
from qiskit_qtel.workflow.plan import plan_for
from qiskit_qtel.workflow.run import run_telescope

_ENSEMBLE_PAIRS = 60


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

    The search follows the light, the recovery, the noise and the coupling map of ``apparatus``.
    Where circuits matter, the leading codes are run and compared by their net gain, and their
    encoders are tuned to the noise. It is a heuristic search, and may miss the best code. Every
    reported figure is computed by :func:`run_telescope` from the delivered encoder.
    A device's qubits, unless named, are those that suit the W code.
    Ctrl-C raises :class:`SearchInterrupted`, which holds the best code so far.

    Args:
        cells: The memory cells of each node, at most 7.
        erasures: One erasure probability, or several whose mean retention is maximised.
        gates: The most two-qubit gates that the encoder may have.
        charge: The background charge, if it should not be searched.
        apparatus: The rest of the telescope, and the seed. By default the light is heralded.
        starts: Random starts for each background charge, and the most of their codes to run.
        progress: Called with the number of search rounds done and their total.

    Returns:
        The code and its run, beside the W code and the paper's ensemble.
    """
    apparatus = checked_apparatus(apparatus)
    erasures = checked_sweep(erasures, apparatus, 0.3)
    check_integer(cells, "the number of cells to design for", least=1, most=MAX_COMPILED_CELLS)
    checked_charge(cells, charge)
    check_integer(starts, "the number of starts", least=1, most=100)
    budget = math.inf if gates is None else check_integer(gates, "the gate budget")
    apparatus = placed([w_code(cells)] * 2, erasures, apparatus)
    noisy_sites(apparatus, [cells] * 2)  # it refuses another number of qubits
    coupling = coupling_map(coupling_of(apparatus), cells)
    cell_probabilities(erasure_of_cells(erasures[0], apparatus), cells)
    check_integer(apparatus.output_cell or 0, "the output cell", most=cells - 1)
    plan = plan_for(cells, apparatus)
    costly = gates_cost(apparatus)
    # Circuits meet missed flags, and are read, otherwise than the solved channels that rank codes.
    differs = bool(apparatus.noise.missed_flag or apparatus.read_cells)
    circuits_matter = costly or (differs and plan.compiled and plan.engine == "aer")
    rng = generator(seed_sequence(apparatus.seed, SEARCH_STREAM))
    counts = _gate_counts(cells, budget, costly)
    rounds = candidate_rounds(coupling, erasures, apparatus, counts, charge, starts, rng)
    w_codes = [w_code_on(coupling, spread) for spread in range(1, cells + 1)]
    rivals = [
        x for cost, x in enumerate(w_codes) if circuits_matter and cost <= budget and not charge
    ]
    finals = Finals(coupling, erasures, apparatus, budget, rng)
    candidates: list[Scored] = []

    def affordable() -> list[Scored]:
        return [x for x in candidates if x.gates <= budget]

    def best() -> Code:
        if finals.entries:
            return finals.best.code
        return leader(affordable()).code if candidates else w_codes[0]

    def score(make: Callable[[], list[Code]]) -> None:
        candidates.extend(scored(make(), erasures, apparatus, coupling))

    def race() -> None:
        known = scored(rivals, erasures, apparatus, coupling) if rivals else []
        finals.race(affordable() if costly else candidates, known, starts)

    tasks: list[Callable[[], object]] = [partial(score, make) for make in rounds]
    if circuits_matter:
        # Where gates cost, only a run can say which code is the best so far.
        position = 1 if costly else len(tasks)
        tasks[position:position] = [partial(finals.enter, code) for code in rivals]
        tasks += [race, finals.tune]
    else:
        tasks.append(partial(finals.enter_leader, candidates))
    report = check_progress(progress)
    with best_so_far(best):
        for done, task in enumerate(tasks, start=1):
            task()
            report(done, len(tasks))
        w_run = next((x.run for x in finals.entries if x.code is w_codes[-1]), None)
        w_run = w_run or run_telescope(w_codes[-1], erasures=erasures, apparatus=apparatus)
        ensemble = _paper_ensemble(cells, erasures, apparatus, rng)
        run = finals.best.run
    return Design(finals.best.code, run, w_run, *ensemble, gates, starts)


def _gate_counts(cells: int, budget: float, costly: bool) -> list[int]:
    """The lengths of circuit to search. Without a budget or a cost, free codewords cover them."""
    if cells == 1 or not budget or (budget == math.inf and not costly):
        return []
    longest = int(min(budget, cells + 1 if costly else generic_gates(cells, (cells - 1) // 2)))
    return list(range(1, longest + 1)) if costly else [longest]


def _paper_ensemble(
    cells: int, erasures: list[float], apparatus: Apparatus, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mean retention of random depth-2 pairs with no errors, and its standard error."""
    ideal = replace(with_ideal_gates(apparatus), noise=Noise())
    pairs = [family_pair("brickwork", cells=cells, seed=rng) for _ in range(_ENSEMBLE_PAIRS)]
    solved = solve_recoveries(chain(*pairs))
    nodes = zip(solved[::2], solved[1::2], strict=True)
    curves = np.array([curve(a, b, erasures, ideal) for a, b in nodes])
    return curves.mean(axis=0), curves.std(axis=0, ddof=1) / math.sqrt(_ENSEMBLE_PAIRS)
