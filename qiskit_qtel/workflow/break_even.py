"""The value of one error at which a code ties with bare storage."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import count, pairwise
from typing import Any

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_choice, check_progress
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Progress
from qiskit_qtel.simulation.noise import RATES
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, checked_apparatus, checked_sweep
from qiskit_qtel.workflow.break_even_results import BreakEven, BreakEvenRow, Spans
from qiskit_qtel.workflow.placement import with_chosen_qubits
from qiskit_qtel.workflow.requests import both_nodes, method_of
from qiskit_qtel.workflow.rows import TIE, Comparison
from qiskit_qtel.workflow.trials import Trials

ERRORS = (*RATES, "dark_count", "attenuation", "layer_time", "erasure")

_DEFAULT_ERASURE = 0.3
_TIE_IF_FITTED = 1e-6  # as a share of the rival's retention; a fit settles no more digits

_UP_TO_A_HALF = (1e-12, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5)
_PAST_A_HALF = (0.7, 0.9, 0.999)


def break_even(
    code_a: Code | CompiledNode,
    code_b: Code | CompiledNode | None = None,
    *,
    error: str,
    erasures: float | Sequence[float] = _DEFAULT_ERASURE,
    apparatus: Apparatus | None = None,
    progress: Progress | None = None,
) -> BreakEven:
    """The value of one error at which the net gain over one bare cell is zero.

    The bare cell suffers the same error, and the light is the apparatus's. The gain is tried on a
    grid over the error's whole range, and each change of sign is followed to its root. Two roots
    between neighbouring values of the grid are missed. Circuits are compiled once, and fitted at
    each value just as :func:`run_telescope` would fit them. A device's qubits are chosen once,
    without the error.

    Args:
        code_a: Node A's code, or a compiled node, whose circuits are run as they are.
        code_b: The same for node B, if it differs.
        error: The name of a rate of :class:`Noise`, such as ``"gate_error"``; or ``"dark_count"``,
            ``"attenuation"``, ``"layer_time"`` or ``"erasure"``. Its value in ``apparatus`` is
            replaced, and all other errors stay.
        erasures: One erasure probability, or several, each searched on its own. Leave it out if
            the error is ``"erasure"``.
        apparatus: All else about the telescope. By default it is ideal, and the light heralded.
        progress: Called with the number of grid values tried and their total.

    Returns:
        The result, with one row for each erasure probability.

    >>> from qiskit_qtel import Source, w_code
    >>> faint = Apparatus(source=Source(mean_photons=0.01))
    >>> [row] = break_even(w_code(2), error="gate_error", erasures=0.3, apparatus=faint).rows
    >>> row.outcome, round(row.value, 5)
    ('wins below', 0.00074)
    """
    apparatus, report = checked_apparatus(apparatus), check_progress(progress)
    error = checked_error(error, apparatus)
    sweep = checked_sweep(erasures, apparatus, _DEFAULT_ERASURE)
    if error == "erasure" and (apparatus.cell_erasures or sweep != [_DEFAULT_ERASURE]):
        raise InputError(
            "the erasure probability is the error to be found, but it is also given. "
            "Leave it out, or choose another error."
        )
    nodes, apparatus = both_nodes(code_a, code_b, apparatus)
    trials = Trials(nodes)
    apparatus = with_chosen_qubits(trials.nodes, sweep, _with_error(apparatus, error, 0.0))
    grid = _grid(error)
    tried = count(1)
    method = method_of(trials.nodes, _with_error(apparatus, error, grid[0]))

    def step() -> None:
        report(next(tried), len(grid) * len(sweep))

    rows = tuple(_row(trials, apparatus, error, p, method.fitted, step) for p in sweep)
    without_it = _with_error(apparatus, error, 0.0)
    return BreakEven(error, trials.codes, without_it, rows, (grid[0], grid[-1]), method.description)


def checked_error(error: str, apparatus: Apparatus) -> str:
    """The error's name in Python, which may have been given as its command-line option."""
    if isinstance(error, str):
        error = error.strip(" -").lower().replace("-", "_").replace(" ", "_")
    check_choice(error, "the error", ERRORS)
    if error == "readout_error" and not apparatus.read_cells:
        raise InputError(
            "the readout error cannot break even, since no work cells are read. "
            "Add --read-cells (read_cells=True in Python)."
        )
    return error


