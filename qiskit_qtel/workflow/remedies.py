"""Remedies for false photons. Each is run before it is advised, so its figure is a result."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import w_code
from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.simulation.noise import CIRCUIT_RATES
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, gates_have_a_cost, has_circuit_noise
from qiskit_qtel.workflow.requests import method_of
from qiskit_qtel.workflow.rows import Comparison, RunRow

Nodes = Sequence[Code | CompiledNode]

_LEAST_HELP = 1e-3  # a smaller rise would not show in the printed figures
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Trial:
    """A telescope, the changes that led to it in words, and its outcome."""

    changes: tuple[str, ...]
    nodes: Nodes
    apparatus: Apparatus
    row: RunRow


def advice(row: RunRow, nodes: Nodes, apparatus: Apparatus) -> str:
    """The net gain for faint light after each change that helps, with all else as it is."""
    start = _Trial((), nodes, apparatus, row)
    text = f"The net gain there is {_gain(row.starlight)}"
    outcomes = [
        f"{_gain(trial.row.starlight)} with {' and '.join(trial.changes)}"
        for trial in _helpful_trials(start)
    ]
    text += f", and would be {'; '.join(outcomes)}." if outcomes else "."
    slow = [change for change, others, setting in _changes(start) if _is_slow(others, setting)]
    if slow:
        text += f" Not tried, since each would compile again: {'; '.join(slow)}."
    return text


def _helpful_trials(start: _Trial) -> list[_Trial]:
    """The single changes that raise the net gain. If none wins, the best is changed further."""
    from qiskit_qtel.workflow.run import run_telescope  # its result imports this module

    trials = []
    for change, nodes, apparatus in _changes(start):
        if _is_slow(nodes, apparatus):
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", QtelWarning)  # they are about a run not asked for
            quick = _quickest_apparatus(nodes, apparatus)
            run = run_telescope(*nodes, erasures=start.row.erasure, apparatus=quick)
        [row] = run.rows
        if row.starlight.net_gain > start.row.starlight.net_gain + _LEAST_HELP:
            trials.append(_Trial((*start.changes, change), nodes, apparatus, row))
    if trials and not any(trial.row.starlight.wins for trial in trials):
        trials += _helpful_trials(max(trials, key=lambda trial: trial.row.starlight.net_gain))
    return trials


def _changes(start: _Trial) -> Iterator[tuple[str, Nodes, Apparatus]]:
    """What could remove false photons and is not in use, with the telescope that it gives.

    Every code of charge 0 is a W code, up to its weights and phases, whatever its name.
    """
    nodes, apparatus, noise = start.nodes, start.apparatus, start.apparatus.noise
    codes = [code_of(node) for node in nodes]
    if _has_background(codes):
        dark = [w_code(code.cells) if code.charge else code for code in codes]
        if is_own(apparatus.recovery):  # it was not written for a W code
            words = f"{_w_code_in_words(*codes)} and --recovery dark-free"
            yield words, dark, replace(apparatus, recovery="dark-free")
        else:
            yield _w_code_in_words(*codes), dark, apparatus
    if apparatus.recovery != "dark-free" and not _known_to_be_dark_free(start.row):
        yield "--recovery dark-free", codes, replace(apparatus, recovery="dark-free")
    if (has_circuit_noise(apparatus) or noise.missed_flag) and not apparatus.read_cells:
        yield "--read-cells", nodes, replace(apparatus, read_cells=True)
    if has_circuit_noise(apparatus) and apparatus.device is None:
        flags_only = replace(noise, model=None, **dict.fromkeys(CIRCUIT_RATES, 0))
        words = "less noise (none on gates or idle cells)"
        yield words, nodes, replace(apparatus, noise=flags_only)
    if noise.missed_flag and _has_background(codes):
        yield "no missed flags", nodes, replace(apparatus, noise=replace(noise, missed_flag=0.0))


def _w_code_in_words(code_a: Code, code_b: Code) -> str:
    if not code_a.charge:
        return "a W code at node B too"
    if not code_b.charge:
        return "a W code at node A too"
    if code_a.cells != code_b.cells:
        return "W codes of the same sizes"
    return f"the W code (qtel run --code w --cells {code_a.cells})"


def _has_background(codes: Sequence[Code]) -> bool:
    return any(code.charge for code in codes)


def _known_to_be_dark_free(row: RunRow) -> bool:
    """Whether circuits were compiled, and all from recoveries that keep the vacuum dark."""
    solved = [branch.exact for node in row.compiled for branch in node]
    return bool(solved) and all(x.a > 1 - _ROUNDING or x.coherence < _ROUNDING for x in solved)


def _quickest_apparatus(nodes: Nodes, apparatus: Apparatus) -> Apparatus:
    """The exact engine in place of circuits, wherever it gives the same figure."""
    if gates_have_a_cost(apparatus) or apparatus.noise.missed_flag or apparatus.read_cells:
        return apparatus
    if apparatus.fit or isinstance(nodes[0], CompiledNode):
        return apparatus
    return replace(apparatus, engine="exact", compile=False)


def _is_slow(nodes: Nodes, apparatus: Apparatus) -> bool:
    """Whether a run would compile a code with a background, at the cost of the whole first run."""
    codes = [node for node in nodes if isinstance(node, Code)]
    return (
        _has_background(codes) and method_of(codes, _quickest_apparatus(codes, apparatus)).compiled
    )


def _gain(comparison: Comparison) -> str:
    error = f" ± {comparison.standard_error:.3f}" if comparison.standard_error else ""
    return f"{comparison.net_gain:+z.3f}{error}"
