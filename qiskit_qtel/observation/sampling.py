"""Records from branch tables, and from Aer's samples of the telescope circuit."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.fisher.outcomes import detector_probabilities
from qiskit_qtel.fisher.receiver import Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.observation.record import MAX_SHOTS, Record

_REGISTERS = ("flags_a", "flags_b", "clicks_a", "clicks_b")


def sample_record(
    table_a: BranchTable,
    table_b: BranchTable,
    visibility: complex,
    *,
    shots: int,
    source: Source | None = None,
    receiver: Receiver | None = None,
    seed: Seed = 0,
) -> Record:
    """A record of ``shots`` attempted modes, shared out over the phases by their weights.

    The counts are drawn at once from their multinomial law, so the cost does not grow with
    ``shots``. The light is heralded unless ``source`` has a mean photon number.
    """
    (source, receiver), rng = checked_setting(source, receiver), generator(seed)
    shares = _shared_out(check_shots(shots), phase_weights(receiver))
    given = detector_probabilities(table_a, table_b, visibility, source=source, receiver=receiver)
    joint = np.einsum("a,b,abpij->pabij", table_a.probabilities, table_b.probabilities, given)
    counts = np.zeros(joint.shape, np.int64)
    for phase, (share, chances) in enumerate(zip(shares, joint, strict=True)):
        # NumPy gives the last event whatever rounding leaves over, so that is the likeliest one.
        order = np.argsort(chances, axis=None, kind="stable")
        counts[phase].flat[order] = rng.multinomial(share, chances.flat[order] / chances.sum())
    phase_index, a, b, *outcomes = seen = np.nonzero(counts)
    return Record(
        np.column_stack([table_a.patterns[a], table_b.patterns[b]]),
        np.array(receiver.phases)[phase_index],
        np.column_stack(outcomes),
        counts[seen],
    )


def sampler_record(result: Any, receiver: Receiver) -> Record:
    """The record in a ``SamplerV2`` result that has one telescope circuit for each phase.

    Each circuit names its phase in its metadata. Where that was lost, the circuits must follow
    the order of the receiver's phases.
    """
    parts, phases = [], []
    for index, pub in enumerate(result):
        if missing := [name for name in _REGISTERS if name not in pub.data]:
            raise InputError(f"result {index} has no register {missing[0]}. Run telescope_circuit.")
        phase = pub.metadata.get("circuit_metadata", {}).get("phase")
        if phase is None and len(result) != len(receiver.phases):
            raise InputError(
                f"the {len(result)} circuits do not name their phases, and the receiver has "
                f"{len(receiver.phases)}. Run one circuit for each of its phases, in order."
            )
        shots = np.column_stack([_integers(pub.data[name]) for name in _REGISTERS])
        parts.append(np.column_stack(np.unique(shots, axis=0, return_counts=True)))
        phases += [receiver.phases[index] if phase is None else phase] * len(parts[-1])
    rows = np.concatenate(parts)
    return Record(rows[:, :2], np.array(phases), rows[:, 2:4], rows[:, 4])


def check_shots(shots: float) -> int:
    """A number of attempted modes that can cover two quadratures."""
    if isinstance(shots, float) and shots.is_integer():
        shots = int(shots)  # as in 1e6
    return check_integer(shots, "the number of shots", least=2, most=MAX_SHOTS)


def _shared_out(shots: int, weights: Array) -> list[int]:
    edges = [min(round(shots * share), shots) for share in np.cumsum(weights)[:-1].tolist()]
    return np.diff([0, *edges, shots]).tolist()


def _integers(register: Any) -> Array:
    """A ``BitArray`` holds each shot as bytes, the highest first."""
    octets = register.array.reshape(-1, register.array.shape[-1]).astype(np.int64)
    return octets @ 256 ** np.arange(octets.shape[1])[::-1]
