"""Find the best code for a memory, and compare it with the known ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import checked_charge, family_pair, w_code
from qiskit_qtel.core.checks import check_integer, check_progress
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.jobs import as_finished, check_executor, in_order
from qiskit_qtel.core.limits import MAX_COMPILED_CELLS
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array, Progress
from qiskit_qtel.coupling.maps import coupling_map
from qiskit_qtel.design.candidates import candidate_makers, w_code_on
from qiskit_qtel.design.finals import Entry, Finals
from qiskit_qtel.design.interruption import best_so_far
from qiskit_qtel.design.results import Design
from qiskit_qtel.design.scoring import (
    ScoredCode,
    coupling_of,
    generic_gates,
    ideal_retentions,
    leader,
    score_codes,
    with_ideal_gates,
)
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.workflow.apparatus import (
    Apparatus,
    checked_apparatus,
    checked_sweep,
    erasure_of_cells,
    gates_have_a_cost,
    noisy_sites,
)
from qiskit_qtel.workflow.method import method_for
from qiskit_qtel.workflow.placement import with_chosen_qubits
from qiskit_qtel.workflow.run import run_telescope
from qiskit_qtel.workflow.streams import SEARCH_STREAM

_ENSEMBLE_PAIRS = 60
_MAX_STARTS = 100


def design_code(
    cells: int = 5,
    *,
    erasures: float | Sequence[float] = 0.3,
    gates: int | None = None,
    charge: int | None = None,
    apparatus: Apparatus | None = None,
    starts: int = 6,
    progress: Progress | None = None,
    executor: Executor | None = None,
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
        progress: Called with the number of the search's steps done and their total.
        executor: Does the independent parts of the search, as from :func:`local_workers` or
            :func:`dask_workers`. The result is the same with any, or none.

    Returns:
        The code and its run, beside the W code and the paper's ensemble.
    """
    apparatus = checked_apparatus(apparatus)
    if is_own(apparatus.recovery):
        raise InputError(
            "the recovery is your own, but the search must follow how a recovery changes with the "
            "code, which it can only for the named ones. Design with one of those, and give yours "
            "to run_telescope."
        )
    erasures = checked_sweep(erasures, apparatus, 0.3)
    check_integer(cells, "the number of cells to design for", least=1, most=MAX_COMPILED_CELLS)
    checked_charge(cells, charge)
    check_integer(starts, "the number of starts", least=1, most=_MAX_STARTS)
    check_executor(executor)
    budget = math.inf if gates is None else check_integer(gates, "the gate budget")
    apparatus = with_chosen_qubits([w_code(cells)] * 2, erasures, apparatus)
    noisy_sites(apparatus, [cells] * 2)  # it refuses another number of qubits
    coupling = coupling_map(coupling_of(apparatus), cells)
    cell_probabilities(erasure_of_cells(erasures[0], apparatus), cells)
    check_integer(apparatus.output_cell or 0, "the output cell", most=cells - 1)
    method = method_for(cells, apparatus)
    costly = gates_have_a_cost(apparatus)
    # Circuits meet missed flags, and are read, otherwise than the solved channels that rank codes.
    differs = bool(apparatus.noise.missed_flag or apparatus.read_cells)
    circuits_matter = costly or (differs and method.compiled and method.engine == "aer")
    report = check_progress(progress)
    rng = generator(seed_sequence(apparatus.seed, SEARCH_STREAM))
    for_candidates, for_finals, for_ensemble = rng.spawn(3)
    counts = _gate_counts(cells, budget, costly)
    makers = candidate_makers(coupling, erasures, apparatus, counts, charge, starts, for_candidates)
    w_codes = [w_code_on(coupling, spread) for spread in range(1, cells + 1)]
    rivals = []
    if circuits_matter and charge in (None, 0):
        rivals = [code for gate_count, code in enumerate(w_codes) if gate_count <= budget]
    jobs: list[Callable[[], list[ScoredCode] | Entry]] = [
        partial(_make_and_score, make, erasures, apparatus, coupling) for make in makers
    ]
    # Where gates cost, only a run can say which code is the best so far.
    early = 1 if costly else len(jobs)
    jobs[early:early] = [partial(Entry.of, code, erasures, apparatus) for code in rivals]
    finals = Finals(coupling, erasures, apparatus, budget, for_finals, executor)
    finished: dict[int, list[ScoredCode] | Entry] = {}

    def candidates(most_gates: float) -> list[ScoredCode]:
        found = (x for _, x in sorted(finished.items()) if not isinstance(x, Entry))
        return [x for x in chain(*found) if x.gates <= most_gates]

    def best() -> Code:
        if finals.entries:
            return finals.best.code
        return leader(candidates(budget)).code if candidates(budget) else w_codes[0]

    def race() -> None:
        known = score_codes(rivals, erasures, apparatus, coupling) if rivals else []
        finals.race(candidates(budget if costly else math.inf), known, starts)

    def enter_leader() -> None:
        finals.enter_leader(candidates(math.inf))

    stages = [race, finals.tune] if circuits_matter else [enter_leader]
    with best_so_far(best):
        with closing(as_finished(jobs, executor)) as results:
            for position, result in results:
                finished[position] = result
                finals.entries = [x for _, x in sorted(finished.items()) if isinstance(x, Entry)]
                report(len(finished), len(jobs) + len(stages))
        for done, stage in enumerate(stages, start=len(jobs) + 1):
            stage()
            report(done, len(jobs) + len(stages))
        w_entry = finals.entries[cells - 1] if len(rivals) == cells else None
        w_job = partial(run_telescope, w_codes[-1], erasures=erasures, apparatus=apparatus)
        last_jobs: list[Callable[[], Any]] = [
            partial(_paper_ensemble, cells, erasures, apparatus, _ENSEMBLE_PAIRS, for_ensemble),
            w_job if w_entry is None else w_entry.run,
        ]
        if finals.best is not w_entry:
            last_jobs.append(finals.best.run)
        (ensemble, ensemble_error), w_run, *other_runs = in_order(last_jobs, executor)
    best_run = other_runs[0] if other_runs else w_run
    return Design(finals.best.code, best_run, w_run, ensemble, ensemble_error, gates, starts)


def _make_and_score(
    make: Callable[[], list[Code]],
    erasures: Sequence[float],
    apparatus: Apparatus,
    coupling: CouplingMap,
) -> list[ScoredCode]:
    return score_codes(make(), erasures, apparatus, coupling)


def _gate_counts(cells: int, budget: float, costly: bool) -> list[int]:
    """The lengths of circuit to search. Without a budget or a cost, free codewords cover them."""
    if cells == 1 or not budget or (budget == math.inf and not costly):
        return []
    if costly:
        longest = int(min(budget, cells + 1))
        return list(range(1, longest + 1))
    return [int(min(budget, generic_gates(cells, (cells - 1) // 2)))]


def _paper_ensemble(
    cells: int, erasures: list[float], apparatus: Apparatus, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mean retention of random depth-2 pairs with no errors, and its standard error."""
    ideal = replace(with_ideal_gates(apparatus), noise=Noise())
    pairs = [family_pair("brickwork", cells=cells, seed=rng) for _ in range(count)]
    solved = solve_recoveries(chain(*pairs))
    nodes = zip(solved[::2], solved[1::2], strict=True)
    curves = np.array([ideal_retentions(a, b, erasures, ideal) for a, b in nodes])
    return curves.mean(axis=0), curves.std(axis=0, ddof=1) / math.sqrt(count)
