"""Decide how a request is simulated, and refuse the impossible before any work is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import is_symmetric
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import (
    MAX_AER_CELLS,
    MAX_AUTO_COMPILED_CELLS,
    MAX_CELLS,
    MAX_COMPILED_CELLS,
    MAX_DENSE_BRANCH_CELLS,
    MAX_FISHER_CELLS,
    MAX_LISTED_CELLS,
    check_size,
)
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.workflow.apparatus import Apparatus, has_circuit_noise

_READ_CIRCUITS = " Each work cell was read."
_READ_CHANNELS = " The number of excited work cells was read."
_BY_COUNT = (
    "The exact engine used the solved channels, not circuits. All patterns of one size give a W or "
    "Dicke code the same channel, so all were summed, and none sampled."
)


@dataclass(frozen=True)
class Method:
    """The choices left open by an apparatus, and a sentence that tells the user of them."""

    engine: str
    compiled: bool
    sampled: bool
    description: str
    fitted: bool = False


def is_solved_by_count(code: Code, apparatus: Apparatus) -> bool:
    """Whether a code is symmetric, and too large for its patterns to be listed in this request."""
    if is_own(apparatus.recovery):  # it may treat patterns of one size differently
        return False
    most_listed = MAX_LISTED_CELLS
    if apparatus.read_cells or apparatus.noise.missed_flag:
        most_listed = MAX_DENSE_BRANCH_CELLS
    if apparatus.recovery == "fisher":
        most_listed = MAX_FISHER_CELLS
    return code.cells > most_listed and is_symmetric(code)


def method_for_codes(codes: Sequence[Code], apparatus: Apparatus) -> Method:
    """The method for two codes, of which a symmetric one may need no list of its patterns."""
    largest = max(code.cells for code in codes)
    if apparatus.samples is not None and min(code.cells for code in codes) > MAX_CELLS:
        raise InputError(
            f"{apparatus.samples} samples are asked for, but past {MAX_CELLS} cells, W and Dicke "
            "codes are always summed exactly. Leave the samples out."
        )
    listed = [code.cells for code in codes if not is_solved_by_count(code, apparatus)]
    constructed = all(code.charges == (0, 1) for code in codes)
    if len(listed) == len(codes):
        return method_for(largest, apparatus, constructed=constructed)
    _check_circuits(largest, apparatus, constructed)
    method = method_for(max(listed, default=1), replace(apparatus, engine="exact"))
    if method.sampled:
        return method
    return replace(method, description=_BY_COUNT + (_READ_CHANNELS if apparatus.read_cells else ""))


def method_for(cells: int, apparatus: Apparatus, *, constructed: bool = False) -> Method:
    """The method for nodes of up to ``cells`` cells. ``constructed`` circuits need no search."""
    noisy, needs_gates = has_circuit_noise(apparatus), _needs_gates(apparatus)
    _check_circuits(cells, apparatus, constructed)
    if apparatus.read_cells:
        check_size(cells, MAX_DENSE_BRANCH_CELLS, "reading the work cells", "Use fewer cells.")
    if apparatus.samples is not None or cells > MAX_LISTED_CELLS:
        return _sampling_method(apparatus, needs_gates)
    if apparatus.noise.missed_flag:
        check_size(cells, MAX_DENSE_BRANCH_CELLS, "missed flags", "Use fewer cells.")

    engine = apparatus.engine or ("aer" if cells <= MAX_AER_CELLS else "exact")
    # Circuits keep only a, b and λ of a user's channels, and a fit not even those.
    is_users = is_own(apparatus.recovery)
    is_automatic = cells <= MAX_AUTO_COMPILED_CELLS and not is_users
    when = "For a recovery of your own" if is_users else f"Past {MAX_AUTO_COMPILED_CELLS} cells"
    compiled = apparatus.compile
    if compiled is None:
        compiled = needs_gates or bool(apparatus.fit) or (engine == "aer" and is_automatic)
    if engine == "aer" and not compiled and apparatus.rounds > 1 and apparatus.noise.missed_flag:
        engine = "exact"
        description = "The exact engine added up the missed flags, with uncompiled channels."
    elif engine == "exact":
        description = "The exact engine used the solved channels, not circuits."
        if apparatus.engine is None:
            stopped = "Aer stops" if constructed else "Aer and compiling stop"
            description += f" {stopped} at {MAX_AER_CELLS} cells."
    elif compiled:
        description = "Aer simulated the compiled circuits."
    else:
        description = "Aer simulated the recoveries as uncompiled channels."
        if apparatus.compile is None:
            description += f" {when}, compiling must be asked for."
    runs_circuits = compiled and engine == "aer"
    if apparatus.read_cells:
        description += _READ_CIRCUITS if runs_circuits else _READ_CHANNELS
    fit_could_help = noisy or apparatus.noise.missed_flag or apparatus.fit
    if not (fit_could_help and runs_circuits):
        return Method(engine, compiled, False, description)
    fitted = is_automatic if apparatus.fit is None else apparatus.fit
    if not fitted and apparatus.fit is None:
        description += f" {when}, fitting them must be asked for."
    return Method(engine, compiled, False, description, fitted)


def _needs_gates(apparatus: Apparatus) -> bool:
    return bool(has_circuit_noise(apparatus) or apparatus.attenuation or apparatus.layer_time)


def _only_counts_gates(apparatus: Apparatus) -> bool:
    """Whether no circuit has to be simulated, since each does just what its solved channel does."""
    return not (
        has_circuit_noise(apparatus)
        or apparatus.fit
        or apparatus.read_cells
        or apparatus.noise.missed_flag
        or apparatus.rounds > 1
        or apparatus.recovery == "fisher"
    )


def _check_circuits(cells: int, apparatus: Apparatus, constructed: bool) -> None:
    """Refuse circuits that are both needed and ruled out, by an option or by the size."""
    noisy, needs_gates = has_circuit_noise(apparatus), _needs_gates(apparatus)
    if needs_gates and apparatus.compile is False:
        raise InputError(
            "devices, gate noise, attenuation and layer time all need circuits, but compiling is "
            "switched off. Allow it, or leave those out."
        )
    if apparatus.fit and (apparatus.engine == "exact" or apparatus.compile is False):
        raise InputError(
            "fitting needs compiled circuits in Aer. Leave it out, or use the Aer engine and allow "
            "compiling."
        )
    if noisy and apparatus.engine == "exact":
        raise InputError("the exact engine has no gates for noise to act on. Use the Aer engine.")
    if needs_gates or apparatus.compile or apparatus.fit:
        if constructed and _only_counts_gates(apparatus):
            remedy = (
                "Use fewer cells, or ideal gates. In Python, chosen branches compile at any size: "
                "compile_nodes(solve_recoveries([code], branches=[[0], [0, 2]]))."
            )
            check_size(cells, MAX_LISTED_CELLS, "compiling every branch", remedy)
        else:
            check_size(cells, MAX_COMPILED_CELLS, "compiling", "Use fewer cells, or ideal gates.")
    if apparatus.engine == "aer":
        check_size(cells, MAX_AER_CELLS, "the Aer engine", "Use the exact engine.")


def _sampling_method(apparatus: Apparatus, needs_gates: bool) -> Method:
    conflicts = {
        "compiled circuits": needs_gates or apparatus.compile or apparatus.fit,
        "the Aer engine": apparatus.engine == "aer",
        "rounds": apparatus.rounds > 1,
        "missed flags": apparatus.noise.missed_flag,
        "reading the work cells": apparatus.read_cells,
        "an erasure probability for each cell": apparatus.cell_erasures,
        "the fisher recovery": apparatus.recovery == "fisher",
    }
    for feature, asked in conflicts.items():
        if asked:
            raise InputError(
                f"sampled erasure patterns cannot be combined with {feature}. "
                "Leave that out, or use a smaller node and list all its patterns."
            )
    description = "The exact engine used uncompiled channels, on sampled erasure patterns."
    return Method("exact", False, True, description)
