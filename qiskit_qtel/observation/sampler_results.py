"""Records from ``SamplerV2`` results of a telescope's circuits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.primitives import PrimitiveResult, PubResult

from qiskit_qtel.circuits.registers import CLICK_REGISTERS, FLAG_REGISTERS, PHASE_KEY
from qiskit_qtel.core.checks import check_list
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.history import HISTORY, HistoryTable
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import FULL_TURN, Receiver
from qiskit_qtel.observation.independence import shots_repeat
from qiskit_qtel.observation.record import NODES, Record, checked_history_tables
from qiskit_qtel.observation.sampler_registers import checked_tables, history_classes, shot_values
from qiskit_qtel.observation.shares import Metadata, shots_that_count, with_lost_metadata

SamplerResults: TypeAlias = PrimitiveResult | Sequence[PrimitiveResult | PubResult]

_READINGS = ("work_a", "work_b")
_ROUNDED_PHASE = 0.01


def is_sampler_result(value: object) -> bool:
    """Whether this is one job's result, one circuit's, or a list of either."""
    parts = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(part, PrimitiveResult | PubResult) for part in parts)


def record_from_results(
    results: SamplerResults,
    *,
    phases: Sequence[ArrayLike] | None = None,
    history_tables: Sequence[HistoryTable] | None = None,
) -> Record:
    """The record in ``SamplerV2`` results of :func:`telescope_circuit`, or of hardware circuits.

    Args:
        results: One job's result, or a list of jobs' or of circuits' results.
        phases: Each circuit's reference phase in radians, as in :func:`estimate_visibility`.
            Without this, each circuit must name its phase in its metadata.
        history_tables: For circuits in rounds, the ``table`` of node A's instrument and of node
            B's. They sort each shot's rounds into one class at each node.

    Returns:
        A record for :func:`save_counts` or an estimate. It holds the bits as they were read. Each
        reason to doubt it is raised as a :class:`QtelWarning`.
    """
    tables = (None, None) if history_tables is None else checked_history_tables(history_tables)
    record, doubts = sampler_record(results, Receiver(), phases, history_tables=tables)
    raise_warnings(doubts)
    return record


def raise_warnings(doubts: Sequence[str], stacklevel: int = 3) -> None:
    """Raise each doubt as a :class:`QtelWarning`."""
    for doubt in doubts:
        warnings.warn(doubt, QtelWarning, stacklevel=stacklevel)


def sampler_record(
    results: Any,
    receiver: Receiver,
    phases: Sequence[ArrayLike] | None = None,
    expected: Sequence[Metadata] = (),
    history_tables: Sequence[HistoryTable | None] = (None, None),
) -> tuple[Record, tuple[str, ...]]:
    """The record in ``results``, and the reasons to doubt it. No phase is ever assumed.

    Each circuit's phase comes from ``phases``, or else from its metadata. If no circuit has one, a
    receiver with phases of the user's own choice gives them, one for each circuit. ``expected`` has
    the metadata of the circuits that should have been run, in case the results have lost theirs.
    """
    if any("unloaded" in pub.data for pub in pub_results(results)):
        raise InputError("the results are those of a herald. Read them with herald_record first.")
    pubs = _pubs_with_clicks(results)
    doubts = []
    metadata = metadata_of(pubs, expected)
    counted_shots = shots_that_count(metadata, [pub.data.clicks_a.num_shots for pub in pubs])
    named = [entries.get(PHASE_KEY) for entries in metadata]
    has_own_phases = receiver.phases != Receiver().phases and len(receiver.phases) == len(pubs)
    if phases is None and has_own_phases and all(phase is None for phase in named):
        phases = receiver.phases
        doubts.append(
            f"The circuits do not name their phases, so they were given the receiver's, in order: "
            f"{', '.join(f'{x:.4g}' for x in receiver.phases)}. State them as phases=[...]."
        )
    stated = [None] * len(pubs) if phases is None else check_list(phases, "phases", "[0, 1.57]")
    if len(stated) != len(pubs):
        raise InputError(
            f"{len(stated)} phases were given for {len(pubs)} circuits. Give one for each circuit, "
            "or for a swept circuit one array, as in phases=[[0, 1.57]]."
        )
    tables = checked_tables(pubs, history_tables)
    fields = [f"{HISTORY}_{node}" for node in NODES] if tables else _readings(pubs)
    settings, contradicted = [], []
    for index, pub in enumerate(pubs):
        values = _phases(index, pub, stated[index], named[index])
        if not values.shape and _contradicts(float(values), named[index]):
            contradicted.append(f"{values:.4g} for circuit {index}, which names {named[index]:.4g}")
        for place, phase in np.ndenumerate(values):
            clicks = [shot_values(pub.data[name][place]) for name in CLICK_REGISTERS]
            if tables:
                flags = [np.zeros_like(x) for x in clicks]
                further = history_classes(pub, place, tables)
            else:
                flags = _flags(index, pub, place, metadata[index])
                further = [shot_values(pub.data[name][place]) for name in fields]
            registers = [*flags, *clicks, *further]
            settings.append((phase, [x[: counted_shots[index]] for x in registers]))
    if contradicted:
        doubts.append(
            f"The given phases are used, but they contradict the circuits' own: "
            f"{'; '.join(contradicted[:4])}. Check their order and unit, or leave phases out."
        )
    if shots_repeat(_jobs(results), [registers for _, registers in settings]):
        doubts.append(
            "The shots of one phase repeat those of another, so they are not independent and the "
            "errors may be wrong. Aer does this to the circuits of one job. Run each "
            "circuit as its own job, with its own seed from a SeedSequence, and pass the list of "
            "results."
        )
    return _record_of(settings, fields, history_tables), tuple(doubts)


def _jobs(results: Any) -> list[list[PubResult]]:
    listed = results if isinstance(results, list | tuple) else [results]
    return [list(job) if isinstance(job, PrimitiveResult) else [job] for job in listed]


def pub_results(results: Any) -> list[PubResult]:
    """Each circuit's result, from one job or from several."""
    is_empty = isinstance(results, list | tuple) and not results
    if not (is_empty or is_sampler_result(results)):
        raise InputError(
            f"the results are of type {type(results).__name__}. Give what a SamplerV2 job's "
            "result() returns, or a flat list of those."
        )
    pubs = [pub for job in _jobs(results) for pub in job]
    if not pubs:
        raise InputError("the result holds no circuits. Run a telescope's circuits at two phases.")
    return pubs


