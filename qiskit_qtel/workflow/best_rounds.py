"""The number of checks with which a code retains most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_progress
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.integer_search import best_number, values_near_peak
from qiskit_qtel.core.limits import MAX_ROUNDS
from qiskit_qtel.core.types import Progress
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, checked_apparatus, checked_sweep
from qiskit_qtel.workflow.best_rounds_results import BestRounds, BestRoundsRow
from qiskit_qtel.workflow.nodes import BuiltNodes
from qiskit_qtel.workflow.pairs import per_cycle
from qiskit_qtel.workflow.placement import with_chosen_qubits
from qiskit_qtel.workflow.requests import both_nodes, method_of
from qiskit_qtel.workflow.rows import TIE
from qiskit_qtel.workflow.trials import Trials

_DEFAULT_ERASURE = 0.3
_LADDER = (1, 2, 4, 10, 30, 100, 300, 1000, 3000, MAX_ROUNDS)
_FITTED_AT = 100
_CLOSE = 1.05  # numbers of rounds within this ratio are not told apart


def best_rounds(
    code_a: Code | CompiledNode,
    code_b: Code | CompiledNode | None = None,
    *,
    erasures: float | Sequence[float] = _DEFAULT_ERASURE,
    apparatus: Apparatus | None = None,
    progress: Progress | None = None,
) -> BestRounds:
    """The number of rounds, from 1 to 10,000, with the highest net gain for the apparatus's light.

    More checks catch erasures one at a time, but each can erase, dephase and raise a false flag.
    Ten numbers over the whole range are tried, and the best is then found to within 5%. During
    that search, circuits and a device's qubits are those that suit 100 rounds. The winner and a
    single round are then each run as :func:`run_telescope` would run them on those qubits.

    Args:
        code_a: Node A's code, or a compiled node, whose circuits are run as they are.
        code_b: The same for node B, if it differs.
        erasures: One erasure probability of the whole wait, or several, each searched on its own.
        apparatus: All else about the telescope. Its ``rounds`` are left at 1.
        progress: Called with the number of erasure probabilities done and their total.

    Returns:
        The result, with one row for each erasure probability.

    >>> from qiskit_qtel import Noise, w_code
    >>> checks = Apparatus(noise=Noise(check_erasure=0.002))
    >>> best_rounds(w_code(3), erasures=0.7, apparatus=checks).rows[0].rounds
    10
    """
    apparatus, report = checked_apparatus(apparatus), check_progress(progress)
    sweep = checked_sweep(erasures, apparatus, _DEFAULT_ERASURE)
    if apparatus.rounds > 1:
        raise InputError(
            f"the number of rounds is to be found, but it is also given as {apparatus.rounds}. "
            "Leave it out."
        )
    nodes, apparatus = both_nodes(code_a, code_b, apparatus)
    trials = Trials(nodes)
    typical = with_chosen_qubits(trials.nodes, sweep, replace(apparatus, rounds=_FITTED_AT))
    method = method_of(nodes, typical).description
    rows = []
    for erasure in sweep:
        rows.append(_row(trials, erasure, typical))
        report(len(rows), len(sweep))
    return BestRounds(trials.codes, replace(typical, rounds=1), tuple(rows), method)


def _row(trials: Trials, erasure: float, typical: Apparatus) -> BestRoundsRow:
    method, built = method_of(trials.nodes, typical), trials.built_nodes(erasure, typical)
    if method.fitted:
        [pair] = built.simulate(method, typical)
        built = BuiltNodes([(pair.compiled, [erasure])], given=True)
        method = replace(method, fitted=False)

    def value(rounds: int) -> float:
        apparatus = replace(typical, rounds=rounds)
        return float(per_cycle(built.simulate(method, apparatus), apparatus)[0])

    tried = values_near_peak(value, _LADDER, _CLOSE)
    once = trials.comparison(erasure, replace(typical, rounds=1), MAX_ROUNDS)
    rounds = best_number(tried)
    if rounds > 1:
        found = trials.comparison(erasure, replace(typical, rounds=rounds), MAX_ROUNDS)
        if found.net_gain > once.net_gain + TIE:
            return BestRoundsRow(erasure, rounds, replace(found, one_round=once), tried)
    return BestRoundsRow(erasure, 1, replace(once, one_round=once), tried)