def _grid(error: str) -> tuple[float, ...]:
    """The values at which the sign of the gain is taken."""
    if error == "layer_time":
        return (1e-12, *(10.0**power for power in range(-6, 7, 2)))
    if error == "erasure":
        return (1e-6, 1e-4, 1e-3, 0.01, 0.03, *(tenths / 10 for tenths in range(1, 10)), 0.999)
    # These are at their worst at a half. Beyond it they turn into a known operation.
    if error.endswith(("dephasing", "flip")) or error in ("attenuation", "readout_error"):
        return _UP_TO_A_HALF
    return _UP_TO_A_HALF + _PAST_A_HALF


def _with_error(apparatus: Apparatus, error: str, value: float) -> Apparatus:
    change: dict[str, Any] = {error: value}
    if error in RATES:
        return replace(apparatus, noise=replace(apparatus.noise, **change))
    if error == "dark_count":
        return replace(apparatus, receiver=replace(apparatus.receiver, **change))
    return apparatus if error == "erasure" else replace(apparatus, **change)


def _row(
    trials: Trials,
    apparatus: Apparatus,
    error: str,
    erasure: float,
    fitted: bool,
    step: Callable[[], None],
) -> BreakEvenRow:
    """The search at one erasure probability."""

    def run(value: float, settings: Apparatus) -> Comparison:
        p = value if error == "erasure" else erasure
        return trials.comparison(p, _with_error(settings, error, value))

    @cache
    def comparison_at(value: float) -> Comparison:
        return run(value, apparatus)

    scan = {}
    for value in _grid(error):
        # Fitting never lowers the gain, so it is not needed to confirm a win.
        quick = (
            run(value, replace(apparatus, fit=False, compile=True))
            if fitted
            else comparison_at(value)
        )
        scan[value] = quick if _against_best_cell(quick).wins else comparison_at(value)
        step()
    gains = {value: x.net_gain for value, x in scan.items()}
    wins, crossings = _winning_spans(gains, comparison_at, fitted)
    best_gains = {value: _against_best_cell(x).net_gain for value, x in scan.items()}
    wins_read_anyway, _ = _winning_spans(
        best_gains, lambda value: _against_best_cell(comparison_at(value)), fitted
    )
    return BreakEvenRow(
        erasure=None if error == "erasure" else erasure,
        outcome=_outcome(wins, crossings, min(gains.values())),
        crossings=crossings,
        wins=wins,
        wins_read_anyway=wins_read_anyway,
        comparison=comparison_at(crossings[0] if crossings else min(scan)),
    )


def _against_best_cell(comparison: Comparison) -> Comparison:
    """Against a bare cell that is read despite its flag, if that is better."""
    if comparison.bare_read_anyway > comparison.bare + TIE:
        return replace(comparison, bare=comparison.bare_read_anyway)
    return comparison


def _winning_spans(
    gains: dict[float, float], comparison_at: Callable[[float], Comparison], fitted: bool
) -> tuple[Spans, tuple[float, ...]]:
    """The spans of the error in which encoding wins, and the roots that bound them."""
    decided = [value for value, gain in gains.items() if abs(gain) > TIE]
    if not decided:
        return (), ()
    crossings = tuple(
        _root(comparison_at, low, high, fitted)
        for low, high in pairwise(decided)
        if gains[low] * gains[high] < 0
    )
    spans = tuple(pairwise([min(gains), *crossings, max(gains)]))
    first_win = 0 if gains[decided[0]] > 0 else 1
    return spans[first_win::2], crossings


def _root(
    comparison_at: Callable[[float], Comparison], low: float, high: float, fitted: bool
) -> float:
    from scipy.optimize import brentq

    ends = {math.log(low): low, math.log(high): high}  # so that they are not run again

    def value_of(logarithm: float) -> float:
        return ends.get(logarithm, math.exp(logarithm))

    def gain(logarithm: float) -> float:
        found = comparison_at(value_of(logarithm))
        close = abs(found.net_gain) < _TIE_IF_FITTED * found.bare
        return 0.0 if fitted and close and logarithm not in ends else found.net_gain

    return value_of(brentq(gain, *ends, xtol=1e-4 if fitted else 1e-9))


def _outcome(wins: Spans, crossings: Sequence[float], least_gain: float) -> str:
    if len(crossings) > 1:
        return "crosses more than once"
    if crossings:
        return "wins below" if wins[0][1] == crossings[0] else "wins above"
    if wins:
        return "never loses"
    return "never wins" if least_gain < -TIE else "always ties"