def metadata_of(pubs: Sequence[PubResult], expected: Sequence[Metadata] = ()) -> Sequence[Metadata]:
    """The metadata of each result's circuit. ``expected`` stands in for any that was lost."""
    named = [pub.metadata.get("circuit_metadata") or {} for pub in pubs]
    return with_lost_metadata(named, expected) if expected else named


def _pubs_with_clicks(results: Any) -> list[PubResult]:
    pubs = pub_results(results)
    for index, pub in enumerate(pubs):
        if missing := [name for name in CLICK_REGISTERS if name not in pub.data]:
            raise InputError(
                f"result {index} has no register {missing[0]}. Run the circuits of "
                "telescope_circuit or of hardware_telescope."
            )
    return pubs


def _flags(index: int, pub: PubResult, place: tuple[int, ...], metadata: Metadata) -> list[Array]:
    """Each node's pattern in each shot: as measured, or as drawn for the whole circuit."""
    if all(name in pub.data for name in FLAG_REGISTERS):
        return [shot_values(pub.data[name][place]) for name in FLAG_REGISTERS]
    if np.shape(metadata.get("flags", ())) != (2,):
        raise InputError(
            f"result {index} has no register flags_a and flags_b, and its metadata names no drawn "
            "flags. Run telescope_circuit, or give the results to HardwareTelescope.record."
        )
    return [np.full(pub.data.clicks_a.num_shots, pattern) for pattern in metadata["flags"]]


def _readings(pubs: list[PubResult]) -> list[str]:
    """The registers of work cells, which all circuits must have or lack alike."""
    readings = [name for name in _READINGS if any(name in pub.data for pub in pubs)]
    for index, pub in enumerate(pubs):
        if missing := [name for name in readings if name not in pub.data]:
            raise InputError(
                f"result {index} has no register {missing[0]}, but others have. Give "
                "read_cells=True to the circuits of all phases, or of none."
            )
    return readings


def _contradicts(phase: float, named: object) -> bool:
    if not isinstance(named, Real) or not math.isfinite(named):
        return False
    return abs(math.remainder(phase - float(named), math.tau)) > _ROUNDED_PHASE


def _phases(index: int, pub: PubResult, stated: ArrayLike | None, named: float | None) -> Array:
    """The phase of each setting of one circuit, in the shape of its sweep."""
    shape = pub.data.shape
    if stated is None and shape:
        raise InputError(
            f"result {index} is a sweep of shape {shape}, and does not say which phase each "
            "setting had. Pass phases=[...], with an array of that shape for this circuit."
        )
    if stated is None and named is None:
        raise InputError(
            f"circuit {index} does not name its reference phase: its metadata was lost, as in "
            "Qiskit's own OpenQASM export. Pass phases=[...], one in radians for each circuit."
        )
    values = np.asarray(named if stated is None else stated)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all() or values.shape != shape:
        raise InputError(
            f"the phase of result {index} is {values.tolist()!r}, but its settings have the shape "
            f"{shape}. Give one finite number for each setting."
        )
    if stated is not None and np.abs(values).max() > FULL_TURN:
        raise InputError(f"the phase {values.tolist()} exceeds a full turn. Give it in radians.")
    return values.astype(float)


def _record_of(
    settings: list[tuple[float, list[Array]]],
    names: list[str],
    tables: Sequence[HistoryTable | None],
) -> Record:
    """Like shots added up. A setting's registers are two of flags, two of clicks, and ``names``."""
    rows, counts, phases = [], [], []
    for phase, registers in settings:
        distinct, repeats = np.unique(np.column_stack(registers), axis=0, return_counts=True)
        rows.append(distinct)
        counts.append(repeats)
        phases += [phase] * len(repeats)
    flags, clicks, further = np.hsplit(np.concatenate(rows), [2, 4])
    return Record(
        flags,
        np.array(phases),
        clicks,
        np.concatenate(counts),
        fields=dict(zip(names, further.T, strict=True)),
        history_tables=tables,
    )
